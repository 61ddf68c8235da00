"""Rows that come in blocks, such as a family or one person's scans, as strata whose rows are independent.

The stratum between blocks compares the blocks' means. The one within blocks compares each row with its own block.
Each has an error of its own, and a target that varies in both is estimated from both (Yates 1940). Without blocks
this is ordinary least squares, and for a paired design it is the paired t-test.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tractlens.statistics.incomplete import (
    FEWEST_DEGREES_OF_FREEDOM,
    IncompleteModel,
    centred,
    membership,
    nuisance_basis,
)
from tractlens.statistics.linear import Confounded

_ENOUGH_TO_COMBINE = 10  # degrees of freedom; an error estimated from fewer is too unsure to weigh a stratum by
_UNEXPLAINED = 1e-6  # of the target's length: with less left, the confounds explain it
_SAMPLED_COLUMNS = 2000


@dataclass(frozen=True)
class Stratum:
    """blocks: (n,) of the data's rows. regressor, basis: over this stratum's own rows.
    weights: (blocks,) that give the blocks' means equal variance; None in the stratum within blocks."""

    blocks: np.ndarray
    regressor: np.ndarray
    basis: np.ndarray
    weights: np.ndarray | None

    @property
    def within(self) -> bool:
        return self.weights is None

    @property
    def degrees_of_freedom(self) -> int:
        intercepts = self.blocks.max() + 1 if self.within else 0
        return int(len(self.regressor) - intercepts - self.basis.shape[1] - 1)

    def model(self, values: np.ndarray) -> IncompleteModel:
        """This stratum's model of (n, V) values."""
        if self.weights is None:
            return IncompleteModel(values, self.regressor, self.basis, self.blocks)
        return IncompleteModel(block_means(values, self.blocks) * self.weights[:, None], self.regressor, self.basis)

    def permuted(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(count, rows) regressors as the null hypothesis allows them: whole blocks exchanged, or, within blocks,
        each block's differences reversed at random. For a pair, that exchanges its two rows."""
        if self.within:
            signs = rng.choice([-1.0, 1.0], size=(count, self.blocks.max() + 1))
            return signs[:, self.blocks] * self.regressor
        return rng.permuted(np.tile(self.regressor, (count, 1)), axis=1)


def block_means(values: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """(blocks, m) means of (n, m) over the cells that are not NaN; NaN where a block has none."""
    members = membership(blocks)
    seen = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return (members @ np.where(seen, values, 0)) / (members @ seen.astype(float))


def intraclass_correlation(values: np.ndarray, blocks: np.ndarray) -> float:
    """The median over columns of (n, V) of the share of variance that lies between blocks, from 0 to 1."""
    values = values[:, :: max(1, values.shape[1] // _SAMPLED_COLUMNS)].astype(float)
    seen = ~np.isnan(values)
    freedom_within = seen.sum(axis=0) - (~np.isnan(block_means(values, blocks))).sum(axis=0)
    squares_within = (centred(values, seen, blocks) ** 2).sum(axis=0)
    squares = (centred(values, seen, np.zeros_like(blocks)) ** 2).sum(axis=0)
    usable = (freedom_within > 0) & (squares > 0)
    if not usable.any():
        return 1.0
    variance_within = squares_within[usable] / freedom_within[usable]
    variance = squares[usable] / (seen.sum(axis=0)[usable] - 1)
    return float(np.clip(np.median(1 - variance_within / variance), 0, 1))


def is_paired(target: np.ndarray, blocks: np.ndarray) -> bool:
    """Whether a two-valued target takes both values in every block of several rows, and most rows are in one."""
    levels = np.unique(target)
    sizes = np.bincount(blocks)
    if len(levels) != 2 or (sizes[blocks] > 1).mean() <= 0.5:
        return False
    firsts = np.bincount(blocks, target == levels[0])
    return bool(((firsts > 0) & (firsts < sizes))[sizes > 1].all())


def _between(target: np.ndarray, confounds: np.ndarray, blocks: np.ndarray, correlation: float) -> Stratum:
    sizes = np.bincount(blocks)
    weights = 1 / np.sqrt(correlation + (1 - correlation) / sizes)
    means = block_means(np.column_stack([target, np.ones(len(target)), confounds]), blocks) * weights[:, None]
    basis = nuisance_basis(means[:, 1:], blocks=None)
    regressor = means[:, 0] - basis @ (basis.T @ means[:, 0])
    return Stratum(blocks, regressor, basis, weights)


def _within(target: np.ndarray, confounds: np.ndarray, blocks: np.ndarray) -> Stratum:
    basis = nuisance_basis(confounds, blocks)
    differences = target - block_means(target[:, None], blocks)[blocks, 0]
    return Stratum(blocks, differences - basis @ (basis.T @ differences), basis, weights=None)


def strata_of(target: np.ndarray, confounds: np.ndarray, groups: np.ndarray, values: np.ndarray) -> list[Stratum]:
    """The strata that hold information about the target. Raises Confounded if none does.

    target, groups: (n,). confounds: (n, C). values: (n, V), used only to weigh blocks of different sizes.
    """
    blocks = np.unique(groups, return_inverse=True)[1]
    equal_sizes = np.ptp(np.bincount(blocks)) == 0
    confounds = confounds - confounds.mean(axis=0)
    candidates = [_within(target, confounds, blocks)]
    if not is_paired(target, blocks):
        correlation = 1.0 if equal_sizes else intraclass_correlation(values, blocks)
        candidates.append(_between(target, confounds, blocks, correlation))

    smallest = _UNEXPLAINED * np.linalg.norm(target - target.mean())
    usable = [
        stratum
        for stratum in candidates
        if np.linalg.norm(stratum.regressor) > smallest and stratum.degrees_of_freedom >= FEWEST_DEGREES_OF_FREEDOM
    ]
    if not usable:
        raise Confounded
    if all(stratum.degrees_of_freedom >= _ENOUGH_TO_COMBINE for stratum in usable):
        return usable
    return [max(usable, key=lambda stratum: stratum.degrees_of_freedom)]
