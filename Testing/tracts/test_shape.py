import csv
import math

import numpy as np
import pytest
from scipy import ndimage

from Testing.helpers import arc, quiet, reversed_lines
from tractlens.core.streamlines import Streamlines
from tractlens.io.tracts import read_tracts
from tractlens.tracts.cells import cells_of_lines, count_cells, count_surface
from tractlens.tracts.grid import Grid
from tractlens.tracts.shape import SHAPE_MEASURES, shape_measures

EVERY = {
    "length": 1e-4,
    "span": 1e-4,
    "curl": 1e-4,
    "volume": 0.06,
    "diameter": 0.03,
    "elongation": 0.03,
    "end_area": 0.03,
    "surface_area": 0.015,
    "irregularity": 0.015,
}
MEDIAN = {"end_radius": 0.02, "trunk_volume": 0.05, "branch_volume": 0.05}


@pytest.fixture(scope="module")
def reference(data):
    with (data / "dsi-studio-shape.csv").open() as stream:
        return [(row, read_tracts(data / row["file"], quiet)) for row in csv.DictReader(stream)]


def assert_agrees(ours, theirs):
    for name, limit in (EVERY | MEDIAN).items():
        errors = [
            abs(a[name] / float(b[name]) - 1)
            for a, b in zip(ours, theirs, strict=True)
            if float(b[name]) and not (name == "trunk_volume" and b.get("trunk_depends_on_tie") == "1")
        ]
        assert len(errors) > 15
        assert (max(errors) if name in EVERY else np.median(errors)) <= limit, name


def test_agrees_with_dsi_studio_on_110_real_bundles(reference):
    assert_agrees([shape_measures(bundle, Grid.isotropic(1)) for _, bundle in reference], [row for row, _ in reference])


@pytest.mark.parametrize("size", [0.5, 1.25, 2.0])
def test_agrees_with_dsi_studio_on_other_grids(reference, size):
    """Bundle and grid scaled together are the same voxels to DSI Studio, so its answers scale by their dimension."""
    power = {
        name: 3
        if "volume" in name
        else 2
        if "area" in name
        else 0
        if name in ("curl", "elongation", "irregularity")
        else 1
        for name in SHAPE_MEASURES
    }
    ours = [
        shape_measures(Streamlines(bundle.points.astype(float) * size, bundle.offsets), Grid.isotropic(size))
        for _, bundle in reference
    ]
    assert_agrees(
        ours, [row | {name: float(row[name]) * size ** power[name] for name in power} for row, _ in reference]
    )


def test_order_and_direction_change_nothing(reference, rng):
    for _, bundle in reference:
        mixed = reversed_lines(bundle.select(rng.permutation(len(bundle))), rng.random(len(bundle)) < 0.5)
        assert shape_measures(mixed, Grid.isotropic(1.25)) == shape_measures(bundle, Grid.isotropic(1.25))


def test_a_solid_cube_has_the_counted_shells():
    lines = Streamlines.from_lines(
        [np.array([[0, y, z], [4.5, y, z]]) for y in np.arange(10) / 2 for z in np.arange(10) / 2]
    )
    found = shape_measures(lines, Grid.isotropic(1))
    assert (found["volume"], found["surface_area"], found["end_area"]) == (1000 / 8, (12**3 - 8**3) / 4, 200 / 4)
    assert found["trunk_volume"] == found["volume"]
    assert found["diameter"] == pytest.approx(2 * math.sqrt(125 / (math.pi * 4.5)))


@pytest.mark.parametrize("density", [0.05, 0.6, 0.97])
def test_surface_equals_scipy_morphology(rng, density):
    mask = np.pad(rng.random((19, 14, 23)) < density, 1)
    voxels = np.repeat(np.argwhere(mask) / 2 - 4, 2, axis=0)
    cells, cube = (
        cells_of_lines(voxels, np.arange(0, len(voxels), 2), np.arange(2, len(voxels) + 1, 2)),
        np.ones((3, 3, 3)),
    )
    assert count_cells(cells) == mask.sum()
    assert count_surface(cells) == ndimage.binary_dilation(mask, cube).sum() - ndimage.binary_erosion(mask, cube).sum()


def test_how_a_reference_grid_is_stored_changes_nothing(rng):
    bundle, affine = arc(rng), np.array([[1.2, 0.2, 0, -7], [-0.15, 1.6, 0, 3], [0, 0, 2.5, 1], [0, 0, 0, 1]])
    turned = affine @ np.array([[0, -1, 0, 63], [0, 0, 1, 0], [-1, 0, 0, 40], [0, 0, 0, 1]])
    assert shape_measures(bundle, Grid.of_image(turned)) == pytest.approx(
        shape_measures(bundle, Grid.of_image(affine)), rel=1e-12
    )


def test_a_repeated_first_point_does_not_hide_a_line(rng):
    bundle = arc(rng)
    doubled = Streamlines.from_lines([np.vstack([line[:1], line]) for line in bundle.lines()])
    assert shape_measures(doubled, Grid.isotropic(1))["volume"] == shape_measures(bundle, Grid.isotropic(1))["volume"]


def test_a_stray_point_costs_its_path_and_not_its_box(rng):
    lines = [*arc(rng).lines(), np.array([[0, 0, 0], [3e4, 3e4, 3e4]], np.float32)]
    voxels = Streamlines.from_lines(lines)
    cells = cells_of_lines(voxels.points.astype(float), voxels.offsets[:-1], voxels.offsets[1:])
    assert cells.nbytes < 5e6
    assert shape_measures(voxels, Grid.isotropic(1))["volume"] > 6e4 / 8
