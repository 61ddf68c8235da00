"""Run train and parcellate on given tables, as a user would."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from benchmarks.harness import quietly
from tractlens.core.verdicts import Verdict
from tractlens.jobs.run import Run
from tractlens.jobs.saliency_parcels import Parcellate
from tractlens.jobs.train import Train

Categories = Mapping[str, Sequence[str]]


def parcellated(trained: Path, out: Path, category: Categories | None = None, **settings: Any) -> Run:
    return quietly(Parcellate(trained, category=category or {}, out=out, overwrite=True, **settings))


def verdict_of(parcels: Run) -> Verdict:
    return Verdict(parcels.summary["supported"], parcels.summary["reason"], parcels.summary["withheld"])


def parcel_verdict(folder: Path, category: Categories | None = None, **train: Any) -> Verdict:
    """`train` holds the arguments of that job, such as features, scores and target. Both runs are put in `folder`."""
    trained = quietly(Train(**train, out=folder / "train", overwrite=True))
    return verdict_of(parcellated(trained.path, folder / "parcels", category, workers=train.get("workers")))
