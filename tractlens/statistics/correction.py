"""A t map with its family-wise p-values, by any of the three methods."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tractlens.statistics.linear import LinearModel
from tractlens.statistics.permutation import permutation_p
from tractlens.statistics.random_fields import RandomField, resels, smoothness

_SMOOTHNESS_SUBJECTS = 64


@dataclass(frozen=True)
class Corrected:
    """t, p: (V,), with p over all voxels and both signs. threshold: the |t| that is significant; NaN for TFCE."""

    t: np.ndarray
    p: np.ndarray
    threshold: float


def corrected(
    model: LinearModel,
    mask: np.ndarray,
    method: str,
    alpha: float,
    permutations: int,
    rng: np.random.Generator,
    check: Callable[[], None],
) -> Corrected:
    t, count = model.t(), len(model.values)
    if method == "rft":
        rows = np.unique(np.linspace(0, count - 1, _SMOOTHNESS_SUBJECTS).round().astype(int))
        fwhm = smoothness(model.standardised_residuals(rows), mask, count, model.freedom)
        field = RandomField(model.freedom, resels(mask, fwhm), len(t))
        return Corrected(t, np.minimum(2 * field.peak_p(np.abs(t)), 1), field.threshold(alpha / 2))
    p, maxima = permutation_p(model, mask, method, permutations, rng, check)
    allowed = max(math.floor(alpha * (permutations + 1) + 1e-9), 1)
    return Corrected(t, p, float(np.sort(maxima)[-allowed]) if method == "max-t" else math.nan)
