"""Label streamlines by a spectral atlas, find outliers and split hemispheres, by whitematteranalysis's rules
(O'Donnell and Westin 2007; Zhang et al. 2018). Lines are (L, P, 3) points in the atlas's RAS mm."""

from __future__ import annotations

import numpy as np
from numba import njit
from scipy.cluster.vq import vq

from tractlens.io.fiber_atlas import DISTANCES, Spectral

POINTS, SIDE_POINTS = 15, 40
LEFT, RIGHT, COMMISSURAL = 1, 2, 3
_OUTLIER_SIGMA, _OUTLIER_SD, _CHUNK = 20.0, 2.0, 256


@njit(cache=True, fastmath=True, error_model="numpy")
def _distances(lines: np.ndarray, others: np.ndarray, threshold: np.float32, method: int, mirrors: int) -> np.ndarray:
    """`others` is (P, 3, M), so that the innermost loops run over contiguous streamlines and use SIMD."""
    points, count, zero = lines.shape[1], others.shape[2], np.float32(0)
    found, total = np.full((len(lines), count), np.float32(3e38)), np.empty(count, np.float32)
    for line in range(len(lines)):
        best = found[line]
        for variant in range(2 * mirrors):
            total[:] = 0
            for point in range(points):
                x, y, z = lines[line, points - 1 - point if variant % 2 else point]
                x, xs, ys, zs = -x if variant > 1 else x, others[point, 0], others[point, 1], others[point, 2]
                for m in range(count):
                    a, b, c = xs[m] - x, ys[m] - y, zs[m] - z
                    squared = max(a * a + b * b + c * c - threshold, zero)
                    total[m] = (
                        total[m] + np.sqrt(squared)
                        if method == 0
                        else total[m] + squared
                        if method == 1
                        else max(total[m], squared)
                    )
            for m in range(count):
                best[m] = min(best[m], total[m])
        for m in range(count):
            best[m] = (best[m] / points) ** 2 if method == 0 else best[m] / points if method == 1 else best[m]
    return found


def squared_distances(
    lines: np.ndarray, others: np.ndarray, method: str, threshold: float, bilateral: bool
) -> np.ndarray:
    """(L, M), the least over both directions and, if `bilateral`, over the mirror image."""
    arranged = np.ascontiguousarray(others.transpose(1, 2, 0), np.float32)
    return _distances(
        np.ascontiguousarray(lines, np.float32),
        arranged,
        np.float32(threshold**2),
        DISTANCES.index(method),
        1 + bilateral,
    )


def embed(lines: np.ndarray, reference: np.ndarray, atlas: Spectral) -> np.ndarray:
    """(L, E) spectral coordinates. They are ratios, so a line's own row sum and scale cancel."""
    found = np.empty((len(lines), atlas.centroids.shape[1]))
    for start in range(0, len(lines), _CHUNK):
        squared = squared_distances(
            lines[start : start + _CHUNK], reference, atlas.distance, atlas.threshold, atlas.bilateral
        )
        projected = (
            np.exp((squared.min(axis=1, keepdims=True) - squared) / np.float32(atlas.sigma**2)) @ atlas.projection
        )
        found[start : start + _CHUNK] = projected[:, 1:] / projected[:, :1]
    return found


def nearest_cluster(embedding: np.ndarray, atlas: Spectral) -> np.ndarray:
    return vq(embedding, atlas.centroids)[0]


def outliers(lines: np.ndarray, cluster: np.ndarray, bilateral: bool) -> np.ndarray:
    """Which lines are less like the atlas's `cluster` than its own are, by over two standard deviations."""
    if not len(lines) or not len(cluster):
        return np.zeros(len(lines), bool)

    def likeness(some: np.ndarray) -> np.ndarray:
        parts = (
            squared_distances(some[at : at + _CHUNK], cluster, "Mean", 0, bilateral)
            for at in range(0, len(some), _CHUNK)
        )
        return np.concatenate([np.exp(part / -(_OUTLIER_SIGMA**2)).mean(axis=1, dtype=np.float64) for part in parts])

    own = likeness(cluster) - 1 / len(cluster)
    return likeness(lines) < own.mean() - _OUTLIER_SD * own.std()


def sides(lines: np.ndarray, commissural: bool | None) -> np.ndarray:
    """LEFT, RIGHT or COMMISSURAL for one cluster's lines. `commissural` is what the atlas says of the cluster."""
    if commissural:
        return np.full(len(lines), COMMISSURAL)
    left, needed = (lines[..., 0] < 0).mean(axis=1), 0.6 if commissural is None else 0.5001
    side = np.select([left > needed, left < 1 - needed], [LEFT, RIGHT], COMMISSURAL)
    if commissural is not None:
        side[side == COMMISSURAL] = LEFT if (side == LEFT).sum() <= (side == RIGHT).sum() else RIGHT
    return side
