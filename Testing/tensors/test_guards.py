"""Inputs that would otherwise bias tensors or their statistics without a word."""

import shutil
import subprocess

import numpy as np
import pytest

import tractlens
from Testing.helpers import image, quiet
from Testing.scans import AFFINE, BASE
from tractlens.core.volumes import Volume
from tractlens.io.tensor_volumes import read_tensors
from tractlens.jobs.files import fingerprint
from tractlens.simulate.cerebellum import scheme
from tractlens.tensors.fit import design, fit_tensors
from tractlens.workflows.common.masks import read_mask
from tractlens.workflows.diktiometry.inputs import comparable_scans


def test_a_sample_clipped_to_zero_does_not_bias_the_fit():
    matrix, truth = design(*scheme({0: 1, 1000: 30})), np.array([1.7, 0, 0, 0.3, 0, 0.3])
    signal = np.exp(matrix @ [*truth, 5])
    signal[signal.argmin()] = 0
    assert 1000 * fit_tensors(signal[None], matrix)[0] == pytest.approx(truth, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "line"), [("a.nhdr", "data file: {}"), ("a.mhd", "ElementDataFile = {}"), ("a.mih", "file: {} 0")]
)
def test_a_detached_header_is_known_by_its_voxels(tmp_path, name, line):
    (tmp_path / name).write_text(f"first\n{line.format('my data.raw')}\n")
    found = []
    for content in (b"1", b"2", b"1"):
        (tmp_path / "my data.raw").write_bytes(content)
        found.append(fingerprint(tmp_path / name))
    assert found[0] == found[2] != found[1]


def test_scans_are_evened_out_only_where_their_number_goes_with_the_target():
    patient, notes = np.arange(40) % 2, []
    group = np.repeat(np.arange(40), 1 + 2 * patient)
    assert group[comparable_scans(patient[group], group, notes.append)].tolist() == list(range(40))
    group = np.repeat(np.arange(40), 1 + 2 * (np.arange(40) < 20))
    assert comparable_scans(patient[group], group, notes.append).all()
    assert len(notes) == 1


def test_a_mask_between_the_voxels_is_refused(tmp_path):
    thin = np.zeros((16, 16, 16))
    thin[:, :, 6] = 1
    with pytest.raises(tractlens.InputError, match="centre of no voxel"):
        read_mask(image(tmp_path / "m.nii", thin), Volume(np.ones((4, 4, 4)), np.diag([4.0, 4, 4, 1])), "it", quiet)


@pytest.mark.skipif(not shutil.which("mrconvert"), reason="needs MRtrix")
def test_a_converted_tensor_in_voxel_axes_is_refused(tmp_path):
    subprocess.run(["mrconvert", image(tmp_path / "t.nii", BASE, AFFINE), tmp_path / "t.mif"], check=True)
    with pytest.raises(tractlens.InputError, match="swapped or reversed"):
        read_tensors(tmp_path / "t.mif", quiet, "fsl")
