"""NRRD files whose header matters: tensors, diffusion-weighted series and Slicer's segmentations."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tractlens.io.limits import MAX_EXPANSION, check_claim, refusing_damage
from tractlens.io.volumes import Volume, check_geometry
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


def read_nrrd(path: Path, note: Note) -> Nrrd:
    import nrrd

    require_file(path)
    with refusing_damage(path):
        header = nrrd.read_header(str(path))
        detached = "data file" in header or "datafile" in header
        check_claim(path, math.prod(map(int, header["sizes"])), math.inf if detached else MAX_EXPANSION)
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
