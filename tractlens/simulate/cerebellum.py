"""Simulated tissue signals, and a phantom cerebellum whose parcels are known."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from tractlens.core.streamlines import Streamlines
from tractlens.core.volumes import Volume, transform

# Intra-axonal, extra-cellular, intra-soma and free water.
TISSUES = {
    "white matter": (0.6, 0.33, 0.02, 0.05),
    "grey matter": (0.2, 0.35, 0.35, 0.1),
    "fluid": (0.0, 0.05, 0.0, 0.95),
}


def scheme(shells: dict[float, int]) -> tuple[np.ndarray, np.ndarray]:
    """b-values (N,) and directions (N, 3), spread along a spiral, from {b: volumes}."""
    heights = np.concatenate([(np.arange(count) + 0.5) / count for count in shells.values()])
    turns, b = 2.39996 * np.arange(len(heights)), np.repeat(list(shells), list(shells.values())).astype(float)
    ring = np.sqrt(1 - heights**2)
    return b, np.column_stack([ring * np.cos(turns), ring * np.sin(turns), heights]) * (b > 0)[:, None]


def signals(
    fractions: np.ndarray, b: np.ndarray, directions: np.ndarray, fibers: int, snr: float, rng: np.random.Generator
) -> np.ndarray:
    """(V, N) signals over S0, with Rician noise, of voxels with (V, 4) fractions and so many crossing fibers.

    In µm²/ms: axons are sticks of 1.7, the space around them has 1.7 along and 0.6 across, somata 0.5 and water 3.
    """
    axes = rng.standard_normal((len(fractions), fibers, 3))
    along = (axes / np.linalg.norm(axes, axis=2, keepdims=True) @ directions.T) ** 2
    b, (axon, around, soma, free) = b / 1000, fractions.T[..., None]
    clean = axon * np.exp(-1.7 * b * along).mean(axis=1) + around * np.exp(-b * (0.6 + 1.1 * along)).mean(axis=1)
    clean += soma * np.exp(-0.5 * b) + free * np.exp(-3 * b)
    return np.hypot(clean + rng.normal(0, 1 / snr, clean.shape), rng.normal(0, 1 / snr, clean.shape)).astype(np.float32)


def phantom(
    cerebellum: Volume, parcels: int, count: int, rng: np.random.Generator, stray: float = 0.1
) -> tuple[Volume, Streamlines]:
    """Parcels in the outer three voxels of a mask, and streamlines from them, through its middle, to a place in the
    cerebrum that each parcel has to itself. A `stray` share go to another parcel's."""
    cortex = (cerebellum.data > 0) & ~ndimage.binary_erosion(cerebellum.data, iterations=3)
    points = transform(cerebellum.affine, np.argwhere(cortex))
    seeds = points[rng.choice(len(points), parcels, replace=False)]
    for _ in range(3):
        parcel = np.linalg.norm(points[:, None] - seeds, axis=2).argmin(axis=1)
        seeds = np.array([points[parcel == index].mean(axis=0) for index in range(parcels)])
    labels = np.zeros(cortex.shape, np.int16)
    labels[cortex], middle = parcel + 1, points.mean(axis=0)
    angle = 2 * np.pi * rng.permutation(parcels) / parcels
    targets = middle + np.column_stack([35 * np.cos(angle), 45 + 45 * np.sin(angle), np.full(parcels, 80)])
    start = rng.integers(0, len(points), count)
    goal = np.where(rng.random(count) < stray, rng.integers(0, parcels, count), parcel[start])
    origin = points[start] + rng.uniform(-0.5, 0.5, (count, 3)) @ cerebellum.affine[:3, :3].T
    guides = [
        origin,
        *(place + rng.normal(0, 4, (count, 3)) for place in (middle, middle + np.array([0, 45, 10]), targets[goal])),
    ]
    t = np.linspace(0, 1, 30)[:, None, None]
    curves = sum(
        factor * t**n * (1 - t) ** (3 - n) * guide
        for n, (factor, guide) in enumerate(zip((1, 3, 3, 1), guides, strict=True))
    )
    return Volume(labels, cerebellum.affine), Streamlines(
        np.asarray(curves, np.float32).swapaxes(0, 1).reshape(-1, 3), 30 * np.arange(count + 1)
    )
