import numpy as np
import pytest
import statsmodels.api as sm
from scipy import ndimage

from tractlens.statistics.clusters import smooth
from tractlens.statistics.correction import corrected, jointly
from tractlens.statistics.linear import LinearModel
from tractlens.statistics.permutation import family_wise_p


def test_a_smoothed_point_is_half_as_high_at_half_the_width():
    point = np.zeros((25, 31, 41))
    point[12, 15, 20] = 1
    spread = smooth(point, np.array([4, 6, 8]))
    halves = [spread[14, 15, 20], spread[12, 12, 20], spread[12, 15, 24]]
    np.testing.assert_allclose(halves, spread.max() / 2, rtol=1e-3)
    np.testing.assert_array_equal(smooth(point, np.zeros(3)), point)


def test_permutations_are_freedman_and_lanes(rng):
    age = rng.standard_normal(20)
    x = age + rng.standard_normal(20)
    values = 5 * age + rng.standard_normal(20)
    order = rng.permutation(20)
    reduced = sm.OLS(values, sm.add_constant(age)).fit()
    permuted = reduced.fittedvalues + reduced.resid[np.argsort(order)]
    expected = sm.OLS(permuted, sm.add_constant(np.column_stack([x, age]))).fit().tvalues[1]
    model = LinearModel(values[:, None].astype(np.float32), x, age[:, None])
    assert model.t(order[None]).item() == pytest.approx(expected, rel=1e-4)


def test_the_observed_map_counts_among_the_permutations():
    np.testing.assert_allclose(family_wise_p(np.array([9, 2.5, 2, 0]), np.array([1.0, 2, 3])), [0.25, 0.5, 0.75, 1])


def map_of(values, mask, method):
    model = LinearModel(values.astype(np.float32), np.arange(len(values)) % 2.0, np.zeros((len(values), 0)))
    return corrected(model, mask, method, 0.05, 199, np.random.default_rng(0), lambda: None)


def test_two_maps_taken_together_are_tested_as_one_of_twice_the_size(rng):
    values = rng.standard_normal((20, 2, 64))
    values[1::2, 1, 5] -= 3
    mask = np.ones((4, 4, 4), bool)
    joint, strongest = jointly([map_of(values[:, part], mask, "max-t") for part in range(2)], "max-t", 0.05)
    whole = map_of(values.reshape(20, -1), np.ones((8, 4, 4), bool), "max-t")
    np.testing.assert_allclose(joint.p, whole.p.reshape(2, -1).min(axis=0))
    assert joint.threshold == pytest.approx(whole.threshold)
    assert (strongest[5], joint.t[5]) == (1, pytest.approx(whole.t[64 + 5]))
    np.testing.assert_array_equal(joint.p <= 0.05, np.abs(joint.t) > joint.threshold)


def test_random_fields_are_joined_by_bonferronis_rule(rng):
    values = ndimage.gaussian_filter(rng.standard_normal((20, 8, 8, 8)), (0, 1, 1, 1))
    values[1::2, 4, 4, 4] += 0.6
    alone = map_of(values.reshape(20, -1), np.ones((8, 8, 8), bool), "rft")
    assert jointly([alone] * 3, "rft", 0.05)[0].p.min() == pytest.approx(3 * alone.p.min())
