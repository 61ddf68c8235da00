"""Register streamlines to an atlas of streamlines by the entropy of O'Donnell et al. (2012).

The objective is whitematteranalysis's. Its gradient is exact here, so L-BFGS needs few steps on large samples.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

POINTS, SHORTEST, LONGEST = 10, 40.0, 260.0
# σ in mm, subject's sample, atlas's sample, steps, and parameters that are free.
_LEVELS = (
    (30, 300, 1000, 15, 6),
    (15, 600, 1500, 15, 6),
    (10, 1000, 2500, 15, 12),
    (7.5, 1500, 4000, 12, 12),
    (5, 3000, 5000, 15, 12),
)
_UNIT = 50.0  # mm; every parameter moves a point this far out by about 1 mm
_SMALLEST_SCALE = 0.95  # the entropy falls as a brain shrinks, so whitematteranalysis bounds that


def entropy(lines: np.ndarray, atlas: np.ndarray, sigma: float) -> tuple[float, np.ndarray]:
    """The mean of −ln p over (L, P, 3) lines, p being their mean similarity to the atlas's; and its gradient by
    them."""
    scale = np.float32(1 / (lines.shape[1] * sigma**2))
    own, forward, backward = (part.reshape(len(part), -1).astype(np.float32) for part in (lines, atlas, atlas[:, ::-1]))
    squares, value, gradient = (forward**2).sum(axis=1), 0.0, np.empty_like(own)
    for start in range(0, len(own), 64):
        part = own[start : start + 64]
        along, against = part @ forward.T, part @ backward.T
        flipped = against > along
        weights = np.exp(
            np.maximum((2 * np.maximum(along, against) - squares - (part**2).sum(axis=1)[:, None]) * scale, -70)
        )
        totals, against = weights.sum(axis=1, keepdims=True), weights * flipped
        value -= np.log((totals + 1e-20) / len(atlas)).sum(dtype=np.float64)
        gradient[start : start + 64] = (
            2 * scale * (part * totals - (weights - against) @ forward - against @ backward) / (totals + 1e-20)
        )
    return value / len(own), gradient.reshape(lines.shape) / len(own)


def _matrix(x: np.ndarray) -> np.ndarray:
    """(3, 4) from translation, rotation, scales and shears."""
    shear = np.eye(3)
    shear[np.triu_indices(3, 1)] = x[9:] / _UNIT
    return np.column_stack([Rotation.from_rotvec(x[3:6] / _UNIT).as_matrix() * (1 + x[6:9] / _UNIT) @ shear, x[:3]])


def _cost(x: np.ndarray, lines: np.ndarray, atlas: np.ndarray, sigma: float) -> tuple[float, np.ndarray]:
    points = np.concatenate([lines, np.ones((*lines.shape[:2], 1))], axis=2)
    value, slope = entropy(points @ _matrix(x).T, atlas, sigma)
    by_matrix = slope.reshape(-1, 3).T @ points.reshape(-1, 4)
    gradient = [(by_matrix * (_matrix(x + h) - _matrix(x - h))).sum() / 2e-3 for h in 1e-3 * np.eye(len(x))]
    return value * sigma**2, np.array(gradient) * sigma**2


def register_fibers(
    lines: np.ndarray, atlas: np.ndarray, rng: np.random.Generator, check: Callable[[], None]
) -> np.ndarray:
    """(4, 4) affine from the subject's RAS mm to the atlas's, from (L, POINTS, 3) lines of each."""
    centre, x = lines.mean(axis=(0, 1), dtype=np.float64), np.zeros(12)
    starts = [
        np.append(place, x[3:]) for place in (atlas.mean(axis=(0, 1)), centre)
    ]  # centre to centre, and as it lies
    for sigma, own, other, steps, free in _LEVELS:
        check()
        samples = lines[rng.permutation(len(lines))[:own]] - centre, atlas[rng.permutation(len(atlas))[:other]], sigma
        bounds = [
            (0, 0) if i >= free else ((_SMALLEST_SCALE - 1) * _UNIT, None) if 6 <= i < 9 else (None, None)
            for i in range(12)
        ]
        fits = (
            minimize(_cost, start, samples, "L-BFGS-B", True, bounds=bounds, options={"maxiter": steps, "ftol": 1e-6})
            for start in starts
        )
        starts = [x := min(fits, key=lambda fit: fit.fun).x]
    affine = np.vstack([_matrix(x), [0, 0, 0, 1]])
    affine[:3, 3] -= affine[:3, :3] @ centre
    return affine
