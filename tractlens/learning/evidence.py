"""What cross-validation showed for one model and one target."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from tractlens.learning.chance import fold_z
from tractlens.learning.metrics import interval, mean_and_sd, score

LEVEL = 0.05


@dataclass
class Evidence:
    """values: each metric in every fold of every repeat. p: against chance; p_holm: adjusted over the targets."""

    model: str
    target: str
    subjects: int
    folds: int
    values: dict[str, np.ndarray]
    p: float
    p_method: str
    p_holm: float = math.nan
    p_beats_ridge: float = math.nan

    @property
    def metric(self) -> str:
        """r, or auc."""
        return next(iter(self.values))

    @property
    def main(self) -> np.ndarray:
        return self.values[self.metric]

    @property
    def beats_chance(self) -> bool:
        return bool(self.p_holm <= LEVEL)

    def summary(self, metric: str) -> tuple[float, float, float, float]:
        """Mean and standard deviation over folds, and the 95% confidence interval of the mean."""
        return *mean_and_sd(self.values[metric]), *interval(self.values[metric], self.folds, metric)


def fold_scores(
    y: np.ndarray,
    predicted: np.ndarray,
    folds: np.ndarray,
    binary: bool,
    groups: np.ndarray,
    design: np.ndarray,
    ranked: bool = False,
) -> tuple[dict[str, np.ndarray], list[float]]:
    """Each metric, and `fold_z`, in every fold of every repeat. y: (n,). predicted, folds: (repeats, n)."""
    scores, z = [], []
    for repeat, fold in np.ndindex(len(folds), folds.max() + 1):
        rows = np.flatnonzero((folds[repeat] == fold) & ~np.isnan(y))
        guess = predicted[repeat, rows]
        scores.append(score(y[rows], guess, binary, float(np.nanvar(y))))
        guess = stats.rankdata(guess) if ranked else guess
        z.append(fold_z(y[rows, None], guess[:, None], groups[rows], design[rows])[0])
    return {metric: np.array([entry[metric] for entry in scores]) for metric in scores[0]}, z
