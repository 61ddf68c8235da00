"""NRRD files whose header matters: tensors, diffusion-weighted series and Slicer's segmentations."""

from __future__ import annotations

import bz2
import gzip
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tractlens.core.volumes import Volume
from tractlens.io.limits import MAX_EXPANSION, check_claim, refusing_damage
from tractlens.io.volumes import check_geometry
from tractlens.jobs.errors import InputError
from tractlens.jobs.events import Note
from tractlens.jobs.files import require_file

NRRD_ENDINGS = (".nrrd", ".nhdr")
_SPACES = {"right-anterior-superior": "RAS", "left-anterior-superior": "LAS", "left-posterior-superior": "LPS"}


@dataclass(frozen=True)
class Nrrd:
    """volume: with its one axis that is not space, if any, last. frame: (3, 3) from the axes in which vectors and
    tensors are written to RAS."""

    volume: Volume
    frame: np.ndarray
    header: dict[str, Any]


def _check_size(path: Path, header: dict[str, Any]) -> None:
    """pynrrd unpacks whatever is there before it compares that with the header, so unpack once here, and count."""
    name, most = header.get("data file", header.get("datafile")), 8 * math.prod(map(int, header["sizes"]))
    source = path.parent / name if name else path
    check_claim(path, most / 8, MAX_EXPANSION * source.stat().st_size / path.stat().st_size)
    if header["encoding"] in ("gzip", "gz", "bzip2", "bz2"):
        with source.open("rb") as stream:
            while not name and stream.readline().strip():
                pass
            with (gzip.open if header["encoding"].startswith("g") else bz2.open)(stream) as unpacked:
                while block := unpacked.read(2**22):
                    if (most := most - len(block)) < -(2**16):
                        raise ValueError("it unpacks to more than its header says")


def read_nrrd(path: Path, note: Note) -> Nrrd:
    import nrrd

    require_file(path)
    with refusing_damage(path):
        header = nrrd.read_header(str(path))
        _check_size(path, header)
        data, header = nrrd.read(str(path))
        space = _SPACES.get(name := header.get("space", "").lower(), name.upper())
        if space not in _SPACES.values() or "space directions" not in header:
            raise InputError(path, "its header does not say where left, front and top are", "Save it from Slicer.")
        to_ras = np.diag([1.0 if letter in "RAS" else -1.0 for letter in space])
        directions = [np.full(3, np.nan) if row is None else np.array(row, float) for row in header["space directions"]]
        spatial = [axis for axis, row in enumerate(directions) if np.isfinite(row).all()]
        affine = np.eye(4)
        affine[:3] = to_ras @ np.column_stack(
            [*(directions[axis] for axis in spatial), header.get("space origin", [0] * 3)]
        )
        frame = to_ras @ np.array(header.get("measurement frame", np.eye(3)), float).T
        if not abs(np.linalg.det(frame)) > 1e-6:
            raise ValueError("its measurement frame is flat")
        volume = Volume(np.moveaxis(data, spatial, (0, 1, 2)), affine)
    return Nrrd(check_geometry(volume, path, note), frame / np.linalg.norm(frame, axis=0), header)
