"""Fit tensors to a diffusion-weighted series by weighted least squares (Veraart et al. 2013)."""

from __future__ import annotations

import numpy as np

from tractlens.io.frames import PAIRS

_REWEIGHTINGS = 2


def design(b: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """(N, 7) such that log signal = design @ (tensor in µm²/ms, log S0), for b in s/mm²."""
    columns = [-b / 1000 * directions[:, i] * directions[:, j] * (1 + (i != j)) for i, j in PAIRS]
    return np.column_stack([*columns, np.ones(len(b))])


def fit_tensors(signal: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """(V, 6) tensors in mm²/s from (V, N) signals, each with a positive value.

    The first weights are the squared signals, and the next ones the squares of the fitted signals. A sample of zero
    or less has no logarithm, and counts only where the others leave the tensor open.
    """
    level = signal.max(axis=1, keepdims=True).astype(np.float64)
    logs = expected = np.log(np.maximum(signal / level, 1e-6))
    products = (matrix[:, :, None] * matrix[:, None, :]).reshape(len(matrix), -1)
    for _ in range(1 + _REWEIGHTINGS):
        weights = np.exp(2 * np.clip(expected, -14, 2)) * np.where(signal > 0, 1, 1e-8)
        normal = (weights @ products).reshape(-1, 7, 7) + 1e-12 * np.eye(7)
        solution = np.linalg.solve(normal, (weights * logs @ matrix)[..., None])[..., 0]
        expected = solution @ matrix.T
    return solution[:, :6] / 1000
