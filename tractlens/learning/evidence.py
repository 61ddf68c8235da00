"""What cross-validation showed for one model and one target."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from tractlens.learning.metrics import interval, mean_and_sd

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
