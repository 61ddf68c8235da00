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

# Of `fa_correlation`, which says where they come from.
_GENERAL_LOADING = (0.28, 0.11)  # mean and standard deviation
_MINOR_FACTORS = 20
_MINOR_LOADING = 0.13  # standard deviation
_NEIGHBOURS = 0.22  # correlation of what the factors leave


@dataclass(frozen=True)
class Planted:
    """factors: (subjects, clusters), one for each of DEEPMSP_CLUSTERS. scores: (subjects, TARGETS).
    roles: for each bilateral cluster, motor, cognitive, both or none. site: (subjects,) 0 to 2."""

    subjects: list[str]
    factors: np.ndarray
    scores: np.ndarray
    roles: dict[str, str]
    site: np.ndarray


def fa_correlation() -> np.ndarray:
    """(97, 97) correlations between clusters, like those of real FA.

    One general factor, some minor ones, and a share that neighbours have in common. The constants were matched to
    97 fifths of tracts in 77 people (Yeatman et al. 2014), with a spline of age removed and Ledoit-Wolf shrinkage:
    correlations of 0.09 ± 0.09 between tracts and 0.2 between neighbours, and eigenvalues of 11, then under 4.
    """
    count = len(DEEPMSP_CLUSTERS)
    rng = np.random.default_rng(0)  # the same population for every cohort
    general = rng.normal(*_GENERAL_LOADING, (count, 1))
    minor = rng.normal(0, _MINOR_LOADING, (count, _MINOR_FACTORS))
    loadings = np.hstack([general, minor])
    own = np.sqrt(1 - (loadings**2).sum(axis=1))
    apart = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    return loadings @ loadings.T + np.outer(own, own) * _NEIGHBOURS**apart


def _factors(subjects: int, correlation: float | np.ndarray, rng: np.random.Generator) -> np.ndarray:
    own = rng.standard_normal((subjects, len(DEEPMSP_CLUSTERS)))
    if isinstance(correlation, np.ndarray):
        return own @ np.linalg.cholesky(correlation).T
    return np.sqrt(1 - correlation) * own + np.sqrt(correlation) * rng.standard_normal((subjects, 1))


def plant(
    subjects: int,
    explained: float,
    rng: np.random.Generator,
    *,
    correlation: float | np.ndarray | None = None,
    nonlinear: bool = False,
    site_effect: float = 0.0,
    mixed: bool = False,
) -> Planted:
    """Of 53 bilateral clusters 8 drive the motor scores, 8 the cognitive ones, 8 both and 29 none.

    explained: the share of each score's variance that the factors give. correlation: one number for any two factors
    (0 makes them independent), or their (97, 97) matrix; by default `fa_correlation()`.
    nonlinear: the scores follow the factors' squares. site_effect: standard deviations by which site shifts every
    score, and the factors of eight clusters that drive nothing. mixed: in each category a cluster's effect has a
    random sign, and a size between half and one and a half times the usual.
    """
    bilateral = [bilateral_name(cluster) for cluster in DEEPMSP_CLUSTERS]
    names = sorted(set(bilateral))
    roles = dict(zip(names, rng.permutation(["motor", "cognitive", "both"] * 8 + ["none"] * 29).tolist(), strict=True))
    role = np.array([roles[name] for name in bilateral])
    factors = _factors(subjects, fa_correlation() if correlation is None else correlation, rng)
    scores = []
    for category, targets in CATEGORIES.items():
        drivers = factors**2 if nonlinear else factors
        if mixed:
            effects = rng.choice([-1, 1], len(names)) * rng.uniform(0.5, 1.5, len(names))
            drivers = drivers * effects[np.searchsorted(names, bilateral)]
        signal = drivers[:, (role == category) | (role == "both")].sum(axis=1)
        signal = (signal - signal.mean()) / signal.std()
        scores += [
            np.sqrt(explained) * signal + np.sqrt(1 - explained) * rng.standard_normal(subjects) for _ in targets
        ]
    site = rng.integers(0, 3, subjects)
    shifted = [name for name in names if roles[name] == "none"][:8]
    shift = site_effect * (site[:, None] - 1)
    factors += shift * np.isin(bilateral, shifted)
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
