"""Names of label values, from lut, tsv, csv, Slicer ctbl and FreeSurfer tables."""

from __future__ import annotations

import csv
from collections.abc import Mapping
from pathlib import Path

from tractlens.io.text import open_text
from tractlens.jobs.errors import InputError
from tractlens.jobs.events import Note


def _is_number(text: str) -> bool:
    return text.replace(".", "", 1).isdigit()


def _cells(line: str) -> list[str]:
    mark = next((mark for mark in "\t;," if mark in line and " " not in line.split(mark)[0].strip()), None)
    return [cell.strip() for cell in next(csv.reader([line], delimiter=mark))] if mark else line.split()


def read_label_names(path: Path, note: Note) -> dict[int, str]:
    """A row is a label value and a name, with or without colour numbers before or after the name."""
    names: dict[int, str] = {}
    value_at, name_at = 0, None
    with open_text(path, note) as stream:
        for number, line in enumerate(stream, 1):
            cells = _cells(line.strip()) if line.strip() and not line.lstrip().startswith("#") else []
            keys = [cell.casefold() for cell in cells]
            if not names and "name" in keys and not any(map(_is_number, cells)):
                name_at = keys.index("name")
                value_at = next((i for i, key in enumerate(keys) if key in ("index", "id", "labelvalue", "value")), 0)
            if len(cells) <= max(value_at, name_at or 1) or not cells[value_at].isdigit():
                continue
            words = [word for cell in cells[1:] for word in cell.split()]
            text = [index for index, word in enumerate(words) if not _is_number(word) and word[0] != "#"]
            if name_at is None and not text:
                continue
            name = cells[name_at] if name_at is not None else " ".join(words[text[0] : text[-1] + 1]).strip('"')
            if names.setdefault(int(cells[value_at]), name) != name:
                raise InputError(path, f"line {number} gives label {cells[value_at]} a second name", "Keep one.")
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
