import nibabel as nib
import numpy as np
import pytest

from Testing.helpers import quiet
from Testing.template import template_tensors
from tractlens.core.streamlines import Streamlines
from tractlens.core.volumes import Volume
from tractlens.io.reference_tracts import read_named_bundles
from tractlens.io.volumes import read_scalar_volume
from tractlens.tracts.crossing import Passages, misfit


def along_x(*places):
    return Streamlines.from_lines([np.array([[0, y, z], [18, y, z]], np.float32) for y, z in places])


def test_bundles_are_ranked_by_the_share_of_the_region_that_they_meet():
    region = np.zeros((10, 10, 10), bool)
    region[4:6, 2:6, 3] = True
    bundles = {"one": along_x((4, 6), (4, 6), (16, 6)), "misses": along_x((4, 8)), "two": along_x((6, 6), (8, 6))}
    crossings = Passages(bundles, Volume(region, np.diag([2.0, 2, 2, 1]))).through(region)
    found = [(crossing.name, crossing.lines.tolist(), crossing.share) for crossing in crossings]
    assert found == [("two", [0, 1], 0.5), ("one", [0, 1], 0.25)]


@pytest.fixture(scope="module")
def atlas(data):
    return read_named_bundles(data / "hcp1065-atlas" / "ICBM152_adult.tt.gz", quiet).values()


@pytest.mark.parametrize(
    ("scale", "shift", "reason"),
    [(1, (0, 0, 0), None), (1, (0, 8, 0), "shifted"), (0.88, (0, -2, 1), "scaled"), (1, (0, 0, 50), "within the maps")],
)
def test_the_reference_tracts_fit_the_mni_template_only_in_its_place(atlas, scale, shift, reason):
    tensors = template_tensors(4)
    anisotropy = np.ptp(np.linalg.eigvalsh(tensors.data[..., [[0, 1, 2], [1, 3, 4], [2, 4, 5]]]), axis=-1)
    found = misfit(atlas, Volume(anisotropy, nib.affines.from_matvec(scale * np.eye(3), shift) @ tensors.affine))
    assert found is None if reason is None else reason in found


@pytest.mark.parametrize("scan", ["cohorts/colby-fasd/published/dti_fa.nii.gz", "tensors-fsl-ants/fsl/ortho_FA.nii.gz"])
def test_they_do_not_fit_a_real_scan_in_its_own_space(atlas, data, scan):
    assert misfit(atlas, read_scalar_volume(data / scan, quiet))
