"""The pickers of train and compare: the columns, the patients, and what each chosen column will be taken for."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Any

from tractlens.core.column_names import names_controls
from tractlens.core.descriptions import CATEGORY
from tractlens.gui.form import Form
from tractlens.gui.pickers import Pickers, Reading, offer_columns, table_paths
from tractlens.io.columns import Columns, same_value
from tractlens.io.scores import Scores
from tractlens.io.subjects import match_subjects
from tractlens.io.tables import Table, plain_text
from tractlens.jobs.errors import TractLensError, listing
from tractlens.jobs.files import stamp

_OF_ANY_COLUMN = ("target", "group", "confound", "harmonize")
_OF_CHOSEN_COLUMNS = ("categorical", "continuous")
_NAMES = (*_OF_ANY_COLUMN, *_OF_CHOSEN_COLUMNS, "positive")


def _matched(subjects: Sequence[str], scores: Scores) -> str:
    match = match_subjects(subjects, scores.subjects)
    sentences = [f"{len(match.pairs):,} subjects matched."]
    for lone, where in ((match.only_first, "features"), (match.only_second, "scores")):
        if lone:
            sentences.append(f"Only in the {where}: {listing(lone, 3)}.")
    if not match.pairs:
        raise TractLensError(" ".join(sentences))
    return " ".join(sentences)


class _StudyReader:
    def __init__(self) -> None:
        self._subjects: dict[Any, list[str]] = {}  # of the last table of features, which a tick must not read again
        self._offered: dict[str, list[str]] = {}

    def _read_subjects(self, path: Path, id_column: str | None) -> Generator[str, None, list[str]]:
        key = (path, stamp(path), id_column)
        if key not in self._subjects:
            table = Table(path, lambda _: None, "point", id_column)
            column = table.id_index(id_column)
            found = set()
            for _, cells in table.rows():
                found.add(plain_text(cells[column]))
                yield f"Matching subjects: {len(found):,} read…"
            self._subjects = {key: sorted(found - {""})}
        return self._subjects[key]

    def _offer(self, form: Form, picker: str, names: list[str]) -> None:
        """A tick goes when its name leaves the offer, as the class of a target that is no longer chosen does."""
        field = form.fields[picker]
        gone = set(self._offered.get(picker, ())) - set(names)
        self._offered[picker] = names
        if gone.intersection(field.get()):
            field.set([name for name in field.get() if name not in gone])
        field.offer(names)

    def _offer_classes(self, form: Form, scores: Scores, columns: Columns) -> None:
        """Offer the classes of each target that has two. Where one is named like controls, tick the other, once."""
        offered: list[str] = []
        field = form.fields["positive"]
        for target in form.fields["target"].get():
            if columns.kind(target, "target")[0] != CATEGORY:
                continue
            classes = sorted(set(scores.categories(target)) - {""})
            if len(classes) != 2:
                continue
            offered += classes
            is_new = not set(classes) <= set(self._offered.get("positive", ()))
            is_open = not any(same_value(name, ticked) for name in classes for ticked in field.get())
            patients = [name for name in classes if not names_controls(name)]
            if is_new and is_open and len(patients) == 1:
                field.set([*field.get(), *patients])
        self._offer(form, "positive", offered)

    def read(self, form: Form) -> Reading:
        notes: list[str] = []
        scores = offer_columns(form, "scores", _OF_ANY_COLUMN, notes.append)
        for picker in _OF_CHOSEN_COLUMNS:
            self._offer(form, picker, [*form.fields["target"].get(), *form.fields["confound"].get()])
        if scores is None:
            return
        sentences = []
        for path in table_paths(form, "features"):
            subjects = yield from self._read_subjects(path, form.get().get("id_column"))
            sentences.append(_matched(subjects, scores))
            scores.join(subjects, path)
        values = form.get()
        columns = Columns(scores, categorical=values.get("categorical", ()), continuous=values.get("continuous", ()))
        self._offer_classes(form, scores, columns)
        notes.clear()  # those on the subjects, of which `_matched` has spoken
        for target in values.get("target", ()):
            columns.targets(target, form.fields["positive"].get())
        columns.confounds(values.get("confound", ()), harmonize=values.get("harmonize"))
        sentences += [description.sentence() for description in columns.described.values()]
        yield "\n".join([*sentences, *dict.fromkeys(notes)])


def score_columns() -> Pickers:
    sources = ("features", "scores", *_NAMES, "missing", "id_column", "decimal")
    return Pickers(_NAMES, sources, _StudyReader().read)
