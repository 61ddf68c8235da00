"""Which rows of a table of features are as alike as two scans of one brain.

People differ most along a few axes (age, sex, site, disease), on which strangers often agree. What is left is a
fingerprint (Finn et al. 2015). So the features are replaced by normal scores, the leading principal components are
shrunk to the size of the next, and rows are compared by their cosine. For unrelated rows that is the cosine of two
random directions, whose distribution is known but for the number of dimensions, and the bulk of the pairs gives that.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special, stats

_ROWS_FOR_A_COMPONENT = 8
_MOST_COMPONENTS = 100
_MOST_COLUMNS = 4000
_MOST_CELLS = 30_000_000
_SAMPLED_ROWS = 1000  # for the components, and for the spread of unrelated pairs
_PRODUCTS = 1e11  # multiplications for all pairs; beyond them the rows are projected on fewer random axes
_FEWEST_AXES = 256
_ROWS_AT_ONCE = 512
_FEWEST_ROWS = 10
_ROWS_FOR_A_CONFOUND = 4  # with fewer, removing the confounds would itself make rows alike
_FEWEST_DIMENSIONS = 6  # in fewer, strangers coincide
_FAMILY_WISE_ERROR = 0.01
# Columns of few values, such as the edges of a binary connectome, agree by chance far more often than normal ones.
# Their entropy must be this many times what it takes to tell all rows apart.
_ENTROPY_NEEDED = 5
_LARGEST_FAMILY = 20  # a row with more partners belongs to a site or a diagnosis


def _normal_scores(x: np.ndarray) -> tuple[np.ndarray, float]:
    """(n, p) from each column's ranks, centred and 0 where missing; and the summed entropy of the columns, in nats."""
    scores = np.zeros(x.shape, np.float32)
    entropy = 0.0
    for column, values in enumerate(x.T):
        known = ~np.isnan(values)
        _, place, counts = np.unique(values[known], return_inverse=True, return_counts=True)
        if len(counts) > 1:
            shares = counts / len(place)
            own = special.ndtri(np.cumsum(shares) - shares / 2)[place]
            scores[known, column] = own - own.mean()
            entropy += special.entr(shares).sum()
    return scores, entropy


def _evenly(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).astype(int)


def _flattened(scores: np.ndarray) -> np.ndarray:
    """The rows with their leading principal components shrunk to the size of the next."""
    count = min(len(scores) // _ROWS_FOR_A_COMPONENT, _MOST_COMPONENTS, scores.shape[1] - 1)
    sample = scores[_evenly(len(scores), _SAMPLED_ROWS)].astype(np.float64)
    variances, vectors = linalg.eigh(sample @ sample.T)
    sizes = np.sqrt(np.maximum(variances[::-1], 0))
    count = min(count, np.count_nonzero(sizes > 1e-3 * sizes[0]) - 1)
    if count < 1:
        return scores
    axes = (sample.T @ vectors[:, ::-1][:, :count] / sizes[:count]).astype(np.float32)
    excess = (1 - sizes[count] / sizes[:count]).astype(np.float32)
    return scores - (scores @ axes * excess) @ axes.T


@dataclass(frozen=True)
class Fingerprints:
    """rows: (n, d) of unit length, or zero. centre, dimensions: of the cosines of unrelated rows."""

    rows: np.ndarray
    centre: float
    dimensions: float

    @classmethod
    def of(cls, x: np.ndarray, confounds: np.ndarray) -> Fingerprints | None:
        """x: (n, p), NaN where missing. confounds: (n, C), whose effects are removed first.

        None where the table is too small to tell rows apart.
        """
        if len(x) < _FEWEST_ROWS or x.shape[1] < _FEWEST_DIMENSIONS:
            return None
        rng = np.random.default_rng(0)
        most = min(_MOST_COLUMNS, _MOST_CELLS // len(x), x.shape[1])
        scores, entropy = _normal_scores(x[:, np.sort(rng.permutation(x.shape[1])[:most])])
        if entropy < _ENTROPY_NEEDED * math.log(len(x)):
            return None
        if 0 < confounds.shape[1] < len(x) / _ROWS_FOR_A_CONFOUND:
            spread = confounds.std(axis=0)
            standardised = (confounds - confounds.mean(axis=0)) / np.where(spread > 0, spread, 1)
            basis = linalg.orth(standardised).astype(np.float32)
            scores -= basis @ (basis.T @ scores)
        rows = _flattened(scores)
        axes = max(int(_PRODUCTS / len(x) ** 2), _FEWEST_AXES)
        if axes < rows.shape[1]:
            rows = rows @ rng.standard_normal((rows.shape[1], axes), np.float32)
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        rows = np.divide(rows, lengths, out=np.zeros_like(rows), where=lengths > 1e-4 * lengths.max())

        sample = rows[_evenly(len(rows), _SAMPLED_ROWS)]
        cosines = (sample @ sample.T)[np.triu_indices(len(sample), 1)]
        spread = stats.median_abs_deviation(_fisher(cosines), scale="normal")
        if not spread > 0 or (dimensions := 1 + spread**-2) < _FEWEST_DIMENSIONS:
            return None
        return cls(rows, float(np.median(_fisher(cosines))), float(dimensions))

    def z(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(pairs,) how alike these rows are, in standard deviations of unrelated pairs."""
        cosines = np.einsum("ij,ij->i", self.rows[first], self.rows[second])
        return (_fisher(cosines) - self.centre) * math.sqrt(self.dimensions - 1)

    @property
    def bound(self) -> float:
        """The z that no two unrelated rows should reach, by Bonferroni's bound over all pairs."""
        freedom = self.dimensions - 1
        t = stats.t.isf(_FAMILY_WISE_ERROR / math.comb(len(self.rows), 2), freedom)
        return math.asinh(t / math.sqrt(freedom)) * math.sqrt(freedom)

    def lookalikes(self) -> np.ndarray:
        """(pairs, 2) rows whose z is above the bound."""
        count = len(self.rows)
        least = math.tanh(self.centre + self.bound / math.sqrt(self.dimensions - 1))
        pairs = []
        crowded = np.zeros(count, bool)
        for start in range(0, count, _ROWS_AT_ONCE):
            alike = self.rows[start : start + _ROWS_AT_ONCE] @ self.rows.T > least
            crowded[start : start + len(alike)] = alike.sum(axis=1) > _LARGEST_FAMILY
            alike[crowded[start : start + len(alike)]] = False
            pairs.append(np.argwhere(alike) + np.array([start, 0]))
        found = np.vstack(pairs)
        return found[(found[:, 0] < found[:, 1]) & ~crowded[found[:, 1]]]


def _fisher(cosines: np.ndarray) -> np.ndarray:
    return np.arctanh(np.clip(cosines.astype(np.float64), -1 + 1e-7, 1 - 1e-7))
