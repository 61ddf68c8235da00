"""The directional fit, on signals that it did not make: explicit sums of tensors, and DIPY's."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from dipy.core.gradients import gradient_table
from dipy.sims.voxel import multi_tensor
from scipy.spatial.transform import Rotation

from tractlens.methods.cerebellum.invariants import Scheme
from tractlens.methods.cerebellum.microstructure import Determinacy, Microstructure, undetermined
from tractlens.methods.cerebellum.posterior import posterior_for
from tractlens.methods.cerebellum.spectrum import FRACTIONS, Spectrum, spherical_mean
from tractlens.methods.cerebellum.tissue_prior import QUANTITIES, Voxels
from tractlens.simulate.cerebellum import TISSUES, scheme
from tractlens.simulate.tissue import CROSSING_AT_60, CROSSING_AT_90, THREE_AT_90, Tissue

SHELLS = {
    "two": {0: 6, 1000: 30, 2500: 60},
    "strong": {0: 10, 700: 12, 1500: 30, 3000: 60, 6000: 60},
}
WHITE = Tissue(TISSUES["white matter"], fibers=CROSSING_AT_90)
GREY = Tissue(TISSUES["grey matter"], fibers=CROSSING_AT_90)
ANISOTROPIC = [
    WHITE,
    GREY,
    Tissue(TISSUES["white matter"]),
    Tissue(TISSUES["grey matter"]),
    Tissue(TISSUES["white matter"], dispersion=0.2),
    Tissue(TISSUES["white matter"], fibers=THREE_AT_90),
    Tissue((0.5, 0.45, 0, 0.05), axon=(2.3, 0), around=(2.0, 0.7), fibers=CROSSING_AT_60, dispersion=0.1),
    Tissue((0.6, 0.4, 0, 0), axon=(1.2, 0), around=(1.2, 0.4), dispersion=0.1),
    Tissue((0.3, 0.2, 0, 0.5), fibers=CROSSING_AT_60),
]
ISOTROPIC = [*(Tissue((0, 0, 1, 0), soma=d) for d in (0.3, 0.5, 0.8, 1.5, 3.0)), Tissue((0, 0, 0.6, 0.4))]


@cache
def model(shells):
    return Microstructure(posterior_for(*scheme(SHELLS[shells])), Spectrum(1e-4, 1e-2, 4, 0.2, 1, 2))


def maps(shells, signals):
    return model(shells).maps(model(shells).posterior.scheme.moments(signals))


def fitted(shells, tissue, snr, rng):
    return maps(shells, tissue.signals(*scheme(SHELLS[shells]), 200, snr, rng))


def test_the_truth_follows_its_formula():
    assert [WHITE.micro_fa, GREY.micro_fa] == pytest.approx([0.76, 0.42], abs=0.005)
    assert WHITE.micro_md == pytest.approx(0.6 * 1.7 / 3 + 0.33 * 2.9 / 3 + 0.02 * 0.5 + 0.05 * 3)


@pytest.mark.parametrize("snr", [50, np.inf])
@pytest.mark.parametrize("shells", SHELLS)
def test_micro_fa_is_right_in_tissue_and_low_in_isotropic_voxels(rng, shells, snr):
    for tissue in ANISOTROPIC:
        found = fitted(shells, tissue, snr, rng)
        assert found["micro_fa"].mean() == pytest.approx(tissue.micro_fa, abs=0.1), tissue
        assert found["micro_md"].mean() == pytest.approx(tissue.micro_md, rel=0.1), tissue
    for tissue in ISOTROPIC:
        micro_fa = fitted(shells, tissue, snr, rng)["micro_fa"]
        assert micro_fa.mean() < 0.12, tissue
        assert (micro_fa < 0.2).mean() > 0.85, tissue


def test_micro_fa_of_dipys_crossing_tensors_is_each_tensors_fa(rng):
    b, directions = scheme(SHELLS["two"])
    gradients = gradient_table(b, bvecs=directions)
    eigenvalues = np.array([[1.7e-3, 0.4e-3, 0.4e-3]] * 2)
    signals = [
        multi_tensor(gradients, eigenvalues, angles=[(20, 0), (90, 40)], fractions=[60, 40], snr=50, rng=rng)[0]
        for _ in range(50)
    ]
    assert maps("two", np.array(signals))["micro_fa"].mean() == pytest.approx(1.3 / np.sqrt(3.21), abs=0.1)


@pytest.mark.parametrize("shells", SHELLS)
def test_a_loss_of_somata_is_no_loss_of_axons_and_a_loss_of_axons_is(rng, shells):
    def change(name, fractions):
        after = fitted(shells, replace(GREY, fractions=fractions), 50, rng)
        return after[name].mean() - fitted(shells, GREY, 50, rng)[name].mean()

    for without_somata in ((0.2, 0.55, 0.15, 0.1), (0.2, 0.35, 0.15, 0.3)):
        assert abs(change("intra_axonal", without_somata)) < 0.04
        assert change("intra_soma", without_somata) < -0.1
    assert change("intra_axonal", (0.05, 0.5, 0.35, 0.1)) < -0.1


@pytest.mark.parametrize("snr", [20, 50])
def test_intervals_hold_the_truth_and_are_not_idle(rng, snr):
    found = [fitted("two", tissue, snr, rng) for tissue in ANISOTROPIC]
    truth = np.array([[*tissue.fractions, tissue.micro_fa, tissue.micro_md] for tissue in ANISOTROPIC])
    for index, name in enumerate(QUANTITIES):
        errors = np.array([each[name] for each in found]) - truth[:, [index]]
        z = abs(errors) / np.array([each[f"{name}_sd"] for each in found])
        assert (z < 1.96).mean() > 0.93, name
        assert (z < 0.5).mean() < 0.75, name


def test_intervals_hold_95_percent_of_fresh_voxels_from_the_prior(rng):
    voxels = Voxels.draw(3000, rng)
    found = maps("two", voxels.signals(model("two").posterior.scheme, 1 / 50, rng))
    for name, truth in zip(QUANTITIES, voxels.truth.T, strict=True):
        held = (abs(found[name] - truth) < 1.96 * found[f"{name}_sd"]).mean()
        assert held > 0.93, name
        # micro_md is so well known that the allowance for the regression's own error is much of its SD.
        assert held < (0.995 if name == "micro_md" else 0.98), name


def test_what_is_determined_follows_the_shells_and_the_noise():
    assert undetermined(model("two").determinacy(1 / 50)) == ["intra_axonal", "extra_cellular", "intra_soma"]
    assert undetermined(model("strong").determinacy(1 / 50)) == ["extra_cellular", "intra_soma"]
    assert undetermined(model("strong").determinacy(1 / 6)) == list(FRACTIONS)
    assert [Determinacy("", share, 0, 0).determined for share in (0.66, 0.67)] == [False, True]


def test_the_stated_leak_of_somata_into_axons_is_large_only_for_the_elastic_net():
    axons, _, somata, _ = model("two").determinacy(1 / 50)
    assert abs(axons.soma_loss) < 0.15
    assert -1 < somata.soma_loss < -0.3
    assert replace(model("two"), by_elastic_net=True).determinacy(1 / 50)[0].soma_loss < -0.3


def test_invariants_ignore_the_frame_and_the_volumes_order_and_measure_the_noise(rng):
    b, directions = scheme(SHELLS["two"])
    signals = 300 * WHITE.signals(b, directions, 500, 40, rng)
    order = rng.permutation(len(b))
    plain = Scheme(b, directions)
    turned = Scheme(b[order], Rotation.from_rotvec([1, 2, 0.5]).apply(directions[order]))
    whole = plain.moments(signals)
    streamed = turned.gather(signals.T[order], len(signals))
    np.testing.assert_allclose(
        plain.invariants(whole, plain.noise(whole)), turned.invariants(streamed, turned.noise(streamed)), atol=2e-3
    )
    assert plain.noise(whole).mean() == pytest.approx(1 / 40, rel=0.05)


def test_directions_that_repeat_give_no_more_than_their_own_order():
    b, directions = scheme({0: 1, 1000: 8, 2000: 30})
    assert Scheme(np.tile(b, 3), np.tile(directions, (3, 1))).highest_orders == [0, 2, 4]


def test_the_priors_signals_have_the_closed_forms_spherical_mean(rng):
    shells = Scheme(*scheme({0: 1, 1000: 300, 3000: 300}))
    voxels = Voxels.draw(20, rng)
    of_compartments = spherical_mean(shells.b, voxels.along.ravel(), voxels.across.ravel()).reshape(3, 20, 4)
    found = shells.means(shells.moments(voxels.signals(shells, 0, rng)))
    np.testing.assert_allclose(found.T, (of_compartments * voxels.fractions).sum(axis=2), atol=2e-3)
