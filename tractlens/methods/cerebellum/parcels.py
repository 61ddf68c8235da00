"""Parcels from streamlines: bundles at several scales, sparse NMF of each, and a consensus over all (Lyu et al.
2024)."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from sklearn.decomposition import NMF
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import normalize

from tractlens.io.frames import as_six

POINTS = 12
_FITTED = 20_000  # rows that a factorisation or a clustering is fitted on; all are then assigned


def signatures(lines: np.ndarray) -> np.ndarray:
    """Vectors, in mm, that are near for similar (L, POINTS, 3) lines and do not change when a line is reversed."""
    half = POINTS // 2
    middle, apart = (lines[:, :half] + lines[:, : half - 1 : -1]) / 2, (lines[:, :half] - lines[:, : half - 1 : -1]) / 2
    spread = as_six(apart[..., None] * apart[..., None, :]) / np.maximum(
        np.linalg.norm(apart, axis=2, keepdims=True), 1e-9
    )
    return np.concatenate([middle, spread], axis=2).reshape(len(lines), -1)


def _some(count: int, seed: int) -> np.ndarray:
    return np.sort(np.random.default_rng(seed).permutation(count)[:_FITTED])


def bundles_of(vectors: np.ndarray, count: int, seed: int) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # copies of one streamline
        return (
            KMeans(count, n_init=1, max_iter=30, random_state=seed)
            .fit(vectors[_some(len(vectors), seed)])
            .predict(vectors)
        )


def annotate(
    passes: sparse.csr_array, vectors: np.ndarray, bundle: np.ndarray, parcels: int, blend: float
) -> sparse.csr_array:
    """(voxels, bundles) rows of unit length, from (voxels, streamlines) weights.

    With many more bundles than parcels, two voxels of one parcel seldom share a bundle. So a bundle also counts for
    those most like it: `blend` times as many as a parcel would have.
    """
    bundle = np.unique(bundle, return_inverse=True)[1]
    members = sparse.csr_array((np.ones(len(bundle), np.float32), (np.arange(len(bundle)), bundle)))
    centres = members.T @ vectors / members.sum(axis=0)[:, None]
    distances = cdist(centres, centres)
    reach = np.sort(distances, axis=1)[:, min(round(blend * len(centres) / parcels), len(centres) - 1)] + 1e-6
    alike = np.exp(-(distances**2) / np.outer(reach, reach))
    return normalize(passes @ members @ sparse.csr_array((alike * (alike > 0.15)).astype(np.float32)))


def factorise(matrix: sparse.csr_array, parts: int, sparsity: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Each row's strongest of `parts` components under sparse NMF, from 1 (0 for none), and its share of the row."""
    rows = _some(matrix.shape[0], seed)
    penalty = sparsity / matrix.shape[1]
    model = NMF(
        min(parts, len(rows), matrix.shape[1]),
        init="nndsvda",
        alpha_W=penalty,
        alpha_H=penalty / 100,
        l1_ratio=1,
        tol=1e-3,
        max_iter=100,
        random_state=seed,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the strongest component settles long before the weights
        weights = model.fit(matrix[rows]).transform(matrix) * np.linalg.norm(model.components_, axis=1)
    # A row that the penalty has emptied goes to the component that it resembles most.
    weights = np.where(weights.any(axis=1, keepdims=True), weights, matrix @ normalize(model.components_).T)
    return (weights.argmax(axis=1) + 1) * weights.any(axis=1), weights.max(axis=1) / np.maximum(
        weights.sum(axis=1), 1e-30
    )


def consensus(maps: Sequence[np.ndarray], parcels: int, sparsity: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """`factorise` of several (voxels,) label maps. Label numbers have no order, so each label gets a column."""
    rows = np.arange(len(maps[0]))
    columns = [sparse.csr_array((np.ones(len(rows), np.float32), (rows, labels)))[:, 1:] for labels in maps]
    return factorise(normalize(sparse.hstack(columns, "csr")), parcels, sparsity, seed)


def cleaned(labels: np.ndarray, smallest: int) -> np.ndarray:
    """Islands of fewer than `smallest` voxels take the label that is commonest around them, if there is one."""
    labels, around = labels.copy(), np.ones((3, 3, 3))
    islands = np.zeros(labels.shape, bool)
    for label in np.unique(labels[labels > 0]):
        parts = ndimage.label(labels == label, around)[0]
        islands |= (np.bincount(parts.ravel()) < smallest)[parts] & (parts > 0)
    padded = np.pad(np.where(islands, 0, labels), 1)
    for i, j, k in np.argwhere(islands):
        votes = np.bincount(padded[i : i + 3, j : j + 3, k : k + 3].ravel())[1:]
        labels[i, j, k] = votes.argmax() + 1 if votes.any() else labels[i, j, k]
    return labels
