import nibabel as nib
import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import tractlens
from Testing.helpers import image, quiet, restored, reversed_lines, rotation, save, table, voxels
from tractlens.core.volumes import Volume
from tractlens.io.volumes import read_scalar_volume
from tractlens.methods.cerebellum.parcels import cleaned
from tractlens.methods.cerebellum.surfaces import surface_of
from tractlens.simulate.cerebellum import phantom
from tractlens.tensors.grids import coarsened, empty_grid, grid_points


def grid(affine=None):
    affine = np.eye(4) if affine is None else affine
    affine[:3, 3] = -affine[:3, :3] @ np.full(3, 29.3)
    return grid_points(Volume(np.zeros((60, 60, 60)), affine)).transpose(3, 0, 1, 2), affine


@pytest.mark.parametrize("affine", [np.eye(4), rotation(20, 30, 10) @ np.diag([-0.9, 1, 1.3, 1])])
@pytest.mark.parametrize("soft", [False, True])
@pytest.mark.parametrize("shape", ["sphere", "torus"])
def test_area_and_curvature_of_known_shapes(tmp_path, affine, soft, shape):
    (x, y, z), affine = grid(affine.copy())
    depth = 15 - np.sqrt(x**2 + y**2 + z**2) if shape == "sphere" else 7 - np.hypot(np.hypot(x, y) - 17, z)
    values = np.clip(depth + 0.5, 0, 1).astype(np.float32) if soft else (depth > 0).astype(np.uint8)
    run = tractlens.cerebellum.surface(image(tmp_path / "shape.nii", values, affine), out=tmp_path / "o")
    total = table(run, "surface").iloc[-1]
    around = np.linspace(0, 2 * np.pi, 2000)
    ring = 17 + 7 * np.cos(around)
    bend = np.repeat((17 + 14 * np.cos(around)) / (14 * ring), np.rint(10 * ring).astype(int))
    area, median, mean = (
        (4 * np.pi * 15**2, 1 / 15, 1 / 15) if shape == "sphere" else (4 * np.pi**2 * 17 * 7, np.median(bend), 1 / 14)
    )
    assert (total.area_mm2, total["curvature.median"]) == pytest.approx((area, median), rel=0.03)
    curvature, weights = (nib.load(run / f"outer.{name}.shape.gii").agg_data() for name in ("curvature", "area"))
    assert np.average(curvature, weights=weights) == pytest.approx(mean, rel=0.03)
    points, triangles = nib.load(run / "outer.surf.gii").agg_data()
    assert np.linalg.det(points[triangles]).sum() / 6 == pytest.approx(
        (depth > 0).sum() * abs(np.linalg.det(affine)), rel=0.02
    )


def test_convexity_is_the_depth_of_a_fold():
    (x, y, z), affine = grid()
    radius = np.sqrt(x**2 + y**2 + z**2)
    mesh = surface_of(Volume(np.clip(20.5 + 2 * np.cos(12 * z / radius) - radius, 0, 1), affine), 0.5)
    height = np.linalg.norm(mesh.points, axis=1) - 20
    assert np.corrcoef(mesh.values["convexity"], -height)[0, 1] > 0.9
    assert np.polyfit(-height, mesh.values["convexity"], 1)[0] == pytest.approx(1, abs=0.4)


def test_suits_tissue_maps_give_two_symmetric_surfaces(data, tmp_path):
    home = data / "suit-cerebellum"
    white, grey = (home / f"tpl-MNI152NLin2009cSymC_label-{tissue}c_probseg.nii.gz" for tissue in ("WM", "GM"))
    atlas = {"labels": home / "atl-Anatom_space-MNISym_dseg.nii.gz", "label_names": home / "atl-Anatom.lut"}
    areas = (
        table(tractlens.cerebellum.surface(white, grey=grey, **atlas, out=tmp_path), "surface")
        .set_index(["surface", "region"])
        .area_mm2
    )
    for surface in ("inner", "outer"):
        assert areas[surface, "Left_CrusI"] == pytest.approx(areas[surface, "Right_CrusI"], rel=0.1)
        assert areas[surface].drop("Total").sum() == pytest.approx(areas[surface, "Total"])


@pytest.mark.parametrize("swapped", [False, True])
def test_swapped_tissues_are_pointed_out(tmp_path, swapped):
    radius = np.linalg.norm(np.indices((24, 24, 24)) - 11.5, axis=0)
    parts = {"white": radius < 6, "grey": (radius >= 6) & (radius < 10)}
    files = [image(tmp_path / f"{name}.nii", part.astype(np.float32)) for name, part in parts.items()]
    run = tractlens.cerebellum.surface(files[swapped], grey=files[not swapped], out=tmp_path / "o")
    assert any("swapped" in text for text in run.warnings) == swapped


def test_an_image_given_as_labels_is_pointed_out(tmp_path, rng):
    t1 = image(tmp_path / "t1.nii", rng.integers(1, 30, (8, 8, 8), np.int16))
    assert any(
        "looks like an image" in text for text in tractlens.cerebellum.regions(labels=t1, out=tmp_path / "o").warnings
    )


def test_a_phantoms_parcels_are_recovered_whatever_the_order_and_storage(tmp_path, rng):
    space = empty_grid((36, 24, 20), 3.0, np.zeros(3))
    planted, lines = phantom(
        Volume(np.linalg.norm(grid_points(space) / [52, 34, 28], axis=-1) < 1, space.affine), 6, 15_000, rng
    )
    mask = image(tmp_path / "mask.nii", planted.data, planted.affine)
    run = tractlens.cerebellum.parcellate(
        save(tmp_path / "a.vtp", lines), mask=mask, parcels=6, labels=mask, out=tmp_path / "a"
    )
    found, inside = voxels(run / "parcels.nii.gz"), planted.data > 0
    assert adjusted_rand_score(planted.data[inside], found[inside]) > 0.8
    assert run.summary["supported"]
    assert table(run, "overlap").groupby("parcel").dice.max().min() > 0.8
    other = save(tmp_path / "b.vtp", lines.select(rng.permutation(len(lines))))
    turned = image(tmp_path / "turned.nii", *restored(planted.data, planted.affine, (2, 0, 1), (-1, 1, 1)))
    again = tractlens.cerebellum.parcellate(other, mask=turned, parcels=6, out=tmp_path / "b")
    np.testing.assert_array_equal(nib.as_closest_canonical(nib.load(again / "parcels.nii.gz")).dataobj, found)
    back = tractlens.cerebellum.parcellate(
        save(tmp_path / "c.vtp", reversed_lines(lines, rng.random(len(lines)) < 0.5)),
        mask=mask,
        parcels=6,
        out=tmp_path / "c",
    )
    assert adjusted_rand_score(found[inside], voxels(back / "parcels.nii.gz")[inside]) > 0.9


def test_islands_join_their_surroundings():
    labels = np.repeat([1, 2], 108).reshape(6, 6, 6)
    speckled = labels.copy()
    speckled[1, 2, 2:4], speckled[4, 4, 4] = 2, 3
    np.testing.assert_array_equal(cleaned(speckled, 4), labels)


def test_regions_by_hemisphere_and_tissue_with_a_one_voxel_label(tmp_path):
    labels, ramp = np.zeros((10, 9, 3), np.int16), np.indices((10, 9, 3))[1].astype(np.float32)
    labels[:3], labels[7:], labels[5, 4, 1] = 12, 3, 500
    (tmp_path / "names.txt").write_text("500 Vermis_X 1 2 3 0\n3 Right_Crus 1 2 3 0\n12 Left_Crus 1 2 3 0\n")
    affine = np.diag([2.0, 1, 1, 1])
    files = {
        name: image(tmp_path / f"{name}.nii", *restored(values, affine, (1, 0, 2), (-1, 1, 1)))
        for name, values in (("t1", 6 * ramp + 6), ("t2", 0 * ramp + 3), ("grey", (ramp < 3).astype("f")))
    }
    run = tractlens.cerebellum.regions(
        labels=image(tmp_path / "labels.nii", labels, affine),
        label_names=tmp_path / "names.txt",
        t1=files["t1"],
        t2=files["t2"],
        tissue={"grey": files["grey"]},
        out=tmp_path / "o",
    )
    rows = table(run, "regions").set_index(["region", "hemisphere", "tissue"])
    assert rows.loc["Left_Crus", "left", "all"].tolist() == pytest.approx([12, 162, 10, 6, 14])
    assert rows.loc["Right_Crus", "right", "grey"].tolist() == pytest.approx([3, 54, 4, 2, 6])
    assert rows.loc["Vermis_X", "vermis", "all"].tolist() == pytest.approx([500, 2, 10, 10, 10])
    assert np.isnan(rows.loc["Vermis_X", "vermis", "grey"]["T1w/T2w.median"])
    assert rows.loc["Total", "all", "all"].volume_mm3 == pytest.approx(326)


def test_an_atlas_is_brought_onto_a_subjects_t1(data, tmp_path):
    template = coarsened(read_scalar_volume(data / "hcp1065-atlas" / "T1_ICBM2009asym.nii.gz", quiet), 4)
    atlas, motion = (
        data / "suit-cerebellum" / "atl-Anatom_space-MNI_dseg.nii.gz",
        rotation(8, -5, 10, shift=(10, 25, -20)) @ np.diag([0.92, 1, 1.05, 1]),
    )
    t1 = image(tmp_path / "t1.nii", template.data, motion @ template.affine)
    run = tractlens.cerebellum.regions(
        labels=atlas, t1=t1, template=image(tmp_path / "mni.nii", template.data, template.affine), out=tmp_path / "o"
    )
    moved, original = nib.load(run / "labels.nii.gz"), nib.load(atlas)
    for label in (8, 10, 17):
        middles = [
            nib.affines.apply_affine(part.affine, np.argwhere(part.get_fdata() == label).mean(axis=0))
            for part in (moved, original)
        ]
        assert np.linalg.norm(middles[0] - nib.affines.apply_affine(motion, middles[1])) < 2


def test_the_inner_surface_of_a_label_map_belongs_to_the_lobules(tmp_path):
    (x, y, z), affine = grid()
    radius = np.sqrt(x**2 + y**2 + z**2)
    labels = image(tmp_path / "l.nii", np.select([radius < 9, radius < 13], [1, 2 + (x > 0)]).astype(np.uint8), affine)
    inner = table(tractlens.cerebellum.surface(labels, white_labels=1, out=tmp_path / "o"), "surface").query(
        "surface == 'inner'"
    )
    assert inner.area_mm2.tolist() == pytest.approx(np.array([2, 2, 4]) * np.pi * 81, rel=0.06)


def test_a_tissue_map_of_whole_numbers_is_no_label_map(tmp_path):
    (x, y, z), affine = grid()
    shares = np.rint(1000 * np.clip(0.5 + (11 - np.sqrt(x**2 + y**2 + z**2)) / 6, 0, 1)).astype(np.int16)
    run = tractlens.cerebellum.surface(image(tmp_path / "p.nii", shares, affine), out=tmp_path / "o")
    assert run.summary["areas_mm2"]["outer"] == pytest.approx(4 * np.pi * 121, rel=0.03)


def test_a_map_that_is_nan_outside_its_mask_keeps_its_edge(tmp_path, rng):
    inside, values = np.pad(np.ones((3, 3, 3), np.uint8), 2), rng.random((7, 7, 7), np.float32)
    (tmp_path / "names.txt").write_text("1 Left Crus 2\n")
    maps = {"m": image(tmp_path / "m.nii", np.where(inside, values, np.nan))}
    run = tractlens.cerebellum.regions(
        labels=image(tmp_path / "l.nii", inside), label_names=tmp_path / "names.txt", map=maps, out=tmp_path / "o"
    )
    assert table(run, "regions").set_index("region")["m.median"]["Left Crus 2"] == pytest.approx(
        np.median(values[inside > 0])
    )
