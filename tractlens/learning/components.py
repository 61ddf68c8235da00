"""Summarise each cluster's correlated features by a few components. No score is looked at."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tractlens.core.cohort import Column
from tractlens.core.names import bilateral_name, measure_of

_MOST = 8  # components of a block
_FLOOR = 0.05  # smallest variance kept, as a share of the block's largest
_PROFILE = 10  # fields of one measure that make it a profile, and a block of its own


def _blocks(columns: list[Column], usable: np.ndarray, unit_of: Callable[[str], str]) -> dict[Column, list[list[int]]]:
    """For each (unit, profile or ""), the columns that make each of its fields."""
    by_measure: dict[Column, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index in np.flatnonzero(usable):
        cluster, field = columns[index]
        by_measure[unit_of(cluster), measure_of(field)][field].append(int(index))
    blocks: dict[Column, list[list[int]]] = defaultdict(list)
    for (unit, measure), fields in by_measure.items():
        blocks[unit, measure if len(fields) >= _PROFILE else ""] += fields.values()
    return blocks


def _axes(values: np.ndarray) -> np.ndarray:
    """(fields, m) principal axes of (n, fields), each weighted by its own spread: what many fields share counts
    more, and what one alone shows counts less. The variances of the m scores add up to 1."""
    if values.shape[1] <= len(values):
        variance, axes = (found[..., ::-1] for found in np.linalg.eigh(values.T @ values / len(values)))
    else:
        _, singular, transposed = np.linalg.svd(values, full_matrices=False)
        variance, axes = singular**2 / len(values), transposed.T
    kept = variance[:_MOST][variance[:_MOST] > max(_FLOOR * variance[0], 1e-12)]
    return axes[:, : len(kept)] * np.sqrt(kept / max((kept**2).sum(), 1e-30))


@dataclass(frozen=True)
class Components:
    """loadings: sparse (p, q). block, pair: (q,) numbers of the block and the bilateral cluster that each comes
    from."""

    loadings: sparse.csr_array
    block: np.ndarray
    pair: np.ndarray

    @classmethod
    def fit(cls, z: np.ndarray, columns: list[Column], unit_of: Callable[[str], str]) -> Components:
        """Clusters to which `unit_of` gives one name, such as a left and a right, are averaged first."""
        rows, cols, values, block, pair = [], [], [], list[int](), []
        for number, ((name, _), fields) in enumerate(_blocks(columns, np.asarray(z.any(axis=0)), unit_of).items()):
            members, counts = np.concatenate(fields), np.array([len(field) for field in fields])
            means = np.add.reduceat(z[:, members].astype(np.float64), np.cumsum(counts) - counts, axis=1) / counts
            for axis in _axes(means).T:
                rows.append(members)
                cols.append(np.full(len(members), len(block)))
                values.append(np.repeat(axis / counts, counts))
                block.append(number)
                pair.append(bilateral_name(name))
        if not block:  # nothing varies; one empty component keeps the shapes valid
            return cls(sparse.csr_array((z.shape[1], 1)), np.zeros(1, int), np.zeros(1, int))
        loadings = sparse.csr_array(
            (np.concatenate(values), (np.concatenate(rows), np.concatenate(cols))), shape=(z.shape[1], len(block))
        )
        return cls(loadings, np.array(block), np.unique(pair, return_inverse=True)[1])
