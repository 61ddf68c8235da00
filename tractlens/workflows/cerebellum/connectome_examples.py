"""A few thinned streamlines of each connection, for display. They wait on disk, so they cost the job no memory."""

from __future__ import annotations

from array import array
from pathlib import Path
from typing import IO

import numpy as np

from tractlens.core.streamlines import Batch, Streamlines
from tractlens.io.tck import TckWriter

_MOST, _POINTS, _AT_ONCE = 30, 24, 2000
_LINE_BYTES = _POINTS * 3 * 4


class Examples:
    """size: nodes along the matrix, with node 0 for no region. spool: an empty file to read and write."""

    def __init__(self, size: int, spool: IO[bytes]) -> None:
        self._spool, self._cells = spool, array("q")
        self._room = np.full(size**2, max(2, min(_MOST, 100_000 // size**2)), np.int8)
        self._room[:size] = 0

    def add(self, batch: Batch, cell: np.ndarray) -> None:
        """cell: (L,) each line's place in the flat matrix. The first to reach a cell are kept."""
        wanted = np.flatnonzero(self._room[cell] > 0)
        wanted = wanted[np.argsort(cell[wanted], kind="stable")]
        wanted = wanted[np.arange(len(wanted)) - np.searchsorted(cell[wanted], cell[wanted]) < self._room[cell[wanted]]]
        if len(wanted):
            np.subtract.at(self._room, cell[wanted], 1)
            self._cells.extend(cell[wanted].tolist())
            self._spool.write(batch.picked(_POINTS, wanted).astype(np.float32).tobytes())

    def _line(self, index: int) -> bytes:
        self._spool.seek(index * _LINE_BYTES)
        return self._spool.read(_LINE_BYTES)

    def write(self, path: Path) -> int:
        """Write a tck file in the order of the cells, which is that of edges.csv. Returns the most that one has."""
        cells = np.array(self._cells, np.int64)
        order = np.argsort(cells, kind="stable")
        with path.open("wb") as stream:
            writer = TckWriter(stream)
            for start in range(0, len(order), _AT_ONCE):
                part = order[start : start + _AT_ONCE].tolist()
                points = np.frombuffer(b"".join(map(self._line, part)), np.float32).reshape(-1, 3)
                writer.add(Streamlines(points, np.arange(len(part) + 1) * _POINTS))
            writer.finish()
        return int(np.unique(cells, return_counts=True)[1].max(initial=0))
