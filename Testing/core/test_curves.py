import numpy as np
import patsy
import pytest

from tractlens.core.curves import Curves


def left_over(values, terms):
    basis = np.column_stack([np.ones(len(terms)), terms])
    return np.abs(values - basis @ np.linalg.lstsq(basis, values)[0]).max()


def test_curves_span_patsys_natural_splines_and_go_on_straight(rng):
    age = rng.uniform(6, 50, (200, 1))
    curves = Curves.fit(age, [True])
    assert curves(age).shape == (200, 4)
    knots = np.quantile(age, [0.25, 0.5, 0.75])
    assert left_over(np.asarray(patsy.cr(age[:, 0], knots=knots)), curves(age)) < 1e-9
    beyond = curves(np.array([[60.0], [70.0], [80.0], [np.nan]]))
    np.testing.assert_allclose(beyond[1], (beyond[0] + beyond[2]) / 2)
    assert np.isnan(beyond[3]).all()


@pytest.mark.parametrize("codes", [2, 3, 4])
def test_a_few_codes_are_as_free_as_categories(codes, rng):
    column = rng.integers(0, codes, 60)
    terms = Curves.fit(column[:, None] * 1.0, [True])(column[:, None] * 1.0)
    assert terms.shape[1] == codes - 1
    assert left_over(np.eye(codes)[column], terms) < 1e-9


def test_a_small_cohort_with_many_confounds_keeps_straight_lines(rng):
    design = rng.random((20, 4))
    assert Curves.fit(design, [True] * 4)(design) is design
