"""Probabilities for the paper's network, whose protocol keeps no subjects aside to calibrate it on."""

from __future__ import annotations

import numpy as np

from tractlens.learning.links import calibrate


def calibrated_by_other_folds(outputs: np.ndarray, y: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """(repeats, n) logits from out-of-fold outputs, by Platt's method on the other folds of each repeat.

    The slope is positive, so the order within a fold, on which the AUC rests, stays as it is.
    """
    logits = np.empty(outputs.shape)
    for repeat, fold in np.ndindex(len(folds), folds.max() + 1):
        own = folds[repeat] == fold
        slope, intercept = calibrate(outputs[repeat, ~own], y[~own])
        logits[repeat, own] = slope * outputs[repeat, own] + intercept
    return logits
