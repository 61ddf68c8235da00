"""Jobs on tables: train, predict and parcellate."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from tractlens.jobs.base import Job, LongJob, seed_option
from tractlens.jobs.errors import InputError
from tractlens.jobs.options import option
from tractlens.jobs.run import read_record

MODELS = ("auto", "ridge", "mlp", "cnn", "transformer", "ft-transformer", "sfformer")
PRESETS = ("default", "paper")
REPRESENTATIONS = ("displacement", "categories", "tasks", "pca-4", "pca-8", "original")
ATTRIBUTIONS = ("gradient", "integrated", "haufe")


def device_option() -> Any:
    return option(
        "Where networks run. auto takes a GPU if one works.", "auto", choices=("auto", "cpu", "cuda"), advanced=True
    )


def threads_option() -> Any:
    return option(
        "Threads for each worker. Changing it can change the last digits.",
        1,
        minimum=1,
        maximum=256,
        metavar="N",
        advanced=True,
    )


def _has_networks(run: Path) -> bool:
    record = read_record(run)
    return record["command"] == "train" and bool(set(record["job"]["model"]) - {"auto", "ridge"})


@dataclass(frozen=True, kw_only=True)
class ReadsTables(Job):
    """The settings of every job that joins users' tables."""

    id_column: str | None = option(
        "Column of subject IDs, where it has no customary name.",
        None,
        label="ID column",
        metavar="COLUMN",
        advanced=True,
    )
    decimal: str = option(
        "Decimal mark of the tables, where their numbers leave it open.",
        "auto",
        choices=("auto", "point", "comma"),
        label="Decimal mark",
        advanced=True,
    )


@dataclass(frozen=True, kw_only=True)
class Train(LongJob, ReadsTables):
    """Cross-validate models that predict scores from cluster measures, each beside ridge regression."""

    command = "train"
    runner = "tractlens.workflows.train"
    writes = (
        "metrics.csv",
        "predictions.csv",
        "evidence.csv",
        "comparisons.csv",
        "losses.csv",
        "measures_by_models.csv",
        "cohort.safetensors",
    )

    features: Path = option("measures.csv, cohort.csv or an AFQ nodes.csv.", metavar="TABLE", picks="table")
    scores: Path = option("A row for each subject, with the scores to predict.", metavar="TABLE", picks="table")
    target: tuple[str, ...] = option(
        "Columns to predict. One with two values is a classification.", label="Targets", metavar="NAME"
    )
    model: tuple[str, ...] = option(
        "Models to train; ridge is always added.", ("auto",), choices=MODELS, label="Models", metavar="M"
    )
    group: str | None = option(
        "Column that names families or persons. A group is never split between training and testing.",
        None,
        label="Family or person",
        metavar="COLUMN",
    )
    confound: tuple[str, ...] = option(
        "Columns, such as age, sex or site, whose linear effect is removed first.",
        (),
        label="Confounds",
        metavar="COLUMN",
    )
    preset: str = option(
        "default is sized for a laptop; paper is the published size, schedule and search.", "default", choices=PRESETS
    )
    positive: tuple[str, ...] = option(
        "For classifications, the value whose probability is predicted. Default: the one that sorts last.",
        (),
        label="Positive value",
        metavar="VALUE",
        advanced=True,
    )
    categorical: tuple[str, ...] = option(
        "Confounds whose numbers are names, not amounts. Columns called site, scanner or centre are taken so anyway.",
        (),
        metavar="COLUMN",
        advanced=True,
    )
    fields: tuple[str, ...] = option(
        "Measures to use: names or patterns (FA1.*, fa, shape), or deepmsp for its 20. Default: all.",
        (),
        label="Measures to use",
        metavar="PATTERN",
        advanced=True,
    )
    clusters: tuple[str, ...] = option(
        "Clusters to use: names or patterns, or deepmsp for its 97. Default: all.",
        (),
        label="Clusters to use",
        metavar="PATTERN",
        advanced=True,
    )
    each_measure: bool = option(
        "Train every model on each measure alone, for a table of measures by models.", False, advanced=True
    )
    primary: str | None = option(
        "sfformer's primary measure. Default: chosen inside each training fold.",
        None,
        label="Primary measure",
        metavar="MEASURE",
        advanced=True,
    )
    helper: str | None = option(
        "sfformer's helper measure. Default: chosen inside each training fold.",
        None,
        label="Helper measure",
        metavar="MEASURE",
        advanced=True,
    )
    folds: int | None = option(
        "Folds of cross-validation. Default: 5, or 3 in the SFFormer paper's preset.",
        None,
        minimum=2,
        maximum=100,
        metavar="K",
        advanced=True,
    )
    repeats: int = option(
        "Times that cross-validation is repeated with new folds.", 1, minimum=1, maximum=100, metavar="R", advanced=True
    )
    epochs: int | None = option(
        "Most epochs for a network, in place of the preset's.", None, minimum=1, metavar="N", advanced=True
    )
    trials: int | None = option(
        "Settings that a network's search tries in each fold, in place of the preset's. With "
        "0 it takes the preset's own values.",
        None,
        minimum=0,
        metavar="N",
        advanced=True,
    )
    permutations: int | None = option(
        "Refits on shuffled scores for the p-values of ridge and auto. Default: as many as are quick.",
        None,
        minimum=0,
        maximum=100_000,
        metavar="N",
        advanced=True,
    )
    device: str = device_option()
    threads: int = threads_option()
    seed: int = seed_option()

    @property
    def needs_torch(self) -> bool:
        return bool(set(self.model) - {"auto", "ridge"})

    def check(self) -> None:
        targets = {name.casefold() for name in self.target}
        for name in (*self.confound, self.group or ""):
            if name.casefold() in targets:
                raise InputError("--target", f"{name} is also a confound or the group", "Give each column one role.")
        if len(targets) < len(self.target):
            raise InputError("--target", "a column is named twice", "Name each once.")
        if (self.primary or self.helper) and "sfformer" not in self.model:
            raise InputError("--primary, --helper", "only sfformer has them", "Add --model sfformer.")
        if self.primary and self.each_measure:
            raise InputError(
                "--primary", "--each-measure makes every measure the primary in turn", "Give one of the two."
            )


@dataclass(frozen=True)
class Predict(ReadsTables):
    """Apply a finished train run to new subjects."""

    command = "predict"
    runner = "tractlens.workflows.predict"
    writes = ("predictions.csv",)

    run: Path = option("A finished train run.", label="Trained run", positional=True, metavar="RUN", picks="run")
    _: KW_ONLY
    features: Path = option(
        "The new subjects' measures, with the columns that were trained on.", metavar="TABLE", picks="table"
    )
    scores: Path | None = option(
        "The new subjects' confounds, if the run removed any.",
        None,
        label="Confounds table",
        metavar="TABLE",
        picks="table",
        advanced=True,
    )
    model: tuple[str, ...] = option(
        "Models to apply. Default: all that were trained.", (), label="Models", metavar="M", advanced=True
    )

    @property
    def needs_torch(self) -> bool:
        return _has_networks(self.run)


@dataclass(frozen=True)
class Parcellate(LongJob):
    """Group clusters into parcels by how much they matter to each category of scores."""

    command = "parcellate"
    runner = "tractlens.workflows.parcellate"
    writes = ("saliency.csv", "parcels.csv", "attribution.csv", "alternatives.csv", "quality.csv")

    run: Path = option("A finished train run.", label="Trained run", positional=True, metavar="RUN", picks="run")
    _: KW_ONLY
    category: dict[str, tuple[str, ...]] = option(
        "Targets that belong together, such as motor=Endurance,Strength. Default: each target alone.",
        {},
        label="Categories",
        metavar="NAME=TARGET,TARGET",
    )
    parcels: int | None = option(
        "Number of parcels. Default: the one that the data suggest.",
        None,
        label="Number of parcels",
        minimum=2,
        maximum=100,
        metavar="K",
    )
    preset: str = option(
        "paper follows the published code: gradients, a stretched displacement, and k by silhouette.",
        "default",
        choices=PRESETS,
    )
    model: str | None = option(
        "Whose saliency to use. Default: the first model that train was given.", None, metavar="M", advanced=True
    )
    attribution: str | None = option(
        "How a feature's importance is measured. Default: gradient.", None, choices=ATTRIBUTIONS, advanced=True
    )
    representation: str = option(
        "The vector by which clusters are compared.", "displacement", choices=REPRESENTATIONS, advanced=True
    )
    algorithm: str = option("How the vectors are clustered.", "kmeans", choices=("kmeans", "ward"), advanced=True)
    separate_hemispheres: bool = option("Do not average the left and right of a cluster.", False, advanced=True)
    keep_all_tasks: bool = option("Also use targets that were predicted poorly.", False, advanced=True)
    splits: int = option(
        "Times that the cohort is halved, and the model refitted on each half, to test reliability.",
        5,
        minimum=1,
        maximum=100,
        metavar="N",
        advanced=True,
    )
    tract_names: Path | None = option(
        "Table of cluster and tract, for the parcel-by-tract table. The cerebellar ORG clusters are known.",
        None,
        metavar="TABLE",
        picks="table",
        advanced=True,
    )
    seed: int = seed_option()

    @property
    def needs_torch(self) -> bool:
        return _has_networks(self.run)
