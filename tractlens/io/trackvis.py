"""TrackVis .trk files, through nibabel."""

from __future__ import annotations

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from nibabel.streamlines import TrkFile

from tractlens.core.streamlines import Streamlines, offsets_of
from tractlens.io.limits import blocks, is_gzip
from tractlens.jobs.events import Note


def _flat(array: np.ndarray) -> np.ndarray:
    return array[:, 0] if array.shape[1:] == (1,) else array


def from_sequences(lines: Any, per_point: Any, per_line: Any) -> Streamlines:
    """Convert nibabel's ArraySequence of RAS mm lines, with its data."""
    if not len(lines):
        return Streamlines.from_lines([])
    return Streamlines(
        lines.get_data().astype(np.promote_types(lines[0].dtype, np.float32), copy=False),
        offsets_of([len(line) for line in lines]),
        {name: _flat(values.get_data()) for name, values in per_point.items()},
        {name: _flat(np.array(values)) for name, values in per_line.items()},
    )


def _load(source: Any, note: Note) -> Any:
    with warnings.catch_warnings(record=True) as assumptions:
        warnings.simplefilter("always")
        loaded = TrkFile.load(source)
    for assumption in assumptions:
        if assumption.category.__module__.startswith("nibabel"):
            note(f"the header is incomplete, and nibabel's assumption was used: {assumption.message}")
    return loaded


def _count_trk_lines(content: bytes) -> int:
    """Walk a trk file's records: nibabel allocates what a damaged count asks for, and accepts a file cut short."""
    order = "little" if int.from_bytes(content[996:1000], "little") == 1000 else "big"

    def number(start: int, size: int) -> int:
        return int.from_bytes(content[start : start + size], order)  # type: ignore[arg-type]

    if not content.startswith(b"TRACK") or number(996, 4) != 1000:
        raise ValueError("it has no TrackVis header")
    per_point, per_line, position, lines = 4 * (3 + number(36, 2)), 4 * (1 + number(238, 2)), 1000, 0
    while position < len(content):
        position += per_line + per_point * number(position, 4)
        lines += 1
    if position != len(content) or number(988, 4) not in (0, lines):
        raise ValueError("it does not hold the streamlines that its header promises")
    return lines


def read_trk(path: Path, note: Note) -> Streamlines:
    content = b"".join(blocks(path)) if is_gzip(path) else path.read_bytes()
    if not _count_trk_lines(content):
        return Streamlines.from_lines([])
    tractogram = _load(io.BytesIO(content), note).tractogram
    return from_sequences(tractogram.streamlines, tractogram.data_per_point, tractogram.data_per_streamline)
