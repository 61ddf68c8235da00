"""Divide subjects into folds without ever dividing a group."""

from __future__ import annotations

import numpy as np


def assign_folds(
    groups: np.ndarray, y: np.ndarray, binary: np.ndarray, folds: int, rng: np.random.Generator
) -> np.ndarray:
    """(n,) fold numbers. Groups are dealt at random, large ones first, each to the fold that has fewest of its kind.

    A subject's kind is its class in each classification and which of its scores are missing. The values of
    continuous scores play no part, nor does which class is the positive one.
    """
    first = y[np.isnan(y).argmin(axis=0), np.arange(y.shape[1])]
    pattern = np.where(np.isnan(y), -1, binary & (y != first))
    kind = np.unique(pattern, axis=0, return_inverse=True)[1].ravel()
    group = np.unique(groups, return_inverse=True)[1]
    content = np.zeros((group.max() + 1, kind.max() + 1))
    np.add.at(content, (group, kind), 1)
    order = rng.permutation(len(content))
    order = order[np.lexsort((content[order].argmax(axis=1), -content[order].sum(axis=1)))]
    held, fold_of = np.zeros((folds, content.shape[1])), np.empty(len(content), np.int64)
    for index in order:
        empty = ~held.any(axis=1)
        fold = np.lexsort((held.sum(axis=1), held @ content[index], ~empty))[0]
        fold_of[index] = fold
        held[fold] += content[index]
    return fold_of[group]


def seeded(seed: int, *place: int) -> np.random.Generator:
    """The random stream for one place in a job, such as (repeat, fold). No other place shares it."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=place))
