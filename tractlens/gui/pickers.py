"""Fill a form's pickers from the tables and runs that are chosen in it, without holding up the window."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import qt

from tractlens.gui import shell
from tractlens.gui.form import Form
from tractlens.gui.widgets import on
from tractlens.io.scores import Scores
from tractlens.io.subjects import match_subjects
from tractlens.io.tables import Table, plain_text
from tractlens.jobs.errors import TractLensError, listing
from tractlens.jobs.files import stamp
from tractlens.jobs.run import open_run
from tractlens.scene.export import export, is_node

Reading = Iterator[str]  # yields what to say so far


def _version_of(value: Any) -> Any:
    """Something that changes when the node or the file that a field holds does."""
    if isinstance(value, list):
        return [_version_of(item) for item in value]
    return value.GetMTime() if is_node(value) else value and stamp(Path(value))


class Pickers:
    """Runs `read` in slices of the event loop whenever one of the `sources` fields has changed."""

    def __init__(self, names: tuple[str, ...], sources: tuple[str, ...], read: Callable[[Form], Reading]) -> None:
        self.names, self._sources, self._read = names, sources, read
        self.remark, self.failed = "", False
        self._seen: Any = None
        self._reading: Reading | None = None
        self._updated: Callable[[], None] = lambda: None
        self._timer = qt.QTimer()
        self._timer.setSingleShot(True)
        on(self._timer.timeout, self._advance)

    @property
    def busy(self) -> bool:
        return self._reading is not None

    def follow(self, form: Form, updated: Callable[[], None]) -> None:
        values = [form.fields[name].get() for name in self._sources]
        state = [(value, _version_of(value)) for value in values]
        if state != self._seen:
            self._seen, self._reading, self._updated = state, self._read(form), updated
            self.remark, self.failed = "", False
            self._timer.start(150)

    def _advance(self) -> None:
        until = time.monotonic() + 0.05
        try:
            for self.remark in self._reading or ():  # noqa: B020
                if time.monotonic() > until:
                    self._timer.start(0)
                    break
            else:
                self._reading = None
        except TractLensError as error:
            self.remark, self.failed, self._reading = str(error), True, None
        self._updated()

    def stop(self) -> None:
        self._timer.stop()


def _table_path(form: Form, name: str) -> Path | None:
    value = form.fields[name].get()
    path = export([value], shell.home() / "inputs", "", lambda _: None) if is_node(value) else Path(value)
    return path if path.is_file() else None


def _offer_columns(form: Form, name: str, pickers: tuple[str, ...]) -> Scores | None:
    path, values = _table_path(form, name), form.get()
    scores = Scores(path, lambda _: None, values.get("id_column"), values.get("decimal", "auto")) if path else None
    columns = (
        [column for at, column in enumerate(scores.table.columns) if column and at != scores.id_at] if scores else []
    )
    for picker in pickers:
        form.fields[picker].offer(columns)
    return scores


def _groups_of(scores: Scores, targets: list[str]) -> list[str]:
    """The values of those targets that have two."""
    groups: list[str] = []
    for target in targets:
        if scores.table.find(target) is not None:
            values = sorted(set(scores.text(target)) - {""})
            if len(values) == 2:
                groups += values
    return groups


def score_columns() -> Pickers:
    """For train and compare: the scores' columns, the targets' groups, and how many subjects the two tables share."""
    names = ("target", "group", "confound")
    subjects_of: dict[Any, set[str]] = {}  # of the last table of features, which ticking a target must not read again

    def read(form: Form) -> Reading:
        scores, path = _offer_columns(form, "scores", names), _table_path(form, "features")
        form.fields["positive"].offer(_groups_of(scores, form.get().get("target", [])) if scores else [])
        if not scores or not path:
            return
        id_column = form.get().get("id_column")
        key = (path, stamp(path), id_column)
        if key not in subjects_of:
            table = Table(path, lambda _: None, "point", id_column)
            column = table.id_index(id_column)
            found = set()
            for _, cells in table.rows():
                found.add(plain_text(cells[column]))
                yield f"Matching subjects: {len(found):,} read…"
            subjects_of.clear()
            subjects_of[key] = found
        match = match_subjects(sorted(subjects_of[key] - {""}), scores.subjects)
        lone = ((match.only_first, "features"), (match.only_second, "scores"))
        text = " ".join(
            [
                f"{len(match.pairs):,} subjects matched.",
                *(f"Only in the {where}: {listing(ids, 3)}." for ids, where in lone if ids),
            ]
        )
        if not match.pairs:
            raise TractLensError(text)
        yield text

    return Pickers((*names, "positive"), ("features", "scores", "target", "id_column", "decimal"), read)


def participant_columns() -> Pickers:
    """For diktiometry: the participants' columns, and the values of the target."""
    names = ("target", "group", "covariate")

    def read(form: Form) -> Reading:
        if scores := _offer_columns(form, "participants", names):
            target = form.get().get("target")
            levels = sorted(set(scores.table.text(target)) - {""}) if target else []
            form.fields["positive"].offer(levels if len(levels) == 2 else [])
            yield f"{len(scores.subjects):,} subjects in {len(scores.table.loaded):,} rows."

    return Pickers((*names, "positive"), ("participants", "target", "id_column", "decimal"), read)


def trained_targets() -> Pickers:
    """For parcellate: the targets and models of the trained run."""

    def read(form: Form) -> Reading:
        if path := form.fields["run"].get():
            summary = open_run(path, "train").summary
            form.fields["category"].offer(summary["targets"])
            form.fields["model"].offer([variant["name"] for variant in summary["variants"]])
            yield f"Trained on {summary['subjects']:,} subjects. Without categories, each target is its own."

    return Pickers(("model",), ("run",), read)
