"""Which regions of a label map a bundle reaches."""

from __future__ import annotations

import numpy as np

from tractlens.core.streamlines import Streamlines
from tractlens.core.volumes import Volume
from tractlens.tracts.density import visits
from tractlens.tracts.sampling import sample_labels


def regions_reached(streamlines: Streamlines, labels: Volume) -> list[tuple[int, int, int]]:
    """(label, streamlines that pass through it, streamlines that end in it), most ends first. 0 is no region."""
    if not len(streamlines):
        return []
    lines, voxels = visits(streamlines, labels)
    passing = np.unique(np.column_stack([lines, labels.data[np.unravel_index(voxels, labels.data.shape)]]), axis=0)[
        :, 1
    ]
    first, last = (
        sample_labels(labels, streamlines.points[index])
        for index in (streamlines.offsets[:-1], streamlines.offsets[1:] - 1)
    )
    rows = [
        (int(label), int(count), int(((first == label) | (last == label)).sum()))
        for label, count in zip(*np.unique(passing, return_counts=True), strict=True)
        if label
    ]
    return sorted(rows, key=lambda row: (-row[2], -row[1], row[0]))
