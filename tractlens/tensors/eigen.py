"""Eigen-decomposition of many symmetric 3 × 3 matrices, in closed form.

The trigonometric formula alone loses half its digits where two eigenvalues meet, as they always do in UKF's
cylindrical tensors. So it gives only the most isolated eigenvalue; the other two come from the 2 × 2 problem in
the plane across its eigenvector.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

Vector = tuple[float, float, float]
SIX_OF_NINE = [0, 1, 2, 4, 5, 8]  # xx xy xz yy yz zz, the order used throughout


@njit(cache=True, inline="always")
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@njit(cache=True, inline="always")
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@njit(cache=True, inline="always")
def _unit(a: Vector) -> Vector:
    scale = 1 / math.sqrt(_dot(a, a))
    return a[0] * scale, a[1] * scale, a[2] * scale


@njit(cache=True, error_model="numpy")
def decompose(
    xx: float, xy: float, xz: float, yy: float, yz: float, zz: float
) -> tuple[Vector, Vector, Vector, Vector]:
    """One tensor's falling eigenvalues, then its three unit eigenvectors."""
    mean = (xx + yy + zz) / 3
    xx, yy, zz = xx - mean, yy - mean, zz - mean
    scale = math.sqrt((xx * xx + yy * yy + zz * zz + 2 * (xy * xy + xz * xz + yz * yz)) / 6)
    if not scale > 1e-100:  # isotropic, or NaN
        mean += scale
        return (mean, mean, mean), (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    inverse = 1 / scale
    r0 = (xx * inverse, xy * inverse, xz * inverse)
    r1 = (r0[1], yy * inverse, yz * inverse)
    r2 = (r0[2], r1[2], zz * inverse)
    half_determinant = _dot(r0, _cross(r1, r2)) / 2
    # The isolated root of x³ − 3x = det lies in ±[√3, 2], where three Newton steps reach full precision.
    target = 2 * min(abs(half_determinant), 1.0)
    root = 1.7320508 + target * (0.16 - 0.013 * target)
    for _ in range(3):
        root -= (root * (root * root - 3) - target) / (3 * (root * root - 1))
    lone = root if half_determinant >= 0 else -root
    s0, s1, s2 = (r0[0] - lone, r0[1], r0[2]), (r1[0], r1[1] - lone, r1[2]), (r2[0], r2[1], r2[2] - lone)
    a, b, c = _cross(s0, s1), _cross(s0, s2), _cross(s1, s2)
    a = a if _dot(a, a) >= _dot(b, b) else b
    axis = _unit(a if _dot(a, a) >= _dot(c, c) else c)
    u = _unit((-axis[2], 0.0, axis[0]) if abs(axis[0]) > abs(axis[1]) else (0.0, axis[2], -axis[1]))
    v = _cross(axis, u)
    image = (_dot(r0, u), _dot(r1, u), _dot(r2, u))
    centre = -lone / 2
    diagonal, across = _dot(u, image) - centre, _dot(v, image)
    gap = math.sqrt(diagonal * diagonal + across * across)
    p, q = (gap + diagonal, across) if diagonal >= 0 else (across, gap - diagonal)
    upper = _unit((p * u[0] + q * v[0], p * u[1] + q * v[1], p * u[2] + q * v[2])) if gap > 1e-100 else u
    lower = _cross(axis, upper)
    high, low = mean + scale * (centre + gap), mean + scale * (centre - gap)
    if lone > 0:
        return (mean + scale * lone, high, low), axis, upper, lower
    return (high, low, mean + scale * lone), upper, lower, axis


@njit(cache=True, inline="always")
def decompose_row(t: np.ndarray) -> tuple[Vector, Vector, Vector, Vector]:
    """`decompose` of six numbers of any precision."""
    wide = np.float64
    return decompose(wide(t[0]), wide(t[1]), wide(t[2]), wide(t[3]), wide(t[4]), wide(t[5]))


@njit(cache=True)
def _decompose_all(tensors: np.ndarray, values: np.ndarray, vectors: np.ndarray) -> None:
    for n in range(len(tensors)):
        found, first, second, third = decompose_row(tensors[n])
        for axis in range(3):
            values[n, axis] = found[axis]
            vectors[n, 0, axis], vectors[n, 1, axis], vectors[n, 2, axis] = first[axis], second[axis], third[axis]


def eigen(tensors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For tensors (..., 6): eigenvalues (..., 3), falling, and eigenvectors (..., 3, 3), one in each row."""
    flat = np.ascontiguousarray(tensors, np.float64).reshape(-1, 6)
    values, vectors = np.empty((len(flat), 3)), np.empty((len(flat), 3, 3))
    _decompose_all(flat, values, vectors)
    return values.reshape(*tensors.shape[:-1], 3), vectors.reshape(*tensors.shape[:-1], 3, 3)
