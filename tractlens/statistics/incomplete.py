"""One regressor tested in many columns, each over the rows in which it has a value.

Permutations move the regressor, after the nuisance terms are taken out of it, and leave the data where they are
(Smith's procedure in Winkler et al. 2014). So every column keeps its own missing rows, and the columns keep their
correlation. Columns that lack the same rows share the work that depends only on those rows.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import orth

FEWEST_DEGREES_OF_FREEDOM = 3
_RANK_TOLERANCE = 1e-9  # of an eigenvalue, among terms that are orthonormal over all rows
_ROUNDING = 1e-13  # of a column's sum of squares: what is left of a constant that was stored as float32
_UNEXPLAINED = 1e-5  # of the regressor's sum of squares: with less, it is confounded in those rows
_PERFECT_FIT = 1e-7  # the smallest share of a column that counts as left over, so that t stays finite


@dataclass(frozen=True)
class Slopes:
    """t: the slope over its standard error, and 0 in a column that cannot be tested.
    precision: 1 / the standard error², and 0 in such a column. Both are (regressors, columns)."""

    t: np.ndarray
    precision: np.ndarray


def membership(blocks: np.ndarray) -> sparse.csr_array:
    """(blocks, n) ones that add up the rows of each block. `blocks` is (n,), numbered from 0."""
    return sparse.csr_array((np.ones(len(blocks)), (blocks, np.arange(len(blocks)))))


def centred(values: np.ndarray, seen: np.ndarray, blocks: np.ndarray | None) -> np.ndarray:
    """`values` (n, m) less each block's mean over the cells that are `seen`, and 0 in the other cells."""
    kept = np.where(seen, values, 0.0)
    if blocks is None:
        return kept
    members = membership(blocks)
    means = (members @ kept) / np.maximum(members @ seen.astype(float), 1)
    return np.where(seen, kept - means[blocks], 0.0)


def nuisance_basis(nuisance: np.ndarray, blocks: np.ndarray | None) -> np.ndarray:
    """(n, rank) orthonormal columns that span the (n, C) nuisance terms, apart from the blocks' means."""
    sizes = np.linalg.norm(nuisance, axis=0)
    terms = centred(nuisance, np.ones(nuisance.shape, bool), blocks) / np.where(sizes > 0, sizes, 1)
    terms = terms[:, np.linalg.norm(terms, axis=0) > _RANK_TOLERANCE]
    return orth(terms, rcond=_RANK_TOLERANCE) if terms.size else terms


def _distinct_columns(seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (n, patterns) distinct columns of a boolean (n, V), and which of them each column is."""
    numbers: dict[bytes, int] = {}
    pattern_of = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in np.packbits(seen.T, axis=1)])
    return seen[:, np.unique(pattern_of, return_index=True)[1]], pattern_of


class IncompleteModel:
    """values: (n, V), NaN where missing. regressor: (n,). basis: (n, C), from `nuisance_basis`.

    With `blocks` (n,), each block has an intercept of its own, so that only differences inside blocks count. Other
    regressors may then differ from `regressor` only by the signs of whole blocks.
    """

    def __init__(
        self, values: np.ndarray, regressor: np.ndarray, basis: np.ndarray, blocks: np.ndarray | None = None
    ) -> None:
        seen = ~np.isnan(values)
        self._patterns, self._pattern_of = _distinct_columns(seen)
        self._blocks = blocks
        self._own_squares = (centred(regressor[:, None], self._patterns, blocks) ** 2).sum(axis=0)

        # For each pattern, the nuisance terms made orthonormal again over its rows: (patterns, n, C).
        terms = np.zeros((self._patterns.shape[1], *basis.shape))
        for index, term in enumerate(basis.T):
            terms[:, :, index] = centred(term[:, None], self._patterns, blocks).T
        eigenvalues, eigenvectors = np.linalg.eigh(terms.swapaxes(1, 2) @ terms)
        independent = eigenvalues > _RANK_TOLERANCE
        whitening = eigenvectors * (independent / np.sqrt(np.maximum(eigenvalues, _RANK_TOLERANCE)))[:, None, :]
        self._bases = (terms @ whitening).swapaxes(0, 1).reshape(len(values), -1)

        data = centred(values.astype(np.float64), seen, blocks)
        inverse = (whitening @ whitening.swapaxes(1, 2))[self._pattern_of]
        coefficients = np.einsum("vcd,dv->cv", inverse, basis.T @ data)
        self._residuals = data - centred(basis @ coefficients, seen, blocks)
        self._total = (self._residuals**2).sum(axis=0)

        intercepts = 0 if blocks is None else (membership(blocks) @ self._patterns.astype(float) > 0).sum(axis=0)
        spare_rows = self._patterns.sum(axis=0) - intercepts - independent.sum(axis=1) - 1
        self.degrees_of_freedom: np.ndarray = spare_rows[self._pattern_of]
        varies = self._total > _ROUNDING * np.nansum(np.square(values, dtype=np.float64), axis=0)
        self._testable = varies & (self.degrees_of_freedom >= FEWEST_DEGREES_OF_FREEDOM)

    def _unexplained_squares(self, regressors: np.ndarray) -> np.ndarray:
        """(P, patterns) what the nuisance terms leave of each regressor's sum of squares; 0 if next to nothing."""
        within_blocks = self._blocks is not None
        squares = self._own_squares if within_blocks else regressors**2 @ self._patterns.astype(regressors.dtype)
        projections = regressors @ self._bases.astype(regressors.dtype, copy=False)
        projections = projections.reshape(len(regressors), self._patterns.shape[1], -1)
        unexplained = squares - np.einsum("pkc,pkc->pk", projections, projections)
        return np.where(unexplained > _UNEXPLAINED * squares, unexplained, 0).astype(regressors.dtype)

    def slopes(self, regressors: np.ndarray) -> Slopes:
        """Test each of (P, n) regressors in every column, in their own precision (float32 or float64)."""
        kind = regressors.dtype
        squares = self._unexplained_squares(regressors)
        lengths = np.sqrt(squares)
        inverse_lengths = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
        if squares.shape[1] > 1:  # a single pattern is broadcast, which is quicker
            squares = squares[:, self._pattern_of]
            inverse_lengths = inverse_lengths[:, self._pattern_of]

        spread = np.sqrt(np.where(self._testable, self._total, np.inf))
        correlation = regressors @ (self._residuals / spread).astype(kind)
        correlation *= inverse_lengths
        left_over = np.maximum(1 - correlation**2, _PERFECT_FIT)
        freedom = np.where(self._testable, self.degrees_of_freedom, 0)
        return Slopes(
            t=correlation * np.sqrt(freedom.astype(kind) / left_over),
            precision=squares * (freedom / spread**2).astype(kind) / left_over,
        )
