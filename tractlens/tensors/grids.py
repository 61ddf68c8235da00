"""Voxel grids: their points, their standard orientation, and values read between their voxels."""

from __future__ import annotations

from itertools import permutations

import numpy as np

from tractlens.core.volumes import Volume, transform


def voxel_sizes(affine: np.ndarray) -> np.ndarray:
    return np.linalg.norm(affine[:3, :3], axis=0)


def nearest_axes(affine: np.ndarray) -> tuple[list[int], np.ndarray]:
    """Which stored axis runs most nearly along R, along A and along S, and with which sign."""
    directions = affine[:3, :3] / voxel_sizes(affine)
    order = list(max(permutations(range(3)), key=lambda axes: np.abs(directions[range(3), axes]).sum()))
    return order, np.sign(directions[range(3), order])


def canonical(volume: Volume) -> Volume:
    """The same voxels, stored so that the axes run as nearly as they can to R, A and S."""
    order, signs = nearest_axes(volume.affine)
    data, affine = np.moveaxis(volume.data, order, (0, 1, 2)), volume.affine[:, [*order, 3]]
    affine[:, 3] += affine[:, :3] @ ((signs < 0) * (np.array(data.shape[:3]) - 1))
    return Volume(np.flip(data, tuple(np.flatnonzero(signs < 0))), affine * [*signs, 1])


def stored_like(data: np.ndarray, affine: np.ndarray) -> Volume:
    """Undo `canonical` for a grid that was stored with `affine`."""
    order, signs = nearest_axes(affine)
    return Volume(np.moveaxis(np.flip(data, tuple(np.flatnonzero(signs < 0))), (0, 1, 2), order), affine)


def same_grid(first: Volume, second: Volume) -> bool:
    a, b = canonical(first), canonical(second)
    return a.data.shape[:3] == b.data.shape[:3] and np.allclose(a.affine, b.affine, atol=5e-3)


def grid_points(grid: Volume) -> np.ndarray:
    """(I, J, K, 3) RAS mm of the voxel centres."""
    shape = grid.data.shape[:3]
    return transform(grid.affine, np.indices(shape, np.float32).reshape(3, -1).T).reshape(*shape, 3)


def empty_grid(shape: np.ndarray | tuple[int, ...], size: float, centre: np.ndarray) -> Volume:
    """A grid along R, A and S, with voxels of `size` mm."""
    affine = np.diag([size, size, size, 1.0])
    affine[:3, 3] = centre - size * (np.array(shape) - 1) / 2
    return Volume(np.broadcast_to(np.uint8(0), tuple(map(int, shape))), affine)


def corners(grid: Volume) -> np.ndarray:
    """(8, 3) RAS mm of the outermost voxel centres."""
    return transform(grid.affine, np.array(list(np.ndindex(2, 2, 2))) * (np.array(grid.data.shape[:3]) - 1))


def sample(volume: Volume, points: np.ndarray, order: int = 1, outside: float = 0.0) -> np.ndarray:
    """Values of a scalar volume at (..., 3) RAS mm points. Its outer half voxel takes the edge's value."""
    from scipy import ndimage

    voxels = transform(np.linalg.inv(volume.affine), points.reshape(-1, 3))
    within = ((voxels >= -0.5) & (voxels < np.array(volume.data.shape[:3]) - 0.5)).all(axis=1)
    values = np.full(
        len(voxels), outside, np.result_type(volume.data.dtype, np.float32) if order else volume.data.dtype
    )
    values[within] = ndimage.map_coordinates(volume.data, voxels[within].T, values.dtype, order=order, mode="nearest")
    return values.reshape(points.shape[:-1])


def sample_known(channels: np.ndarray, known: Volume, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Trilinear values (..., C) of (I, J, K, C) from the `known` voxels alone, and where most of the weight is
    known."""
    weight = sample(Volume(known.data.astype(np.float32), known.affine), points)
    reached = weight >= 0.5
    values = np.zeros((*reached.shape, channels.shape[3]), np.float32)
    for index in range(channels.shape[3]):
        channel = Volume(np.where(known.data, channels[..., index], 0), known.affine)
        values[reached, index] = sample(channel, points[reached]) / weight[reached]
    return values, reached


def coarsened(volume: Volume, size: float, outside: float = 0.0) -> Volume:
    """A scalar volume on a grid along R, A and S that covers it, smoothed to suit voxels of `size` mm."""
    from scipy import ndimage

    low, high = corners(volume).min(axis=0), corners(volume).max(axis=0)
    grid = empty_grid(np.floor((high - low) / size + 1e-3) + 1, size, (low + high) / 2)
    sigma = 0.4 * np.sqrt(np.maximum((size / voxel_sizes(volume.affine)) ** 2 - 1, 0))
    smooth = ndimage.gaussian_filter(np.nan_to_num(volume.data.astype(np.float32)), sigma, mode="nearest")
    return Volume(sample(Volume(smooth, volume.affine), grid_points(grid), outside=outside), grid.affine)
