"""Family-wise p-values from the permutation distribution of the largest statistic (Nichols and Holmes 2002)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from tractlens.statistics.linear import LinearModel
from tractlens.statistics.tfce import neighbours_of, tfce

_TIE = 1e-5  # statistics that differ by less than this share are equal but for rounding


def family_wise_p(observed: np.ndarray, maxima: np.ndarray) -> np.ndarray:
    """For each observed size, the share of the permutations, the real order included, whose maximum reaches it."""
    smaller = np.searchsorted(np.sort(maxima), observed * (1 - _TIE))
    return (1 + len(maxima) - smaller) / (1 + len(maxima))


def scores_of(t: np.ndarray, mask: np.ndarray, method: str) -> np.ndarray:
    """(V,) the statistic whose maximum `method` permutes."""
    return np.abs(tfce(t, neighbours_of(mask)) if method == "tfce" else t)


def permutation_p(
    model: LinearModel, mask: np.ndarray, method: str, count: int, rng: np.random.Generator, check: Callable[[], None]
) -> tuple[np.ndarray, np.ndarray]:
    """Two-sided (V,) p-values for `max-t` or `tfce`, and the (count,) maxima. `check` may raise to stop."""
    neighbours = neighbours_of(mask) if method == "tfce" else None
    batch = 32 if method == "tfce" else 128
    maxima = []
    for start in range(0, count, batch):
        check()
        orders = np.array([rng.permutation(len(model.values)) for _ in range(min(batch, count - start))])
        if neighbours is None:
            maxima += list(np.max([np.maximum(t.max(axis=1), -t.min(axis=1)) for t in model.t_chunks(orders)], axis=0))
        else:
            maxima += [np.abs(tfce(t, neighbours)).max() for t in model.t(orders)]
    return family_wise_p(scores_of(model.t(), mask, method), np.array(maxima)), np.array(maxima)
