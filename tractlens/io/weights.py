"""A weight for each streamline, as tcksift2 writes them, read a piece at a time."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tractlens.io.text import open_text
from tractlens.jobs.errors import InputError
from tractlens.jobs.events import Note

_REMEDY = "Give the weights that were made for this very tractogram."


def _pieces(path: Path, note: Note) -> Iterator[np.ndarray]:
    with open_text(path, note) as stream:
        rest = ""
        while block := stream.read(2**20) or "\n" * bool(rest):
            text = re.sub(r"#[^\r\n]*[\r\n]", " ", rest + block)
            text, hash_mark, comment = text.partition("#")
            words = text.replace(",", " ").split()
            rest = hash_mark + comment or (words.pop() if words and text[-1] not in " \t\r\n," else "")
            try:
                values = np.array(words, np.float64)
            except ValueError as error:
                raise InputError(path, f"it is not a list of numbers ({error})", _REMEDY) from None
            if not (np.isfinite(values) & (values >= 0)).all():
                raise InputError(path, "a weight is negative or missing", _REMEDY)
            yield values


class Weights:
    def __init__(self, path: Path, note: Note) -> None:
        self._path, self._pieces, self._held, self._taken = path, _pieces(path, note), np.zeros(0), 0

    def take(self, count: int) -> np.ndarray:
        while len(self._held) < count:
            if (piece := next(self._pieces, None)) is None:
                raise InputError(
                    self._path,
                    f"it has {self._taken + len(self._held):,} weights, fewer than there are streamlines",
                    _REMEDY,
                )
            self._held = np.append(self._held, piece)
        taken, self._held, self._taken = self._held[:count], self._held[count:], self._taken + count
        return taken

    def finish(self) -> None:
        if left := len(self._held) + sum(map(len, self._pieces)):
            raise InputError(
                self._path, f"it has {self._taken + left:,} weights for {self._taken:,} streamlines", _REMEDY
            )
