"""A table with a row for each scan: whose it is, where its files are, and which side is affected."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from tractlens.io.scores import Scores
from tractlens.jobs.errors import InputError

_SIDES = {"left": "left", "l": "left", "right": "right", "r": "right"}
_NO_SIDE = ("", "both", "bilateral", "none", "symmetric", "-")


@dataclass(frozen=True)
class Scan:
    subject: str
    tensor: Path
    side: str | None = None
    t1: Path | None = None
    transforms: tuple[Path, ...] = ()

    @property
    def files(self) -> list[Path]:
        return [path for path in (self.tensor, self.t1, *self.transforms) if path]


def _path(table: Path, cell: str) -> Path:
    """A path from the table's folder. One that was typed on Windows is found on other systems too."""
    path = table.parent / Path(cell.strip()).expanduser()
    return path if path.exists() else table.parent / Path(cell.strip().replace("\\", "/")).expanduser()


def read_scans(scores: Scores) -> list[Scan]:
    """One for each of `scores.subjects`, which must have been read with `per="tensor"`."""
    table, scans = scores.path, []
    optional = (
        scores.text(name) if scores.table.find(name) is not None else [""] * len(scores.subjects)
        for name in ("side", "t1", "transform")
    )
    for subject, tensor, side, t1, transforms in zip(scores.ids, scores.text("tensor"), *optional, strict=True):
        if not tensor:
            raise InputError(table, f"{subject} has no tensor file", "Give its path, or remove the row.")
        if side.casefold() not in (*_SIDES, *_NO_SIDE):
            raise InputError(table, f"the side of {subject} is '{side}'", "Write left or right, or leave it empty.")
        chain = tuple(_path(table, part) for part in transforms.split(";") if part.strip())
        scans.append(
            Scan(subject, _path(table, tensor), _SIDES.get(side.casefold()), _path(table, t1) if t1 else None, chain)
        )
    return scans
