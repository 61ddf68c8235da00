"""Standardise features and remove confounds, by what the training subjects alone show."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_BLOCK = 2048  # columns at a time, to keep float64 copies small


def with_intercept(design: np.ndarray) -> np.ndarray:
    """(n, 1 + C): ones, then the confounds centred and scaled. It spans the same space as [1, design]."""
    spread = design.std(axis=0)
    return np.column_stack([np.ones(len(design)), (design - design.mean(axis=0)) / np.where(spread > 0, spread, 1)])


def residuals(values: np.ndarray, design: np.ndarray) -> np.ndarray:
    """`values` (n, ...) less their least-squares fit on an intercept and the confounds."""
    basis = with_intercept(design)
    return values - basis @ (np.linalg.pinv(basis, 1e-8) @ values)


@dataclass(frozen=True)
class Scaler:
    """z = (x − mean − (confounds − their mean) · slopes) × gain, cut off at ±limit.

    A missing value becomes 0, the value expected from the training subjects. A feature that does not vary among
    them has gain 0.
    """

    mean: np.ndarray
    gain: np.ndarray
    design_mean: np.ndarray
    slopes: np.ndarray
    limit: np.ndarray

    @classmethod
    def fit(cls, x: np.ndarray, design: np.ndarray, limit: float) -> Scaler:
        mean, gain = np.zeros(x.shape[1]), np.zeros(x.shape[1])
        slopes = np.zeros((design.shape[1], x.shape[1]))
        spread = np.where(design.std(axis=0) > 0, design.std(axis=0), 1)
        centred = design - design.mean(axis=0)
        for start in range(0, x.shape[1], _BLOCK):
            part = slice(start, start + _BLOCK)
            block = x[:, part].astype(np.float64)
            seen = ~np.isnan(block)
            count = np.maximum(seen.sum(axis=0), 1)
            mean[part] = np.where(seen, block, 0).sum(axis=0) / count
            block = np.where(seen, block - mean[part], 0)
            if design.shape[1]:
                fit = fit_seen(np.column_stack([np.ones(len(x)), centred / spread]), block, seen)
                mean[part] += fit[0]
                slopes[:, part] = fit[1:] / spread[:, None]
                block = np.where(seen, block - fit[0] - centred @ slopes[:, part], 0)
            deviation = np.sqrt((block**2).sum(axis=0) / count)
            varies = deviation > 3e-7 * np.abs(mean[part]) + 1e-30  # more than float32's rounding
            gain[part] = np.divide(1, deviation, out=np.zeros_like(deviation), where=varies)
        return cls(mean, gain, design.mean(axis=0), slopes, np.array(limit))

    def __call__(self, x: np.ndarray, design: np.ndarray) -> np.ndarray:
        """(n, p) float32 standardised features."""
        z = np.empty(x.shape, np.float32)
        for start in range(0, x.shape[1], _BLOCK):
            part = slice(start, start + _BLOCK)
            block = (x[:, part] - self.mean[part] - (design - self.design_mean) @ self.slopes[:, part]) * self.gain[
                part
            ]
            z[:, part] = np.clip(np.where(np.isnan(block), 0, block), -self.limit, self.limit)
        return z


def fit_seen(basis: np.ndarray, values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Least squares for each column over the rows where it was seen; `values` are 0 elsewhere."""
    fit = np.linalg.pinv(basis, 1e-8) @ values
    gaps = np.flatnonzero(~seen.all(axis=0))
    if len(gaps):
        patterns, which = np.unique(seen[:, gaps], axis=1, return_inverse=True)
        for index, rows in enumerate(patterns.T):
            columns = gaps[which.ravel() == index]
            fit[:, columns] = np.linalg.pinv(basis[rows], 1e-8) @ values[np.ix_(rows, columns)]
    return fit
