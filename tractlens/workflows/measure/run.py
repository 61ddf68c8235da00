"""The measure job. Subjects are checkpointed one by one, and the tables are streamed from the checkpoints."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from tractlens.core.names import HEMISPHERES, is_bookkeeping
from tractlens.io.cohort import find_subjects
from tractlens.io.tables import cell_text, table_writer
from tractlens.jobs.errors import InputError, listing
from tractlens.jobs.files import key_of, stamp
from tractlens.jobs.folder import RunFolder
from tractlens.jobs.measure import Measure
from tractlens.report.measure import Overview, measure_page
from tractlens.tracts import ukf
from tractlens.tracts.bundle import column_order
from tractlens.tracts.profiles import common_heading, heading
from tractlens.workflows.common.executor import run_units
from tractlens.workflows.common.notes import Notes
from tractlens.workflows.common.recipe import image_fingerprints, read_recipe
from tractlens.workflows.measure.subject import Measured, SubjectUnit, measure_subject

_HEAVY_BYTES = 200e6
_GUIDES = 25  # subjects whose paths settle the direction of a cluster's profile


@dataclass
class _Survey:
    """What the cohort holds, from a first pass over the checkpoints."""

    clusters: set[str] = field(default_factory=set)
    columns: set[str] = field(default_factory=set)
    scalars: set[str] = field(default_factory=set)
    headings: dict[str, list[np.ndarray]] = field(default_factory=lambda: defaultdict(list))
    notes: Notes = field(default_factory=Notes)

    def add(self, measured: Measured) -> None:
        self.clusters.update(measured.rows)
        self.columns.update(next(iter(measured.rows.values()), ()))
        self.notes.merge(measured.notes)
        for cluster, nodes in measured.profiles.items():
            self.scalars.update(name for name in nodes if name and not is_bookkeeping(f"{name}."))
            if len(self.headings[cluster]) < _GUIDES:
                self.headings[cluster].append(heading(nodes[""]))


def _cluster_order(cluster: str) -> tuple[int, str]:
    side = cluster.partition(".")[0]
    return HEMISPHERES.index(side) if side in HEMISPHERES else len(HEMISPHERES), cluster


def _results(units: Sequence[SubjectUnit]) -> Iterator[tuple[str, Measured]]:
    return ((unit.subject.name, Measured.load(unit.checkpoint)) for unit in units)


def _write_tables(folder: RunFolder, job: Measure, units: Sequence[SubjectUnit], survey: _Survey) -> Overview:
    clusters, columns = sorted(survey.clusters, key=_cluster_order), column_order(survey.columns)
    overview = Overview(columns, list(job.map))
    wide_columns = ["subjectkey", *(f"{cluster}.{column}" for cluster in clusters for column in columns)]
    with (
        folder.write("measures.csv") as long_path,
        table_writer(long_path, ["subject", "cluster", *columns]) as long,
        folder.write("cohort.csv") as wide_path,
        table_writer(wide_path, wide_columns) as wide,
    ):
        for done, (subject, measured) in enumerate(_results(units), 1):
            everything = [cell_text(subject)]
            for cluster in clusters:
                if cluster not in measured.rows:
                    survey.notes.add(
                        "other subjects have this cluster but this one has not, so its row is empty",
                        f"{subject}/{cluster}",
                    )
                row = measured.rows.get(cluster, {})
                cells = [cell_text(row.get(column)) for column in columns]
                long([everything[0], cell_text(cluster), *cells])
                everything += cells
            wide(everything)
            overview.add(subject, measured.rows, len(clusters))
            folder.progress("Writing tables", done, len(units))
    folder.summary.update(subjects=len(units), clusters=len(clusters), columns=columns)
    return overview


def _write_profiles(folder: RunFolder, units: Sequence[SubjectUnit], survey: _Survey) -> None:
    keys, scalars = ["subjectID", "tractID", "nodeID"], sorted(survey.scalars)
    directions = {cluster: common_heading(np.array(found)) for cluster, found in survey.headings.items()}
    for cluster, direction in directions.items():
        if -direction[-3:].min() > 0.8 * direction[-3:].max():
            survey.notes.add(
                "its profile runs diagonally, so another run could number its nodes the other way; "
                "measure all subjects that you compare in one run",
                cluster,
            )
    if not scalars:
        folder.warn("The tracts have no values to profile, so profiles.csv has only the nodes. Add a --map.")
    with (
        folder.write("profiles.csv") as values_path,
        table_writer(values_path, keys + scalars) as values,
        folder.write("profile_paths.csv") as paths_path,
        table_writer(paths_path, [*keys, "r", "a", "s"]) as paths,
    ):
        for subject, measured in _results(units):
            for cluster in sorted(measured.profiles, key=_cluster_order):
                nodes = measured.profiles[cluster]
                order = range(len(nodes[""]))
                for node, at in enumerate(order if heading(nodes[""]) @ directions[cluster] >= 0 else order[::-1]):
                    values(
                        map(
                            cell_text,
                            [subject, cluster, node, *(nodes[n][at] if n in nodes else None for n in scalars)],
                        )
                    )
                    paths(map(cell_text, [subject, cluster, node, *nodes[""][at]]))


def _stamps(path: Path) -> object:
    return stamp(path), stamp(path.with_name(path.name + ".txt")) if path.suffix == ".gz" else None


def run(job: Measure, folder: RunFolder) -> None:
    subjects = find_subjects(job.inputs, folder.warn, job.level, job.subject_per_file)
    read_recipe(job, folder.warn)
    if job.map and len(subjects) > 1:
        folder.warn("The same maps were sampled for every subject, which is right only if all share the maps' space.")
    images = image_fingerprints(job)
    units = [
        SubjectUnit(
            job,
            subject,
            folder.space.checkpoints
            / key_of(subject.name, images, {name: (path, _stamps(path)) for name, path in subject.files.items()}),
        )
        for subject in subjects
    ]
    folder.begin(images, incremental=True)
    for stale in set(folder.space.checkpoints.iterdir()) - {unit.checkpoint for unit in units}:
        stale.unlink()
    waiting = [unit for unit in units if not unit.checkpoint.exists()]
    size = sum((stamp(path) or (0,))[0] for unit in waiting[:200] for path in unit.subject.files.values())
    outcomes = run_units(
        folder,
        "Measuring subjects",
        measure_subject,
        waiting,
        total=len(units),
        heavy=size > _HEAVY_BYTES or len(waiting) > 200,
    )
    failures = dict(sorted((outcome for outcome in outcomes if outcome), key=lambda outcome: outcome[0]))
    units = [unit for unit in units if unit.subject.name not in failures]
    if units:
        _assemble(folder, job, units, failures)
    if failures:
        first = next(iter(failures.values()))
        if len(subjects) == 1:
            raise first
        others = listing((error.source for error in list(failures.values())[1:]), 10)
        raise InputError(
            first.source,
            first.cause,
            f"{first.remedy} {f'Also unusable: {others}. ' if others else ''}"
            f"{len(units)} of {len(subjects)} subjects are measured and kept; the same command resumes.",
        )


def _assemble(folder: RunFolder, job: Measure, units: list[SubjectUnit], failures: dict[str, InputError]) -> None:
    survey = _Survey()
    for subject, measured in _results(units):
        survey.add(measured)
        folder.inputs[f"subject {subject}"] = measured.fingerprint
    if not survey.clusters:
        raise InputError(listing(job.inputs, 2), "there are no streamlines to split into clusters", "Check the files.")
    overview = _write_tables(folder, job, units, survey)
    if job.profiles:
        _write_profiles(folder, units, survey)
    sentences = survey.notes.sentences()
    kinds = [text for text, *_ in survey.notes.entries() if text.startswith("trace1 holds")]
    if len(kinds) > 1:
        sentences.append(
            f"The files differ in what trace1 holds (such as {ukf.OLD}), so the trace1 and trace2 columns "
            "cannot be compared. Use correct_trace1 and correct_trace2, or set --ukf-trace."
        )
    for sentence in sentences:
        folder.warn(sentence)
    folder.summary.update(first_subject=units[0].subject.name, failed_subjects=list(failures))
    measure_page(job, overview, [(subject, str(error)) for subject, error in failures.items()]).write(folder)
