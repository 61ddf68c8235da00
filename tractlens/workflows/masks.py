"""Bring masks and label maps onto another image's grid, or refuse them if they lie elsewhere."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from tractlens.io.volumes import Volume, read_scalar_volume, transform
from tractlens.jobs.errors import InputError
from tractlens.jobs.events import Note
from tractlens.tensors.grids import grid_points, sample


def elsewhere(path: Path, what: object) -> InputError:
    return InputError(
        path,
        f"it barely overlaps {what}, so the two are probably in different spaces",
        "Register one to the other first.",
    )


def check_overlap(volume: Volume, path: Path, region: Volume, what: object) -> None:
    """Refuse unless a tenth of the non-zero voxels of `volume`, or of `region`, lie in the other's."""
    shares = []
    for first, second in ((volume, region), (region, volume)):
        index = np.argwhere(first.data)
        points = transform(first.affine, index[:: max(1, len(index) // 50_000)])
        shares.append(
            sample(Volume((second.data != 0).astype(np.uint8), second.affine), points, 0).mean() if len(index) else 0
        )
    if max(shares) < 0.1:
        raise elsewhere(path, what)


def read_mask(path: Path, region: Volume, what: object, note: Note) -> np.ndarray:
    """The non-zero voxels of `region` that the mask covers."""
    volume = read_scalar_volume(path, note)
    volume = Volume((np.nan_to_num(volume.data) != 0).astype(np.uint8), volume.affine)
    check_overlap(volume, path, region, what)
    return (sample(volume, grid_points(region), 0) > 0) & (region.data != 0)
