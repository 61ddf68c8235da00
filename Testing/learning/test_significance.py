import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score
from statsmodels.stats.proportion import proportion_confint

from tractlens.learning.intervals import share_interval
from tractlens.learning.significance import against_chance, design_effect

COHORTS = 400
MOST_FALSE = stats.binom.ppf(0.995, COHORTS, 0.05) / COHORTS


def cross_validated(x, y, groups, confounds, rng, repeats=2):
    """Out-of-fold predictions of a plain kernel ridge regression, and their folds."""
    folds = np.array([(rng.permutation(groups.max() + 1) % 5)[groups] for _ in range(repeats)])
    basis = np.column_stack([np.ones(len(y)), confounds])
    predicted = np.zeros(folds.shape)
    for repeat, fold in np.ndindex(repeats, 5):
        test = folds[repeat] == fold
        solver = np.linalg.pinv(basis[~test])
        z, rest = x - basis @ (solver @ x[~test]), (y - basis @ (solver @ y[~test]))[~test]
        kernel = z @ z[~test].T
        predicted[repeat, test] = kernel[test] @ np.linalg.solve(kernel[~test] + x.shape[1] * np.eye(len(rest)), rest)
    return predicted, folds


def run_test(x, y, rng, groups=None, confounds=None, binary=False):
    groups = np.arange(len(y)) if groups is None else groups
    confounds = np.zeros((len(y), 0)) if confounds is None else confounds
    predicted, folds = cross_validated(x, y, groups, confounds, rng)
    return against_chance(y, predicted, folds, binary=binary, groups=groups, confounds=confounds)


def independent(rng):
    return run_test(rng.standard_normal((40, 100)), rng.standard_normal(40), rng)


def diagnosis(rng):
    return run_test(rng.standard_normal((40, 100)), np.arange(40) % 2.0, rng, binary=True)


def three_scans_each(rng):
    person = np.arange(60) // 3
    x = rng.standard_normal((20, 100))[person] + 0.3 * rng.standard_normal((60, 100))
    return run_test(x, rng.standard_normal(20)[person], rng, groups=person)


def one_noisy_site(rng):
    site = (np.arange(60) % 5 == 0) * 1.0
    spread = 1 + 4 * site
    x = rng.standard_normal((60, 100)) * spread[:, None] + site[:, None]
    return run_test(x, rng.standard_normal(60) * spread + 3 * site, rng, confounds=site[:, None])


@pytest.mark.parametrize("null", [independent, diagnosis, three_scans_each, one_noisy_site])
def test_without_an_association_one_cohort_in_twenty_beats_chance(rng, null):
    found = [null(rng) for _ in range(COHORTS)]
    assert 0.015 <= np.mean([test.p <= 0.05 for test in found]) <= MOST_FALSE
    assert all((test.p <= 0.05) == (test.interval[0] > test.estimate - test.excess) for test in found)


def test_a_planted_difference_between_two_dozen_each_is_found(rng):
    y = np.arange(48) % 2.0
    found = [run_test(rng.standard_normal((48, 10)) + 0.7 * y[:, None], y, rng, binary=True) for _ in range(30)]
    assert np.mean([test.p <= 0.05 for test in found]) >= 0.9


def test_the_estimate_is_the_mean_over_the_folds_of_all_repeats(rng):
    y = np.arange(50) % 2.0
    predicted, folds = rng.random((3, 50)).round(1), np.array([rng.permutation(25)[np.arange(50) // 2] % 5] * 3)
    by_fold = [(y[folds[r] == k], predicted[r, folds[r] == k]) for r, k in np.ndindex(3, 5)]
    for binary, metric in ((True, roc_auc_score), (False, lambda a, b: stats.pearsonr(a, b)[0])):
        test = against_chance(y, predicted, folds, binary=binary, groups=np.arange(50))
        np.testing.assert_allclose(test.values, [metric(*pair) for pair in by_fold])
    last_changed = np.vstack([predicted[:2], y])
    assert against_chance(y, last_changed, folds, binary=False, groups=np.arange(50)).p < test.p / 10


def test_the_variance_is_twice_that_of_mann_and_whitney(rng):
    y, predicted = np.arange(60) % 2.0, rng.random((1, 60))
    test = against_chance(y, predicted, np.zeros((1, 60), int), binary=True, groups=np.arange(60))
    plain = stats.mannwhitneyu(predicted[0, y == 1], predicted[0, y == 0], use_continuity=False, alternative="greater")
    assert stats.norm.isf(test.p) == pytest.approx(stats.norm.isf(plain.pvalue) / 2**0.5, rel=0.05)


def test_copies_of_subjects_add_nothing(rng):
    y, weights = rng.standard_normal((2, 200))
    assert design_effect(y.repeat(3), weights.repeat(3), np.arange(600) // 3) == pytest.approx(3, rel=0.1)


def test_the_partial_r_is_the_textbook_one_and_ignores_what_a_confound_explains(rng):
    age, brain, noise = rng.standard_normal((3, 300))
    y, one_fold = 3 * age + brain + noise, np.zeros((1, 300), int)
    arguments = {"binary": False, "groups": np.arange(300), "confounds": age[:, None]}
    precision = np.linalg.inv(np.cov([y, brain + age, age]))
    expected = -precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1])
    assert against_chance(y, (brain + age)[None], one_fold, **arguments).estimate == pytest.approx(expected)
    assert against_chance(y, age[None], one_fold, **arguments).p == 1


def test_a_perfect_auc_has_an_interval_that_narrows_with_the_cohort():
    lows = []
    for count in (20, 60, 600):
        y = np.arange(count) % 2.0
        test = against_chance(y, y[None], np.arange(count)[None] // 2 % 5, binary=True, groups=np.arange(count))
        assert test.interval[1] == 1
        lows.append(test.interval[0])
    assert 0.5 < lows[0] < lows[1] < lows[2] < 0.999


def test_an_interval_can_follow_another_tests_verdict(rng):
    y = rng.standard_normal(60)
    weak = against_chance(
        y, (y + 6 * rng.standard_normal(60))[None], np.arange(60)[None] % 3, binary=False, groups=np.arange(60)
    )
    assert weak.interval[0] < 0 < weak.estimate
    assert weak.agreeing_with(0.03).interval[0] > 0
    assert weak.agreeing_with(0.3) is weak


@pytest.mark.parametrize("right", [0, 7, 20])
def test_a_shares_interval_is_wilsons(right):
    expected = proportion_confint(right, 20, method="wilson")
    assert share_interval(right / 20, 20, stats.norm.isf(0.025)) == pytest.approx(expected, abs=1e-5)
