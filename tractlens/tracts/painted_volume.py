"""Paint the values on streamlines into voxels, to show them in slices."""

from __future__ import annotations

import numpy as np

from tractlens.core.streamlines import Streamlines
from tractlens.core.volumes import Volume
from tractlens.tracts.density import covering_grid

# A voxel's face neighbours and then the voxel itself. They close the gaps between the lines of a sparse bundle.
_BRUSH = np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int), np.zeros((1, 3), int)])


def painted_volume(lines: Streamlines, shades: np.ndarray, quiet: int) -> Volume:
    """Labels on a 1 mm grid, from the (P,) `shades` of the lines' points; 0 where no line passes.

    Where lines meet, any other shade covers the `quiet` one, and otherwise later lines cover earlier ones.
    """
    grid = covering_grid(lines.points, 1.0)
    labels = np.zeros(grid.data.shape, np.int16)
    voxels = np.rint(lines.points - grid.affine[:3, 3]).astype(int)
    inside = ((voxels > 0) & (voxels < np.array(labels.shape) - 1)).all(axis=1)
    for layer in (inside & (shades == quiet), inside & (shades != quiet)):
        for step in _BRUSH:
            labels[tuple((voxels[layer] + step).T)] = shades[layer]
    return Volume(labels, grid.affine)
