"""Fit the network to training scans, and take its output and gradient for any scan."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from tractlens.learning.training import Examples, Watch, seeded_torch, train_network
from tractlens.methods.diktiometry.augment import SHIFT, TURN, turned
from tractlens.methods.diktiometry.gate import fit_gates
from tractlens.methods.diktiometry.network import Front, TensorNetwork
from tractlens.methods.diktiometry.protocol import PAPER_SHAPE, Protocol
from tractlens.methods.diktiometry.space import flipped
from tractlens.tensors.metrics import shape_metrics
from tractlens.tensors.warping import has_tensor


@dataclass(frozen=True)
class Scans:
    """Training scans. load(i): (I, J, K, 6) tensors in µm²/ms, in the grid's axes. y: (n,) a score, or 0 and 1.
    person: (n,) the same for scans that are not independent. midline: (n,) twice its index; −1 for a scan that
    must not be mirrored."""

    load: Callable[[int], np.ndarray]
    y: np.ndarray
    binary: bool
    person: np.ndarray
    midline: np.ndarray


def _batch(volumes: list[torch.Tensor]) -> torch.Tensor:
    return torch.stack(volumes).permute(0, 4, 1, 2, 3)  # a view that is already channels-last


@dataclass
class Fitted:
    """A trained network. Its output × `spread` + `centre` is a score, or a logit."""

    size: dict[str, Any]
    network: TensorNetwork
    centre: float
    spread: float

    def __post_init__(self) -> None:
        self.network.eval().requires_grad_(False)

    def _input(self, tensors: np.ndarray) -> torch.Tensor:
        return _batch([torch.from_numpy(tensors)]).to(next(self.network.parameters()).device)

    def output(self, tensors: np.ndarray) -> float:
        with torch.no_grad():
            return self.network(self._input(tensors)).item() * self.spread + self.centre

    def gradient(self, tensors: np.ndarray) -> np.ndarray:
        """(I, J, K, 6) derivatives of the output."""
        x = self._input(tensors).requires_grad_()
        return torch.autograd.grad(self.network(x).sum(), x)[0][0].permute(1, 2, 3, 0).cpu().numpy() * self.spread

    def state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        weights = {name: value.cpu().numpy() for name, value in self.network.state_dict().items()}
        return {"size": self.size, "centre": self.centre, "spread": self.spread}, weights

    @classmethod
    def from_state(cls, about: dict[str, Any], arrays: dict[str, np.ndarray]) -> Fitted:
        network = TensorNetwork(**about["size"])
        network.load_state_dict({name: torch.from_numpy(value.copy()) for name, value in arrays.items()})
        return cls(about["size"], network, about["centre"], about["spread"])


def _fit_front(front: Front, scans: Scans, check: Callable[[], None]) -> None:
    """Its centre is the mean of the controls, or of the lowest third of the scores."""
    low = scans.y == 0 if scans.binary else scans.y <= np.quantile(scans.y, 1 / 3)
    total, seen = np.zeros(scans.load(0).shape), np.zeros((2, *front.scale.shape[1:]))
    for index, is_low in enumerate(low.astype(int)):
        tensors = scans.load(index)
        total += tensors * is_low
        seen[is_low] += has_tensor(tensors)
    mask = (seen.sum(axis=0) >= len(low) / 2) & (seen[1] > 0)
    centre = (total / np.maximum(seen[1] if front.impute else low.sum(), 1)[..., None]).astype(np.float32)
    usual = shape_metrics(centre[mask])[0]
    level = np.maximum(usual[0], np.median(usual[0]))  # so that a change is relative, and fluid is not the loudest
    _, person, counts = np.unique(scans.person, return_inverse=True, return_counts=True)
    features = np.zeros((3, len(counts), int(mask.sum())), np.float32)
    for index, row in enumerate(person):
        check()
        metrics = shape_metrics(tensors := scans.load(index)[mask])[0]
        metrics = np.where(has_tensor(tensors), metrics, usual) if front.impute else metrics
        features[:, row] += (
            np.array([metrics[0] / level, np.minimum(metrics[2], 1), metrics[3] * usual[2]]) / counts[row]
        )
    front.centre.numpy()[:] = np.moveaxis(centre, 3, 0)
    front.scale.numpy()[0, mask] = 1 / level
    front.gate.numpy()[:, mask] = fit_gates(features, np.bincount(person, scans.y) / counts, mask)


def _through_front(front: Front, scans: Scans, check: Callable[[], None]) -> torch.Tensor:
    """Fit the front, and return every scan after it. Its gates are scaled so that these have a length of about 10."""
    _fit_front(front, scans, check)
    inputs = torch.cat([front(_batch([torch.from_numpy(scans.load(row))])) for row in range(len(scans.y))])
    factor = 10 / max(inputs.flatten(1).norm(dim=1).mean().item(), 1e-12)
    front.gate *= factor
    return (inputs * factor).contiguous(memory_format=torch.channels_last_3d)


def _augmented(scans: Scans, row: int, move: bool, rng: np.random.Generator) -> torch.Tensor:
    tensors = scans.load(row)
    volume = torch.from_numpy(
        flipped(tensors, scans.midline[row]) if scans.midline[row] >= 0 and rng.random() < 0.5 else tensors
    )
    if not move:
        return volume
    shift = rng.uniform(-1, 1, 2) * min(SHIFT, SHIFT * len(tensors) / PAPER_SHAPE[0])
    return turned(volume.permute(3, 0, 1, 2), rng.uniform(-TURN, TURN), shift).permute(1, 2, 3, 0)


def fit(scans: Scans, protocol: Protocol, seed: int, watch: Watch, check: Callable[[], None]) -> Fitted:
    """It is handed no other scans, so nothing that it fits can see a test subject."""
    rng, shape, device = np.random.default_rng(seed), scans.load(0).shape[:3], protocol.device
    centre, spread = (0.0, 1.0) if scans.binary else (float(scans.y.mean()), float(scans.y.std()))
    with seeded_torch(seed, device, protocol.threads):
        network = TensorNetwork(**protocol.size(shape))
        if network.front:
            network.trunk.start_transparent()
            ready = _through_front(network.front, scans, check)

        def inputs(rows: np.ndarray, _training: bool) -> torch.Tensor:
            if network.front:
                return ready[rows].to(device)
            return _batch([_augmented(scans, row, not protocol.registered, rng) for row in rows]).to(device)

        examples = Examples(
            inputs,
            torch.tensor((scans.y[:, None] - centre) / spread, dtype=torch.float32, device=device),
            torch.tensor([scans.binary], device=device),
            np.arange(len(scans.y)),
            np.arange(0),
            protocol.at_once(shape),
        )
        train_network(network.to(device).trunk, examples, protocol.schedule(len(scans.y)), rng, watch, check)
    return Fitted(protocol.size(shape), network, centre, spread)
