import nibabel
import numpy as np
import pytest
from dipy.core.gradients import gradient_table
from dipy.reconst.msdki import MeanDiffusionKurtosisModel
from scipy.optimize import nnls

import tractlens
from Testing.helpers import image, quiet, table, voxels
from tractlens.io.dwi import read_dwi
from tractlens.io.volumes import read_volume
from tractlens.methods.cerebellum.spectrum import FRACTIONS, atoms, elastic_net, shells_of, spherical_mean
from tractlens.scene.host import Host
from tractlens.scene.opening import open_result
from tractlens.simulate.cerebellum import TISSUES, scheme, signals
from tractlens.simulate.tissue import Tissue

TWO_SHELLS = {0: 6, 1000: 30, 2500: 60}


def series(folder, values, b, directions):
    np.savetxt(folder / "dwi.bval", b[None])
    np.savetxt(folder / "dwi.bvec", directions.T)
    return image(folder / "dwi.nii.gz", 800 * values)


def test_the_spectrum_and_its_spherical_means():
    along, across = atoms()
    assert ((along > across).sum(), (along == across).sum()) == (156, 31)
    np.testing.assert_allclose(spherical_mean(np.array([1000, 2500]), 1.7, 0.4)[:, 0], [0.465343, 0.178895], atol=1e-6)


def test_jittered_b_values_are_grouped():
    assert shells_of(np.array([5, 995, 2980, 0, 1010, 3040, 2000, 250])).tolist() == [0, 2, 4, 0, 2, 4, 3, 1]


@pytest.mark.parametrize(("l1", "l2"), [(1e-4, 1e-2), (0, 1e-6), (0.3, 1)])
def test_the_solver_equals_scipy_even_on_noise(rng, l1, l2):
    a = spherical_mean(np.array([0, 700, 1200, 2800]), *atoms())
    means = np.column_stack(
        [np.ones(60), np.vstack([np.sort(rng.random((30, 3)))[:, ::-1], rng.uniform(-0.5, 3, (30, 3))])]
    )
    stacked = np.vstack([a, np.sqrt(l2) * np.eye(187)])
    expected = [nnls(stacked, [*s, *[-l1 / 2 / np.sqrt(l2)] * 187], maxiter=10_000)[0] for s in means]
    np.testing.assert_allclose(elastic_net(a, means, l1, l2), expected, atol=1e-5)


def test_crossing_fibers_do_not_change_the_elastic_nets_fractions(tmp_path, rng):
    b, directions = scheme(TWO_SHELLS)
    truth = np.repeat([TISSUES["white matter"], TISSUES["fluid"]], 50, axis=0)
    values = np.array([signals(truth, b, directions, fibers, 200, rng) for fibers in (1, 3)]).reshape(2, 2, 50, -1)
    run = tractlens.cerebellum.smsi(series(tmp_path, values, b, directions), method="elastic-net", out=tmp_path / "o")
    found = np.array([voxels(run / f"{name}.nii.gz") for name in FRACTIONS])
    np.testing.assert_allclose(found.sum(axis=0), 1, atol=1e-5)
    np.testing.assert_allclose(found[:, 0].mean(axis=2), found[:, 1].mean(axis=2), atol=0.01)
    np.testing.assert_allclose(found[:, 0].mean(axis=2).T, truth[[0, -1]], atol=0.15)
    assert voxels(run / "micro_md.nii.gz")[:, 1].mean() == pytest.approx(2.85e-3, rel=0.1)
    assert any("two shells" in text for text in run.warnings)


@pytest.mark.parametrize(("settings", "richest"), [({}, "grey matter"), ({"immobile": -1}, "white matter")])
def test_somata_are_in_grey_matter_unless_immobile_water_counts(tmp_path, rng, settings, richest):
    b, directions = scheme(TWO_SHELLS)
    values = signals(np.repeat(list(TISSUES.values()), 100, axis=0), b, directions, 2, 40, rng).reshape(3, 10, 10, -1)
    run = tractlens.cerebellum.smsi(series(tmp_path, values, b, directions), out=tmp_path / "o", **settings)
    assert list(TISSUES)[voxels(run / "intra_soma.nii.gz").mean(axis=(1, 2)).argmax()] == richest
    assert run.summary["method"] == ("elastic-net" if settings else "directional")
    assert any("--method elastic-net" in text for text in run.warnings) == bool(settings)
    # Whatever gives the fractions, micro_fa is right and the uncertainty is honest.
    assert voxels(run / "micro_fa.nii.gz").mean(axis=(1, 2)) == pytest.approx([0.76, 0.42, 0.02], abs=0.1)
    error = voxels(run / "intra_soma.nii.gz")[1] - TISSUES["grey matter"][2]
    assert (abs(error) < 1.96 * voxels(run / "intra_soma_sd.nii.gz")[1]).mean() > 0.9


def test_one_shell_is_refused(data, tmp_path):
    with pytest.raises(tractlens.InputError, match="one shell"):
        tractlens.cerebellum.smsi(data / "tensors-fsl-ants" / "dwi" / "ortho.nii.gz", out=tmp_path)


def test_real_tissues_order_as_expected(data, tmp_path):
    home = data / "mrtrix-multishell"
    run = tractlens.cerebellum.smsi(home / "msmt_dwi.mif", mask=home / "msmt_mask.mif", out=tmp_path)
    tissues = read_volume(home / "msmt_tissues.mif", quiet).data  # fluid, grey, white
    tissues = tissues * (voxels(run / "s0.nii.gz") > 0)[..., None]
    pure = [tissues[..., index] > 0.7 * np.maximum(tissues.sum(axis=3), 0.1) for index in range(3)]
    means = {
        name: [voxels(run / f"{name}.nii.gz")[where].mean() for where in pure] for name in (*FRACTIONS, "micro_fa")
    }
    for name in ("intra_axonal", "micro_fa"):
        assert means[name][0] < means[name][1] < means[name][2], means
    assert np.argmax(means["free_water"]) == 0
    assert np.argmax(means["intra_soma"]) == 1, means
    assert means["micro_fa"][0] < 0.1
    assert run.summary["unfamiliar"] < 0.05

    dwi = read_dwi(home / "msmt_dwi.mif", quiet)
    white = np.asarray(dwi.data)[pure[2]]
    kurtosis = MeanDiffusionKurtosisModel(gradient_table(dwi.b, bvecs=dwi.directions)).fit(white)
    assert means["micro_fa"][2] == pytest.approx(kurtosis.smt2uFA.mean(), abs=0.1)
    assert means["intra_axonal"][2] == pytest.approx(kurtosis.smt2f.mean(), abs=0.1)


def test_undetermined_fractions_say_so_wherever_they_are_shown(tmp_path, rng):
    b, directions = scheme(TWO_SHELLS)
    values = signals(rng.dirichlet([1] * 4, 64), b, directions, 2, 50, rng).reshape(4, 4, 4, -1)
    values[0, 0, 0, 7] = np.nan
    run = tractlens.cerebellum.smsi(series(tmp_path, values, b, directions), out=tmp_path / "o")
    assert run.summary["snr"] == pytest.approx(50, rel=0.15)
    assert run.summary["voxels"] == 63
    assert "cannot determine intra_axonal, extra_cellular, intra_soma." in (run / "report.html").read_text("utf-8")
    assert table(run, "determinacy").determined.tolist() == ["no", "no", "no", "yes"]
    result = open_result(Host().scene, run.path)
    assert "intra_soma" in result.caveats[0]
    for name, marked in (("intra_soma", True), ("free_water", False), ("intra_soma_sd", False)):
        header = nibabel.load(run / f"{name}.nii.gz").header
        assert ("NOT DETERMINED" in str(header["descrip"])) == marked
        result.adjust(color_by=name)
        assert ("NOT DETERMINED" in result.overlay.volume.GetName()) == marked

    grid = read_volume(run / "s0.nii.gz", quiet)
    labels = image(tmp_path / "labels.nii", np.arange(1, 65, dtype=np.int16).reshape(4, 4, 4), grid.affine)
    line = nibabel.affines.apply_affine(grid.affine, [[1, 1, 1], [2, 2, 2]])
    nibabel.streamlines.save(nibabel.streamlines.Tractogram([line], affine_to_rasmm=np.eye(4)), tmp_path / "line.tck")
    maps = {"somata": run / "intra_soma.nii.gz", "water": run / "free_water.nii.gz"}
    for later in (
        tractlens.cerebellum.regions(labels=labels, map=maps, out=tmp_path / "regions"),
        tractlens.cerebellum.connectome(tmp_path / "line.tck", labels=labels, map=maps, out=tmp_path / "connectome"),
    ):
        assert [text.split()[2] for text in later.warnings if "NOT DETERMINED" in text] == ["somata"]


@pytest.mark.parametrize(
    ("tissue", "snr", "rescale", "warning"),
    [
        (Tissue((0.6, 0.4, 0, 0), axon=(0.5, 0), around=(0.5, 0.15)), 50, 1, "fixed tissue"),
        (Tissue(TISSUES["white matter"]), 50, 2, "unlike any living"),
        (Tissue(TISSUES["white matter"]), 3, 1, "median SNR is"),
        (Tissue(TISSUES["white matter"]), np.inf, 1, "denoised"),
    ],
)
def test_signals_that_the_fit_is_not_made_for_are_warned_of(tmp_path, rng, tissue, snr, rescale, warning):
    b, directions = scheme(TWO_SHELLS)
    values = tissue.signals(b, directions, 27, snr, rng) * np.where(b > 2000, rescale, 1)
    run = tractlens.cerebellum.smsi(series(tmp_path, values.reshape(3, 3, 3, -1), b, directions), out=tmp_path / "o")
    assert any(warning in text for text in run.warnings), run.warnings


def test_a_series_too_short_to_measure_its_noise_takes_it_from_the_user(tmp_path, rng):
    b, directions = scheme({0: 1, 1000: 3, 2500: 6})
    b += (b > 0) * rng.uniform(-15, 15, len(b))  # as scanners report them
    values = Tissue(TISSUES["fluid"]).signals(b, directions, 27, 40, rng).reshape(3, 3, 3, -1)
    run = tractlens.cerebellum.smsi(series(tmp_path, values, b, directions), noise=800 / 40, out=tmp_path / "o")
    assert run.summary["snr"] == pytest.approx(40, rel=0.05)
    assert voxels(run / "free_water.nii.gz").mean() > 0.8
    assert any(f"b = {b[1:4].mean():.0f} has under six directions" in text for text in run.warnings)
