"""Names of label values, from lut, tsv, csv, Slicer ctbl and FreeSurfer tables."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from tractlens.io.tables import Table, name_key
from tractlens.io.text import open_text
from tractlens.jobs.errors import InputError
from tractlens.jobs.events import Note


def _is_number(text: str) -> bool:
    return text.replace(".", "", 1).isdigit()


def _headed(path: Path, note: Note) -> Iterator[tuple[str, str]]:
    """(value, name) of a table with a column of names."""
    table = Table(path, note, id_column="name")
    keys = [name_key(column) for column in table.columns]
    value = next((keys.index(key) for key in ("index", "id", "labelvalue", "value", "label") if key in keys), 0)
    return zip(table.text(value), table.text("name"), strict=True)


def _bare(lines: list[str]) -> Iterator[tuple[str, str]]:
    """(value, name) of lines that hold a value and a name, with or without colour numbers before or after the name."""
    for line in lines:
        value, *words = re.sub(r'[;,"]', " ", line).split() or [""]
        if text := [index for index, word in enumerate(words) if not _is_number(word) and word[0] != "#"]:
            after = [word for word in words[text[-1] + 1 :] if word[0] != "#"]
            own = len(after) if len(after) < 3 else max(len(after) - 4, 0)  # as in Crus 1; a colour has three or four
            yield value, " ".join(words[text[0] : text[-1] + 1] + after[:own])


def read_label_names(path: Path, note: Note) -> dict[int, str]:
    with open_text(path, note) as stream:
        lines = [line.strip() for line in stream if line.strip() and not line.lstrip().startswith("#")]
    headed = any(re.search(r"(?i)(^|[\s;,\"|])name($|[\s;,\"|])", line) and not line[0].isdigit() for line in lines[:5])
    names: dict[int, str] = {}
    for value, name in _headed(path, note) if headed else _bare(lines):
        found = re.fullmatch(r"([0-9]{1,9})([.,]0+)?", value)
        if found and name and names.setdefault(int(found[1]), name) != name:
            raise InputError(path, f"label {value} has two names", "Keep one.")
    if not names:
        raise InputError(path, "no line has a label value and a name", "Give a lut, tsv, ctbl or FreeSurfer table.")
    return names


def color_table_text(entries: Mapping[int, tuple[str, tuple[float, float, float]]]) -> str:
    """A Slicer .ctbl file from {label: (name, RGB in 0..1)}."""
    rows = [
        f"{value} {'_'.join(name.split())} {' '.join(str(round(255 * part)) for part in color)} 255\n"
        for value, (name, color) in entries.items()
    ]
    return "# Color table file\n0 Background 0 0 0 0\n" + "".join(rows)
