"""Everything that a parcellate run found, for its tables and its report."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tractlens.methods.saliency_parcels.solution import Cut


@dataclass(frozen=True)
class Task:
    """A target, how well it was predicted, and whether its saliency is used."""

    name: str
    category: str
    metric: str
    mean: float
    sd: float
    p_holm: float
    kept: bool


@dataclass(frozen=True)
class Outcome:
    """by_fold: (folds, tasks, clusters, fields) saliency. size, signed: by attribution, (tasks, clusters, fields).
    means: (clusters, categories). quality: rows of representation, algorithm, k, silhouette, Davies-Bouldin."""

    model: str
    attribution: str
    representation: str
    tasks: list[Task]
    categories: dict[str, list[int]]
    clusters: list[str]
    fields: list[str]
    tracts: list[str]
    by_fold: np.ndarray
    size: dict[str, np.ndarray]
    signed: dict[str, np.ndarray]
    means: np.ndarray
    cuts: dict[int, Cut]
    quality: list[tuple[str, str, int, float, float]]
    k: int
    suggested_k: int
    verdicts: dict[int, tuple[bool, str]]

    @property
    def used(self) -> list[Task]:
        """The tasks of the arrays: those kept, or all where none was."""
        return [task for task in self.tasks if task.kept] or self.tasks

    @property
    def cut(self) -> Cut:
        return self.cuts[self.k]

    @property
    def bias(self) -> np.ndarray:
        """(clusters,) (first − second) / (first + second) of the first two categories; NaN with only one."""
        if len(self.categories) < 2:
            return np.full(len(self.clusters), np.nan)
        first, second = self.means.T[:2]
        return (first - second) / np.maximum(first + second, 1e-300)
