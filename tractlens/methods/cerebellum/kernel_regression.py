"""Ridge regression with a Gaussian kernel, through random Fourier features (PERK; Nataraj et al. 2018).

Fitted on simulated signals, it gives a posterior mean. It has a closed form, so two scans of nearly the same protocol
get nearly the same function, which two trained networks would not.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.linalg.blas import strmm

_WAVES = 1000
_RIDGE = 1e-4  # of the mean square; it only steadies the solution
_LEAST_VARIANCE = 1e-6  # for inputs that are constant, or that repeat others
_BLOCK = 5000  # rows at a time


class KernelRegression:
    """Fits any (V, T) targets to the same (V, F) inputs."""

    def __init__(self, inputs: np.ndarray, rng: np.random.Generator) -> None:
        self._centre = inputs.mean(axis=0)
        spread = inputs.std(axis=0)
        scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > np.finfo(np.float32).eps)
        standard = (inputs - self._centre) * scale
        # Half way to whitening: the small differences between shells count, and their noise does not drown the rest.
        variances, axes = np.linalg.eigh(standard.T @ standard / len(inputs))
        metric = (axes * np.maximum(variances, _LEAST_VARIANCE) ** -0.25) @ axes.T
        metric /= np.sqrt((standard @ metric).var(axis=0).sum())  # the kernel is as wide as the inputs' spread
        frequencies = scale[:, None] * metric @ rng.standard_normal((len(metric), _WAVES))
        self._frequencies = frequencies.astype(np.float32)
        self._phases = rng.uniform(0, 2 * np.pi, _WAVES).astype(np.float32)
        self._frequencies[:, 0] = 0  # the constant
        self._phases[0] = 0

        self._blocks = [slice(start, start + _BLOCK) for start in range(0, len(inputs), _BLOCK)]
        self._inputs = inputs
        gram = _RIDGE * len(inputs) * np.eye(_WAVES)
        for block in self._blocks:
            waves = self.waves(inputs[block]).astype(np.float64)
            gram += waves.T @ waves
        self._root = cholesky(gram, lower=True)
        self._inverse_root = np.asfortranarray(solve_triangular(self._root, np.eye(_WAVES), lower=True), np.float32)

    def waves(self, inputs: np.ndarray) -> np.ndarray:
        """(V, waves) features, of which a prediction is a weighted sum."""
        angles = (inputs - self._centre).astype(np.float32) @ self._frequencies
        angles += self._phases
        return np.cos(angles, out=angles)

    def weights(self, targets: np.ndarray) -> np.ndarray:
        """(waves, T) weights that predict the training rows' (V, T) targets."""
        products = sum(self.waves(self._inputs[block]).T @ targets[block] for block in self._blocks)
        return cho_solve((self._root, True), products).astype(np.float32)

    def fitted(self, weights: np.ndarray) -> np.ndarray:
        """(V, T) predictions of the training rows."""
        return np.vstack([self.waves(self._inputs[block]) @ weights for block in self._blocks])

    def leverage(self, waves: np.ndarray) -> np.ndarray:
        """(V,) variance of a prediction over that of one training row: large where few training rows are alike."""
        whitened = strmm(1.0, self._inverse_root, waves.T, lower=True)
        return np.einsum("wv,wv->v", whitened, whitened)
