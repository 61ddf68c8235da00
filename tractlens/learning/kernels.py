"""Ridge regression in closed form, for many penalties and many columns of scores at once.

Every learner here is one way of weighting features before ridge regression. A learner is bound to training rows,
and its unpenalised terms (intercept and confounds) are fitted on those rows alone.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

# Ratios of noise to signal variance: the penalty is this times the kernel's mean diagonal.
PENALTIES = np.logspace(-3, 3.5, 20)
Weigh = Callable[[np.ndarray, np.ndarray, int], np.ndarray]


@dataclass(frozen=True)
class Split:
    """Training and held-out rows of n subjects, with the (n, 1 + C) unpenalised terms."""

    train: np.ndarray
    held: np.ndarray
    basis: np.ndarray

    @cached_property
    def _solver(self) -> np.ndarray:
        return np.linalg.pinv(self.basis[self.train], 1e-8)

    def centre(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The training and held-out rows of `values` (n, ...), less the fit of the unpenalised terms."""
        fit = self._solver @ values[self.train]
        return values[self.train] - self.basis[self.train] @ fit, values[self.held] - self.basis[self.held] @ fit


def _shrinkage(eigenvalues: np.ndarray, n: int) -> np.ndarray:
    """(..., penalties, m) of 1 / (λ + α). The eigenvalues are those of n subjects' kernel."""
    positive = np.maximum(eigenvalues, 0)
    scale = np.maximum(positive.sum(axis=-1), 1e-30)[..., None, None] / n
    return 1 / (positive[..., None, :] + scale * PENALTIES[:, None])


class KernelRidge:
    """Ridge regression on a fixed (n, n) kernel."""

    def __init__(self, kernel: np.ndarray, split: Split) -> None:
        inner, across = split.centre(split.centre(kernel)[0].T)
        values, self._vectors = np.linalg.eigh(inner)
        self._across, self._shrink = across @ self._vectors, _shrinkage(values, len(inner))

    def held_out(self, y: np.ndarray) -> np.ndarray:
        """Predictions (B, penalties, held) from centred training scores (train, B)."""
        return ((y.T @ self._vectors)[:, None, :] * self._shrink) @ self._across.T

    def dual(self, y: np.ndarray, mix: np.ndarray) -> np.ndarray:
        """(train,) weights of the subjects for scores (train,), with `mix` (penalties,) blending the penalties."""
        return self._vectors @ ((mix @ self._shrink) * (y @ self._vectors))


class FeatureRidge:
    """Ridge regression on (n, q) features, which `weigh` may rescale for each column of scores.

    `weigh` takes the (B, q) correlations of the features with the training scores, their (q,) sums of squares and
    the number of training subjects, and returns (B, q) scales. The `kept` features that then weigh most are used.
    """

    def __init__(self, centred: tuple[np.ndarray, np.ndarray], weigh: Weigh | None, kept: int = 600) -> None:
        (self._train, self._held), self._weigh, self._kept = centred, weigh, kept
        self._squares = np.einsum("ij,ij->j", self._train, self._train)

    @cached_property
    def _gram(self) -> np.ndarray:
        return self._train.T @ self._train

    def _solve(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The features used (B, m), and their coefficients (B, penalties, m)."""
        n, q = self._train.shape
        products = y.T @ self._train
        if self._weigh is None:
            used, scale = np.arange(q)[None], np.ones((1, q))
        else:
            norms = np.sqrt(np.maximum((y**2).sum(axis=0)[:, None] * self._squares, 1e-30))
            scale = self._weigh(products / norms, self._squares, n)
            size = scale**2 * self._squares
            used = (
                np.argpartition(-size, self._kept, axis=1)[:, : self._kept]
                if q > self._kept
                else np.tile(np.arange(q), (len(size), 1))
            )
            scale = np.take_along_axis(scale, used, 1)
        if used.shape[1] > n:
            features = self._train.T[used] * scale[:, :, None]
            values, vectors = np.linalg.eigh(features.transpose(0, 2, 1) @ features)
            dual = (y.T[:, None, :] @ vectors * _shrinkage(values, n)) @ vectors.transpose(0, 2, 1)
            return used, dual @ features.transpose(0, 2, 1) * scale[:, None, :]
        if used.shape[1] == q:
            gram = self._gram
        else:
            features = self._train.T[used]
            gram = features @ features.transpose(0, 2, 1)
        values, vectors = np.linalg.eigh(gram * scale[:, :, None] * scale[:, None, :])
        right = (np.take_along_axis(products, used, 1) * scale)[:, None, :]
        return used, (right @ vectors * _shrinkage(values, n)) @ vectors.transpose(0, 2, 1) * scale[:, None, :]

    def held_out(self, y: np.ndarray) -> np.ndarray:
        """Predictions (B, penalties, held) from centred training scores (train, B)."""
        used, coefficients = self._solve(y)
        return coefficients @ self._held.T[used]

    def weights(self, y: np.ndarray, mix: np.ndarray) -> np.ndarray:
        """(q,) coefficients for scores (train,), with `mix` (penalties,) blending the penalties."""
        used, coefficients = self._solve(y[:, None])
        weights = np.zeros(self._train.shape[1])
        weights[used[0]] = mix @ coefficients[0]
        return weights


def by_feature(power: float) -> Weigh:
    """Scale each feature by a power of its correlation with the score."""
    return lambda r, squares, n: (np.abs(r) / np.maximum(np.abs(r).max(axis=1, keepdims=True), 1e-30)) ** power


def by_group(group: np.ndarray, expected: float) -> Weigh:
    """Scale each group of features by the probability that it carries an effect, if a share `expected` do.

    A feature's Fisher z is N(0, 1) without an effect and N(0, 1 + v) with one, v following its share of the group's
    variance. The size of effects is averaged over a grid, by how well each size explains all groups.
    """
    index = np.unique(group, return_inverse=True)[1]
    members = sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), index)))

    def weigh(r: np.ndarray, squares: np.ndarray, n: int) -> np.ndarray:
        z2 = np.arctanh(np.clip(r, -0.999, 0.999)) ** 2 * max(n - 3, 1)
        share = squares / np.maximum(np.bincount(index, squares)[index], 1e-30)
        v = np.array([3.0, 10.0, 30.0, 100.0])[:, None, None] * share
        evidence = np.stack([part @ members for part in (z2 * v / (1 + v) - np.log1p(v)) / 2])
        log_odds = evidence + np.log(expected / (1 - expected))
        fit = np.logaddexp(0, log_odds)
        total = fit.sum(axis=2, keepdims=True)
        belief = np.exp(total - total.max(axis=0))
        probability = (belief * np.exp(log_odds - fit)).sum(axis=0) / belief.sum(axis=0)
        return np.sqrt(probability)[:, index]

    return weigh
