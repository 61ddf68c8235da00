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
from tractlens.learning.blend import Learners
from tractlens.learning.fitting import Plan, adjusted, columns_for, standardised
from tractlens.learning.scaling import residuals, with_intercept

_BATCH = 330  # shuffles that ridge is refitted on together
_BATCH_OF_FORESTS = 11
_ENOUGH = 10


def conclusive(cohort: Cohort) -> float:
    """A first p-value below this needs no permutations. Their p-values carry it as the price of that first look."""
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


def _refitted(cohort: Cohort, plan: Plan, held: np.ndarray, y: np.ndarray, seed: int) -> np.ndarray:
    """(held, B) predictions from the other subjects, for each column of (n, B) scores."""
    adjustment, training = adjusted(cohort.rows(np.flatnonzero(~held)))
    scaler, z = standardised(training, plan)
    learners = Learners(training, z, np.arange(len(z)), seed, auto=plan.model == "auto")
    test = scaler(*adjustment(cohort.x[held], cohort.design[held]))
    return np.column_stack([term.output(test) for term, _ in learners.fit(y[~held])])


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

    folds: (repeats, n), or (n,) for one repeat. With confounds, the scores' residuals are shuffled (Freedman and Lane).
    It stops once ten shuffles have done as well as the real scores (Besag and Clifford).
    """
    known = np.flatnonzero(~np.isnan(whole.y[:, target]))
    cohort = whole.narrowed(columns_for(whole, plan.measure)).rows(known)
    folds = np.atleast_2d(folds)[:, known]
    held_out = [fold_of == fold for fold_of in folds for fold in np.unique(fold_of)]
    seed = int(rng.integers(2**31))
    terms = cohort.confound_terms()

    def statistic(columns: np.ndarray) -> np.ndarray:
        total = np.zeros(columns.shape[1])
        for held in held_out:
            check()
            predicted = _refitted(cohort, plan, held, columns, seed)
            total += fold_z(columns[held], predicted, cohort.groups[held], terms[held])
        return total

    y = cohort.y[:, target]
    rest = residuals(y, terms)
    real = statistic(y[:, None])[0]
    done = 0
    reached = 0
    while done < most:
        count = min(_BATCH_OF_FORESTS if plan.model == "auto" else _BATCH, most - done)
        columns = [y - rest + rest[shuffled(cohort.groups, folds[0], rng)] for _ in range(count)]
        for value in statistic(np.column_stack(columns)):
            done += 1
            reached += int(value >= real - 1e-9)
            if reached == _ENOUGH:
                return min(1.0, reached / done + conclusive(whole)), done
    return min(1.0, (reached + 1) / (done + 1) + conclusive(whole)), done
