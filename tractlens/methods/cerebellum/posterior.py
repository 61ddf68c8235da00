"""The directional fit: each voxel's posterior mean and uncertainty, given its rotational invariants.

As in Reisert et al. (2017), the mean is learned from voxels that are drawn from a prior and simulated with the scan's
own b-values and directions.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tractlens.methods.cerebellum.invariants import LEAST_NOISE, Moments, Scheme
from tractlens.methods.cerebellum.kernel_regression import KernelRegression
from tractlens.methods.cerebellum.spectrum import FRACTIONS
from tractlens.methods.cerebellum.tissue_prior import QUANTITIES, Voxels

COVERAGE = 0.95
INTERVAL = 1.96  # SDs on either side that hold that share
MOST_NOISE = 0.2  # over S0

_TRAINING = 60_000  # voxels
_CALIBRATION = 10_000
_BLOCK = 10_000
_QUIET = 0.15  # share of simulated voxels with less noise than LEAST_NOISE, down to none
_LEAST_ERROR = 0.25  # of a quantity's mean error: the regression of the errors is no better than that
_UNFAMILIAR = 0.5  # leverage from which an estimate rests on no more than two simulated voxels
_SEED = 0
_MICRO_FA = QUANTITIES.index("micro_fa")


@dataclass(frozen=True)
class Estimate:
    """values, sd: (V, QUANTITIES). unfamiliar: (V,) whether the voxel is unlike nearly all of the prior's."""

    values: np.ndarray
    sd: np.ndarray
    unfamiliar: np.ndarray


def _possible(values: np.ndarray) -> np.ndarray:
    """(V, QUANTITIES) with nothing negative, fractions that sum to 1, and micro_fa up to 1."""
    values = np.maximum(values, 0)
    fractions = values[:, : len(FRACTIONS)]
    fractions /= fractions.sum(axis=1, keepdims=True)  # the regression keeps their sum at 1, so it is now at least that
    values[:, _MICRO_FA] = np.minimum(values[:, _MICRO_FA], 1)
    return values


class Posterior:
    """With `noise_given`, the noise is known; otherwise it is measured in each voxel."""

    def __init__(self, scheme: Scheme, noise_given: bool = False) -> None:
        self.scheme = scheme
        self.noise_given = noise_given
        # Separate streams, so that every scheme gets the same voxels and the same kernel.
        tissue_rng, noise_rng, kernel_rng = np.random.default_rng(_SEED).spawn(3)
        inputs, truth = self._simulate(_TRAINING, tissue_rng, noise_rng)
        self._prior_sd = truth.std(axis=0)
        self._regression = KernelRegression(inputs, kernel_rng)
        self._mean_weights = self._regression.weights(truth)
        errors = np.abs(_possible(self._regression.fitted(self._mean_weights)) - truth)
        self._error_weights = self._regression.weights(errors)
        self._least_error = _LEAST_ERROR * errors.mean(axis=0)

        # Split conformal calibration: the expected errors are scaled to cover the truth in fresh voxels.
        inputs, truth = self._simulate(_CALIBRATION, tissue_rng, noise_rng)
        values, expected = self._regress(self._regression.waves(inputs))
        self._sd_per_error = np.quantile(np.abs(values - truth) / expected, COVERAGE, axis=0) / INTERVAL

    def _simulate(
        self, count: int, tissue_rng: np.random.Generator, noise_rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Invariants and truth of voxels from the prior, whose signal-to-noise ratio is uniform over its range."""
        inputs = []
        truths = []
        for _ in range(count // _BLOCK):
            voxels = Voxels.draw(_BLOCK, tissue_rng)
            noise = 1 / tissue_rng.uniform(1 / MOST_NOISE, 1 / LEAST_NOISE, _BLOCK)
            quiet = tissue_rng.random(_BLOCK) < _QUIET
            noise[quiet] = tissue_rng.uniform(0, LEAST_NOISE, quiet.sum())
            moments = self.scheme.moments(voxels.signals(self.scheme, noise, noise_rng))
            inputs.append(self._invariants(moments, noise))
            truths.append(voxels.truth)
        return np.vstack(inputs), np.vstack(truths)

    def _invariants(self, moments: Moments, noise: np.ndarray | float | None) -> np.ndarray:
        if not self.noise_given:
            return self.scheme.invariants(moments, self.scheme.noise(moments))
        assert noise is not None
        return self.scheme.invariants(moments, noise / moments.s0)

    def _regress(self, waves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(V, QUANTITIES) means, and the expected sizes of their errors."""
        return _possible(waves @ self._mean_weights), np.maximum(waves @ self._error_weights, self._least_error)

    def estimate(self, moments: Moments, noise: float | None = None) -> Estimate:
        """`noise` is its SD in the image's units, and is read only if `noise_given`.

        Where few simulated voxels are alike the regression itself is unsure, and that widens the SD up to the prior's.
        """
        waves = self._regression.waves(self._invariants(moments, noise))
        values, expected = self._regress(waves)
        sd = expected * self._sd_per_error
        leverage = self._regression.leverage(waves)
        unfamiliar = leverage > _UNFAMILIAR
        unsure = np.where(unfamiliar, 1, leverage)[:, None]
        widened = np.sqrt((1 - unsure) * sd**2 + unsure * self._prior_sd**2)
        return Estimate(values, widened, unfamiliar)


def posterior_for(b: np.ndarray, directions: np.ndarray, noise_given: bool = False) -> Posterior:
    """The posterior of (N,) b-values and (N, 3) directions. It takes seconds to learn, so the last few are kept."""
    return _kept(tuple(b.tolist()), tuple(directions.ravel().tolist()), noise_given)


@lru_cache(maxsize=4)
def _kept(b: tuple[float, ...], directions: tuple[float, ...], noise_given: bool) -> Posterior:
    return Posterior(Scheme(np.array(b), np.reshape(directions, (-1, 3))), noise_given)
