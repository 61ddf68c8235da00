"""The parcellate job."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from tractlens.core.names import CEREBELLAR_TRACT_OF, bilateral_name
from tractlens.io.arrays import read_arrays
from tractlens.io.tables import Table, read_result
from tractlens.jobs.errors import InputError, listing, suggestion
from tractlens.jobs.events import Note
from tractlens.jobs.files import fingerprint
from tractlens.jobs.folder import RunFolder
from tractlens.jobs.saliency_parcels import ATTRIBUTIONS, REPRESENTATIONS, Parcellate
from tractlens.learning.evidence import LEVEL
from tractlens.learning.recipes import CLOSED_FORM
from tractlens.methods.saliency_parcels.clustering import partitions, quality
from tractlens.methods.saliency_parcels.outcome import Outcome, Task
from tractlens.methods.saliency_parcels.representations import category_means, represent
from tractlens.methods.saliency_parcels.saliency import Cells, mean_known
from tractlens.methods.saliency_parcels.solution import (
    RELIABLE,
    Cut,
    Method,
    best_silhouette,
    counts_for,
    cuts,
    most_stable,
)
from tractlens.report.saliency_parcels import parcellate_page
from tractlens.workflows.common.executor import run_units, with_threads
from tractlens.workflows.saliency_parcels.tables import summary_of, write_tables
from tractlens.workflows.saliency_parcels.units import SaliencyUnit, compute_saliency
from tractlens.workflows.train.trained import COHORT, Trained, Variant

_USEFUL = {"r": 0.1, "auc": 0.556}  # the paper's rule, and the AUC of an effect of that size


def _variant(job: Parcellate, trained: Trained, note: Note) -> Variant:
    if job.model == "confounds":
        raise InputError("--model", "the confounds-only model has no clusters", "Choose another model.")
    published = job.preset == "paper" and "transformer" in trained.variants
    variant = trained.variant(job.model or ("transformer" if published else next(iter(trained.variants))))
    if variant.plan.device != "cpu":
        from tractlens.learning.training import choose_device

        device, remark = choose_device("auto")
        if remark:
            note(remark)
        variant = replace(variant, plan=replace(variant.plan, device=device))
    return variant


def _tasks(job: Parcellate, trained: Trained, model: str, note: Note) -> list[Task]:
    names = {target.name.casefold(): target.name for target in trained.cohort.targets}
    metrics, evidence = read_result(trained.run.file("metrics.csv")), read_result(trained.run.file("evidence.csv"))
    rows = zip(
        metrics.text("model"),
        metrics.text("target"),
        metrics.text("metric"),
        metrics.values("mean"),
        metrics.values("sd"),
        evidence.values("p_holm"),
        strict=True,
    )
    scores = {target: rest for name, target, *rest in rows if name == model and rest[0] in _USEFUL}
    tasks: dict[str, Task] = {}
    for category, members in (job.category or {name: (name,) for name in names.values()}).items():
        for member in members:
            if (name := names.get(member.casefold())) is None:
                raise InputError(job.run, f"it has no target '{member}'", suggestion(member, names.values()))
            if name in tasks:
                raise InputError("--category", f"{name} is listed twice", "Put each target in one category.")
            metric, mean, sd, p_holm = scores[name]
            tasks[name] = Task(
                name, category, metric, mean, sd, p_holm, job.keep_all_tasks or mean - sd > _USEFUL[metric]
            )
    dropped = [task.name for task in tasks.values() if not task.kept]
    if dropped and len(dropped) < len(tasks):
        note(
            f"{listing(dropped, 20)}: predicted too poorly to be used (mean r less its SD must exceed 0.1; AUC, "
            "0.556). --keep-all-tasks uses them anyway."
        )
        kept = {task.category for task in tasks.values() if task.kept}
        if lost := [name for name in dict.fromkeys(task.category for task in tasks.values()) if name not in kept]:
            note(f"No target is left in the category {listing(lost)}, so the parcels say nothing about it.")
    return list(tasks.values())


def _verdict(tasks: list[Task], model: str, cut: Cut | None) -> tuple[bool, str]:
    kept = [task for task in tasks if task.kept]
    if not kept:
        return False, (
            f"{model} predicted no target well enough (mean r less its SD above 0.1, or AUC above 0.556), so "
            "these parcels may be noise."
        )
    categories = list(dict.fromkeys(task.category for task in kept))
    if chance := [name for name in categories if not any(t.p_holm <= LEVEL for t in kept if t.category == name)]:
        return False, f"{model}'s predictions of {listing(chance)} do not beat chance, so their saliency may be noise."
    if cut is None:
        return False, "There are too few subjects to test the parcels on two halves of the cohort."
    found = f"adjusted Rand index {cut.stability.mean():.2f}, p = {cut.p:.2g}"
    if not cut.reliable:
        return False, (
            f"{model} beats chance, but disjoint halves of the cohort do not find the same parcels ({found}; "
            f"at least {RELIABLE} and p ≤ 0.05 are needed)."
        )
    return (
        True,
        f"{model} beats chance in every category used, and disjoint halves of the cohort find similar parcels "
        f"({found}).",
    )


def _tracts(path: Path | None, note: Note) -> dict[str, str]:
    if path is None:
        return CEREBELLAR_TRACT_OF
    table = Table(path, note, id_column="cluster")
    if len(table.columns) < 2:
        raise InputError(path, "it has one column", "Give a table with the columns cluster and tract.")
    cluster = table.find("cluster") or 0
    tract = table.find("tract") or table.find("annotation") or cluster + 1
    return dict(zip(table.text(cluster), table.text(min(tract, len(table.columns) - 1)), strict=True))


def _can_halve(trained: Trained, targets: list[int]) -> bool:
    cohort = trained.cohort
    parts = [
        part
        for t in targets
        for part in ([cohort.y[:, t] == 0, cohort.y[:, t] == 1] if cohort.binary[t] else [~np.isnan(cohort.y[:, t])])
    ]
    return all(len(np.unique(cohort.groups[part])) >= 8 for part in parts)


def _outcome(
    job: Parcellate, trained: Trained, units: list[SaliencyUnit], tasks: list[Task], tracts: dict[str, str], note: Note
) -> Outcome:
    first, cells = units[0], Cells(trained.cohort.columns, not job.separate_hemispheres)
    folds = [read_arrays(unit.checkpoint)[1] for unit in units if not unit.half]
    weights = np.array([(trained.folds[unit.round] == unit.part).sum() for unit in units if not unit.half])
    merged = {
        name: mean_known(np.array([fold[name] for fold in folds]), 0, weights[:, None, None, None]) for name in folds[0]
    }
    reached = ~np.isnan(merged[f"{first.method}.size"][0])
    if not reached.any(axis=1).all():
        note(
            f"No feature of {listing(cells.clusters[~reached.any(axis=1)])} was used by the model, so it has no parcel."
        )

    def used(values: np.ndarray) -> np.ndarray:
        return values[..., reached.any(axis=1), :][..., reached.any(axis=0)]

    saliency, clusters = used(merged[f"{first.method}.size"]), cells.clusters[reached.any(axis=1)].tolist()
    _check_count(job, len(clusters))
    halves = [used(read_arrays(unit.checkpoint)[1][f"{first.method}.size"]) for unit in units if unit.half]
    chosen = [task for task in tasks if task.kept] or tasks
    categories = {
        name: [index for index, task in enumerate(chosen) if task.category == name]
        for name in dict.fromkeys(task.category for task in chosen)
    }
    members, counts, paper = list(categories.values()), counts_for(len(clusters), job.parcels), job.preset == "paper"
    found = cuts(
        saliency,
        list(zip(halves[::2], halves[1::2], strict=True)),
        members,
        counts,
        Method(job.representation, job.algorithm, paper, job.seed),
    )
    table = [
        (name, algorithm, k, *quality(vectors, labels))
        for name in REPRESENTATIONS
        for vectors in [represent(saliency, members, name, paper)]
        for algorithm in ("kmeans", "ward")
        for k, labels in partitions(vectors, counts, algorithm, job.seed).items()
    ]
    suggested = best_silhouette(found) if paper or not halves else most_stable(found)
    return Outcome(
        first.variant.name,
        first.method,
        job.representation,
        tasks,
        categories,
        clusters,
        cells.fields[reached.any(axis=0)].tolist(),
        [tracts.get(name, tracts.get(bilateral_name(name), "")) for name in clusters],
        used(np.array([fold[f"{first.method}.size"] for fold in folds])),
        {method: used(merged[f"{method}.size"]) for method in ATTRIBUTIONS},
        {method: used(merged[f"{method}.signed"]) for method in ATTRIBUTIONS},
        category_means(saliency, members),
        found,
        table,
        job.parcels or suggested,
        suggested,
        {k: _verdict(tasks, first.variant.name, cut if halves else None) for k, cut in found.items()},
    )


def _check_count(job: Parcellate, clusters: int) -> None:
    if clusters < (job.parcels or 2):
        raise InputError(
            job.run,
            f"its model has {clusters} cluster(s), too few for {job.parcels or 2} parcels",
            "Ask for fewer --parcels, or pass --separate-hemispheres.",
        )


def run(job: Parcellate, folder: RunFolder) -> None:
    trained = Trained(job.run)
    variant = _variant(job, trained, folder.warn)
    tasks, tracts = _tasks(job, trained, variant.name, folder.warn), _tracts(job.tract_names, folder.warn)
    _check_count(job, len(Cells(trained.cohort.columns, not job.separate_hemispheres).clusters))
    names = [target.name for target in trained.cohort.targets]
    targets = [names.index(task.name) for task in [task for task in tasks if task.kept] or tasks]
    files = [
        trained.run.file(name) for name in (COHORT, "evidence.csv", *(variant.file(*place) for place in trained.places))
    ]
    folder.begin({str(path): fingerprint(path) for path in (*files, job.tract_names) if path})
    places = [(False, *place) for place in trained.places]
    places += [(True, split, side) for split, side in np.ndindex(job.splits, 2)] if _can_halve(trained, targets) else []
    units = [
        SaliencyUnit(
            folder.space,
            job.run,
            variant,
            targets,
            job.attribution or "gradient",
            not job.separate_hemispheres,
            job.seed,
            *place,
        )
        for place in places
    ]
    heavy = variant.plan.device == "cpu" and (variant.plan.model not in CLOSED_FORM or trained.cohort.x.size > 1e6)
    run_units(
        folder,
        "Saliency of folds and halves",
        compute_saliency,
        [unit for unit in units if not unit.checkpoint.exists()],
        total=len(units),
        heavy=heavy,
        threads=variant.plan.threads,
    )
    outcome = with_threads(1, _outcome, job, trained, units, tasks, tracts, folder.warn)
    write_tables(folder, outcome)
    folder.summary.update(summary_of(outcome))
    parcellate_page(job, outcome, len(trained.cohort.subjects)).write(folder)
