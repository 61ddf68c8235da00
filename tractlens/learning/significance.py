"""Whether out-of-fold predictions beat chance, for any model and without refitting it.

The mean of the folds' correlations, or AUCs, is a weighted sum of the subjects' scores, whose weights come from their
predictions in all repeats. So its variance without an association is known, as for any permutation statistic. Two
things enlarge that variance. Related subjects, and scores whose spread differs between subjects, give a design
effect. And each subject also trained the models that predict the others, so every pair of subjects enters the sum
twice, which doubles the variance of a linear learner (as for a degenerate U-statistic; Hoeffding 1948).

The interval's lower limit is the lowest value that the same test does not reject, so it lies above chance just when
p ≤ 0.05.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from tractlens.learning.intervals import Margins, auc_interval, correlation_interval
from tractlens.learning.scaling import residuals, with_intercept

LEVEL = 0.05
# The one-sided test spends the whole level below the estimate, so the interval's upper limit can spend little more.
_UPPER_TAIL = 0.01
CROSS_VALIDATION_INFLATION = 2.0  # of the variance
CHANCE = {"r": 0.0, "partial_r": 0.0, "auc": 0.5}
_FEWEST_FOR_A_CORRELATION = 3
_ROUNDING = 1e-9  # a spread below this share of the values' own is none


@dataclass(frozen=True)
class ChanceTest:
    """metric: r, auc or partial_r. values: that metric in each fold of each repeat, NaN where it is undefined.

    error: the standard error of their mean without an association. subjects: how many independent ones they are worth.
    """

    metric: str
    values: np.ndarray
    error: float
    subjects: float

    @property
    def estimate(self) -> float:
        defined = self.values[np.isfinite(self.values)]
        return float(defined.mean()) if len(defined) else math.nan

    @property
    def excess(self) -> float:
        """How far the estimate lies above chance."""
        return self.estimate - CHANCE[self.metric]

    @property
    def p(self) -> float:
        """One-sided. It is 1 where the predictions do not vary."""
        if not self.error > 0:
            return 1.0
        return max(float(stats.norm.sf(self.excess / self.error)), np.finfo(float).tiny)

    @property
    def interval(self) -> tuple[float, float]:
        if math.isnan(self.estimate):
            return math.nan, math.nan
        error = self.error or math.sqrt(CROSS_VALIDATION_INFLATION / self.subjects) * (1 - CHANCE[self.metric])
        margins = Margins(below=stats.norm.isf(LEVEL) * error, above=stats.norm.isf(_UPPER_TAIL) * error)
        if self.metric == "auc":
            return auc_interval(self.estimate, margins, self.subjects)
        return correlation_interval(self.estimate, margins)

    def agreeing_with(self, p: float) -> ChanceTest:
        """With an interval that agrees with the p-value of another test, such as one by permutation."""
        if (p <= LEVEL) == (self.p <= LEVEL) or self.excess <= 0:
            return self
        z = stats.norm.isf(min(p, 2 * LEVEL))
        return replace(self, error=self.excess / z)


def _unit(values: np.ndarray, scale: float) -> np.ndarray:
    """Centred and of length 1, or zeros if the values hardly vary beside `scale`."""
    centred = values - values.mean()
    length = np.linalg.norm(centred)
    return centred / length if length > _ROUNDING * scale else np.zeros(len(values))


def _fold_correlation(y: np.ndarray, predicted: np.ndarray) -> tuple[float, np.ndarray]:
    """A fold's r, and weights whose squares add up to its variance over permutations of `y`."""
    if len(y) < _FEWEST_FOR_A_CORRELATION or np.ptp(y) == 0:
        return math.nan, np.zeros(len(y))
    direction = _unit(predicted, np.abs(predicted).max())
    return float(direction @ _unit(y, 0.0)), direction / math.sqrt(len(y) - 1)


def _fold_auc(y: np.ndarray, predicted: np.ndarray) -> tuple[float, np.ndarray]:
    """A fold's AUC, and weights whose squares add up to its variance over permutations of `y`."""
    count = len(y)
    pairs = y.sum() * (count - y.sum())
    if not pairs:
        return math.nan, np.zeros(count)
    ranks = stats.rankdata(predicted) - (count + 1) / 2
    return float(0.5 + ranks @ y / pairs), ranks / math.sqrt(pairs * count * (count - 1))


def _pair_share(values: np.ndarray, group: np.ndarray) -> float:
    """The sum of products over all pairs within groups, as a share of the sum of squares."""
    return float((np.bincount(group, values) ** 2).sum() / (values @ values) - 1)


def design_effect(y: np.ndarray, weights: np.ndarray, groups: np.ndarray) -> float:
    """The factor by which the variance of `weights @ y` exceeds that for independent scores of equal spread.

    It is the larger of Moulton's (1986) factor and the cluster-robust one, as Angrist and Pischke (2009) advise.
    """
    group = np.unique(groups, return_inverse=True)[1]
    centred = y - y.mean()
    sizes = np.bincount(group)
    partners = (sizes * (sizes - 1)).sum() / len(y)
    intraclass = min(_pair_share(centred, group) / partners, 1.0) if partners else 0.0
    moulton = 1 + max(intraclass, 0.0) * _pair_share(weights, group)

    unexplained = residuals(centred, weights[:, None])
    conventional = (weights @ weights) * (unexplained**2).mean()
    sandwich = (np.bincount(group, weights * unexplained) ** 2).sum()
    robust = sandwich / conventional if unexplained.std() > _ROUNDING * centred.std() else 0.0
    return float(max(moulton, robust, 1.0))


def _without_confounds(predicted: np.ndarray, folds: np.ndarray, confounds: np.ndarray) -> np.ndarray:
    """(repeats, n) predictions, put on one scale in all folds, less what the confounds explain of them."""
    scaled = np.zeros(predicted.shape)
    for repeat, fold_of in enumerate(folds):
        for fold in np.unique(fold_of):
            own = predicted[repeat, fold_of == fold]
            scaled[repeat, fold_of == fold] = _unit(own, np.abs(own).max()) * math.sqrt(len(own))
    left = residuals(scaled.T, confounds).T
    return np.where(np.abs(left) > _ROUNDING, left, 0.0)


def against_chance(
    y: np.ndarray,
    predicted: np.ndarray,
    folds: np.ndarray,
    *,
    binary: bool,
    groups: np.ndarray,
    confounds: np.ndarray | None = None,
) -> ChanceTest:
    """Test the mean over folds of r, or of the AUC; with confounds, that of the partial r given them.

    y: (n,) scores or 0/1, NaN where unknown. predicted: (repeats, n) out of fold. folds: (repeats, n), from 0.
    groups: (n,) equal for subjects who are not independent. confounds: (n, terms), with their curves spelled out.
    """
    known = ~np.isnan(y)
    fold_count = folds.max() + 1
    y = y[known]
    predicted = predicted[:, known]
    folds = folds[:, known]
    metric = "auc" if binary else "r"
    freedom = len(y) - 1

    if confounds is not None and np.ptp(confounds[known], axis=0).any():
        metric = "partial_r"
        freedom = len(y) - np.linalg.matrix_rank(with_intercept(confounds[known]))
        left = residuals(y, confounds[known])
        y = left if left.std() > _ROUNDING * y.std() else np.zeros(len(y))
        predicted = _without_confounds(predicted, folds, confounds[known])

    in_fold = _fold_auc if metric == "auc" else _fold_correlation
    values = np.full((len(folds), fold_count), np.nan)
    weights = np.zeros(len(y))
    for repeat, fold in np.ndindex(values.shape):
        rows = np.flatnonzero(folds[repeat] == fold)
        values[repeat, fold], own = in_fold(y[rows], predicted[repeat, rows])
        weights[rows] += own
    if not weights.any():
        return ChanceTest(metric, values.ravel(), error=0.0, subjects=len(np.unique(groups[known])))

    weights /= np.isfinite(values).sum()
    inflation = design_effect(y, weights, groups[known]) * (len(y) - 1) / freedom
    variance = CROSS_VALIDATION_INFLATION * inflation * (weights @ weights)
    return ChanceTest(metric, values.ravel(), error=math.sqrt(variance), subjects=len(y) / inflation)
