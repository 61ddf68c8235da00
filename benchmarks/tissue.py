"""`cerebellum smsi` on simulated tissue with two crossing fibers and Rician noise at an SNR of 40 (mean ± SD).

The defaults of --l2, --axon-ratio, --immobile, --soma and --free were chosen on other draws of these tissues."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, spread
from tractlens.jobs.cerebellum import Smsi
from tractlens.methods.cerebellum.spectrum import Spectrum, shells_of
from tractlens.simulate.cerebellum import TISSUES, scheme, signals

DEFAULT = Spectrum(Smsi.l1, Smsi.l2, Smsi.axon_ratio, Smsi.immobile, Smsi.soma, Smsi.free)
_SCHEMES = ({0: 6, 1000: 30, 2500: 60}, {0: 6, 1000: 30, 2000: 30, 3000: 60})


def shell_means(fractions: np.ndarray, shells: dict[float, int], rng: np.random.Generator) -> np.ndarray:
    b, directions = scheme(shells)
    values = signals(fractions, b, directions, 2, 40, rng)
    means = np.column_stack([values[:, shells_of(b) == index].mean(axis=1) for index in range(len(shells))])
    return means / means[:, :1]


def run(_folder: Path) -> Iterator[Row]:
    yield "Tissue", "Shells", "Intra-axonal", "Extra-cellular", "Intra-soma", "Free water"
    for name, truth in TISSUES.items():
        yield name, "truth", *(f"{value:.2f}" for value in truth)
        for shells in _SCHEMES:
            found = DEFAULT.maps(
                np.array(list(shells)), shell_means(np.tile(truth, (1000, 1)), shells, np.random.default_rng(1000))
            )
            yield "", ", ".join(map(str, list(shells)[1:])), *(spread(values.tolist()) for values in found[:4])
    mixtures = np.random.default_rng(1000).dirichlet([1] * 4, 1000)
    for shells in _SCHEMES:
        found = DEFAULT.maps(np.array(list(shells)), shell_means(mixtures, shells, np.random.default_rng(1000)))
        r = (f"r = {np.corrcoef(values, truth)[0, 1]:.2f}" for values, truth in zip(found, mixtures.T, strict=False))
        yield "Random mixtures", ", ".join(map(str, list(shells)[1:])), *r
