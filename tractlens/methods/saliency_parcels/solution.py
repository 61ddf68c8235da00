"""Parcels from saliency, with the evidence for them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tractlens.methods.saliency_parcels.clustering import (
    COUNTS,
    agreement,
    agreement_p,
    by_falling_saliency,
    confidence,
    partitions,
    quality,
)
from tractlens.methods.saliency_parcels.representations import category_means, represent

RELIABLE = 0.2  # adjusted Rand index between halves; each has half the data, so the whole is more reliable than that


@dataclass(frozen=True)
class Method:
    representation: str
    algorithm: str
    stretch: bool
    seed: int


@dataclass(frozen=True)
class Cut:
    """One number of parcels. labels, confidence: (clusters,). stability: (splits,) agreement of the two halves."""

    labels: np.ndarray
    confidence: np.ndarray
    stability: np.ndarray
    p: float
    silhouette: float

    @property
    def mean_stability(self) -> float:
        return float(self.stability.mean()) if len(self.stability) else math.nan

    @property
    def reliable(self) -> bool:
        return self.mean_stability >= RELIABLE and self.p <= 0.05


def counts_for(clusters: int, wanted: int | None) -> list[int]:
    return sorted({k for k in COUNTS if k < clusters} | ({wanted} if wanted else set()) or {2})


def cuts(
    saliency: np.ndarray,
    halves: Sequence[tuple[np.ndarray, np.ndarray]],
    categories: Sequence[Sequence[int]],
    counts: Sequence[int],
    method: Method,
) -> dict[int, Cut]:
    """Parcels for each k, from (tasks, clusters, fields) saliency of the whole cohort and of its disjoint halves."""

    def vectors(values: np.ndarray) -> np.ndarray:
        return represent(values, categories, method.representation, method.stretch)

    whole = partitions(vectors(saliency), counts, method.algorithm, method.seed)
    parts = [[partitions(vectors(half), counts, method.algorithm, method.seed) for half in pair] for pair in halves]
    overall, rng, found = category_means(saliency, categories).mean(axis=1), np.random.default_rng(method.seed), {}
    for k in counts:
        labels = by_falling_saliency(whole[k], overall)
        # The splits share subjects. Twice the median of their p-values is valid under any dependence.
        p = min(1.0, 2 * float(np.median([agreement_p(a[k], b[k], rng) for a, b in parts] or 1)))
        found[k] = Cut(
            labels,
            confidence(labels, [half[k] for pair in parts for half in pair]),
            np.array([agreement(a[k], b[k]) for a, b in parts]),
            p,
            quality(vectors(saliency), labels)[0],
        )
    return found


def most_stable(found: dict[int, Cut]) -> int:
    """The k on which the halves agree best. Coarse cuts are stable too but merge parcels, so a finer one wins a near
    tie, unless all that it adds is a stray cluster on its own."""
    best = max(found, key=lambda k: found[k].mean_stability)
    close = [
        k
        for k, cut in found.items()
        if cut.mean_stability >= 0.93 * found[best].mean_stability > 0 and np.bincount(cut.labels)[1:].min() > 1
    ]
    return max([best, *close])


def best_silhouette(found: dict[int, Cut]) -> int:
    return max(found, key=lambda k: np.nan_to_num(found[k].silhouette, nan=-1))
