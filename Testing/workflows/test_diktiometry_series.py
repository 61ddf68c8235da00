import numpy as np
import pytest

import tractlens
from Testing.helpers import image, quiet, table, voxels, write_csv
from Testing.scans import AFFINE, BASE, SPOT
from Testing.series import B, write_as_qsiprep, write_series
from tractlens.core.volumes import Volume
from tractlens.io.participants import Participants, Scan
from tractlens.io.tensor_volumes import read_tensors, write_tensors
from tractlens.jobs.errors import InputError
from tractlens.simulate.volumes import subjects
from tractlens.tensors.grids import canonical
from tractlens.workflows.diktiometry import series
from tractlens.workflows.diktiometry.series import tensors_of

QUICK = {"target": "ill", "folds": 3, "repeats": 1, "permutations": 199, "workers": 1}


def scans_of(path):
    return Participants(path, quiet, None, "auto", registering=False).scans()


def test_every_way_to_name_a_scan_gives_its_true_tensors(tmp_path):
    write_series(tmp_path / "beside", BASE)
    write_series(tmp_path / "apart", BASE).rename(tmp_path / "renamed.nii.gz")
    write_tensors(tmp_path / "tensor.nii", Volume(BASE, AFFINE))
    image(tmp_path / "mask.nii", BASE.any(axis=3).astype(np.uint8), AFFINE)
    qsiprep = write_as_qsiprep(tmp_path, "sub-1", BASE)
    rows = [
        ("a", "", "beside.nii.gz", "", "", "mask.nii"),
        ("a", "", "renamed.nii.gz", "apart.bval", "apart.bvec", "mask.nii"),
        ("b", "renamed.nii.gz", "", "apart.bval", "apart.bvec", "mask.nii"),
        ("c", "tensor.nii", "unused.nii", "unused.bval", "", "unused.nii"),
        ("d", "", qsiprep, "", "", ""),
    ]
    scans = scans_of(write_csv(tmp_path / "scans.csv", ("subject", "tensor", "dwi", "bval", "bvec", "mask"), rows))
    assert len(scans) == len(rows)
    for scan in scans:
        assert all(path.exists() for path in scan.files)
        np.testing.assert_allclose(canonical(tensors_of(scan, quiet, None, None)[0]).data, BASE, atol=1e-8)


def test_a_real_series_gives_the_tensors_of_the_tensor_command(data, tmp_path):
    dwi = data / "tensors-fsl-ants" / "dwi" / "ortho.nii.gz"
    mask = data / "tensors-fsl-ants" / "masks" / "ortho_mask.nii.gz"
    alone = read_tensors(tractlens.tensor(dwi, mask=mask, out=tmp_path / "alone") / "tensor.nii.gz", quiet)
    (scan,) = scans_of(write_csv(tmp_path / "scans.csv", ("subject", "dwi", "mask"), [("a", dwi, mask)]))
    tensors, shells = tensors_of(scan, quiet, "fsl", None)
    np.testing.assert_array_equal(tensors.data, alone.data)
    assert shells == [2000]


def test_a_series_without_gradients_is_told_where_to_put_them(tmp_path):
    path = write_series(tmp_path / "a", BASE)
    (tmp_path / "a.bvec").unlink()
    with pytest.raises(InputError, match="columns bval and bvec"):
        tensors_of(Scan("a", path), quiet, None, None)


@pytest.fixture
def fits(monkeypatch):
    """The names of the series, as they are fitted."""
    names = []
    fit_series = series.fit_series
    monkeypatch.setattr(series, "fit_series", lambda dwi, *rest: names.append(dwi.path.name) or fit_series(dwi, *rest))
    return names


def test_a_qsiprep_folder_is_a_study_whose_tensors_are_fitted_once(tmp_path, rng, fits):
    root = tmp_path / "qsiprep"
    cohort = [
        (patient, tensors * (1 + 0.4 * patient * SPOT[..., None]))
        for patient, tensors in subjects(BASE, "none", (), 7, rng)
    ]
    sources = [*(f"sub-{index:02d}_ses-1" for index in range(12)), "sub-00_ses-2", "sub-01_ses-2"]
    paths = [write_as_qsiprep(root, name, tensors) for name, (_, tensors) in zip(sources, cohort, strict=True)]
    rows = "".join(f"sub-{index:02d}\t{index % 2}\n" for index in range(12))
    (root / "participants.tsv").write_text(f"participant_id\till\n{rows}")
    settings = {**QUICK, "participants": root, "out": tmp_path / "run"}

    run = tractlens.diktiometry(**settings)
    assert (run.summary["subjects"], run.summary["scans"], run.summary["independent"]) == (12, 14, 12)
    t = canonical(Volume(voxels(run / "maps/md_vba_t.nii.gz"), np.diag([-1, -1, 1, 1]))).data
    assert SPOT.flat[t.argmax()]
    assert sorted(fits) == sorted(path.name for path in paths)

    (run.path / ".tractlens" / "checkpoints" / "scan-0-about").unlink()  # as if it had been stopped there
    predictions = table(run, "predictions")
    assert table(tractlens.diktiometry(**settings), "predictions").equals(predictions)
    assert fits[len(paths) :] == [paths[0].name]

    new = write_as_qsiprep(tmp_path / "new", "sub-99", cohort[1][1] * 1.01)
    fitted = tractlens.tensor(new, mask=next(new.parent.glob("*_mask.nii.gz")), out=tmp_path / "fitted")
    from_series = tractlens.score(run, tensor=new, out=tmp_path / "a")
    from_tensors = tractlens.score(run, tensor=fitted / "tensor.nii.gz", out=tmp_path / "b")
    assert from_series.summary["predicted"] == from_tensors.summary["predicted"]

    gradients = paths[3].with_name(paths[3].name.replace(".nii.gz", ".b"))
    gradients.write_text(gradients.read_text() + "# changed\n")
    with pytest.raises(InputError, match="has changed since"):
        tractlens.diktiometry(**settings)


def test_series_without_masks_or_with_other_b_values_draw_warnings(tmp_path, rng):
    rows = []
    for index, (patient, tensors) in enumerate(subjects(BASE, "none", (), 4, rng)):
        rows.append((f"s{index}", write_series(tmp_path / f"s{index}", tensors, B * (1 + patient)).name, patient))
    path = write_csv(tmp_path / "scans.csv", ("subject", "dwi", "ill"), rows)
    said = " ".join(tractlens.diktiometry(participants=path, **QUICK, out=tmp_path / "run").warnings)
    assert "4 with b = 1000; 4 with b = 2000" in said
    assert "no brain mask" in said
    with pytest.raises(InputError, match=r"s1\.nii\.gz: its b-values and directions do not determine"):
        tractlens.diktiometry(participants=path, **QUICK, max_b=1000, out=tmp_path / "low")
