import numpy as np
import pytest
from scipy.optimize import nnls

import tractlens
from Testing.helpers import image, quiet, voxels
from tractlens.io.volumes import read_volume
from tractlens.methods.cerebellum.spectrum import FRACTIONS, atoms, elastic_net, shells_of, spherical_mean
from tractlens.simulate.cerebellum import TISSUES, scheme, signals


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


def test_crossing_fibers_do_not_change_the_fractions(tmp_path, rng):
    b, directions = scheme({0: 6, 1000: 60, 2500: 90})
    truth = np.repeat([TISSUES["white matter"], TISSUES["fluid"]], 50, axis=0)
    values = np.array([signals(truth, b, directions, fibers, 200, rng) for fibers in (1, 3)]).reshape(2, 2, 50, -1)
    run = tractlens.cerebellum.smsi(
        series(tmp_path, values, b + (b > 0) * rng.uniform(-15, 15, len(b)), directions), out=tmp_path / "o"
    )
    found = np.array([voxels(run / f"{name}.nii.gz") for name in FRACTIONS])
    np.testing.assert_allclose(found.sum(axis=0), 1, atol=1e-5)
    np.testing.assert_allclose(found[:, 0].mean(axis=2), found[:, 1].mean(axis=2), atol=0.01)
    np.testing.assert_allclose(found[:, 0].mean(axis=2).T, truth[[0, -1]], atol=0.15)
    assert voxels(run / "micro_md.nii.gz")[:, 1].mean() == pytest.approx(2.85e-3, rel=0.1)
    assert any("two shells" in text for text in run.warnings)


@pytest.mark.parametrize(("settings", "richest"), [({}, "grey matter"), ({"immobile": -1}, "white matter")])
def test_somata_are_in_grey_matter_unless_immobile_water_counts(tmp_path, rng, settings, richest):
    b, directions = scheme({0: 6, 1000: 30, 2500: 60})
    values = signals(np.repeat(list(TISSUES.values()), 100, axis=0), b, directions, 2, 40, rng).reshape(3, 10, 10, -1)
    run = tractlens.cerebellum.smsi(series(tmp_path, values, b, directions), out=tmp_path / "o", **settings)
    assert list(TISSUES)[voxels(run / "intra_soma.nii.gz").mean(axis=(1, 2)).argmax()] == richest


def test_one_shell_is_refused(data, tmp_path):
    with pytest.raises(tractlens.InputError, match="one shell"):
        tractlens.cerebellum.smsi(data / "tensors-fsl-ants" / "dwi" / "ortho.nii.gz", out=tmp_path)


def test_real_tissues_order_as_expected(data, tmp_path):
    home = data / "mrtrix-multishell"
    run = tractlens.cerebellum.smsi(home / "msmt_dwi.mif", mask=home / "msmt_mask.mif", out=tmp_path)
    tissues = read_volume(home / "msmt_tissues.mif", quiet).data  # fluid, grey, white
    pure = [tissues[..., index] > 0.7 * np.maximum(tissues.sum(axis=3), 0.1) for index in range(3)]
    means = {
        name: [voxels(run / f"{name}.nii.gz")[where].mean() for where in pure] for name in (*FRACTIONS, "micro_fa")
    }
    for name in ("intra_axonal", "micro_fa"):
        assert means[name][0] < means[name][1] < means[name][2], means
    assert np.argmax(means["free_water"]) == 0
    assert np.argmax(means["extra_cellular"]) == np.argmax(means["intra_soma"]) == 1, means
