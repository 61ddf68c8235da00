"""From a learner's output to the scale of the score: a log for skewed scores, and probabilities for classes."""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit


def _skew(values: np.ndarray) -> float:
    centred = values - values.mean()
    return float((centred**3).mean() / max((centred**2).mean() ** 1.5, 1e-300))


def log_link(y: np.ndarray) -> tuple[float, float] | None:
    """(sign, origin) of the transform log(sign·y − origin), or None if `y` is hardly skewed.

    It is the mildest such log that brings the skewness down to 0.25, and its origin stays half a standard deviation
    clear of the data, so that no subject's score is blown up.
    """
    skew = _skew(y)
    if abs(skew) < 0.5:
        return None
    turned = np.sign(skew) * y
    low, spread = turned.min(), turned.std()

    def excess(gap: float) -> float:
        return _skew(np.log(turned - low + gap * spread)) - 0.25

    gap = 0.5 if excess(0.5) >= 0 else brentq(excess, 0.5, 1e6)
    return float(np.sign(skew)), float(low - gap * spread)


def calibrate(output: np.ndarray, labels: np.ndarray) -> tuple[float, float]:
    """(slope, intercept) of the logit on held-out outputs, by Platt's method. The slope stays positive."""
    positives, negatives = labels.sum(), (1 - labels).sum()
    aim = np.where(labels == 1, (positives + 1) / (positives + 2), 1 / (negatives + 2))
    spread = max(float(output.std()), 1e-12)
    terms, fit = np.column_stack([output / spread, np.ones(len(output))]), np.zeros(2)
    for _ in range(30):
        p = expit(terms @ fit)
        fit -= np.linalg.solve((terms.T * p * (1 - p)) @ terms + 0.1 * np.eye(2), terms.T @ (p - aim) + 0.1 * fit)
    if fit[0] < 0.05:
        fit = np.array([0.05, np.log((positives + 1) / (negatives + 1))])
    return fit[0] / spread, fit[1]
