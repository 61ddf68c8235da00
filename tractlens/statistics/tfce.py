"""Threshold-free cluster enhancement (Smith and Nichols 2009), scaled as FSL and nilearn scale it.

The sum over 100 heights h of √extent × h², with six neighbours. Voxels join a union-find forest from the highest
down, and each root collects its cluster's share, so the volume is labelled once and not a hundred times.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

_STEPS = 100


def neighbours_of(mask: np.ndarray) -> np.ndarray:
    """(V, 6) positions among the mask's voxels of each one's face neighbours; −1 where there is none."""
    index = np.full(np.add(mask.shape, 2), -1, np.int32)
    index[1:-1, 1:-1, 1:-1][mask] = np.arange(mask.sum())
    return np.column_stack(
        [np.roll(index, step, axis)[1:-1, 1:-1, 1:-1][mask] for axis in range(3) for step in (1, -1)]
    )


@njit(cache=True)
def tfce(t: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """(V,) signed scores of (V,) t values."""
    top, count = float(np.abs(t).max()), len(t)
    gain = np.zeros(count)  # of a node, beyond its parent's
    if not top > 0:
        return gain
    level = np.minimum((np.abs(t) / top * _STEPS + 1e-9).astype(np.int64), _STEPS)
    starts = np.zeros(_STEPS + 2, np.int64)
    starts[1:] = np.cumsum(np.bincount(_STEPS - level, minlength=_STEPS + 1))
    order = np.empty(count, np.int64)
    for at in range(count):
        order[starts[_STEPS - level[at]]] = at
        starts[_STEPS - level[at]] += 1
    below = np.cumsum((np.arange(_STEPS + 1) * top / _STEPS) ** 2)  # Σ h² over the heights up to each
    parent, size, since = np.full(count, -1), np.ones(count, np.int64), level.copy()
    for v in order:
        now = level[v]
        if now == 0:
            break
        parent[v] = root = v
        for other in neighbours[v]:
            if other < 0 or parent[other] < 0 or (t[other] > 0) != (t[v] > 0):
                continue
            while parent[other] != other:
                other = parent[other]
            if other != root:
                for node in (np.int64(other), root):
                    gain[node] += math.sqrt(size[node]) * (below[since[node]] - below[now])
                    since[node] = now
                small, root = (root, np.int64(other)) if size[other] >= size[root] else (np.int64(other), root)
                parent[small], gain[small], size[root] = root, gain[small] - gain[root], size[root] + size[small]
    scores = np.zeros(count)
    for v in order[: starts[_STEPS - 1]]:
        node, total = v, gain[v]
        while parent[node] != node:
            node = parent[node]
            total += gain[node]
        scores[v] = math.copysign(total + math.sqrt(size[node]) * below[since[node]], t[v])
    return scores


@njit(cache=True)
def tfce_along(t: np.ndarray, continues: np.ndarray) -> np.ndarray:
    """(V,) sizes of the same enhancement for nodes along tracts, as the exact integral of √extent × h² over h.

    continues: (V,) whether each node is the next on the tract of the one before. A stack holds the stretches that
    are still open, lowest first, so each node is visited twice.
    """
    count = len(t)
    gain = np.zeros(count + 1)  # differences between neighbouring scores
    starts = np.empty(count + 1, np.int64)
    heights = np.zeros(count + 1)
    depth = 0
    for node in range(count + 1):
        height = abs(t[node]) if node < count else 0.0
        joined = 0 < node < count and continues[node] and (t[node] > 0) == (t[node - 1] > 0)
        floor = height if joined else 0.0
        start = node
        while depth > 0 and heights[depth] > floor:
            start = starts[depth]
            lower = max(heights[depth - 1], floor)
            share = math.sqrt(node - start) * (heights[depth] ** 3 - lower**3) / 3
            gain[start] += share
            gain[node] -= share
            depth -= 1
        if height > heights[depth]:
            depth += 1
            starts[depth] = start if joined else node
            heights[depth] = height
    return np.maximum(np.cumsum(gain[:count]), 0)


@njit(cache=True)
def largest_tfce_along(t: np.ndarray, continues: np.ndarray) -> np.ndarray:
    """(P,) the largest score in each row of (P, V) t values."""
    return np.array([tfce_along(row, continues).max() for row in t])
