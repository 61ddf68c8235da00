import shutil
import subprocess

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

import tractlens
from Testing.helpers import image, quiet, restored, rotation, table
from tractlens.io import tck, weights
from tractlens.io.tracts import read_tracts


def save_tck(path, lines):
    nib.streamlines.save(nib.streamlines.Tractogram(lines, affine_to_rasmm=np.eye(4)), path)
    return path


def matrix(run, name="connectome"):
    return pd.read_csv(run / f"{name}.csv", index_col=0)


@pytest.fixture
def small(tmp_path):
    labels = np.zeros((20, 5, 5), np.int16)
    labels[0], labels[10], labels[19] = 5, 40, 7
    lines = [
        np.array([[a, 2, 2], [(a + b) / 2, 2, 2], [b, 2, 2]], float)
        for a, b in ((0, 19), (19, 0), (0.4, 10), (10, 10.2), (2, 19), (5, 19))
    ]
    return save_tck(tmp_path / "t.tck", lines), image(tmp_path / "labels.nii", labels)


def test_counts_weights_maps_and_a_bundle_of_known_lines(small, tmp_path):
    (tmp_path / "w.txt").write_text("# made by hand\n1 2 4\n8,16\t32")
    ramp = image(tmp_path / "x.nii", np.indices((20, 5, 5))[0].astype(np.float32))
    run = tractlens.cerebellum.connectome(
        small[0], labels=small[1], weights=tmp_path / "w.txt", map={"x": ramp}, bundle="7-5", out=tmp_path / "a"
    )
    assert matrix(run).index.tolist() == list(map(int, matrix(run).columns)) == [5, 7, 40]
    assert matrix(run, "counts").to_numpy().tolist() == [[0, 3, 1], [3, 0, 0], [1, 0, 1]]
    assert matrix(run).to_numpy().tolist() == [[0, 19, 4], [19, 0, 0], [4, 0, 8]]
    np.testing.assert_allclose(matrix(run, "connectome_x").loc[5], [np.nan, (3 * 9.5 + 16 * 10.5) / 19, 5.2])
    assert [line[0, 0] for line in nib.streamlines.load(run / "bundles" / "5-7.tck").streamlines] == [0, 19, 2]
    exact = tractlens.cerebellum.connectome(small[0], labels=small[1], search_radius=0, out=tmp_path / "b")
    assert matrix(exact).loc[5].tolist() == [0, 2, 1]


@pytest.mark.parametrize(
    ("content", "cause"), [("1 2 3", "fewer"), ("1 " * 7, "7 weights for 6"), ("1 2 x 4 5 6", "not a list")]
)
def test_weights_that_do_not_fit_are_refused(small, tmp_path, content, cause):
    (tmp_path / "w.txt").write_text(content)
    with pytest.raises(tractlens.InputError, match=cause):
        tractlens.cerebellum.connectome(small[0], labels=small[1], weights=tmp_path / "w.txt", out=tmp_path / "a")


def test_labels_from_another_space_are_refused(small, tmp_path):
    far = image(tmp_path / "far.nii", np.ones((5, 5, 5), np.uint8), rotation(0, 0, 0, shift=(200, 0, 0)))
    with pytest.raises(tractlens.InputError, match="different spaces"):
        tractlens.cerebellum.connectome(small[0], labels=far, out=tmp_path / "a")


def test_pieces_may_end_anywhere(tmp_path, rng, monkeypatch):
    lines = [rng.random((count, 3)).astype(np.float32) for count in rng.integers(1, 30, 50)]
    for size in (1, 7, 64):
        monkeypatch.setattr(tck, "_POINTS", size)
        found = read_tracts(save_tck(tmp_path / "t.tck", lines), quiet)
        assert all(np.array_equal(a, b) for a, b in zip(found.lines(), lines, strict=True))
    values = rng.random(150_000)
    (tmp_path / "w.txt").write_text("# " + "long " * 300_000 + "\n" + " ".join(map(str, values)))
    np.testing.assert_array_equal(weights.Weights(tmp_path / "w.txt", quiet).take(len(values)), values)


@pytest.mark.skipif(not shutil.which("tck2connectome"), reason="needs MRtrix3")
@pytest.mark.parametrize("radius", [0, 1.2, 4])
def test_it_equals_tck2connectome(data, tmp_path, rng, radius):
    atlas = nib.load(data / "org-atlas" / "ORG_wmparc.nii.gz")
    coarse = np.asarray(atlas.dataobj)[::3, ::2, ::4]
    numbered = np.unique(coarse, return_inverse=True)[1].reshape(coarse.shape).astype(np.int16)
    stored, affine = restored(
        numbered, rotation(3, -4, 5) @ atlas.affine @ np.diag([3, 2, 4, 1]), (1, 2, 0), (1, -1, 1)
    )
    labels, fa = (
        image(tmp_path / "labels.nii", stored, affine),
        image(
            tmp_path / "fa.nii",
            rng.random((60, 70, 60), np.float32),
            rotation(0, 0, 0, shift=(-118, -138, -118)) @ np.diag([4, 4, 4, 1]),
        ),
    )
    lines = read_tracts(data / "hcp1065-atlas" / "ICBM152_adult.tt.gz", quiet).lines()
    tracts = save_tck(tmp_path / "t.tck", lines)
    np.savetxt(tmp_path / "w.txt", rng.random((1, len(lines))))
    run = tractlens.cerebellum.connectome(
        tracts, labels=labels, weights=tmp_path / "w.txt", map={"fa": fa}, search_radius=radius, out=tmp_path / "o"
    )
    subprocess.run(["tcksample", "-quiet", "-stat_tck", "mean", tracts, fa, "fa.txt"], cwd=tmp_path, check=True)
    rule = f"-assignment_radial_search {radius}" if radius else "-assignment_end_voxels"
    for name, more in (
        ("counts", ""),
        ("connectome", "-tck_weights_in w.txt"),
        ("connectome_fa", "-tck_weights_in w.txt -scale_file fa.txt -stat_edge mean"),
    ):
        subprocess.run(
            f"tck2connectome -quiet -symmetric t.tck labels.nii {name}.csv {rule} {more}".split(),
            cwd=tmp_path,
            check=True,
        )
        np.testing.assert_allclose(
            matrix(run, name).fillna(0), np.loadtxt(tmp_path / f"{name}.csv", delimiter=","), rtol=1e-4
        )
    assert table(run, "edges")["count"].sum() == run.summary["joined"] > 1000


@pytest.mark.parametrize(("outside", "warned"), [(0, True), (np.nan, False)])
def test_a_masked_map_is_named_unless_it_is_nan_outside(small, tmp_path, outside, warned):
    masked = image(tmp_path / "m.nii", np.where(np.indices((20, 5, 5))[0] < 12, 0.6, outside))
    run = tractlens.cerebellum.connectome(small[0], labels=small[1], map={"m": masked}, out=tmp_path / "a")
    assert any("is zero along" in text for text in run.warnings) == warned
    assert (matrix(run, "connectome_m").loc[5, "7"] == pytest.approx(0.6)) != warned
