"""Cluster saliency vectors, and say how well and how reliably they cluster."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import davies_bouldin_score, silhouette_score

COUNTS = range(2, 15)
_SHUFFLES = 999


def partitions(vectors: np.ndarray, counts: Sequence[int], algorithm: str, seed: int) -> dict[int, np.ndarray]:
    """For each k, labels from 0 for (clusters, dimensions) vectors."""
    if algorithm == "ward":
        tree = linkage(vectors, "ward")
        return {k: cut_tree(tree, k)[:, 0] for k in counts}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # fewer distinct vectors than k: the labels show it
        return {k: KMeans(k, n_init=10, random_state=seed).fit_predict(vectors) for k in counts}


def by_falling_saliency(labels: np.ndarray, saliency: np.ndarray) -> np.ndarray:
    """The same partition, numbered from 1 by falling mean saliency."""
    labels = np.unique(labels, return_inverse=True)[1]
    return np.argsort(np.argsort(-np.bincount(labels, saliency) / np.bincount(labels), kind="stable"))[labels] + 1


def quality(vectors: np.ndarray, labels: np.ndarray) -> tuple[float, float]:
    """Silhouette (higher is better) and Davies-Bouldin index (lower is better). Noise scores well on both."""
    if not 1 < len(np.unique(labels)) < len(labels):
        return math.nan, math.nan
    return float(silhouette_score(vectors, labels)), float(davies_bouldin_score(vectors, labels))


def _pairs(labels: np.ndarray) -> int:
    """How many pairs of clusters share a label."""
    sizes = np.unique(labels, return_counts=True)[1]
    return int((sizes * (sizes - 1)).sum()) // 2


def agreement(first: np.ndarray, second: np.ndarray) -> float:
    """Adjusted Rand index. Two partitions that put everything together have shown nothing, and get 0."""
    first, second = (np.unique(labels, return_inverse=True)[1] for labels in (first, second))
    if not (first.any() and second.any()):
        return 0.0
    # Thousands of draws are compared, and scikit-learn's checks of its input take far longer than this.
    in_first, in_second = _pairs(first), _pairs(second)
    in_both = _pairs(first * len(second) + second)
    by_chance = in_first * in_second / math.comb(len(first), 2)
    most = (in_first + in_second) / 2
    return (in_both - by_chance) / (most - by_chance) if most else 1.0


def agreement_p(first: np.ndarray, second: np.ndarray, rng: np.random.Generator) -> float:
    """How often shuffled labels share as many pairs of clusters with `first` as `second` does."""
    size = (first.max() + 1) * (second.max() + 1)
    orders = [second, *(rng.permutation(second) for _ in range(_SHUFFLES))]
    shared = np.array(
        [(np.bincount(first * (second.max() + 1) + order, minlength=size) ** 2).sum() for order in orders]
    )
    return float((shared >= shared[0]).mean())


def confidence(labels: np.ndarray, others: Sequence[np.ndarray]) -> np.ndarray:
    """For each cluster, the share of `others` that put it in its parcel, once their parcels are best matched to
    these."""
    votes = np.zeros(len(labels))
    for other in others:
        overlap = np.zeros((other.max() + 1, labels.max() + 1))
        np.add.at(overlap, (other, labels), 1)
        matched = np.full(len(overlap), -1)
        rows, columns = linear_sum_assignment(overlap, maximize=True)
        matched[rows] = columns
        votes += matched[other] == labels
    return votes / (len(others) or math.nan)
