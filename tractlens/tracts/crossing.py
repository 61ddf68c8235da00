"""Which bundles pass through a region of a map, and whether the two are in one space. Needs only numpy and scipy."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from tractlens.core.streamlines import Streamlines
from tractlens.core.volumes import Volume, transform
from tractlens.tensors.grids import grid_points
from tractlens.tracts.density import covering_grid, visits
from tractlens.tracts.sampling import sample_trilinear

# Scans often cut off the brainstem and the cerebellum, and masks the cranial nerves.
LEAST_COVERED = 0.8
# A misplacement of about a large tract's width puts a cluster in its neighbour. The MNI templates are about a tenth
# larger, each way, than a usual brain.
SHIFT = 6.0  # mm
SCALE = 1.1
_MOST_POINTS = 500_000
_VOXEL_SIZE = 2.0  # mm


@dataclass(frozen=True)
class Crossing:
    """A bundle that passes through a region: the indices of its `lines` that do, and the `share` of the region's
    voxels that they meet."""

    name: str
    lines: np.ndarray
    share: float


class Passages:
    """The voxels of a grid that each of some bundles passes through."""

    def __init__(self, bundles: Mapping[str, Streamlines], grid: Volume) -> None:
        self._visits = {name: visits(bundle, grid) for name, bundle in bundles.items()}

    def through(self, region: np.ndarray) -> list[Crossing]:
        """The bundles that meet `region`, a boolean array on the grid. Those that meet most of it come first."""
        is_inside = region.ravel()
        size = np.count_nonzero(is_inside)
        crossings = []
        for name, (lines, voxels) in self._visits.items():
            hit = is_inside[voxels]
            if hit.any():
                crossings.append(Crossing(name, np.unique(lines[hit]), len(np.unique(voxels[hit])) / size))
        return sorted(crossings, key=lambda crossing: (-crossing.share, -len(crossing.lines)))


def misfit(bundles: Iterable[Streamlines], fa: Volume) -> str | None:
    """Why a whole brain's bundles are not in the space of an FA map, which is 0 outside the brain; or None.

    In one space the bundles lie in the brain and fill its white matter, so the voxels that they fill correlate with
    FA better than when shifted or scaled. This cannot show a misplacement of a few millimetres, or a mirrored brain.
    """
    points = np.concatenate([bundle.points for bundle in bundles])
    points = points[:: max(1, len(points) // _MOST_POINTS)]
    covered = np.mean(sample_trilinear(fa, points) > 0)
    if covered < LEAST_COVERED:
        return f"only {covered:.0%} of the tracts lie within the maps"

    grid = covering_grid(points, _VOXEL_SIZE)
    is_filled = np.zeros(grid.data.shape, bool)
    voxels = np.rint(transform(np.linalg.inv(grid.affine), points)).astype(int)
    is_filled[tuple(voxels.T)] = True
    centres = grid_points(grid).reshape(-1, 3)

    def agreement(placed: np.ndarray) -> float:
        return np.corrcoef(is_filled.ravel(), np.nan_to_num(sample_trilinear(fa, placed)))[0, 1]

    in_place = agreement(centres)
    middle = points.mean(axis=0)
    shifted = [agreement(centres + step) for step in SHIFT * np.vstack([np.eye(3), -np.eye(3)])]
    scaled = [agreement(middle + factor * (centres - middle)) for factor in (SCALE, 1 / SCALE)]
    if in_place > max(*shifted, *scaled):
        return None
    change = f"shifted by {SHIFT:g} mm" if max(shifted) > max(scaled) else f"scaled by {SCALE - 1:.0%}"
    return f"the tracts fit the white matter better when {change}"
