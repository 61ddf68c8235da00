"""Means of maps over regions of every size: a Gaussian pyramid (Burt and Adelson 1983)."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

_MOST_REGIONS = 40_000  # of one size, so that 560 scans' means fit into 1 GB
_TRUNCATE = 3  # standard deviations


def _blur(length: int, sigma: int, stride: int) -> np.ndarray:
    """(regions, length) Gaussian weights along one axis, for evenly placed regions."""
    centres = np.arange((length - 1) % stride // 2, length, stride)
    distance = (centres[:, None] - np.arange(length)) / sigma
    weights = np.exp(-(distance**2) / 2) * (np.abs(distance) <= _TRUNCATE)
    return (weights / weights.sum(axis=1).max()).astype(np.float32)


def _along_axes(volumes: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
    """(C, I, J, K) volumes with one matrix applied along each axis."""
    first, second, third = matrices
    count, _, *rest = volumes.shape
    volumes = (first @ volumes.reshape(count, first.shape[1], -1)).reshape(count, -1, *rest)
    volumes = second @ volumes
    return (volumes.reshape(-1, rest[1]) @ third.T).reshape(*volumes.shape[:3], -1)


class Pyramid:
    """Gaussian regions in an (I, J, K) `mask`. Their standard deviation, which is also their spacing, doubles from one
    voxel up to a quarter of the mask's length. `levels` are the slices of the regions of each size."""

    def __init__(self, mask: np.ndarray) -> None:
        self._mask = mask[tuple(slice(index.min(), index.max() + 1) for index in np.nonzero(mask))]
        self._matrices: list[list[np.ndarray]] = []
        self._kept: list[np.ndarray] = []
        sigma = 1
        while sigma == 1 or 4 * sigma <= max(self._mask.shape):
            stride = sigma
            while mask.sum() > _MOST_REGIONS * stride**3:
                stride += 1
            matrices = [_blur(length, sigma, stride) for length in self._mask.shape]
            inside = _along_axes(self._mask[None].astype(np.float32), matrices)[0]
            self._matrices.append(matrices)
            self._kept.append(inside >= inside.max() / 2)
            sigma *= 2
        ends = accumulate((int(kept.sum()) for kept in self._kept), initial=0)
        self.levels = [slice(start, stop) for start, stop in pairwise(ends)]

    def __len__(self) -> int:
        return self.levels[-1].stop

    def means(self, values: np.ndarray) -> np.ndarray:
        """(C, regions) from (C, V) values in the mask's voxels. Whatever lies outside it counts as zero."""
        volumes = np.zeros((len(values), *self._mask.shape), values.dtype)
        volumes[:, self._mask] = values
        levels = zip(self._matrices, self._kept, strict=True)
        return np.hstack([_along_axes(volumes, matrices)[:, kept] for matrices, kept in levels])

    def spread(self, weights: np.ndarray) -> np.ndarray:
        """(C, V) weights of the voxels that (C, regions) weights of the regions amount to: the adjoint of `means`."""
        total = np.zeros((len(weights), *self._mask.shape), weights.dtype)
        for matrices, kept, level in zip(self._matrices, self._kept, self.levels, strict=True):
            volumes = np.zeros((len(weights), *kept.shape), weights.dtype)
            volumes[:, kept] = weights[:, level]
            total += _along_axes(volumes, [matrix.T for matrix in matrices])
        return total[:, self._mask]
