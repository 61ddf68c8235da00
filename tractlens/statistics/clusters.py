"""Smooth maps, and gather significant voxels into clusters."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

_EIGHTEEN = ndimage.generate_binary_structure(3, 2)  # faces and edges, as in SPM
_LEAST_WEIGHT = 0.02  # of the kernel, on known values


def _blurred(values: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """scipy's Gaussian filter with zeros beyond the edges, as a matrix product along each axis, which is faster."""
    for sigma in sigmas:
        matrix = ndimage.gaussian_filter(np.eye(len(values), dtype=np.float32), (sigma, 0), mode="constant")
        values = np.tensordot(values, matrix, axes=(0, 0))  # the axis goes last, so after all three they are in order
    return values


def smooth(values: np.ndarray, fwhm: np.ndarray) -> np.ndarray:
    """Gaussian smoothing, in voxels, over the (I, J, K) values that are not NaN. NaN where almost none is in reach."""
    known = np.isfinite(values)
    sigmas = np.broadcast_to(fwhm / math.sqrt(8 * math.log(2)), values.ndim)
    weight = _blurred(known.astype(np.float32), sigmas)
    total = _blurred(np.where(known, values, 0).astype(np.float32), sigmas)
    return np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > _LEAST_WEIGHT)


def clusters(significant: np.ndarray, fewest: float) -> Iterator[tuple[np.ndarray, ...]]:
    """The voxel indices of each cluster of one sign with at least `fewest` voxels, from a t map that is zero
    elsewhere."""
    for sign in (1, -1):
        labels = ndimage.label(sign * significant > 0, _EIGHTEEN)[0]
        yield from (
            index for index in ndimage.value_indices(labels, ignore_value=0).values() if len(index[0]) >= fewest
        )
