"""Turn out-of-fold predictions into scores, intervals and p-values."""

from __future__ import annotations

import math

import numpy as np

from tractlens.core.cohort import Cohort
from tractlens.io.tables import write_result
from tractlens.jobs.folder import RunFolder
from tractlens.jobs.train import Train
from tractlens.learning.chance import bound_p, conclusive
from tractlens.learning.evidence import Evidence, fold_scores
from tractlens.learning.metrics import p_better
from tractlens.learning.recipes import CLOSED_FORM
from tractlens.statistics.multiple import holm
from tractlens.workflows.common.executor import run_units
from tractlens.workflows.train.fold import ChanceUnit, refit_on_shuffles
from tractlens.workflows.train.trained import Variant

PREDICTION_COLUMNS = ("subject", "target", "model", "repeat", "fold", "observed", "predicted")


def _refits(job: Train, variant: Variant, cohort: Cohort) -> int:
    """How many shuffles to refit on: none for networks, or where the cohort is large enough for the bound alone."""
    if variant.plan.model not in CLOSED_FORM:
        return 0
    if job.permutations is not None:
        return job.permutations
    if variant.plan.model == "auto":
        return max(199, 60 * len(cohort.targets)) if len(cohort.subjects) <= 300 and cohort.x.size <= 5e6 else 0
    return 999 if len(cohort.subjects) <= 2000 and cohort.x.size <= 2e7 else 0


def _from_folds(variant: Variant, cohort: Cohort, target: int, folds: np.ndarray, predicted: np.ndarray) -> Evidence:
    y = cohort.y[:, target]
    values, z = fold_scores(
        y, predicted[..., target], folds, cohort.binary[target], cohort.groups, variant.seen(cohort).design
    )
    return Evidence(
        variant.name,
        cohort.targets[target].name,
        int((~np.isnan(y)).sum()),
        int(folds.max() + 1),
        values,
        bound_p(z),
        "bound",
    )


def gather_evidence(
    job: Train,
    folder: RunFolder,
    cohort: Cohort,
    folds: np.ndarray,
    variants: list[Variant],
    predicted: dict[str, np.ndarray],
) -> list[Evidence]:
    """predicted: for each variant, (repeats, subjects, targets)."""
    targets = range(len(cohort.targets))
    found = {
        (variant.name, target): _from_folds(variant, cohort, target, folds, predicted[variant.name])
        for variant in variants
        for target in targets
    }
    units = [
        ChanceUnit(folder.space, variant, target, most, job.seed)
        for variant in variants
        for target in targets
        if (most := _refits(job, variant, cohort)) and found[variant.name, target].p > conclusive(cohort)
    ]
    if units:
        heavy = sum(unit.variant.plan.model == "auto" for unit in units) > 1
        for key, (p, refits) in run_units(
            folder,
            "Testing against chance",
            refit_on_shuffles,
            units,
            total=len(units),
            heavy=heavy,
            threads=job.threads,
        ):
            found[key].p, found[key].p_method = p, f"{refits:.0f} permutations"
    for variant in variants:
        own = [found[variant.name, target] for target in targets]
        for target, (entry, adjusted) in enumerate(zip(own, holm(np.array([entry.p for entry in own])), strict=True)):
            entry.p_holm = float(adjusted)
            baseline = found[variant.baseline, target] if variant.baseline else None
            entry.p_beats_ridge = p_better(entry.main, baseline.main, entry.folds) if baseline else math.nan
    return list(found.values())


def write_evidence(folder: RunFolder, evidence: list[Evidence]) -> None:
    metrics, rows = [], []
    for entry in evidence:
        for metric in entry.values:
            mean, sd, low, high = entry.summary(metric)
            tests = (
                (entry.p, entry.p_holm, entry.p_method, entry.p_beats_ridge) if metric == entry.metric else [None] * 4
            )
            metrics.append((entry.model, entry.target, metric, mean, sd))
            rows.append((entry.model, entry.target, metric, entry.subjects, mean, low, high, *tests))
    keys = ("model", "target", "metric")
    write_result(folder, "metrics.csv", (*keys, "mean", "sd"), metrics)
    columns = (*keys, "subjects", "mean", "ci_low", "ci_high", "p", "p_holm", "p_method", "p_beats_ridge")
    write_result(folder, "evidence.csv", columns, rows)
