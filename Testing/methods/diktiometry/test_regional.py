import numpy as np
import pytest
from dipy.reconst import dti
from scipy.special import expit
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.metrics import r2_score, roc_auc_score

from Testing.methods.diktiometry.people import BRAIN, LEFT, MASK, RIGHT, WHITE, cohort
from tractlens.core.cohort import Confound
from tractlens.io.frames import as_matrices
from tractlens.jobs.diktiometry import REGIONAL
from tractlens.methods.diktiometry.calibration import calibrated_by_other_folds
from tractlens.methods.diktiometry.channels import COMPONENTS, FA, MODE, SIZE, channels
from tractlens.methods.diktiometry.learners import Outcome, Training, average, ridge_on, screened
from tractlens.methods.diktiometry.pyramid import Pyramid
from tractlens.methods.diktiometry.regional import LEARNERS, RegionalModel, Subjects, fit_regional
from tractlens.simulate.brains import Change, Disease, scaled
from tractlens.simulate.volumes import varied

TRAINING = 60
RELATION = Disease((Change(LEFT, diffusivity=0.2), Change(RIGHT, diffusivity=0.2)), relation=True)


def trained(scans, y, confounds=(), design=None, binary=True):
    design = np.zeros((len(y), 0)) if design is None else design
    subjects = Subjects(scans.__getitem__, y[:TRAINING], binary, np.arange(TRAINING), confounds, design[:TRAINING])
    return fit_regional(subjects, 0, lambda: None)


def held_out(model, scans, design=None):
    design = np.zeros((len(scans), 0)) if design is None else design
    return np.array([model.output(scan, own) for scan, own in zip(scans[TRAINING:], design[TRAINING:], strict=True)])


def test_the_channels_are_dipys(rng):
    tensors = rng.normal(0, 0.1, (50, 6)) + BRAIN[0, -1, 0]
    values = np.linalg.eigvalsh(as_matrices(tensors))
    found = channels(tensors)
    np.testing.assert_allclose(np.exp(found[SIZE]), dti.mean_diffusivity(values))
    np.testing.assert_allclose(found[FA], dti.fractional_anisotropy(values))
    np.testing.assert_allclose(found[MODE] / found[FA], dti.mode(as_matrices(tensors)), atol=1e-8)
    np.testing.assert_allclose(np.linalg.norm(found[COMPONENTS], axis=0), found[FA])


def test_a_constant_has_no_contrast_even_at_the_edge():
    mask = np.linalg.norm(np.indices((13, 13, 13)) - 6, axis=0) < 6
    means, contrasts = np.hsplit(Pyramid(mask).means(np.ones((1, mask.sum()), np.float32)), 2)
    assert means.min() > 0.4
    np.testing.assert_allclose(contrasts, 0, atol=1e-6)


@pytest.mark.parametrize(
    ("disease", "learner"),
    [
        (Disease((Change(LEFT, diffusivity=0.12),)), "regions"),
        (Disease((Change(LEFT, anisotropy=-0.15),)), "regions"),
        (Disease((Change(LEFT, turn=(0, 0, 0.05)),)), "regions"),
        (Disease((Change(MASK, diffusivity=0.2),)), "whole brain"),
        (Disease((Change(WHITE, anisotropy=-0.06),)), "whole brain"),
        (RELATION, "relations"),
    ],
    ids=["diffusivity", "anisotropy", "direction", "whole brain", "white matter", "relation"],
)
def test_each_kind_of_effect_is_predicted_as_well_as_by_the_best_baseline(rng, disease, learner):
    scans, y = cohort(disease, TRAINING + 60, rng, levels=0.04)
    models = trained(scans, y)
    auc = {name: roc_auc_score(y[TRAINING:], held_out(model, scans)) for name, model in models.items()}
    own = auc.pop(REGIONAL)
    assert own > max(0.9, max(auc.values()) + (0.2 if disease.relation else -0.05))
    assert LEARNERS[np.argmax(models[REGIONAL].shares)] == learner


def test_the_gradient_is_the_derivative_of_a_stored_model(rng):
    mixed = Disease((Change(WHITE, diffusivity=0.01),))
    scans, y = cohort(mixed, TRAINING, rng, levels=0.04)
    age = rng.uniform(20, 80, (TRAINING, 1))
    fitted = trained(scans, y, [Confound("age", curved=True)], age)[REGIONAL]
    assert min(fitted.shares) > 0.001
    model = RegionalModel.from_state(*fitted.state())
    scan = scans[0].astype(float)
    step = 1e-6 * rng.standard_normal(scan.shape)
    change = (fitted.output(scan + step, age[0]) - fitted.output(scan - step, age[0])) / 2
    assert (model.gradient(scan, age[0]) * step).sum() == pytest.approx(change, rel=1e-4)


def test_what_age_does_along_a_curve_predicts_nothing_once_it_is_a_covariate(rng):
    years = rng.uniform(-1, 1, TRAINING + 200)
    y = (np.abs(years) + rng.normal(0, 0.2, len(years)) > 0.5).astype(float)
    scans = [scaled(varied(BRAIN, rng), 0.3 * own**2 * WHITE) for own in years]
    auc = []
    for curved in (False, True):
        model = trained(scans, y, [Confound("age", curved=curved)], years[:, None])[REGIONAL]
        auc.append(roc_auc_score(y[TRAINING:], held_out(model, scans, years[:, None])))
    assert auc[0] > 0.8 > 0.62 > auc[1]


def test_a_score_is_predicted_in_its_own_units(rng):
    y = rng.uniform(10, 50, TRAINING + 60)
    scans = [scaled(varied(BRAIN, rng), 0.01 * own * LEFT) for own in y]
    assert r2_score(y[TRAINING:], held_out(trained(scans, y, binary=False)[REGIONAL], scans)) > 0.8


def test_ridge_is_scikit_learns(rng):
    x = rng.standard_normal((40, 6))
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    y = x[:, 0] + rng.standard_normal(40)
    (rule,) = ridge_on(np.arange(6))(Training(x, y, np.ones((40, 1)), np.arange(40)))
    np.testing.assert_allclose(rule.weights, RidgeCV(6 * np.logspace(-3, 2, 11)).fit(x, y).coef_, rtol=1e-6)


def averaged(x, y, groups):
    terms = np.ones((len(y), 1))
    rule = average([screened(np.arange(x.shape[1]))], x, Outcome(y, True, terms, groups), 0, lambda: None)[0]
    return lambda new: rule(new, np.ones((len(new), 1)))


def test_probabilities_are_calibrated_at_the_cohorts_prevalence(rng):
    y = (np.arange(1100) % 4 == 0).astype(float)
    logits = []
    for _ in range(10):
        x = rng.standard_normal((len(y), 80), np.float32)
        x[:, :3] += y[:, None]
        logits.append(averaged(x[:100], y[:100], np.arange(100))(x[100:]))
    logits = np.concatenate(logits)
    assert LogisticRegression().fit(logits[:, None], np.tile(y[100:], 10)).coef_.item() == pytest.approx(1, abs=0.25)
    assert expit(logits).mean() == pytest.approx(0.25, abs=0.04)


def test_repeat_scans_cannot_make_it_sure_of_noise(rng):
    person = np.repeat(np.arange(30), 3)
    x = rng.standard_normal((30, 300), np.float32)[person]
    assert averaged(x, person % 2.0, person)(rng.standard_normal((200, 300))).std() < 0.8


def test_a_networks_outputs_are_calibrated_without_their_own_fold(rng):
    logits = rng.normal(0, 1.5, (1, 2000))
    y = (rng.random(2000) < expit(logits[0])).astype(float)
    folds = np.arange(2000)[None] % 5
    found = calibrated_by_other_folds(10 * logits + 3, y, folds)
    assert np.abs(expit(found) - expit(logits)).max() < 0.05
    changed = calibrated_by_other_folds(10 * logits + 3, np.where(folds[0] == 0, 1 - y, y), folds)
    np.testing.assert_array_equal(changed[folds == 0], found[folds == 0])
