"""An image in memory."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Volume:
    """data: (I, J, K, ...). affine: (4, 4), from the indices of voxel centres to RAS mm."""

    data: np.ndarray
    affine: np.ndarray


def transform(affine: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Apply a (4, 4) affine to (N, 3) points, in float64."""
    return points.astype(np.float64, copy=False) @ affine[:3, :3].T + affine[:3, 3]
