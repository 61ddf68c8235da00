"""Smooth maps, and gather significant voxels into clusters."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

_EIGHTEEN = ndimage.generate_binary_structure(3, 2)  # faces and edges, as in SPM


def smooth(values: np.ndarray, fwhm: np.ndarray) -> np.ndarray:
    """Gaussian smoothing, in voxels, over the values that are not NaN. NaN where almost none is in reach."""
    known, sigma = np.isfinite(values), fwhm / math.sqrt(8 * math.log(2))
    weight = ndimage.gaussian_filter(known.astype(np.float32), sigma, mode="constant")
    total = ndimage.gaussian_filter(np.where(known, values, 0).astype(np.float32), sigma, mode="constant")
    return np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > 0.02)


def clusters(significant: np.ndarray, fewest: float) -> Iterator[tuple[np.ndarray, ...]]:
    """The voxel indices of each cluster of one sign with at least `fewest` voxels, from a t map that is zero
    elsewhere."""
    for sign in (1, -1):
        labels = ndimage.label(sign * significant > 0, _EIGHTEEN)[0]
        yield from (
            index for index in ndimage.value_indices(labels, ignore_value=0).values() if len(index[0]) >= fewest
        )
