"""A simulated cohort with DeepMSP's columns and four planted parcels."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tractlens.core.cohort import Column
from tractlens.core.names import DEEPMSP_CLUSTERS, DEEPMSP_FIELDS, bilateral_name
from tractlens.io.tables import write_table
from tractlens.jobs.run import SIMULATED_MARKER

CATEGORIES = {"motor": ("Endurance", "Strength"), "cognitive": ("ReadEng", "PicVocab")}
TARGETS = tuple(target for targets in CATEGORIES.values() for target in targets)


@dataclass(frozen=True)
class Planted:
    """factors: (subjects, clusters), one for each of DEEPMSP_CLUSTERS. scores: (subjects, TARGETS).
    roles: for each bilateral cluster, motor, cognitive, both or none. site: (subjects,) 0 to 2."""

    subjects: list[str]
    factors: np.ndarray
    scores: np.ndarray
    roles: dict[str, str]
    site: np.ndarray


def plant(
    subjects: int,
    explained: float,
    rng: np.random.Generator,
    *,
    correlation: float = 0.0,
    nonlinear: bool = False,
    site_effect: float = 0.0,
) -> Planted:
    """Of 53 bilateral clusters 8 drive the motor scores, 8 the cognitive ones, 8 both and 29 none.

    explained: the share of each score's variance that the factors give. correlation: between any two factors.
    nonlinear: the scores follow the factors' squares. site_effect: standard deviations by which site shifts every
    score, and the factors of eight clusters that drive nothing.
    """
    names = sorted({bilateral_name(cluster) for cluster in DEEPMSP_CLUSTERS})
    roles = dict(zip(names, rng.permutation(["motor", "cognitive", "both"] * 8 + ["none"] * 29).tolist(), strict=True))
    role = np.array([roles[bilateral_name(cluster)] for cluster in DEEPMSP_CLUSTERS])
    factors = np.sqrt(1 - correlation) * rng.standard_normal((subjects, len(role))) + np.sqrt(
        correlation
    ) * rng.standard_normal((subjects, 1))
    scores = []
    for category, targets in CATEGORIES.items():
        signal = (factors**2 if nonlinear else factors)[:, (role == category) | (role == "both")].sum(axis=1)
        signal = (signal - signal.mean()) / signal.std()
        scores += [
            np.sqrt(explained) * signal + np.sqrt(1 - explained) * rng.standard_normal(subjects) for _ in targets
        ]
    site = rng.integers(0, 3, subjects)
    shifted = [name for name in names if roles[name] == "none"][:8]
    shift = site_effect * (site[:, None] - 1)
    factors += shift * np.isin([bilateral_name(cluster) for cluster in DEEPMSP_CLUSTERS], shifted)
    return Planted(
        [f"sim-{number:04d}" for number in range(1, subjects + 1)],
        factors,
        100 + 15 * (np.column_stack(scores) + shift),
        roles,
        site,
    )


def features_of(planted: Planted, rng: np.random.Generator) -> tuple[list[Column], np.ndarray]:
    """DeepMSP's 97 × 20 columns, each 0.8 × its cluster's factor + 0.6 × noise."""
    columns = [(cluster, field) for cluster in DEEPMSP_CLUSTERS for field in DEEPMSP_FIELDS]
    shared = np.repeat(planted.factors, len(DEEPMSP_FIELDS), axis=1)
    return columns, (0.8 * shared + 0.6 * rng.standard_normal(shared.shape)).astype(np.float32)


def mark_simulated(folder: Path) -> None:
    """Every run that reads from this folder, or from such a run, will say that its data are simulated."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / SIMULATED_MARKER).write_text(
        "Everything in this folder is simulated by TractLens. No person was scanned.\n"
    )


def write_scores(path: Path, planted: Planted) -> None:
    write_table(
        path,
        ("subject", *TARGETS, "site"),
        (
            (subject, *row, "ABC"[site])
            for subject, row, site in zip(planted.subjects, planted.scores, planted.site, strict=True)
        ),
    )


def write_cohort(folder: Path, planted: Planted, rng: np.random.Generator) -> tuple[Path, Path]:
    """Write a cohort's features and scores, and return the two paths."""
    mark_simulated(folder)
    columns, values = features_of(planted, rng)
    write_table(
        folder / "features.csv",
        ["subjectkey", *map(".".join, columns)],
        (
            [subject, *row]
            for subject, row in zip(planted.subjects, values.astype(float).round(4).tolist(), strict=True)
        ),
    )
    write_scores(folder / "scores.csv", planted)
    return folder / "features.csv", folder / "scores.csv"
