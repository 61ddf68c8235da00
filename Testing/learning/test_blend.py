"""`ridge`, `auto` and its forest."""

import numpy as np
import pytest
from sklearn.tree import ExtraTreeRegressor

from Testing.helpers import cohort_of
from tractlens.learning.attribution import contributions
from tractlens.learning.fitting import Plan, fit_model
from tractlens.learning.forest import Forest
from tractlens.learning.model import Model


def predicted(model, cohort):
    return model.predict(cohort.x, cohort.design)[:, 0]


def test_stored_trees_predict_as_scikit_learns_do(rng):
    x, new = rng.standard_normal((2, 80, 6)).astype(np.float32)
    y = x[:, 0] * x[:, 1]
    trees = [ExtraTreeRegressor(min_samples_leaf=2, random_state=seed).fit(x, y) for seed in range(5)]
    forest = Forest.of([tree.tree_ for tree in trees])
    np.testing.assert_allclose(forest.predict(new), np.mean([tree.predict(new) for tree in trees], axis=0), atol=1e-5)
    np.testing.assert_allclose(forest.contributions(new).sum(axis=1), forest.predict(new) - y.mean(), atol=1e-5)


def test_auto_follows_a_curve_that_ridge_cannot_and_keeps_it_when_stored(rng):
    x = rng.standard_normal((400, 4))
    cohort = cohort_of(x, np.abs(x[:, 0]))
    training, new = cohort.rows(np.arange(200)), cohort.rows(np.arange(200, 400))
    auto, ridge = (fit_model(training, Plan(name), 0) for name in ("auto", "ridge"))
    assert np.corrcoef(predicted(auto, new), new.y[:, 0])[0, 1] > 0.7
    assert abs(np.corrcoef(predicted(ridge, new), new.y[:, 0])[0, 1]) < 0.3
    np.testing.assert_array_equal(predicted(Model.from_state(*auto.state()), new), predicted(auto, new))


def test_auto_gains_where_one_cluster_of_many_carries_the_effect(rng):
    x = np.repeat(rng.standard_normal((560, 60)), 2, axis=1) + 0.5 * rng.standard_normal((560, 120))
    cohort = cohort_of(x, x[:, :2].mean(axis=1) + 0.7 * rng.standard_normal(560))
    training, new = cohort.rows(np.arange(60)), cohort.rows(np.arange(60, 560))
    auto, ridge = (
        np.corrcoef(predicted(fit_model(training, Plan(name), 0), new), new.y[:, 0])[0, 1] for name in ("auto", "ridge")
    )
    assert auto > ridge + 0.05


@pytest.mark.parametrize("name", ["auto", "ridge"])
def test_the_features_parts_add_up_to_the_prediction(rng, name):
    x = rng.standard_normal((60, 8))
    cohort = cohort_of(x, x[:, 0] + x[:, 1] ** 2)
    model = fit_model(cohort, Plan(name), 0)
    parts = contributions(model.predictor, model.standardise(cohort.x, cohort.design), 0)
    assert np.ptp(predicted(model, cohort) - parts.sum(axis=1)) < 1e-4


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_the_scores_unit_changes_nothing(rng, unit):
    x = rng.standard_normal((60, 8))
    y = x[:, 0] + x[:, 1] ** 2
    first, second = (predicted(fit_model(cohort_of(x, own), Plan("auto"), 0), cohort_of(x, y)) for own in (y, unit * y))
    np.testing.assert_allclose(second / unit, first, atol=0.05)
