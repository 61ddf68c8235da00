"""The six vectors by which DeepMSP compares clusters (its Table 2), for any number of tasks and categories."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import helmert

from tractlens.methods.saliency_parcels.saliency import mean_known


def category_means(saliency: np.ndarray, categories: Sequence[Sequence[int]]) -> np.ndarray:
    """(clusters, categories) from (tasks, clusters, fields) and each category's tasks."""
    tasks = np.nan_to_num(mean_known(saliency, 2))
    return np.column_stack([tasks[list(members)].mean(axis=0) for members in categories])


def represent(
    saliency: np.ndarray, categories: Sequence[Sequence[int]], name: str, stretch: bool = False
) -> np.ndarray:
    """(clusters, dimensions) vectors.

    The displacement of two categories is (first − second) / √2; of more, it is the offset from the line on which
    all are equal, in orthonormal contrasts. `stretch` divides it by its largest size, as the published code does.
    """
    tasks = sorted({task for members in categories for task in members})
    if name == "tasks":
        return np.nan_to_num(mean_known(saliency[tasks], 2)).T
    if name in ("categories", "displacement"):
        means = category_means(saliency, categories)
        if name == "categories" or len(categories) == 1:
            return means
        displacement = means @ helmert(len(categories)).T
        largest = np.linalg.norm(displacement, axis=1).max()
        return np.hstack([means, displacement / largest if stretch and largest else displacement])
    # A field that a cluster lacks takes the cluster's mean, so that lacking it neither draws nor parts clusters.
    filled = np.where(np.isnan(saliency[tasks]), mean_known(saliency[tasks], 2)[..., None], saliency[tasks])
    original = np.nan_to_num(filled).transpose(1, 0, 2).reshape(saliency.shape[1], -1)
    if name == "original":
        return original
    left, singular, _ = np.linalg.svd(original - original.mean(axis=0), full_matrices=False)
    return (left * singular)[:, : int(name.removeprefix("pca-"))]
