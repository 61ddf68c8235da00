"""A probability is calibrated if a logistic regression of new subjects' classes on its logit has slope 1."""

import numpy as np
import pytest
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score

from Testing.helpers import cohort_of
from tractlens.learning.fitting import Plan, fit_model
from tractlens.learning.links import calibrate
from tractlens.learning.model import Model


def logistic_fit(values, labels):
    fit = LogisticRegression(C=1e9, tol=1e-8).fit(values[:, None], labels)
    return fit.coef_[0, 0], fit.intercept_[0]


def test_platts_fit_equals_a_logistic_regression_where_subjects_are_many(rng):
    output = 0.03 * rng.standard_normal(4000)
    labels = (rng.random(4000) < expit(50 * output - 1)).astype(float)
    np.testing.assert_allclose(calibrate(output, labels), logistic_fit(output, labels), rtol=0.01)


@pytest.mark.parametrize(
    "plan",
    [
        Plan("ridge"),
        pytest.param(Plan("mlp", epochs=3), marks=pytest.mark.torch),  # too timid before calibration
        pytest.param(Plan("ft-transformer", epochs=2), marks=pytest.mark.torch),
    ],
    ids=lambda plan: plan.model,
)
def test_probabilities_are_calibrated_on_new_subjects(rng, plan):
    x = rng.standard_normal((6000, 6))
    labels = rng.random(6000) < expit(1.5 * x[:, 0] + x[:, 3] - 1.5)
    cohort = cohort_of(x, labels, binary=True)
    model = Model.from_state(*fit_model(cohort.rows(np.arange(2000)), plan, 0).state())
    probability = model.predict(cohort.x[2000:], cohort.design[2000:])[:, 0]
    slope, _ = logistic_fit(logit(probability), labels[2000:])
    assert 0.75 < slope < 1.33
    assert probability.mean() == pytest.approx(labels.mean(), abs=0.03)


@pytest.mark.torch
def test_a_network_is_not_calibrated_on_the_subjects_that_it_has_learnt_by_heart(rng):
    x = rng.standard_normal((700, 1000))
    labels = rng.random(700) < 0.5
    cohort = cohort_of(x, labels, binary=True)
    model = fit_model(cohort.rows(np.arange(300)), Plan("mlp", epochs=5), 0)
    probability = model.predict(cohort.x, cohort.design)[:, 0]
    assert roc_auc_score(labels[:300], probability[:300]) > 0.7
    assert log_loss(labels[300:], probability[300:]) < np.log(2) + 0.05
