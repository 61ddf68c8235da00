"""Paths that stand for many files: `*` is any part of a name, `**` any folders, and `{subject}` a part that is kept."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from tractlens.jobs.errors import InputError

FIELDS = ("subject", "session", "cluster", "measure")
_WILDCARD = re.compile(rf"(\*\*/|\*|\{{(?:{'|'.join(FIELDS)})\}})")
_WITHIN_A_NAME = "[^/]"


class Found(NamedTuple):
    """A path, and what stands in it for each of the pattern's fields."""

    path: Path
    fields: dict[str, str]


def is_pattern(path: Path) -> bool:
    """A path that exists is itself, whatever characters it has."""
    return bool(_WILDCARD.search(path.as_posix())) and not os.path.lexists(path)


def fields_of(pattern: Path) -> set[str]:
    return {field for field in FIELDS if f"{{{field}}}" in str(pattern)}


def filled(pattern: Path, fields: Mapping[str, str]) -> Path:
    """The pattern with these fields written out."""
    return Path(_WILDCARD.sub(lambda found: fields.get(found[0].strip("{}"), found[0]), pattern.as_posix()))


def fixed_folder(pattern: Path) -> Path:
    """The deepest folder that all matches share."""
    return next(folder for folder in pattern.parents if not _WILDCARD.search(folder.as_posix() + "/"))


def _expression(pieces: list[str]) -> re.Pattern[str]:
    """A field that stands twice must have the same text in both places."""
    seen = set()
    parts = []
    for piece in pieces:
        if not _WILDCARD.fullmatch(piece):
            parts.append(re.escape(piece))
        elif piece == "**/":
            parts.append("(?:.*/)?")
        elif piece == "*":
            parts.append(f"{_WITHIN_A_NAME}*")
        elif piece in seen:
            parts.append(f"(?P={piece.strip('{}')})")
        else:
            parts.append(f"(?P<{piece.strip('{}')}>{_WITHIN_A_NAME}+?)")
            seen.add(piece)
    return re.compile("".join(parts))


def _as_glob(piece: str) -> str:
    if not _WILDCARD.fullmatch(piece):
        return glob.escape(piece)
    return piece if piece.startswith("*") else "?*"


def matches(pattern: Path) -> list[Found]:
    """The files and folders that fit, sorted. Hidden ones are passed over."""
    pieces = _WILDCARD.split(pattern.as_posix())
    expression = _expression(pieces)
    found = []
    for name in sorted(glob.iglob("".join(map(_as_glob, pieces)), recursive=True)):  # noqa: PTH207
        if fit := expression.fullmatch(Path(name).as_posix()):
            found.append(Found(Path(name), fit.groupdict()))
    return found


def require_matches(pattern: Path) -> list[Found]:
    if found := matches(pattern):
        return found
    raise InputError(
        pattern,
        "no file fits this pattern",
        "Check it against one real path. * and {subject} stand for part of one name, and ** for any folders.",
    )
