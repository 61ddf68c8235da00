"""Read images at points."""

from __future__ import annotations

import numpy as np

from tractlens.core.volumes import Volume, transform


def _voxels(volume: Volume, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    voxels = transform(np.linalg.inv(volume.affine), points)
    return voxels, ((voxels >= -0.5) & (voxels < np.array(volume.data.shape[:3]) - 0.5)).all(axis=1)


def inside(volume: Volume, points: np.ndarray) -> np.ndarray:
    """Which of the (N, 3) RAS mm points lie in the image's field of view."""
    return _voxels(volume, points)[1]


def sample_trilinear(volume: Volume, points: np.ndarray) -> np.ndarray:
    """(N,) values at (N, 3) RAS mm points. NaN outside the image; its outer half voxel takes the edge's value."""
    from scipy.ndimage import map_coordinates

    voxels, within = _voxels(volume, points)
    values = np.full(len(points), np.nan)
    values[within] = map_coordinates(volume.data, voxels[within].T, np.float64, order=1, mode="nearest")
    return values


def sample_labels(volume: Volume, points: np.ndarray) -> np.ndarray:
    """(N,) label of the voxel that holds each point; 0 outside the image."""
    voxels, within = _voxels(volume, points)
    labels = np.zeros(len(points), volume.data.dtype)
    labels[within] = volume.data[tuple(np.floor(voxels[within] + 0.5).astype(np.intp).T)]
    return labels
