"""How much of a target some further columns explain."""

from __future__ import annotations

import numpy as np
from scipy import stats

_NOTHING_LEFT = 1e-9


def _fit(design: np.ndarray, y: np.ndarray) -> tuple[float, int]:
    """The residual sum of squares, and the rank of the design."""
    slopes, _, rank, _ = np.linalg.lstsq(design, y, rcond=None)
    return float(((y - design @ slopes) ** 2).sum()), int(rank)


def explained_share(y: np.ndarray, terms: np.ndarray, confounds: np.ndarray) -> tuple[float, float]:
    """The partial R² of (n, k) terms for (n,) y beside (n, C) confounds, adjusted for k; and the p of its F-test."""
    base = np.column_stack([np.ones(len(y)), confounds])
    before, rank_before = _fit(base, y)
    after, rank_after = _fit(np.column_stack([base, terms]), y)
    added = rank_after - rank_before
    left = len(y) - rank_after
    if added < 1 or left < 1 or before <= _NOTHING_LEFT * (y**2).sum():
        return 0.0, 1.0
    if after <= _NOTHING_LEFT * before:
        return 1.0, 0.0
    f = (before - after) / added / (after / left)
    return 1 - (after / left) / (before / (added + left)), float(stats.f.sf(f, added, left))
