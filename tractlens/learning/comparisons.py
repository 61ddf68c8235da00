"""The tests between models that Tchetchenian et al. (2024) report. They take folds as independent, which they are
not."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy import stats

Result = tuple[str, int | None, int | None, float, float]  # test, the two models if a pair, statistic, p


def repeated_measures_anova(scores: np.ndarray) -> tuple[float, float]:
    """F and p for (models, folds) scores, with the fold as the repeated unit."""
    models, folds = scores.shape
    between = folds * ((scores.mean(axis=1) - scores.mean()) ** 2).sum()
    error = ((scores - scores.mean(axis=1, keepdims=True) - scores.mean(axis=0) + scores.mean()) ** 2).sum()
    f = between * (folds - 1) / error if error > 0 else math.nan
    return f, float(stats.f.sf(f, models - 1, (models - 1) * (folds - 1)))


def dunn(scores: np.ndarray) -> Iterator[tuple[int, int, float, float]]:
    """Dunn's z and Bonferroni-corrected p for each pair of models."""
    ranks = stats.rankdata(scores).reshape(scores.shape)
    pairs = list(combinations(range(len(scores)), 2))
    error = math.sqrt(ranks.var(ddof=1) * 2 / scores.shape[1])  # the ranks' variance allows for ties
    for a, b in pairs:
        z = (ranks[a].mean() - ranks[b].mean()) / error if error else math.nan
        yield a, b, z, float(np.minimum(1.0, 2 * stats.norm.sf(abs(z)) * len(pairs)))


def _overall(test: str, statistic: float, p: float) -> Result:
    return test, None, None, statistic, p


def paper_tests(scores: np.ndarray, metric: str) -> list[Result]:
    """For (models, folds) scores: rank tests for `mae`, and ANOVA with Tukey's test for any other metric."""
    scores = scores[:, np.isfinite(scores).all(axis=0)]
    if min(scores.shape) < 2 or not np.ptp(scores, axis=1).any():
        return []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        found: list[Result] = [
            _overall("Shapiro-Wilk", *stats.shapiro((scores - scores.mean(axis=1, keepdims=True)).ravel())),
            _overall("Levene", *stats.levene(*scores)),
        ]
        if metric == "mae":
            return [
                *found,
                _overall("Kruskal-Wallis", *stats.kruskal(*scores)),
                *(("Dunn", *pair) for pair in dunn(scores)),
            ]
        tukey = stats.tukey_hsd(*scores)
        return [
            *found,
            _overall("repeated-measures ANOVA", *repeated_measures_anova(scores)),
            *(
                ("Tukey", a, b, tukey.statistic[a, b], tukey.pvalue[a, b])
                for a, b in combinations(range(len(scores)), 2)
            ),
        ]
