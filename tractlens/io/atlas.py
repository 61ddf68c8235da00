"""A label map or a Slicer segmentation, with the names of its labels."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tractlens.core.volumes import Volume
from tractlens.io.label_names import read_label_names
from tractlens.io.limits import refusing_damage
from tractlens.io.nrrd import read_nrrd
from tractlens.io.volumes import read_labels
from tractlens.jobs.errors import InputError, listing
from tractlens.jobs.events import Note


@dataclass(frozen=True)
class Atlas:
    """volume: (I, J, K) int32, 0 for none."""

    volume: Volume
    names: dict[int, str]

    @property
    def labels(self) -> list[int]:
        return np.unique(self.volume.data[self.volume.data != 0]).tolist()

    def name(self, label: int) -> str:
        return self.names.get(int(label), f"label {label}")


def _read_segmentation(path: Path, note: Note) -> Atlas:
    """Segments keep their label values where they can. Slicer puts overlapping ones on further layers."""
    file = read_nrrd(path, note)
    layers, header = file.volume.data.reshape(*file.volume.data.shape[:3], -1), file.header
    data, names, overlap = np.zeros(layers.shape[:3], np.int32), dict[int, str](), 0
    with refusing_damage(path):
        keys = [key.removesuffix("ID") for key in header if key.startswith("Segment") and key.endswith("_ID")]
        keys.sort(key=lambda key: int(header[f"{key}Layer"]))
        highest = max((int(header[f"{key}LabelValue"]) for key in keys), default=0)
        for key in keys:
            value = int(header[f"{key}LabelValue"])
            voxels, label = (
                layers[..., int(header[f"{key}Layer"])] == value,
                max(highest, *names) + 1 if value in names else value,
            )
            overlap += int(np.count_nonzero(data[voxels]))
            data[voxels], names[label] = label, header[f"{key}Name"]
    if overlap:
        note(f"{path}: {overlap:,} voxel(s) are in several segments, and count for the one on the last layer.")
    return Atlas(Volume(data, file.volume.affine), names)


def is_blurred(data: np.ndarray) -> bool:
    """Whether a volume has many values, and hardly a voxel between its extremes equals the next: unlike labels."""
    data = data[:, :, :: max(1, data.shape[2] // 20)]
    between = (data[1:] > 0) & (data[1:] < data.max())
    return bool(between.any() and (data[1:] == data[:-1])[between].mean() < 0.3 and len(np.unique(data)) > 20)


def read_atlas(path: Path, names: Path | None, note: Note) -> Atlas:
    atlas = (
        _read_segmentation(path, note)
        if path.name.lower().endswith(".seg.nrrd")
        else Atlas(read_labels(path, note), {})
    )
    if not atlas.volume.data.any() or atlas.volume.data.min() < 0:
        raise InputError(path, "it has no labels, or negative ones", "Give a label map of whole numbers from 0.")
    if is_blurred(atlas.volume.data):
        note(f"{path.name} looks like an image, not a label map: its values do not lie in patches. Check the file.")
    if names and atlas.names:
        note(f"{path.name} is a segmentation, so its segments' own names were used and not those in {names.name}.")
    if names is None or atlas.names:
        return atlas
    atlas = Atlas(atlas.volume, read_label_names(names, note))
    if nameless := [label for label in atlas.labels if label not in atlas.names]:
        note(f"{names.name} has no name for the label(s) {listing(nameless)}. Check that it belongs to {path.name}.")
    return atlas
