"""Whether predictions beat chance, by refitting on shuffled scores or by a bound.

The default test, which needs no refit, is `tractlens.learning.significance.against_chance`. Shuffling finished
out-of-fold predictions against the scores would give p-values that are too small, because each fold's model was
trained on the other folds' scores.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import stats
from scipy.optimize import brentq

from tractlens.core.cohort import Cohort
from tractlens.learning.fitting import Plan, columns_for, standardised
from tractlens.learning.scaling import residuals, with_intercept
from tractlens.learning.stack import Stack, Views, predictor

_BATCH, _ENOUGH = 33, 10


def conclusive(cohort: Cohort) -> float:
    """A bound below this needs no permutations. Their p-values carry it as the price of that first look."""
    return 0.005 / len(cohort.targets)


def fold_z(observed: np.ndarray, predicted: np.ndarray, groups: np.ndarray, design: np.ndarray) -> np.ndarray:
    """For (n, B) scores and predictions of one fold: their correlation over group means, given the confounds, as a
    (B,) z-score. Without an association it has mean 0 and variance 1."""
    group = np.unique(groups, return_inverse=True)[1]
    if len(group) < 3:
        return np.zeros(observed.shape[1])
    means = (group == np.arange(group.max() + 1)[:, None]) / np.bincount(group)[:, None]
    basis = means @ design
    freedom = len(means) - np.linalg.matrix_rank(with_intercept(basis), 1e-8)
    a, b = residuals(means @ observed, basis), residuals(means @ predicted, basis)
    norms = np.sqrt((a**2).sum(axis=0) * (b**2).sum(axis=0))
    varies = (
        (np.ptp(a, axis=0) > 1e-9 * np.ptp(observed, axis=0))
        & (np.ptp(observed, axis=0) > 0)
        & (np.ptp(predicted, axis=0) > 0)
    )
    return np.divide((a * b).sum(axis=0), norms, out=np.zeros(a.shape[1]), where=varies & (norms > 0)) * math.sqrt(
        max(freedom, 0)
    )


def bound_p(z: Sequence[float]) -> float:
    """p for the mean of standard normal scores under the worst dependence between them.

    Their mean has no heavier a tail, in expectation, than one of them. So it exceeds the mean of a normal's upper α
    tail with probability at most α.
    """
    mean = float(np.mean(z))
    if mean <= 1e-3:
        return 1.0
    cut = brentq(lambda c: math.exp(stats.norm.logpdf(c) - stats.norm.logsf(c)) - mean, -10, mean + 1)
    return max(float(stats.norm.sf(cut)), 1e-300)


def corrected_p(z: Sequence[float], folds: int) -> float:
    """p for the same mean by Nadeau and Bengio's variance, times 50.

    The bound gains nothing from further folds, each of which is smaller. This does, but it is an approximation, so it
    is trusted only by that margin. With five folds the two agree at 0.05.
    """
    return min(1.0, 50 * float(stats.norm.sf(np.mean(z) / math.sqrt(1 / folds + 1 / (folds - 1)))))


def shuffled(groups: np.ndarray, folds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A permutation of rows that exchanges whole groups of equal size inside a fold."""
    order = np.lexsort((rng.random(len(groups)), groups))
    _, starts, sizes = np.unique(groups[order], return_index=True, return_counts=True)
    kind = folds[order[starts]] * (sizes.max() + 1) + sizes
    source = np.empty(len(starts), np.intp)
    source[np.argsort(kind, kind="stable")] = np.lexsort((rng.random(len(starts)), kind))
    permutation = np.empty(len(groups), np.intp)
    permutation[order] = order[np.repeat(starts[source] - starts, sizes) + np.arange(len(groups))]
    return permutation


def permutation_p(
    whole: Cohort,
    plan: Plan,
    target: int,
    folds: np.ndarray,
    most: int,
    rng: np.random.Generator,
    check: Callable[[], None],
) -> tuple[float, int]:
    """p from refitting `ridge` or `auto`, with all its inner choices, on shuffled scores; and the refits made.

    With confounds, the scores' residuals are shuffled (Freedman and Lane). It stops once ten shuffles have done as
    well as the real scores (Besag and Clifford).
    """
    known = np.flatnonzero(~np.isnan(whole.y[:, target]))
    cohort, folds = whole.narrowed(columns_for(whole, plan.measure)).rows(known), folds[known]
    y, fits = cohort.y[:, target], []
    for fold in np.unique(folds):
        train, test = cohort.rows(np.flatnonzero(folds != fold)), cohort.rows(np.flatnonzero(folds == fold))
        scaler, z = standardised(train, plan)
        views = Views(z, cohort.columns, train.design, train.groups, blend=plan.model == "auto")
        fits.append((folds == fold, test, scaler(test.x, test.design), Stack(views, np.arange(len(z)), rng)))

    def statistic(columns: np.ndarray) -> np.ndarray:
        total = np.zeros(columns.shape[1])
        for held, test, z, stack in fits:
            check()
            terms = [own for own, _ in stack.fit(columns[~held], not cohort.binary[target])]
            total += fold_z(columns[held], predictor(stack.views, terms).outputs(z), test.groups, test.design)
        return total

    real, rest, done, reached = statistic(y[:, None])[0], residuals(y, cohort.design), 0, 0
    batch = _BATCH if plan.model == "auto" else 10 * _BATCH
    while done < most:
        columns = [y - rest + rest[shuffled(cohort.groups, folds, rng)] for _ in range(min(batch, most - done))]
        for value in statistic(np.column_stack(columns)):
            done, reached = done + 1, reached + int(value >= real - 1e-9)
            if reached == _ENOUGH:
                return min(1.0, reached / done + conclusive(whole)), done
    return min(1.0, (reached + 1) / (done + 1) + conclusive(whole)), done
