"""TRX files, through trx-python."""

from __future__ import annotations

import shutil
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from trx import trx_file_memmap

from tractlens.core.streamlines import Streamlines
from tractlens.io.limits import check_zip
from tractlens.io.trackvis import from_sequences
from tractlens.jobs.events import Note


def read_trx_groups(path: Path) -> tuple[Streamlines, dict[str, np.ndarray]]:
    """A TRX archive's streamlines, and the indices of each group's. Groups may overlap."""
    check_zip(path)
    with zipfile.ZipFile(path) as archive:
        if member := archive.testzip():
            raise ValueError(f"its part {member} fails its checksum")
    with tempfile.TemporaryDirectory() as scratch:
        # trx-python maps the file for writing, which fails on read-only data and could alter the user's copy.
        trx = trx_file_memmap.load(str(shutil.copyfile(path, Path(scratch) / "copy.trx")))
        try:
            if len(trx.streamlines) and int(trx.streamlines._lengths.sum()) != trx.header["NB_VERTICES"]:
                raise ValueError("its lines do not add up")
            streamlines = from_sequences(trx.streamlines, trx.data_per_vertex, trx.data_per_streamline)
            groups = {name: np.array(members, np.int64).ravel() for name, members in sorted(trx.groups.items())}
        finally:
            trx.close()
    return streamlines, groups


def read_trx(path: Path, note: Note) -> Streamlines:
    """Read a TRX archive. Groups that share no streamline become the line array `group`."""
    streamlines, groups = read_trx_groups(path)
    if not groups:
        return streamlines
    group = np.full(len(streamlines), np.nan)
    for index, members in enumerate(groups.values()):
        if not np.isnan(group[members]).all():
            note("its groups overlap, so they cannot be used with --split-by")
            return streamlines
        group[members] = index
    return replace(streamlines, line_data={**streamlines.line_data, "group": group}, names={"group": list(groups)})
