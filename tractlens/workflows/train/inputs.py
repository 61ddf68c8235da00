"""Settle a train job's models and folds."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from tractlens.core.cohort import Cohort
from tractlens.jobs.errors import InputError, suggestion
from tractlens.jobs.events import Note
from tractlens.jobs.train import Train
from tractlens.learning.fitting import Plan
from tractlens.learning.papers import SFFORMER, models_of_table, paper_of_models, paper_of_table
from tractlens.learning.recipes import CLOSED_FORM, TOKEN_MODELS
from tractlens.learning.splits import assign_folds, seeded
from tractlens.workflows.train.trained import Variant

_FOLDS = 5
_PREDICTIONS = 500  # a smaller cohort is repeated until it has given about this many, which costs about the same
_MOST_REPEATS = 10
_MOST_REPEATS_OF_NETWORKS = 3


def with_models(job: Train, cohort: Cohort) -> Train:
    """The job with its models named. Those that the user named stay; the papers' preset takes the table's."""
    return job if job.model else replace(job, model=models_of_table(cohort.measures))


def fold_count(job: Train, cohort: Cohort) -> int:
    if job.folds or job.preset != "paper":
        return job.folds or _FOLDS
    return paper_of_models(with_models(job, cohort).model, cohort.measures).folds


def repeat_count(job: Train, cohort: Cohort) -> int:
    """The papers do not repeat, and a permutation test of auto would grow every forest again for each repeat."""
    if job.repeats:
        return job.repeats
    if job.preset == "paper" or (job.permutations and "auto" in job.model):
        return 1
    most = _MOST_REPEATS_OF_NETWORKS if job.needs_torch else _MOST_REPEATS
    return min(math.ceil(_PREDICTIONS / len(cohort.subjects)), most)


def preset_remarks(job: Train, cohort: Cohort) -> list[str]:
    """What the papers' preset decides for a job, as the user gave it, and why."""
    if job.preset != "paper":
        return []
    remarks = []
    models = with_models(job, cohort).model
    if not job.model:
        paper = paper_of_table(cohort.measures)
        remarks.append(
            f"No model was named and the features include {'a' if paper is SFFORMER else 'no'} shape measure, so "
            f"--preset paper trains the models of {paper.name}: {', '.join(models)}. --model names others."
        )
    if not job.folds and set(models) & set(TOKEN_MODELS):
        paper = paper_of_models(models, cohort.measures)
        reason = "as in" if paper is SFFORMER else "although SFFormer's paper has three, since some are those of"
        remarks.append(f"All models share {paper.folds} folds, {reason} {paper.name}. --folds sets another number.")
    return remarks


def make_folds(job: Train, cohort: Cohort) -> np.ndarray:
    """(repeats, subjects) fold numbers from 0."""
    count = fold_count(job, cohort)
    for target, y in zip(cohort.targets, cohort.y.T, strict=True):
        parts = {f" with {target.name} = {level}": y == index for index, level in enumerate(target.classes)}
        for what, members in (parts or {f" with {target.name}": ~np.isnan(y)}).items():
            if (groups := len(np.unique(cohort.groups[members]))) < max(count, 3):
                raise InputError(
                    job.scores,
                    f"there are {groups} independent subjects{what}, too few for {count} folds",
                    "Use fewer --folds; each class needs at least three subjects.",
                )
        if (~np.isnan(y)).sum() < 3 * count and not target.classes:
            raise InputError(
                job.scores,
                f"{target.name} is known for {(~np.isnan(y)).sum()} subjects, so a fold would "
                "have too few for a correlation",
                f"Use --folds {(~np.isnan(y)).sum() // 3} or fewer.",
            )
    folds = np.array(
        [
            assign_folds(cohort.groups, cohort.y, cohort.binary, count, seeded(job.seed, repeat))
            for repeat in range(repeat_count(job, cohort))
        ]
    )
    for target, y in zip(cohort.targets, cohort.y.T, strict=True):
        for training in (~np.isnan(y) & (row != fold) for row in folds for fold in range(count)):
            if len(np.unique(cohort.groups[training])) < 2 or len(np.unique(y[training])) < 2:
                raise InputError(
                    job.scores,
                    f"{target.name} does not vary among the training subjects of a fold",
                    "Use more --folds, or a target that more subjects have.",
                )
    return folds


def _measure(name: str | None, cohort: Cohort, job: Train) -> str | None:
    known = {measure.casefold(): measure for measure in cohort.measures}
    if name is not None and name.casefold() not in known:
        raise InputError(job.features, f"it has no varying measure '{name}'", suggestion(name, cohort.measures))
    return name and known[name.casefold()]


def make_variants(job: Train, cohort: Cohort, note: Note) -> list[Variant]:
    for decision in preset_remarks(job, cohort):
        note(decision)
    models = list(dict.fromkeys([*with_models(job, cohort).model, "ridge"]))
    device = "cpu"
    if set(models) - set(CLOSED_FORM):
        from tractlens.learning.training import choose_device

        device, remark = choose_device(job.device)
        if remark:
            note(remark)
    primary, helper = _measure(job.primary, cohort, job), _measure(job.helper, cohort, job)
    if "sfformer" in models and (len(cohort.measures) < 2 or (primary and primary == helper)):
        raise InputError(job.features, "sfformer needs two different measures", "Add a measure, or use ft-transformer.")
    base = Plan("ridge", job.preset, epochs=job.epochs, trials=job.trials, device=device, threads=job.threads)
    variants: list[Variant] = []
    for measure in cohort.measures if job.each_measure else [None]:
        suffix = f"[{measure}]" if measure else ""
        for model in models:
            plan = replace(base, model=model, measure=measure)
            if model == "sfformer":
                if measure and measure == helper:
                    continue
                plan = replace(plan, measure=measure or primary, helper=helper)
            variants.append(
                Variant(model + suffix, len(variants) + 1, plan, None if model == "ridge" else "ridge" + suffix)
            )
    if cohort.confounds:
        if np.ptp(cohort.design, axis=0).any():
            variants.append(Variant("confounds", len(variants) + 1, replace(base, model="confounds")))
        else:
            note("The confounds do not vary, so there is nothing to remove.")
    return variants
