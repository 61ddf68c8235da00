import numpy as np
import pytest
import statsmodels.api as sm
from scipy import ndimage, stats
from statsmodels.stats.multitest import multipletests

from tractlens.statistics.features import linear_tests, parts_of, significant_stretches
from tractlens.statistics.incomplete import IncompleteModel, nuisance_basis
from tractlens.statistics.linear import Confounded
from tractlens.statistics.permutation import family_wise_p
from tractlens.statistics.strata import strata_of
from tractlens.statistics.tfce import tfce_along


def run(values, target, rng, confounds=None, groups=None, continues=None, permutations=99):
    confounds = np.zeros((len(target), 0)) if confounds is None else confounds
    groups = np.arange(len(target)) if groups is None else groups
    strata = strata_of(target, confounds, groups, values)
    two_groups = len(np.unique(target)) == 2
    return linear_tests(
        values, target, strata, two_groups=two_groups, continues=continues, permutations=permutations, rng=rng
    )


def with_gaps(values, rng, share=0.15):
    return np.where(rng.random(values.shape) < share, np.nan, values)


def test_each_feature_equals_statsmodels_on_its_own_rows(rng):
    site = np.eye(3)[[0] * 20 + [1] * 19 + [2]]
    confounds = np.column_stack([rng.uniform(20, 80, 40), site])
    target = confounds[:, 0] / 20 + rng.standard_normal(40)
    values = with_gaps(1000 + rng.standard_normal((40, 12)) + target[:, None] / 2, rng)
    values[-1, :4] = np.nan  # these lose a whole site, and with it a nuisance term
    tests = run(values, target, rng, confounds)
    for index, column in enumerate(values.T):
        rows = ~np.isnan(column)
        terms = np.column_stack([target, confounds])[rows]
        fit = sm.OLS(column[rows], terms[:, terms.any(axis=0)]).fit()
        scale = target[rows].std() / column[rows].std()
        assert (tests.count[index], tests.degrees_of_freedom[index]) == pytest.approx((rows.sum(), fit.df_resid))
        assert (tests.t[index], tests.p[index]) == pytest.approx((fit.tvalues[0], fit.pvalues[0]))
        ends = np.array(tests.interval(two_groups=False))[:, index]
        assert ends == pytest.approx(fit.conf_int()[0] * scale)
    np.testing.assert_allclose(tests.p_fdr, multipletests(tests.p, method="fdr_bh")[1])


@pytest.mark.parametrize("true_d", [0, 1.5, 10])
def test_the_interval_of_a_difference_is_that_of_the_noncentral_t_and_covers_at_any_size(true_d, rng):
    target = (np.arange(32) < 8).astype(float)
    tests = run(rng.standard_normal((32, 3000)) + true_d * target[:, None], target, rng, permutations=1)
    low, high = tests.interval(two_groups=True)
    assert np.mean((low < true_d) & (true_d < high)) == pytest.approx(0.95, abs=0.015)
    assert stats.nct.sf(tests.t[:20], 30, (low / tests.error)[:20]) == pytest.approx(0.025, abs=0.005)
    assert np.mean(((low > 0) | (high < 0)) == (tests.p < 0.05)) > 0.998


def test_a_permuted_regressor_is_tested_as_exactly_as_the_real_one(rng):
    nuisance = np.column_stack([np.ones(30), rng.standard_normal(30)])
    values = with_gaps(rng.standard_normal((30, 5)), rng)
    real, other = rng.standard_normal((2, 30))
    t = IncompleteModel(values, real, nuisance_basis(nuisance, None)).slopes(other[None].astype("f")).t[0]
    terms = np.column_stack([other, nuisance])
    assert t == pytest.approx([sm.OLS(column, terms, missing="drop").fit().tvalues[0] for column in values.T], rel=1e-3)


def test_the_effect_between_groups_is_cohens_d(rng):
    target = (np.arange(30) < 10) * 1.0
    values = rng.standard_normal((30, 3)) - target[:, None]
    pooled = np.sqrt((9 * values[:10].var(axis=0, ddof=1) + 19 * values[10:].var(axis=0, ddof=1)) / 28)
    assert run(values, target, rng).effect == pytest.approx((values[:10].mean(0) - values[10:].mean(0)) / pooled)


def test_what_cannot_be_tested_is_empty_and_spoils_nothing(rng):
    target = np.arange(20) % 2.0
    values = rng.standard_normal((20, 4))
    values[:, 1] = np.float32(0.7)
    values[target == 1, 2] = np.nan
    values[4:, 3] = np.nan
    tests = run(values, target, rng)
    for column in (tests.t, tests.p, tests.p_fdr, tests.p_fwe, tests.effect):
        assert np.isnan(column).tolist() == [False, True, True, True]
    assert tests.p_fdr[0] == tests.p[0]
    with pytest.raises(Confounded):
        run(values, target, rng, confounds=3 * target[:, None])


def test_a_paired_design_is_the_paired_t_test(rng):
    person = np.repeat(np.arange(15), 2)
    after = np.arange(30) % 2.0
    values = 10 * rng.standard_normal((15, 6))[person] + rng.standard_normal((30, 6))
    values[:, 0] += 2.5 * after
    values[3, 1] = np.nan
    tests = run(values[:-1], after[:-1], rng, groups=person[:-1], permutations=499)  # the last never came back
    expected = stats.ttest_rel(values[1:28:2], values[:28:2], nan_policy="omit")
    np.testing.assert_allclose([tests.t, tests.p], [expected.statistic, expected.pvalue], rtol=1e-6)
    assert tests.p_fwe[0] < 0.01


def test_repeat_scans_count_as_one_person(rng):
    person = np.repeat(np.arange(20), 3)
    values = rng.standard_normal((20, 5))[person] + 0.3 * rng.standard_normal((60, 5))
    means = values.reshape(20, 3, 5).mean(axis=1)
    expected = stats.ttest_ind(means[1::2], means[::2])
    tests = run(values, person % 2.0, rng, groups=person)
    np.testing.assert_allclose([tests.t, tests.p], [expected.statistic, expected.pvalue], rtol=1e-6)


def test_a_score_that_varies_in_families_agrees_with_a_mixed_model(rng):
    family = np.repeat(np.arange(120), rng.integers(1, 4, 120))
    target = rng.standard_normal(120)[family] + rng.standard_normal(len(family))
    values = 0.3 * target + rng.standard_normal(120)[family] + rng.standard_normal(len(family))
    expected = sm.MixedLM(values, sm.add_constant(target), family).fit()
    assert run(values[:, None], target, rng, groups=family).t[0] == pytest.approx(expected.tvalues[1], rel=0.04)


@pytest.mark.parametrize("design", ["confounded", "twins", "only patients return", "paired", "families"])
def test_noise_is_found_at_the_stated_family_wise_rate(design, rng):
    sizes = {"confounded": [1] * 40, "only patients return": [1] * 14 + [4] * 10, "families": [1, 2, 3] * 12}
    block = np.repeat(np.arange(len(sizes.get(design, [2] * 20))), sizes.get(design, [2] * 20))
    continues = np.arange(60) % 20 > 0
    found = []
    for _ in range(300):
        age = rng.standard_normal(len(block))
        target = {
            "confounded": 2 * age + rng.standard_normal(len(block)),
            "twins": block % 2.0,
            "only patients return": (block >= 14) * 1.0,
            "paired": np.arange(len(block)) % 2.0,
            "families": rng.standard_normal(block.max() + 1)[block] + rng.standard_normal(len(block)),
        }[design]
        noise = rng.standard_normal((block.max() + 1, 60))[block] + rng.standard_normal((len(block), 60))
        values = with_gaps(ndimage.gaussian_filter1d(noise, 2, axis=1) + age[:, None], rng, 0.03)
        found.append(run(values, target, rng, age[:, None], block, continues, 39).p_fwe.min())
    assert 0.05 <= np.mean(np.array(found) <= 0.1) <= 0.15
    assert 0.4 <= np.mean(np.array(found) <= 0.5) <= 0.6


def test_enhancement_along_nodes_is_the_integral(rng):
    t = ndimage.gaussian_filter1d(rng.standard_normal(90), 2) * 6
    t[40:43] = t[40]
    continues = np.arange(90) % 30 > 0
    expected = np.zeros(90)
    for height in np.arange(0.001, np.abs(t).max(), 0.002):
        for sign in (1, -1):
            labels = ndimage.label(sign * t.reshape(3, 30) >= height, [[0] * 3, [1] * 3, [0] * 3])[0].ravel()
            expected += (labels > 0) * np.sqrt(np.bincount(labels)[labels]) * height**2 * 0.002
    np.testing.assert_allclose(tfce_along(t, continues), expected, rtol=0.01, atol=0.005)


def test_the_order_of_nodes_finds_a_stretch_that_single_nodes_miss(rng):
    target = np.arange(40) % 2.0
    hits = np.zeros(2)
    for _ in range(20):
        values = rng.standard_normal((40, 400))
        values[:, 120:160] += 0.9 * target[:, None]
        for index, continues in enumerate([np.arange(400) % 100 > 0, None]):
            hits[index] += (run(values, target, rng, continues=continues).p_fwe[120:160] <= 0.05).mean() / 20
    assert hits[0] > 2 * hits[1] > 0


def test_the_family_is_all_parts_together(rng):
    values = rng.standard_normal((30, 3000))
    target = rng.standard_normal(30)
    tests = run(values, target, np.random.default_rng(1), permutations=50)
    permuted = np.random.default_rng(1).permuted(np.tile(target, (50, 1)), axis=1)
    r = np.abs(np.corrcoef(permuted, values.T)[:50, 50:]).max(axis=1)
    np.testing.assert_allclose(tests.maxima, r * np.sqrt(28 / (1 - r**2)), rtol=1e-3)
    assert family_wise_p(np.array([0.5, 2, 9]), np.array([1.0, 2, 3])).tolist() == [1, 0.75, 0.25]


def test_stretches_and_parts_end_with_their_tract():
    continues = np.arange(12) % 4 > 0
    t = np.array([0, 0, 5, 5, 5, 5, -5, 0, 5, 0, 5, 5])
    assert [(s.start, s.stop) for s in significant_stretches(t != 0, t, continues)] == [
        (2, 4),
        (4, 6),
        (6, 7),
        (8, 9),
        (10, 12),
    ]
    assert parts_of(continues, 5) == [slice(0, 8), slice(8, 12)]
