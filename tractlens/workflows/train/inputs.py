"""Join a train job's tables into a cohort, and settle its models and folds."""

from __future__ import annotations

import hashlib
from collections import Counter
from dataclasses import replace

import numpy as np

from tractlens.core.cohort import Cohort, joined_groups
from tractlens.io.features import read_features
from tractlens.io.scores import Scores, same_value
from tractlens.jobs.errors import InputError, listing, suggestion
from tractlens.jobs.events import Note
from tractlens.jobs.train import Train
from tractlens.learning.fitting import Plan
from tractlens.learning.recipes import CLOSED_FORM, TOKEN_MODELS
from tractlens.learning.splits import assign_folds, seeded
from tractlens.workflows.train.trained import Variant

_FEWEST = 10  # independent subjects with a score


def _copies(x: np.ndarray, subjects: list[str], note: Note) -> list[str]:
    """Labels that join subjects whose many features are all the same: one scan under two names."""
    labels = [
        hashlib.sha256(row.tobytes()).hexdigest() if len(np.unique(row[:200][np.isfinite(row[:200])])) >= 8 else ""
        for row in x
    ]
    counts = Counter(labels)
    if same := [subject for subject, label in zip(subjects, labels, strict=True) if label and counts[label] > 1]:
        note(f"{listing(same)} have the very same features as another subject, and were kept together as one person.")
    return labels


def read_cohort(job: Train, note: Note) -> Cohort:
    scores = Scores(job.scores, note, job.id_column, job.decimal)
    roles = [*job.target, *job.confound, *filter(None, [job.group])]
    for name in (*roles, *job.categorical):
        scores.table.index(name)
    features = read_features(
        job.features,
        note,
        fields=job.fields,
        clusters=job.clusters,
        exclude=roles,
        id_column=job.id_column,
        decimal=job.decimal,
    )
    rows = scores.join(features.subjects, job.features)
    targets, values = zip(*(scores.target(name, job.positive) for name in job.target), strict=True)
    for value in job.positive:
        if not any(same_value(target.classes[1], value) for target in targets if target.classes):
            classes = [level for target in targets for level in target.classes]
            raise InputError(
                "--positive",
                f"no two-valued target has the value '{value}'",
                suggestion(value, classes) if classes else "Leave it out.",
            )
    named = {name.casefold() for name in job.categorical}
    confounds = [scores.confound(name, name.casefold() in named) for name in job.confound]
    subjects, x = [features.subjects[row] for row in rows], features.values[rows]
    groups = joined_groups([*scores.groups(job.group, subjects), _copies(x, subjects, note)])
    cohort = Cohort(
        subjects,
        features.columns,
        list(targets),
        confounds,
        x,
        np.column_stack(values),
        groups,
        scores.design(confounds),
    )
    return _usable(cohort, job, note)


def _usable(cohort: Cohort, job: Train, note: Note) -> Cohort:
    keep = np.ones(len(cohort.subjects), bool)
    for lacking, what in (
        (np.isnan(cohort.y).all(axis=1), "no score"),
        (np.isnan(cohort.x).all(axis=1), "no features"),
        (np.isnan(cohort.design).any(axis=1), "a missing confound"),
    ):
        if (lacking & keep).any():
            note(
                f"{(lacking & keep).sum()} subject(s) with {what} were left out: "
                f"{listing(np.array(cohort.subjects)[lacking & keep], 200)}."
            )
        keep &= ~lacking
    cohort = cohort if keep.all() else cohort.rows(np.flatnonzero(keep))
    for target, y in zip(cohort.targets, cohort.y.T, strict=True):
        count = len(np.unique(cohort.groups[~np.isnan(y)]))
        if count < (_FEWEST if job.group is None else 4) or (~np.isnan(y)).sum() < _FEWEST or np.nanstd(y) == 0:
            raise InputError(
                job.scores,
                f"{target.name} is known for {(~np.isnan(y)).sum()} matched subject(s) in {count} independent group(s)",
                f"Cross-validation needs at least {_FEWEST} subjects, in 4 or more groups, whose scores differ.",
            )
        if missing := int(np.isnan(y).sum()):
            note(f"{target.name} is missing for {missing} subject(s), who count only for the other targets.")
    flat = ~(np.fmax.reduce(cohort.x, axis=0) > np.fmin.reduce(cohort.x, axis=0))
    if flat.all():
        raise InputError(job.features, "no feature varies among the matched subjects", "Check the table and --fields.")
    if flat.any():
        note(
            f"{flat.sum():,} of {len(flat):,} features are constant or empty and play no part: "
            f"{listing(('.'.join(cohort.columns[index]) for index in np.flatnonzero(flat)), 3)}."
        )
        cohort = cohort.narrowed(np.flatnonzero(~flat))
    if share := np.isnan(cohort.x).mean():
        note(
            f"{100 * share:.2g}% of the feature values are missing; each takes the mean of its fold's training "
            "subjects."
        )
    return cohort


def make_folds(job: Train, cohort: Cohort) -> np.ndarray:
    """(repeats, subjects) fold numbers from 0."""
    count = job.folds or (3 if job.preset == "paper" and set(job.model) & set(TOKEN_MODELS) else 5)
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
            for repeat in range(job.repeats)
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
    models = list(dict.fromkeys([*job.model, "ridge"]))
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
