"""The two end regions of a bundle, found without regard to the order or direction of its streamlines."""

from __future__ import annotations

import numpy as np
from numba import njit

_STEPS = (1, 1 << 21, 1 << 42)


def _keys(cells: np.ndarray) -> np.ndarray:
    """One sortable number for each (N, 3) cell: x runs fastest, z slowest."""
    shifted = cells - cells.min(axis=0) + 1
    if shifted.max() >= 2**21 - 1:  # a stray point: close the gaps, keeping neighbours adjacent and others apart
        for axis in range(3):
            values, rank = np.unique(shifted[:, axis], return_inverse=True)
            shifted[:, axis] = np.cumsum(np.minimum(np.diff(values, prepend=0), 2))[rank]
    return shifted @ np.array(_STEPS)


def distinct_cells(cells: np.ndarray) -> np.ndarray:
    return cells[np.unique(_keys(cells), return_index=True)[1]]


def split_ends(points: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Index into `points` (P, 3) of each line's point in the one end, and in the other.

    The bundle's axis is the sum of the lines' middle tangents, each turned to agree with it. A line runs with the
    axis if its tangents at a quarter, a half and three quarters do. Each tangent is the mean of the one that
    DSI Studio takes and the one that it would take from the reversed line.
    """
    count = stops - starts

    def tangent(quarters: int) -> np.ndarray:
        k = np.minimum(count * quarters // 4, count - 2)
        return (points[starts + k + 1] - points[starts + k]) + (points[stops - 1 - k] - points[stops - 2 - k])

    middle = tangent(2)
    ordered = middle[np.lexsort(np.abs(middle).T)]  # a fixed order of summation
    axis = np.linalg.eigh(ordered.T @ ordered)[1][:, -1]
    for _ in range(20):
        previous, axis = axis, np.sign(ordered @ axis) @ ordered
        if np.array_equal(previous, axis):
            break
    axis = axis * np.sign(axis[np.abs(axis).argmax()])
    heading = (tangent(1) + middle + tangent(3)) @ axis
    chord = points[stops - 1] - points[starts]
    for fallback in (chord @ axis, *chord.T):
        heading = np.where(heading == 0, fallback, heading)
    return np.where(heading > 0, starts, stops - 1), np.where(heading > 0, stops - 1, starts)


@njit(cache=True)
def _components(keys: np.ndarray) -> np.ndarray:
    """For sorted distinct keys, the index of the first key in each one's 6-connected component."""
    root = np.arange(len(keys))
    for step in _STEPS:
        neighbours = np.searchsorted(keys, keys + step)
        for index in range(len(keys)):
            a, b = index, neighbours[index]
            if b < len(keys) and keys[b] == keys[a] + step:
                while root[a] != a:
                    root[a] = root[root[a]]
                    a = root[a]
                while root[b] != b:
                    root[b] = root[root[b]]
                    b = root[b]
                root[max(a, b)] = min(a, b)
    for index in range(len(keys)):
        root[index] = root[root[index]]
    return root


def in_largest_component(voxels: np.ndarray) -> np.ndarray:
    """Which of the (N, 3) voxels lie in their largest 6-connected component. Of equals, the first in the grid wins."""
    keys, which = np.unique(_keys(voxels), return_inverse=True)
    component = _components(keys)
    return component[which] == np.bincount(component).argmax()
