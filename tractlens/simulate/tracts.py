"""Simulated cerebellar clusters in MNI space, with DeepMSP's 97 names and UKF's arrays.

The paths are drawn through rough anatomical landmarks. They look plausible on a T1 and are no atlas.
"""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline

from tractlens.core.names import CEREBELLAR_TRACTS, DEEPMSP_CLUSTERS, HEMISPHERES
from tractlens.core.streamlines import Streamlines, offsets_of
from tractlens.io.vtk_tracts import write_vtp

_POINTS = 16
_CENTRE, _RADII = np.array([22.0, -64.0, -38.0]), np.array([24.0, 20.0, 17.0])  # the right hemisphere's cortex
_NUCLEUS = np.array([14.0, -58.0, -34.0])


def _cortex(around: float, up: float) -> np.ndarray:
    """A point on the cortex: `around` runs from lateral (0) to posterior (1), `up` from bottom (−1) to top (1)."""
    azimuth, elevation = 0.4 - 2.2 * around, 1.15 * up
    return _CENTRE + _RADII * [
        np.cos(elevation) * np.cos(azimuth),
        np.cos(elevation) * np.sin(azimuth),
        np.sin(elevation),
    ]


def _landmarks(tract: str, rank: int, count: int) -> list[np.ndarray]:
    up, around = 1.8 * (rank + 0.5) / count - 0.9, (0.5 + rank * 0.618) % 1
    end = _cortex(around, up)
    if tract == "MCP":
        half = [
            np.array([13, -29, -35 + 6 * up]),
            np.array([21, -44, -37 + 4 * up]),
            (end + np.array([24, -56, -37])) / 2,
            end,
        ]
        return [*(point * [-1, 1, 1] for point in half[::-1]), np.array([0, -22, -35 + 8 * up]), *half]
    if tract == "ICP":
        return [
            np.array([5, -42, -62]),
            np.array([9, -42, -46]),
            np.array([11, -48, -32]),
            _cortex(0.9, 0.5 + 0.4 * up) * [0.7, 1, 1],
        ]
    if tract == "SCP":
        return [
            _NUCLEUS + 3 * up,
            np.array([7, -44, -27]),
            np.array([3, -29, -17]),
            np.array([-4, -21, -8]),
            np.array([-11, -17 + 5 * up, 6]),
        ]
    if tract == "IP":
        return [_NUCLEUS, (2 * _NUCLEUS + end) / 3 + [2, 0, 0], (_NUCLEUS + 2 * end) / 3 + [2, 0, 0], end]
    start = 0.5 * (rank % 2)
    return [_cortex(start + step, up) for step in (0, 0.17, 0.33, 0.5)]


@cache
def _centre_lines() -> np.ndarray:
    """(97, points, 3) RAS mm."""
    paths = []
    for name in DEEPMSP_CLUSTERS:
        number = int(name[-5:])
        tract, numbers = next(entry for entry in CEREBELLAR_TRACTS.items() if number in entry[1])
        marks = np.array(_landmarks(tract, numbers.index(number), len(numbers)))
        path = make_interp_spline(np.linspace(0, 1, len(marks)), marks)(np.linspace(0, 1, _POINTS))
        paths.append(path * [-1, 1, 1] if name.startswith("left") else path)
    return np.array(paths)


def subject_tracts(factors: np.ndarray, rng: np.random.Generator, lines: int = 6) -> Streamlines:
    """One subject's clusters in one file, with about `lines` streamlines each.

    A cluster's factor (97,) raises its FA and its number of streamlines, and lowers its trace.
    """
    counts = np.maximum(2, np.rint(lines * np.exp(0.15 * factors + 0.1 * rng.standard_normal(len(factors))))).astype(
        int
    )
    cluster = np.repeat(np.arange(len(factors)), counts)
    along = np.linspace(-1, 1, _POINTS)[None, :, None]
    shift, tilt, flare = rng.standard_normal((3, len(cluster), 1, 3))
    points = _centre_lines()[cluster] + 0.8 * shift + 0.6 * tilt * along + 1.0 * flare * along**2

    def values(mean: float, effect: float) -> np.ndarray:
        level = (0.8 * factors + 0.6 * rng.standard_normal(len(factors)))[cluster, None]
        return (
            (mean + effect * (level - 2 * along[..., 0] ** 2 + 0.5 * rng.standard_normal(points.shape[:2])))
            .ravel()
            .astype(np.float32)
        )

    side = np.array([HEMISPHERES.index(name.split(".")[0]) + 1 for name in DEEPMSP_CLUSTERS], np.int32)
    number = np.array([int(name[-5:]) - 1 for name in DEEPMSP_CLUSTERS], np.int32)
    return Streamlines(
        points.reshape(-1, 3).astype(np.float32),
        offsets_of([_POINTS] * len(cluster)),
        {
            "FA1": values(0.55, 0.04),
            "FA2": values(0.35, 0.03),
            "trace1": values(2.1e-3, -8e-5),
            "trace2": values(2.3e-3, -8e-5),
        },
        {"ClusterNumber": number[cluster], "HemisphereLocation": side[cluster]},
    )


def write_subject(folder: Path, factors: np.ndarray, rng: np.random.Generator, lines: int = 6) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_vtp(folder / "clusters.vtp", subject_tracts(factors, rng, lines))
