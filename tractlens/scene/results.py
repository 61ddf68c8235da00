"""A finished run, or the published parcels, as nodes in a scene."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tractlens.io.cohort import Subject, find_one_subject, find_subjects
from tractlens.io.names import bilateral_name, is_bookkeeping
from tractlens.io.streamlines import Streamlines
from tractlens.io.tables import plain_text, read_result
from tractlens.io.tracts import read_tracts
from tractlens.jobs.errors import InputError, suggestion
from tractlens.jobs.events import Listener
from tractlens.jobs.measuring import PUBLISHED_PARCELS
from tractlens.jobs.run import Run, is_simulated, open_run
from tractlens.report.palette import with_unit
from tractlens.scene.nodes import Folder, nodes_of
from tractlens.scene.tracts import Clusters, TractView
from tractlens.scene.views import frame, set_layers
from tractlens.workflows.notes import Notes
from tractlens.workflows.parcel_sets import ParcelSet, cluster_values, of_cluster, read_parcel_set
from tractlens.workflows.subject_clusters import Wanted, none_found, read_clusters

Bundles = Iterable[tuple[str, Streamlines]]
TractSource = Path | Callable[[Wanted], Bundles]
_TABLES = {
    "train": ("metrics", "evidence", "measures_by_models", "predictions"),
    "predict": ("predictions",),
    "parcellate": ("parcels", "saliency"),
    "apply": ("parcels", "measures", "regions"),
}


class Result:
    """Nodes in one folder of the scene. `nodes` lists them, and `tables` has the tables by name."""

    def __init__(self, scene: Any, title: str, run: Run | None, listener: Listener | None = None) -> None:
        self.run, self.title, self.listener = run, title, listener or Listener()
        self.simulated = bool(run and run.simulated)
        self.folder = Folder(scene, title)
        self.tables: dict[str, Any] = {}

    @property
    def nodes(self) -> list[Any]:
        return list(self.folder.nodes)

    @property
    def verdict(self) -> tuple[bool, str] | None:
        summary = self.run.summary if self.run else {}
        return (summary["supported"], summary["reason"]) if "supported" in summary else None

    @property
    def remarks(self) -> list[str]:
        """What every view of this result has to say."""
        return ["SIMULATED"] * self.simulated + ["NOT SUPPORTED"] * bool(self.verdict and not self.verdict[0])

    def label(self, text: str, separator: str = " - ") -> str:
        return separator.join([*self.remarks, text])

    def add_tables(self, names: Iterable[str]) -> None:
        for name in names:
            if self.run and f"{name}.csv" in self.run.record["files"]:
                self.tables[name] = self.folder.table(self.label(name), self.run.file(f"{name}.csv"))
        self.folder.rename(self.label(self.title))

    def note(self, text: str) -> None:
        self.listener.message(text, True)

    def frame(self, t1: Any = None) -> None:
        """Aim the views at the result, over the volume node `t1`."""
        if t1:
            set_layers(self.folder.scene, background=t1)

    def remove(self) -> None:
        self.folder.clear()


class TractResult(Result):
    """A result that colours clusters: by parcel, by saliency or by a measure."""

    def __init__(self, scene: Any, title: str, run: Run | None, listener: Listener | None = None) -> None:
        super().__init__(scene, title, run, listener)
        self.parcel_set: ParcelSet | None = None
        self.values: dict[str, dict[str, float]] = {}
        self.view: TractView | None = None
        self.k, self.coloring, self.subject = 0, "", ""

    @property
    def verdict(self) -> tuple[bool, str] | None:
        return (self.parcel_set.verdicts.get(self.k) if self.parcel_set else None) or super().verdict

    @property
    def colorings(self) -> list[str]:
        return ["parcel"] * bool(self.parcel_set) + [name for name in self.values if not is_bookkeeping(name)]

    def draw(self, bundles: Bundles, source: object, max_lines: int) -> None:
        clusters = Clusters.gather(bundles, max_lines)
        if not clusters.names:
            raise none_found(source, self.parcel_set.parcels if self.parcel_set else self.values["Num_Fibers"])
        self.simulated |= isinstance(source, Path) and is_simulated(source)
        self.view = TractView(self.folder, clusters)
        self.color_by("parcel" if self.parcel_set else "shape.length")

    def read(self, subject: Subject, wanted: Wanted, array: str | None = None) -> Iterator[tuple[str, Streamlines]]:
        notes = Notes()
        yield from read_clusters(
            subject, wanted, notes, lambda *count: self.listener.progress("Loading tracts", *count), array=array
        )
        for sentence in notes.sentences():
            self.note(sentence)

    def color_by(self, what: str | None = None, k: int | None = None) -> None:
        """Recolour by `parcel` or by one of `colorings`; `k` changes the number of parcels. Nothing is recomputed."""
        what, counts = what or self.coloring or self.colorings[0], self.parcel_set.by_k if self.parcel_set else {}
        if what not in self.colorings and what not in self.values:
            raise InputError("--color-by", f"this run has no '{what}'", suggestion(what, self.colorings))
        if k is not None and k not in counts:
            raise InputError("k", f"this run has no cut into {k} parcels", suggestion(str(k), map(str, counts)))
        self.coloring, self.k = what, k or self.k
        self.folder.rename(self.label(self.title))
        if self.view is None:
            return
        names = self.view.clusters.names
        if what == "parcel":
            self.view.color_by_parcel(
                np.array([of_cluster(counts[self.k], name) or 0 for name in names]), self.label("Parcels", "\n")
            )
            return
        title = with_unit(what)
        if what == "bias" and self.parcel_set:
            title = "bias\n+ {}\n- {}".format(*self.parcel_set.categories[:2])
        values = np.array([of_cluster(self.values[what], name) for name in names], float)
        self.view.color_by_value(values, what, self.label(title, "\n"), diverging=what == "bias")

    def highlight(self, cluster: str | None) -> Any:
        """Pick out a cluster, both sides of a bilateral one; None shows all again."""
        names = self.view.clusters.names if self.view else []
        return self.view and self.view.highlight(name for name in names if cluster in (name, bilateral_name(name)))

    def frame(self, t1: Any = None) -> None:
        super().frame(t1)
        if self.view is None:
            return
        low, high, focus = self.view.box()
        if t1:
            bounds = [0.0] * 6
            t1.GetRASBounds(bounds)
            if not ((focus > bounds[::2]) & (focus < bounds[1::2])).all():
                self.note(f"The tracts lie outside {t1.GetName()}. The two are probably in different spaces.")
        frame(self.folder.scene, low - 12, high + 12, focus)
        for layers in nodes_of(self.folder.scene, "vtkMRMLSliceCompositeNode"):
            layers.SetLabelVolumeID(self.view.label_map.GetID())


def _columns_of(table: Any) -> dict[str, dict[str, float]]:
    """The numeric columns of a measures table node, each by cluster."""
    content = table.GetTable()
    clusters = [content.GetValue(row, 1).ToString() for row in range(content.GetNumberOfRows())]
    columns = (content.GetColumn(index) for index in range(2, content.GetNumberOfColumns()))
    return {column.GetName(): dict(zip(clusters, np.asarray(column).tolist(), strict=True)) for column in columns}


def measured_subjects(run: Run) -> list[str]:
    return [name.removeprefix("subject ") for name in run.record["inputs"] if name.startswith("subject ")]


def _open_measures(
    result: TractResult, run: Run, subject: str | None, tracts: TractSource | None, max_lines: int
) -> None:
    job, subjects = run.record["job"], measured_subjects(run)
    if (
        isinstance(tracts, Path)
        and subject is None
        and (own := find_one_subject(tracts, result.note, job["level"]).name) in subjects
    ):
        subject = own
    result.subject = subject or subjects[0]
    if result.subject not in subjects:
        raise InputError(run.path, f"it has no subject '{subject}'", suggestion(result.subject, subjects))
    if tracts and subject is None and len(subjects) > 1:
        raise InputError(
            "--tracts", "it is not named like any measured subject", "Say whose tracts they are with --subject."
        )
    result.title = f"Measures of {result.subject}"
    result.tables["measures"] = result.folder.table(
        result.label(f"{result.subject} measures"), run.file("measures.csv"), result.subject
    )
    result.values = _columns_of(result.tables["measures"])
    wanted = result.values["Num_Fibers"].__contains__
    if callable(tracts):
        result.draw(tracts(wanted), "the scene", max_lines)
        return
    paths = [tracts] if tracts else [path for path in map(Path, job["inputs"]) if path.exists()]
    found = find_subjects(paths, lambda _: None, job["level"], job["subject_per_file"])
    if files := next((entry for entry in found if entry.name == result.subject or (tracts and len(found) == 1)), None):
        result.draw(result.read(files, wanted, job["split_by"]), paths[0], max_lines)
    else:
        result.note(
            "The measured tract files are no longer where they were, so only the table is shown. Name them with "
            "--tracts."
        )


def _open_applied(result: TractResult, run: Run, max_lines: int) -> None:
    table, result.k = read_result(run.file("parcels.csv")), run.summary["parcels"]
    parcels = dict(zip(table.text("cluster"), map(int, table.values("parcel")), strict=True))
    result.title, result.subject = f"{run.summary['title']} on {run.summary['subject']}", run.summary["subject"]
    result.parcel_set = ParcelSet(result.title, result.k, {result.k: parcels}, categories=run.summary["categories"])
    result.add_tables(_TABLES["apply"])
    result.values = cluster_values(run.file("parcels.csv"))
    for column, values in _columns_of(result.tables["measures"]).items():
        result.values[column] = {
            cluster: values.get(f"parcel_{parcel}", math.nan) for cluster, parcel in parcels.items()
        }

    def bundles() -> Iterator[tuple[str, Streamlines]]:
        for parcel in sorted(set(parcels.values())):
            lines = read_tracts(run.file(f"parcels/parcel_{parcel}.vtp"), result.note)
            rows = lines.line_data.get("ParcelRow", np.zeros(0, int))
            yield from ((plain_text(table.loaded[row][1][0]), lines.select(rows == row)) for row in np.unique(rows))

    result.draw(bundles(), run.path, max_lines)


def _open_parcels(result: TractResult, source: str | Path, tracts: TractSource | None, max_lines: int) -> None:
    parcel_set = result.parcel_set = read_parcel_set(source)
    result.title, result.k, result.values = parcel_set.title, parcel_set.k, parcel_set.values
    result.add_tables(_TABLES["parcellate"])

    def wanted(name: str) -> bool:
        return of_cluster(parcel_set.parcels, name) is not None

    if callable(tracts):
        result.draw(tracts(wanted), "the scene", max_lines)
    elif tracts:
        result.draw(result.read(find_one_subject(tracts, result.note), wanted), tracts, max_lines)


def open_result(
    scene: Any,
    source: str | Path,
    *,
    tracts: TractSource | None = None,
    subject: str | None = None,
    max_lines: int = 20_000,
    listener: Listener | None = None,
) -> Result:
    """Add a finished run, or deepmsp-4 or deepmsp-8, to `scene`. If that fails the scene is left as it was.

    `tracts` is one subject's folder or file, or a function that yields the wanted clusters.
    """
    run = None if source in PUBLISHED_PARCELS else open_run(source, "measure", *_TABLES)
    title = f"{run.command} {run.path.name}" if run else str(source)
    result = (Result if run and run.command in ("train", "predict") else TractResult)(scene, title, run, listener)
    try:
        if not isinstance(result, TractResult):
            result.add_tables(_TABLES[title.split()[0]])
        elif run and run.command == "measure":
            _open_measures(result, run, subject, tracts, max_lines)
        elif run and run.command == "apply":
            _open_applied(result, run, max_lines)
        else:
            _open_parcels(result, source, tracts, max_lines)
    except BaseException:
        result.remove()
        raise
    return result
