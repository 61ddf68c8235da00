import numpy as np
import pandas as pd
import pytest
from neuroHarmonize import harmonizationApply, harmonizationLearn

from tractlens.learning.combat import ComBat

SITES = 3
FEATURES = 40


@pytest.fixture
def sites(rng):
    """Features whose mean and spread depend on the site and whose mean on age, for 90 known and 30 new subjects."""
    site = np.arange(120) % SITES
    age = rng.uniform(20, 70, 120) + 5 * site
    shift = rng.normal(0, 1, (SITES, FEATURES)) + rng.normal(0, 1, (SITES, 1))
    spread = rng.uniform(0.5, 2, (SITES, FEATURES))
    x = 0.05 * age[:, None] + shift[site] + spread[site] * rng.standard_normal((120, FEATURES))
    return x, site, age


def test_known_and_new_subjects_are_harmonized_as_by_neuroharmonize(sites):
    x, site, age = sites
    known, new = slice(0, 90), slice(90, None)
    covariates = pd.DataFrame({"SITE": site, "age": age})
    theirs, expected = harmonizationLearn(x[known], covariates[known].copy())
    expected_new = harmonizationApply(x[new], covariates[new].reset_index(drop=True), theirs)

    marks = np.eye(SITES)[site]
    found = ComBat.fit(x[known], marks[known], age[known, None])(x, marks, age[:, None])
    np.testing.assert_allclose(found, np.vstack([expected, expected_new]), atol=2e-3)
    assert np.abs(found - x).mean() > 0.5


def test_gaps_stay_gaps_and_small_or_unseen_sites_do_no_harm(sites, rng):
    x, site, age = sites
    x[rng.random(x.shape) < 0.1] = np.nan
    x[:, 0] = 1.0
    site[0] = SITES  # a site with one subject, and another with none
    marks = np.eye(SITES + 2)[site]
    combat = ComBat.fit(x, marks, age[:, None])
    found = combat(x, marks, age[:, None])
    np.testing.assert_array_equal(np.isnan(found), np.isnan(x))
    np.testing.assert_allclose(found[:, 0], 1.0, atol=1e-5)
    unseen = np.eye(SITES + 2)[np.full(len(x), SITES + 1)]
    np.testing.assert_allclose(combat(x, unseen, age[:, None]), x, atol=1e-5)
