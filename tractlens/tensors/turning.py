"""Reorient tensors by preservation of principal direction (Alexander et al. 2001). Needs only numpy."""

from __future__ import annotations

import numpy as np


def turned_axes(axes: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
    """Eigenvectors (N, 3, 3), one in each row and the principal one first, after the local maps (N, 3, 3) or (3, 3).

    The first follows the map, the second stays in the image of the plane of the two, and the third completes them.
    """
    mapped = axes[:, :2] @ np.swapaxes(jacobian, -1, -2)
    first = mapped[:, 0] / np.maximum(np.linalg.norm(mapped[:, 0], axis=1, keepdims=True), 1e-30)
    second = mapped[:, 1] - first * (first * mapped[:, 1]).sum(axis=1, keepdims=True)
    second /= np.maximum(np.linalg.norm(second, axis=1, keepdims=True), 1e-30)
    return np.stack([first, second, np.cross(first, second)], axis=1)


def turn_matrices(tensors: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
    """Tensors (N, 3, 3) under the local maps `jacobian`, with their eigenvalues kept. NaN stays NaN."""
    known = np.isfinite(tensors).all(axis=(1, 2))[:, None, None]
    values, vectors = np.linalg.eigh(np.where(known, tensors, 0).astype(np.float64))
    axes = turned_axes(vectors.swapaxes(1, 2)[:, ::-1], jacobian)
    return np.where(known, np.einsum("nk,nki,nkj->nij", values[:, ::-1], axes, axes), np.nan).astype(tensors.dtype)
