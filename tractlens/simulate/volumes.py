"""Simulated cohorts of tensor volumes, made by varying one."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage

from tractlens.core.volumes import Volume
from tractlens.io.frames import as_six
from tractlens.io.tables import write_table
from tractlens.io.tensor_volumes import write_tensors
from tractlens.simulate.tables import mark_simulated
from tractlens.tensors.grids import grid_points

_IDENTITY = np.array([1, 0, 0, 1, 0, 1], np.float32)
EFFECTS = ("none", "lesion", "difference", "interaction")


def tensors_from_tissue(white: Volume, grey: Volume) -> Volume:
    """Plausible tensors in mm²/s from two tissue maps. Their fibers run along the white matter's boundary."""
    slope = np.stack(np.gradient(ndimage.gaussian_filter(white.data, 1.5)), axis=-1)
    direction = np.cross(slope + 1e-6, [0.3, 0.5, 0.8])
    direction /= np.linalg.norm(direction, axis=-1, keepdims=True)
    fiber = 1.1e-3 * as_six(direction[..., None] * direction[..., None, :]) + np.array([3.8, 0, 0, 3.4, 0, 3.0]) * 1e-4
    brain = ndimage.binary_fill_holes(white.data + grey.data > 0.4)
    isotropic = 0.8e-3 * grey.data + 2.5e-3 * np.clip(1 - white.data - grey.data, 0, 1)
    data = (white.data[..., None] + 0.05) * fiber + isotropic[..., None] * _IDENTITY
    return Volume((data * brain[..., None]).astype(np.float32), white.affine)


def ball(grid: Volume, centre: np.ndarray, radius: float) -> np.ndarray:
    """The voxels within `radius` mm of a RAS point."""
    return np.linalg.norm(grid_points(grid) - centre, axis=-1) <= radius


def _field(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    field = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), 2.0, mode="wrap")
    return (field / field.std())[..., None]


def varied(base: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A subject: diffusivity and anisotropy each vary smoothly by 5%, and every number has 1% of noise."""
    mean = (base @ _IDENTITY)[..., None] / 3
    shaped = mean * _IDENTITY + (base - mean * _IDENTITY) * (1 + 0.05 * _field(base.shape[:3], rng))
    return shaped * (1 + 0.05 * _field(base.shape[:3], rng)) + 0.01 * mean * rng.standard_normal(base.shape, np.float32)


def subjects(
    base: np.ndarray, effect: str, regions: tuple[np.ndarray, ...], each: int, rng: np.random.Generator
) -> Iterator[tuple[int, np.ndarray]]:
    """(1 for a patient, tensors), `each` of both kinds.

    lesion: diffusivity in the first region is 12% higher in patients. difference: everybody's diffusivity varies by 20%
    as a whole, and patients' is 6% higher in the first region and 6% lower in the second. interaction: each region is
    15% up or down, in opposite ways in patients and alike in controls, so that neither says anything alone.
    """
    for index in range(2 * each):
        patient, tensors = index % 2, varied(base, rng)
        if effect == "lesion":
            tensors[regions[0]] *= 1 + 0.12 * patient
        elif effect == "difference":
            tensors *= np.exp(0.2 * rng.standard_normal(), dtype=np.float32)
            tensors[regions[0]] *= 1 + 0.06 * patient
            tensors[regions[1]] *= 1 - 0.06 * patient
        elif effect == "interaction":
            sign = rng.choice([-1, 1])
            tensors[regions[0]] *= 1 + 0.15 * sign
            tensors[regions[1]] *= 1 + 0.15 * sign * (1 - 2 * patient)
        yield patient, tensors


def write_scans(folder: Path, affine: np.ndarray, cohort: Iterator[tuple[int, np.ndarray]]) -> Path:
    """Write a cohort, and return its participants table."""
    mark_simulated(folder)
    rows = []
    for index, (patient, tensors) in enumerate(cohort, 1):
        rows.append((f"sim-{index:03d}", f"sim-{index:03d}.nii", "patient" if patient else "control"))
        write_tensors(folder / rows[-1][1], Volume(tensors, affine), "SIMULATED ")
    write_table(folder / "participants.csv", ("subject", "tensor", "diagnosis"), rows)
    return folder / "participants.csv"
