"""The 12 shape measures of Yeh (2020), by DSI Studio's definitions, in millimetres."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from tractlens.core.streamlines import Streamlines
from tractlens.tracts.cells import MAX_VOXELS, cells_of_lines, count_cells, count_surface
from tractlens.tracts.ends import distinct_cells, in_largest_component, split_ends
from tractlens.tracts.grid import Grid

SHAPE_MEASURES = (
    "length",
    "span",
    "curl",
    "elongation",
    "diameter",
    "volume",
    "trunk_volume",
    "branch_volume",
    "surface_area",
    "end_radius",
    "end_area",
    "irregularity",
)
_MAX_LENGTH = 2e7  # voxels along one streamline: room for a stray point, and a bound on time and memory


class OutOfReach(ValueError):
    """The streamlines reach further than the grid can be indexed."""


@njit(cache=True)
def line_lengths(points: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """(L,) polyline lengths in the points' unit, summed from both ends so that direction cannot change a digit."""
    lengths = np.zeros(len(offsets) - 1)
    for line in range(len(lengths)):
        front, back = offsets[line], offsets[line + 1] - 2
        while front <= back:
            a = b = 0.0
            for axis in range(3):
                a += (points[front + 1, axis] - points[front, axis]) ** 2
                b += (points[back + 1, axis] - points[back, axis]) ** 2
            lengths[line] += math.sqrt(a) + (math.sqrt(b) if front < back else 0.0)
            front, back = front + 1, back - 1
    return lengths


def _nearest(coordinates: np.ndarray) -> np.ndarray:
    return np.floor(coordinates + (0.5 + 1e-8)).astype(np.int64)


def _end_radius(cells: np.ndarray, grid: Grid) -> float:
    from_centre = (cells - cells.mean(axis=0)) / 2 @ grid.affine[:3, :3].T
    return 1.5 * float(np.sqrt((from_centre**2).sum(axis=1)).mean())


def shape_measures(streamlines: Streamlines, grid: Grid) -> dict[str, float]:
    """Lengths in mm, areas in mm², volumes in mm³. Lines of one point have no shape; undefined measures are NaN."""
    measures = dict.fromkeys(SHAPE_MEASURES, math.nan)
    real = streamlines.counts > 1
    if not real.any():
        return measures
    points = np.ascontiguousarray(streamlines.points, np.float64)
    starts, stops = streamlines.offsets[:-1][real], streamlines.offsets[1:][real]
    lengths = line_lengths(points, streamlines.offsets)[real]
    length = math.fsum(lengths) / len(starts)
    span = math.fsum(np.linalg.norm(points[stops - 1] - points[starts], axis=1)) / len(starts)

    voxels = grid.to_voxels(points)
    if np.abs(voxels).max() > MAX_VOXELS or lengths[lengths > 1e4].sum() > _MAX_LENGTH * grid.cell_area**0.5:
        raise OutOfReach(f"its points lie up to {np.abs(points).max():.3g} mm from the origin, too far for this grid")
    cells = cells_of_lines(voxels, starts, stops)
    volume, surface = count_cells(cells) * grid.cell_volume, count_surface(cells) * grid.cell_area

    ends = [voxels[index] for index in split_ends(points, starts, stops)]
    in_trunk = in_largest_component(_nearest(ends[0])) & in_largest_component(_nearest(ends[1]))
    trunk = count_cells(cells_of_lines(voxels, starts[in_trunk], stops[in_trunk])) * grid.cell_volume
    end_cells = [distinct_cells(_nearest(2 * end)) for end in ends]

    measures.update(
        length=length,
        span=span,
        volume=volume,
        trunk_volume=trunk,
        branch_volume=volume - trunk,
        surface_area=surface,
        end_radius=sum(_end_radius(end, grid) for end in end_cells),
        end_area=sum(map(len, end_cells)) * grid.cell_area,
    )
    if span > 1e-6 * length:  # a loop that closes to within rounding has no curl
        measures["curl"] = length / span
    if length > 0:
        diameter = 2 * math.sqrt(volume / (math.pi * length))
        measures.update(
            diameter=diameter, elongation=length / diameter, irregularity=surface / (math.pi * diameter * length)
        )
    return measures
