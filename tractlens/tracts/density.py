"""Which voxels each cluster passes through, and the label maps that follow. Needs only numpy and scipy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tractlens.core.streamlines import Streamlines
from tractlens.core.volumes import Volume, transform

_REACH = 200.0  # mm from the median point; anything further is a stray point
_CHUNK = 2000  # streamlines at a time


def covering_grid(points: np.ndarray, size: float) -> Volume:
    """An empty RAS grid around (N, 3) points, with voxel centres at multiples of `size` mm."""
    near = points[(np.abs(points - np.median(points, axis=0)) < _REACH).all(axis=1)]
    near = near if len(near) else points[:1]
    low, high = np.floor(near.min(axis=0) / size) - 2, np.ceil(near.max(axis=0) / size) + 2
    affine = np.diag([size, size, size, 1.0])
    affine[:3, 3] = low * size
    return Volume(np.broadcast_to(np.uint8(0), tuple((high - low + 1).astype(int))), affine)


def visits(streamlines: Streamlines, grid: Volume) -> tuple[np.ndarray, np.ndarray]:
    """The distinct (line, flat voxel index) pairs of `grid` that the lines meet, sampled every half voxel or less."""
    shape, inverse = np.array(grid.data.shape[:3]), np.linalg.inv(grid.affine)
    found = [np.zeros(0, np.int64)]
    for first in range(0, len(streamlines), _CHUNK):
        offsets = streamlines.offsets[first : first + _CHUNK + 1]
        voxels = transform(inverse, streamlines.points[offsets[0] : offsets[-1]])
        line = np.repeat(np.arange(first, first + len(offsets) - 1), np.diff(offsets))
        step = np.diff(voxels, axis=0, append=voxels[-1:])
        step[offsets[1:] - offsets[0] - 1] = 0
        parts = np.clip(np.ceil(2 * np.linalg.norm(step, axis=1)), 1, 8 * shape.max()).astype(np.int64)
        source = np.repeat(np.arange(len(voxels)), parts)
        fraction = (np.arange(len(source)) - (np.cumsum(parts) - parts)[source]) / parts[source]
        index = np.floor(voxels[source] + fraction[:, None] * step[source] + 0.5).astype(np.int64)
        within = ((index >= 0) & (index < shape)).all(axis=1)
        pairs = np.sort(line[source[within]] * shape.prod() + np.ravel_multi_index(index[within].T, tuple(shape)))
        found.append(pairs[np.diff(pairs, prepend=-1) != 0])
    return np.divmod(np.concatenate(found), shape.prod())


@dataclass(frozen=True)
class Density:
    """counts: sparse (visited voxels, clusters) streamline counts. voxels: their flat indices in `grid`."""

    grid: Volume
    voxels: np.ndarray
    counts: sparse.csr_array

    @classmethod
    def of(cls, streamlines: Streamlines, cluster: np.ndarray, clusters: int, grid: Volume) -> Density:
        """`cluster` (L,) gives each line's cluster, from 0."""
        lines, flat = visits(streamlines, grid)
        voxels, row = np.unique(flat, return_inverse=True)
        return cls(
            grid,
            voxels,
            sparse.csr_array((np.ones(len(row), np.int32), (row, cluster[lines])), shape=(len(voxels), clusters)),
        )

    def label_map(self, labels: np.ndarray) -> Volume:
        """Each voxel gets the label, of the clusters' `labels` (0 for none), with most streamlines; ties go low."""
        data = np.zeros(self.grid.data.shape[:3], np.int16)
        named = np.flatnonzero(labels)
        members = sparse.csr_array(
            (np.ones(len(named), np.int32), (named, labels[named])), (len(labels), labels.max() + 1)
        )
        votes = (self.counts @ members).tocoo()
        order = np.lexsort((votes.col, -votes.data, votes.row))
        winners = order[np.diff(votes.row[order], prepend=-1) != 0]
        data.flat[self.voxels[votes.row[winners]]] = votes.col[winners]
        return Volume(data, self.grid.affine)
