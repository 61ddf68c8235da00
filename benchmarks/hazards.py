"""Real brains with simulated targets, under the hazards that can make a verdict wrong."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import expit

from benchmarks.cohorts import features_file, real_features
from tractlens.core.cohort import Column
from tractlens.io.tables import read_result

_PARTS_OF_A_TRACT = 5
_NODES = 100
_SITES = 3


@dataclass
class Hazard:
    """A cohort, and how its targets come about.

    known: the other columns of the scores. settings: what a careful user would pass.
    target: (n,) values from an (n,) part of unit variance, which is noise or holds the brain's effect.
    person: (n,) equal for the rows that share their noise.
    """

    subjects: list[str]
    columns: list[Column]
    x: np.ndarray
    known: dict[str, np.ndarray] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    target: Callable[[np.ndarray], np.ndarray] = lambda part: part
    person: np.ndarray | None = None
    unspoilt: np.ndarray | None = None  # the features before the sites changed them

    def draw(self, correlation: float, rng: np.random.Generator) -> np.ndarray:
        """A target whose own part has this correlation with the mean of one random tract."""
        clusters = np.array([cluster for cluster, _ in self.columns])
        x = self.x if self.unspoilt is None else self.unspoilt
        own = stats.zscore(x[:, clusters == rng.choice(clusters)], nan_policy="omit")
        effect = stats.zscore(np.nan_to_num(own).mean(axis=1))
        noise = rng.standard_normal(len(x))
        if self.person is not None:
            effect = (np.bincount(self.person, effect) / np.bincount(self.person))[self.person]
            noise = noise[self.person]
        return self.target(correlation * effect + np.sqrt(1 - correlation**2) * noise)


def _with_column(cohort: str, scores: str, column: str, fields: tuple[str, ...] = ()) -> tuple[Hazard, np.ndarray]:
    features = real_features(cohort, fields)
    table = read_result(features_file(cohort).with_name(scores))
    value_of = dict(zip(table.text("subjectID"), table.values(column), strict=True))
    values = np.array([value_of[subject] for subject in features.subjects])
    return Hazard(features.subjects, features.columns, features.values), values


def _children() -> tuple[Hazard, np.ndarray]:
    """77 people of 6 to 50, with FA in each fifth of 20 tracts; and their ages."""
    hazard, age = _with_column("afq-weston-havens", "subjects.csv", "Age", ("fa",))
    step = _NODES // _PARTS_OF_A_TRACT
    parts = np.ma.masked_invalid(hazard.x).reshape(len(age), -1, step).mean(axis=-1).filled(np.nan)
    columns = [(cluster, f"fa.{i % _PARTS_OF_A_TRACT}") for i, (cluster, _) in enumerate(hazard.columns[::step])]
    return Hazard(hazard.subjects, columns, parts), age


def _adults(count: int) -> tuple[Hazard, np.ndarray]:
    """People of 18 to 88, with the MD of each tract; and their ages."""
    hazard, age = _with_column("camcan-md", "scores.csv", "age")
    rows = np.linspace(0, len(age) - 1, count).astype(int)
    return Hazard([hazard.subjects[row] for row in rows], hazard.columns, hazard.x[rows]), age[rows]


def _highest(share: float, values: np.ndarray) -> np.ndarray:
    return (values > np.quantile(values, 1 - share)).astype(int)


def plain(rng: np.random.Generator) -> Hazard:
    return _children()[0]


def few_subjects(rng: np.random.Generator) -> Hazard:
    hazard = _adults(30)[0]
    hazard.target = lambda part: _highest(0.5, part)
    return hazard


def skewed_score(rng: np.random.Generator) -> Hazard:
    hazard = _children()[0]
    hazard.target = np.exp
    return hazard


def rare_diagnosis(rng: np.random.Generator) -> Hazard:
    hazard = _adults(200)[0]
    hazard.target = lambda part: _highest(0.1, part)
    return hazard


def curve_of_age(rng: np.random.Generator) -> Hazard:
    hazard, age = _children()
    hazard.known = {"age": age}
    hazard.settings = {"confound": "age"}
    hazard.target = lambda part: 0.8 * stats.zscore(1 - np.exp(-(age - 6) / 6)) + 0.6 * part
    return hazard


def diagnosis_of_age(rng: np.random.Generator) -> Hazard:
    hazard, age = _adults(200)
    hazard.known = {"age": age}
    hazard.settings = {"confound": "age"}
    hazard.target = lambda part: (stats.norm.cdf(-part) < expit(2 * stats.zscore(age))).astype(int)
    return hazard


def noisy_age(rng: np.random.Generator) -> Hazard:
    """The table's age has a correlation of 0.9 with the true one."""
    hazard, age = _adults(200)
    hazard.known = {"age": 0.9 * stats.zscore(age) + np.sqrt(1 - 0.9**2) * rng.standard_normal(len(age))}
    hazard.settings = {"confound": "age"}
    hazard.target = lambda part: 0.8 * stats.zscore(age) + 0.6 * part
    return hazard


def coded_sites(rng: np.random.Generator) -> Hazard:
    """Sites 1, 2 and 3, of which the second shifts the features and the score, and widens the features."""
    hazard = _adults(120)[0]
    site = rng.permutation(len(hazard.x)) % _SITES + 1
    second = (site == 2)[:, None]
    hazard.unspoilt = hazard.x
    mean = np.nanmean(hazard.x, axis=0)
    hazard.x = np.where(second, mean + np.nanstd(hazard.x, axis=0) + 2 * (hazard.x - mean), hazard.x)
    hazard.known = {"maker": site}
    hazard.settings = {"confound": "maker"}
    hazard.target = lambda part: 1.5 * second[:, 0] + part
    return hazard


def harmonized_sites(rng: np.random.Generator) -> Hazard:
    hazard = coded_sites(rng)
    hazard.settings = {"harmonize": "maker"}
    return hazard


def ungrouped_scans(rng: np.random.Generator) -> Hazard:
    """The first two scans of those people who have two. The IDs and the scores do not name the person."""
    hazard, person = _with_column("refund-ms", "scores.csv", "person")
    distinct, counts = np.unique(person, return_counts=True)
    rows = np.concatenate([np.flatnonzero(person == one)[:2] for one in distinct[counts > 1]])
    subjects = [f"s{number}" for number in rng.permutation(len(rows))]
    paired = Hazard(subjects, hazard.columns, hazard.x[rows], person=np.arange(len(rows)) // 2)
    paired.target = lambda part: _highest(0.5, part)
    return paired


def grouped_scans(rng: np.random.Generator) -> Hazard:
    hazard = ungrouped_scans(rng)
    hazard.known = {"person": hazard.person}
    hazard.settings = {"group": "person"}
    return hazard


HAZARDS = {
    "None: a score": plain,
    "15 patients and 15 controls": few_subjects,
    "A log-normal score": skewed_score,
    "One patient in ten": rare_diagnosis,
    "A score that is a curve of age": curve_of_age,
    "A diagnosis that comes with age": diagnosis_of_age,
    "Sites coded as numbers": coded_sites,
    "The same, with ComBat": harmonized_sites,
    "Two scans each, grouped": grouped_scans,
    "Two scans each, not grouped": ungrouped_scans,
    "Age measured with noise": noisy_age,
}
