"""The four shape metrics of a tensor, and a function's sensitivity to each (Estudillo-Romero et al. 2022).

With eigenvalues λ1 ≥ λ2 ≥ λ3: md μ = mean λ; anisotropy σ = ‖λ − μ‖; fa = √(3/2)·σ/‖λ‖;
planarity θ = atan2((λ2 − λ3)/√3, λ1 − μ), from 0 (a cigar) to π/3 (a disc).
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from tractlens.jobs.diktiometry import FA_HOLDS
from tractlens.tensors.eigen import Vector, decompose_row

_DEGENERATE = 1e-4  # of μ: a smaller σ, or gap between eigenvalues, leaves directions undefined


@njit(cache=True, error_model="numpy")
def _metrics(tensors: np.ndarray, out: np.ndarray) -> None:
    for n in range(len(tensors)):
        (a, b, c), first, _, _ = decompose_row(tensors[n])
        mean, norm = (a + b + c) / 3, math.sqrt(a * a + b * b + c * c)
        sigma = math.sqrt((a - mean) ** 2 + (b - mean) ** 2 + (c - mean) ** 2)
        if norm > 0:
            out[0, n], out[1, n], out[2, n] = mean, sigma, math.sqrt(1.5) * sigma / norm
            out[3, n] = math.atan2((b - c) / math.sqrt(3), a - mean)
            out[4, n], out[5, n], out[6, n], out[7, n] = c, first[0], first[1], first[2]


def shape_metrics(tensors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For tensors (..., 6): METRICS (4, ...), the smallest eigenvalue (...), and the principal direction (..., 3).
    All are zero for a zero tensor. Negative eigenvalues are used as they are, as FSL and MRtrix use them."""
    flat = np.require(tensors.reshape(-1, 6), requirements=["C", "W"])
    out = np.zeros((8, len(flat)), flat.dtype)
    _metrics(flat, out)
    out = out.reshape(8, *tensors.shape[:-1])
    return out[:4], out[4], np.moveaxis(out[5:], 0, -1)


@njit(cache=True, inline="always")
def _along(g: np.ndarray, e: Vector) -> float:
    """eᵀ·G·e. Each off-diagonal channel stands for two entries of the tensor, so its gradient counts once."""
    return e[0] * (g[0] * e[0] + g[1] * e[1] + g[2] * e[2]) + e[1] * (g[3] * e[1] + g[4] * e[2]) + g[5] * e[2] * e[2]


@njit(cache=True, error_model="numpy")
def _project(tensors: np.ndarray, gradients: np.ndarray, holds: int, out: np.ndarray) -> None:
    for n in range(len(tensors)):
        g = gradients[n]
        (a, b, c), e1, e2, e3 = decompose_row(tensors[n])
        if not c > 0:
            continue
        g1, g2, g3, mean = _along(g, e1), _along(g, e2), _along(g, e3), (a + b + c) / 3
        by_mean = out[0, n] = g1 + g2 + g3
        sigma = math.sqrt((a - mean) ** 2 + (b - mean) ** 2 + (c - mean) ** 2)
        if sigma < _DEGENERATE * mean:
            continue
        by_sigma = out[1, n] = (g1 * (a - mean) + g2 * (b - mean) + g3 * (c - mean)) / sigma
        q = a * a + b * b + c * c
        fa = math.sqrt(1.5 / q) * sigma
        if holds == 0:
            out[2, n] = q * sigma * by_sigma / (3 * mean * mean * fa)
        elif holds == 1:
            out[2, n] = -q * by_mean / (3 * mean * fa)
        else:
            out[2, n] = (sigma * by_sigma - sigma * sigma * by_mean / (3 * mean)) / fa
        if min(a - b, b - c) > _DEGENERATE * mean:
            out[3, n] = (g1 * (c - b) + g2 * (a - c) + g3 * (b - a)) / math.sqrt(3)


def sensitivities(tensors: np.ndarray, gradients: np.ndarray, fa_holds: str = "md") -> np.ndarray:
    """(4, N) derivatives by METRICS of a function whose gradient by the tensors (N, 6) is `gradients` (N, 6).

    NaN where the tensor is not positive definite, or too degenerate for that metric. FA depends on μ and σ, so its
    derivative holds `md` fixed, or `anisotropy`, or `neither` (the smallest change of the eigenvalues).
    """
    out = np.full((4, len(tensors)), np.nan, tensors.dtype)
    _project(np.ascontiguousarray(tensors), np.ascontiguousarray(gradients), FA_HOLDS.index(fa_holds), out)
    return out
