"""Whether a difference between clusters that one half of a cohort found holds in the other half.

A test that shuffles clusters has no power among a few tracts. This one is over subjects. Its null hypothesis is that
all clusters bear on the score alike, so that the mean of each measure over the clusters says all that they can.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np
from scipy import sparse, stats

from tractlens.core.cohort import Cohort
from tractlens.core.names import measure_of
from tractlens.learning.scaling import residuals, with_intercept
from tractlens.learning.significance import design_effect
from tractlens.learning.splits import assign_folds, seeded
from tractlens.methods.saliency_parcels.roles import Categories, Roles, adjusted_features, category_scores, fit_roles

_SUBJECTS_PER_MEAN = 4  # where there are more measures than this allows, their leading components stand for them
_LEAST_FREEDOM = 2
_LEAST_GROUPS = 8  # with each target, and in each class, for the cohort to be halved


def can_halve(cohort: Cohort, targets: list[int]) -> bool:
    for target in targets:
        y = cohort.y[:, target]
        parts = [y == 0, y == 1] if cohort.binary[target] else [~np.isnan(y)]
        if any(len(np.unique(cohort.groups[part])) < _LEAST_GROUPS for part in parts):
            return False
    return True


def halve(cohort: Cohort, seed: int, split: int, side: int) -> tuple[Cohort, Cohort]:
    """One side of a split, and the other. No group is divided."""
    sides = assign_folds(cohort.groups, cohort.y, cohort.binary, 2, seeded(seed, split))
    return cohort.rows(np.flatnonzero(sides == side)), cohort.rows(np.flatnonzero(sides != side))


def _overall_means(cohort: Cohort) -> np.ndarray:
    """(n, m) means over all clusters, of each measure that several of them have."""
    features = defaultdict(list)
    for index, (_, field) in enumerate(cohort.columns):
        features[measure_of(field)].append(index)
    shared = [own for own in features.values() if len({cohort.columns[index][0] for index in own}) > 1]
    if not shared:
        return np.zeros((len(cohort.x), 0))
    z = adjusted_features(cohort)
    means = np.column_stack([z[:, own].mean(axis=1, dtype=np.float64) for own in shared])
    axes = np.linalg.svd(means, full_matrices=False)[2]
    return means @ axes[: max(1, len(np.unique(cohort.groups)) // _SUBJECTS_PER_MEAN)].T


def _partial_p(observed: np.ndarray, predicted: np.ndarray, given: np.ndarray, groups: np.ndarray) -> float:
    """One-sided p of the partial correlation over group means, by Student's t. given: (n, m).

    Where both spread more in the same subjects, as at a noisy site, the sandwich estimate widens the standard error.
    """
    group = np.unique(groups, return_inverse=True)[1]
    averaging = sparse.csr_array((1 / np.bincount(group)[group], (group, np.arange(len(group)))))
    given = averaging @ given
    freedom = len(given) - np.linalg.matrix_rank(with_intercept(given), 1e-8) - 1
    if freedom < _LEAST_FREEDOM:
        return 1.0
    pair = averaging @ np.column_stack([observed, predicted])
    rest = residuals(pair, given)
    if (rest.std(axis=0) <= 1e-5 * np.abs(pair).max(axis=0)).any():  # nothing but float32's rounding is left
        return 1.0
    r = float(np.corrcoef(rest.T)[0, 1])
    t = r * math.sqrt(freedom / max(1 - r**2, 1e-15))
    inflation = design_effect(rest[:, 0], rest[:, 1], np.arange(len(rest)))
    return float(stats.t.sf(t / math.sqrt(inflation), freedom))


def held_out_p(cohort: Cohort, observed: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """(m,) p that (n, m) predictions, by a model that never saw these subjects, add nothing to the confounds and to
    the means over all clusters. `observed` may hold NaN."""
    given = np.hstack([cohort.confound_terms(), _overall_means(cohort)])
    found = np.ones(observed.shape[1])
    for index, known in enumerate(~np.isnan(observed).T):
        if known.any():
            found[index] = _partial_p(
                observed[known, index], predicted[known, index], given[known], cohort.groups[known]
            )
    return found


def replicate(
    cohort: Cohort,
    categories: Categories,
    half: tuple[int, int],
    *,
    seed: int,
    bilateral: bool = True,
    check: Callable[[], None] = lambda: None,
) -> tuple[Roles, np.ndarray]:
    """The roles in the `half` (split, side), and (categories,) p of what it found, as tested in the other half."""
    own, other = halve(cohort, seed, *half)
    model = fit_roles(own, categories, seeded(seed, *half), bilateral=bilateral, brief=True, check=check)
    return model.roles(), held_out_p(other, category_scores(other, model.weights), model.predict(other))


def combined_p(p: np.ndarray) -> float:
    """One p from (halves, m), for a difference in any of the m scores.

    The halves of different splits share subjects. Twice the median is valid under any dependence (Meinshausen, Meier
    and Bühlmann 2009); Bonferroni's factor pays for the scores.
    """
    return min(1.0, 2 * p.shape[1] * float(np.median(p, axis=0).min()))
