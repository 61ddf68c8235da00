"""the parts of diktiometry, on all cores."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import nibabel
import numpy as np
import torch
from nilearn.maskers import NiftiMasker
from nilearn.mass_univariate import permuted_ols
from scipy import ndimage
from torch import nn

from benchmarks.harness import SPEED, Row, faster, race, timed
from benchmarks.networks import our_step
from tractlens.io.frames import as_matrices
from tractlens.learning.training import make_optimizer
from tractlens.methods.diktiometry.network import TensorNetwork
from tractlens.methods.diktiometry.protocol import PAPER_SHAPE, Protocol
from tractlens.statistics.correction import corrected
from tractlens.statistics.linear import LinearModel
from tractlens.tensors.metrics import sensitivities


def _training() -> Row:
    protocol = Protocol(paper=True, registered=True)
    ours, layers = TensorNetwork(**protocol.size(PAPER_SHAPE)), []
    for before, width in ((6, 8), (8, 16), (16, 32), (32, 64)):
        layers += [
            nn.Conv3d(before, width, 3, padding=1),
            nn.ReLU(),
            nn.Conv3d(width, width, 3, padding=1),
            nn.ReLU(),
            nn.MaxPool3d(2),
        ]
    plain = nn.Sequential(
        *layers, nn.Flatten(), nn.Dropout(0.1), nn.Linear(64 * 6 * 7 * 6, 128), nn.ReLU(), nn.Linear(128, 1)
    )
    plain.load_state_dict(dict(zip(plain.state_dict(), ours.state_dict().values(), strict=True)))
    x, y = torch.randn(12, 6, *PAPER_SHAPE), torch.ones(12, 1)
    with torch.no_grad():
        torch.testing.assert_close(ours.eval()(x[:1]), plain.eval()(x[:1]))
    mine, theirs = (
        make_optimizer(ours.train(), protocol.schedule(12)),
        torch.optim.Adam(plain.train().parameters(), 1e-5, weight_decay=0.01),
    )
    stored = x.contiguous(memory_format=torch.channels_last_3d)  # as the cache holds them

    def plain_step() -> None:
        theirs.zero_grad()
        nn.functional.binary_cross_entropy_with_logits(plain(x), y).backward()
        theirs.step()

    times = race(lambda: our_step(ours, mine, stored, y, protocol.at_once(PAPER_SHAPE), True), plain_step, rounds=2)
    return faster(
        "A training step, 12 scans of 96 × 112 × 96 (same function)", times[0], "plain PyTorch", times[1], 1.4
    )


def _projection(rng: np.random.Generator) -> Row:
    tensors = (rng.normal(0, 0.1, (300_000, 6)) + np.array([1.5, 0, 0, 0.9, 0, 0.6])).astype(np.float32)
    gradients, matrices = rng.standard_normal(tensors.shape, np.float32), as_matrices(tensors)
    times = race(lambda: sensitivities(tensors, gradients), lambda: np.linalg.eigh(matrices), rounds=3)
    return faster(
        "Eigen-decomposition and projection of 300,000 tensors", times[0], "numpy's `eigh` alone", times[1], 5
    )


def _permutations(rng: np.random.Generator) -> Iterator[Row]:
    mask = np.linalg.norm(np.indices((44, 44, 44)) - 21.5, axis=0) < 21
    values = ndimage.gaussian_filter(rng.standard_normal((80, *mask.shape)), (0, 2, 2, 2))[:, mask]
    x, covariates = np.arange(80) % 2.0, rng.standard_normal((80, 2))
    masker = NiftiMasker(nibabel.Nifti1Image(mask.astype(np.uint8), np.eye(4))).fit()

    def ours(method: str, count: int) -> None:
        corrected(LinearModel(values.astype(np.float32), x, covariates), mask, method, 0.05, count, rng, lambda: None)

    for method, count, more in (("max-t", 2000, {}), ("tfce", 60, {"tfce": True, "masker": masker})):
        ours(method, 19)
        theirs = timed(partial(permuted_ols, x[:, None], values, covariates, n_perm=count, verbose=0, **more))[0]
        what = f"{method}, {count} permutations of 80 maps of {mask.sum():,} voxels"
        yield faster(what, timed(partial(ours, method, count))[0], "nilearn", theirs, 3)


def run(_folder: Path) -> Iterator[Row]:
    yield SPEED
    yield _training()
    yield _projection(np.random.default_rng(0))
    yield from _permutations(np.random.default_rng(0))
