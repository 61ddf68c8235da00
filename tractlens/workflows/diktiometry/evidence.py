"""From the folds' outputs to a run's predictions, scores and verdict. A person's scans are averaged first."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from tractlens.core.cohort import Cohort
from tractlens.io.arrays import read_arrays
from tractlens.io.tables import write_result
from tractlens.jobs.folder import RunFolder
from tractlens.learning.assessment import Predictions, assess
from tractlens.learning.evidence import Evidence
from tractlens.learning.links import calibrate
from tractlens.learning.metrics import p_better
from tractlens.methods.diktiometry.calibration import calibrated_by_other_folds
from tractlens.methods.diktiometry.learnt import why_not_learnt
from tractlens.methods.diktiometry.regional import LEARNERS, SCREENED, WHOLE_BRAIN
from tractlens.methods.diktiometry.verdict import verdict
from tractlens.workflows.diktiometry.inputs import Study, means_by
from tractlens.workflows.diktiometry.models import MODEL
from tractlens.workflows.diktiometry.units import RIDGE, Setting
from tractlens.workflows.train.evidence import PREDICTION_COLUMNS, write_evidence

_MODELS = (MODEL, SCREENED, WHOLE_BRAIN, RIDGE)


@dataclass(frozen=True)
class People:
    """A study with a row for each person, as a table without features. folds: (repeats, people)."""

    cohort: Cohort
    folds: np.ndarray

    @classmethod
    def of(cls, study: Study) -> People:
        first = np.unique(study.person, return_index=True)[1]
        cohort = Cohort(
            subjects=study.people,
            columns=[],
            targets=[study.target],
            confounds=list(study.confounds),
            x=np.zeros((len(first), 0), np.float32),
            y=means_by(study.person, study.y)[:, None],
            groups=study.group[first],
            design=means_by(study.person, study.design),
        )
        return cls(cohort, study.folds[:, first])

    @property
    def y(self) -> np.ndarray:
        return self.cohort.y[:, 0]

    @property
    def binary(self) -> bool:
        return bool(self.cohort.binary[0])

    def assess(self, name: str, predicted: np.ndarray) -> Evidence:
        """As for any table. predicted: (repeats, people)."""
        evidence = assess(Predictions(name, self.cohort, self.folds, predicted[..., None]), 0)
        evidence.p_holm = evidence.p  # there is one target
        return evidence

    def confusion(self, logits: np.ndarray) -> list[list[int]]:
        """[observed][called] counts by each person's mean of (repeats, people) logits, cut at the prevalence."""
        called = expit(logits.mean(axis=0)) >= self.y.mean()
        return np.bincount(2 * self.y.astype(int) + called, minlength=4).reshape(2, 2).tolist()


def check_power(folder: RunFolder, study: Study) -> None:
    people = People.of(study)
    perfect = people.assess("perfect", np.tile(people.y, (len(study.folds), 1)))
    if not perfect.beats_chance:
        folder.warn(
            f"This study is too small to be supported: even perfect predictions would have p = {perfect.p:.2g}. Use "
            "fewer --folds or covariates, or add subjects."
        )


def gather_evidence(folder: RunFolder, setting: Setting, places: list[tuple[int, int]]) -> list[Evidence]:
    """The run's own model first, then the baselines. Writes their tables."""
    study = setting.study
    people = People.of(study)
    outputs = {name: np.empty(study.folds.shape) for name in _MODELS}
    losses: list[Any] = []
    shares = []
    for repeat, fold in places:
        record, arrays = read_arrays(setting.checkpoint("fold", repeat, fold))
        losses += [(MODEL, repeat + 1, fold + 1, *epoch) for epoch in record["losses"]]
        shares.append(record["shares"])
        for name, values in outputs.items():
            values[repeat, study.folds[repeat] == fold] = arrays[name]
    outputs = {name: means_by(study.person, values.T).T for name, values in outputs.items()}

    if not setting.protocol.paper:
        folder.summary["learners"] = dict(zip(LEARNERS, np.mean(shares, axis=0).tolist(), strict=True))
    elif people.binary:
        folder.summary["calibration"] = calibrate(outputs[MODEL].mean(axis=0), people.y)
        outputs[MODEL] = calibrated_by_other_folds(outputs[MODEL], people.y, people.folds)
    if people.binary:
        folder.summary["confusion"] = people.confusion(outputs[MODEL])

    evidence = []
    rows: list[Any] = []
    for name, values in outputs.items():
        predicted = expit(values) if people.binary else values
        evidence.append(people.assess(name, predicted))
        for repeat, person in np.ndindex(people.folds.shape):
            place = (repeat + 1, people.folds[repeat, person] + 1)
            rows.append(
                (study.people[person], study.target.name, name, *place, people.y[person], predicted[repeat, person])
            )
    ridge = evidence[_MODELS.index(RIDGE)]
    for entry in evidence:
        if entry is not ridge:
            entry.p_beats_ridge = p_better(entry.main, ridge.main, entry.folds)
    write_result(folder, "predictions.csv", PREDICTION_COLUMNS, rows)
    write_result(folder, "losses.csv", ("model", "repeat", "fold", "epoch", "training", "validation"), losses)
    write_evidence(folder, evidence)
    return evidence


def _why_not_learnt(setting: Setting) -> str | None:
    study = setting.study
    places = np.ndindex(len(study.folds), study.folds.max() + 1)
    last_epochs = (read_arrays(setting.checkpoint("fold", *place))[0]["losses"][-1] for place in places)
    return why_not_learnt([loss for _epoch, loss, _validation in last_epochs], study.y, bool(study.target.classes))


def judge(evidence: list[Evidence], setting: Setting) -> tuple[bool, str]:
    covariates = [confound.name for confound in setting.study.confounds]
    if setting.protocol.paper:
        return verdict(evidence, "network", covariates, _why_not_learnt(setting))
    return verdict(evidence, "model", covariates)
