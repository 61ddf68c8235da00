"""A job's dataclass as a form."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import qt

from tractlens.gui.fields import Categories, Changed, Checklist, Choice, Codes, Field, Switch, Text
from tractlens.gui.logic import with_files
from tractlens.gui.path_fields import NamedPaths, PathField, SeveralPaths, TractsField
from tractlens.gui.widgets import Section, box, form_box
from tractlens.jobs.base import Job
from tractlens.jobs.errors import InputError
from tractlens.jobs.options import Option
from tractlens.jobs.saliency_parcels import PUBLISHED_PARCELS

_NODE = Path("node in the scene")
_WAITS_FOR = {
    "positive": "Tick a target with two values first.",
    "categorical": "Tick a target or a confound first.",
    "continuous": "Tick a target or a confound first.",
}


def _field(entry: Option, changed: Changed, picked: bool) -> Field:
    if entry.item is bool:
        return Switch(changed)
    if entry.named:
        return NamedPaths(changed, entry.picks, entry.title) if entry.picks else Categories(changed)
    if entry.picks == "tracts":
        return TractsField(changed, entry.title)
    if entry.picks and entry.many:
        return SeveralPaths(changed, entry.picks, entry.title)
    if entry.name == "missing":
        return Codes(changed)
    if entry.picks:
        names = PUBLISHED_PARCELS if entry.item is str else ()
        return PathField(changed, entry.picks, entry.title, names, "Empty: a new one" * (entry.name == "out"))
    default = None if entry.required else entry.default
    if (entry.choices or picked) and entry.many:
        hint = _WAITS_FOR.get(entry.name, "Choose a table first.")
        return Checklist(changed, entry.choices, default or (), hint if picked else "")
    if entry.choices or picked:
        return Choice(changed, entry.choices, default)
    hint = (
        (", ".join(map(str, default or ())) or "Separate with commas")
        if entry.many
        else ""
        if default is None
        else str(default)
    )
    return Text(changed, hint or "Default" * (entry.item is not str), entry.unit, entry.many)


def _tip(entry: Option) -> str:
    limits = (
        f" From {entry.minimum:g} to {entry.maximum:g}."
        if entry.minimum is not None and entry.maximum is not None
        else ""
    )
    return "<p>" + f"{entry.help}{limits}".replace("&", "&amp;").replace("<", "&lt;") + "</p>"


class Form:
    """`pickers` names the options that are chosen from a list which is filled later, such as a table's columns."""

    def __init__(self, job_type: type[Job], changed: Changed, pickers: Sequence[str] = ()) -> None:
        self.job_type, self.fields = job_type, dict[str, Field]()
        main, advanced = form_box(), form_box()
        for entry in sorted(job_type.options(), key=lambda entry: entry.name == "out"):
            field = self.fields[entry.name] = _field(entry, changed, entry.name in pickers)
            title = qt.QLabel(entry.title)
            for part in (title, field.widget):
                part.setToolTip(_tip(entry))
            (advanced if entry.advanced else main).layout().addRow(title, field.widget)
        self.advanced = Section("Advanced", advanced, strong=False)
        self.widget = box(main, self.advanced.widget)

    def get(self) -> dict[str, Any]:
        """The settings that are filled in."""
        return {name: value for name, field in self.fields.items() if (value := field.get())}

    def set(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            if name in self.fields:
                self.fields[name].set(value)

    def in_words(self, text: str) -> str:
        """A job's message, with the form's labels in place of flags."""
        for entry in self.job_type.options():
            text = re.sub(rf"(?<![\w/\\-]){re.escape(entry.flag)}(?![\w-])", f"“{entry.title}”", text)
        return text

    def problem(self) -> str:
        """Why the job cannot start, or ""."""
        values = with_files(self.get(), lambda _: _NODE)
        entries = {entry.name: entry for entry in self.job_type.options()}
        if missing := [
            entry.title for name, entry in entries.items() if entry.required and name not in (*values, "out")
        ]:
            return f"Still needed: {', '.join(missing)}."
        try:
            job = self.job_type(**{"out": _NODE, **values})
        except InputError as error:
            return self.in_words(str(error))
        return next(
            (f"{path} does not exist." for path in job.paths() if path.name != _NODE.name and not path.exists()), ""
        )
