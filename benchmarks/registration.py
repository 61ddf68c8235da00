"""agreement of real tensor volumes before → after one is registered to the other's FA."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, data, quietly
from tractlens.core.volumes import Volume
from tractlens.io.tensor_volumes import read_tensors
from tractlens.jobs.diktiometry import Tensor
from tractlens.tensors.grids import grid_points
from tractlens.tensors.metrics import shape_metrics
from tractlens.tensors.warping import warp_tensors

_PAIRS = (
    ("Brain 2 to brain 1", "tensors-nrrd/ImageTest1.nrrd", "tensors-nrrd/ImageTest2.nrrd"),
    ("Brain 3 to brain 1", "tensors-nrrd/ImageTest1.nrrd", "tensors-nrrd/ImageTest3.nrrd"),
    (
        "One brain, two slice orientations",
        "tensors-fsl-ants/fsl/ortho_tensor.nii.gz",
        "tensors-fsl-ants/ants/axis_DT.nii.gz",
    ),
)


def _agreement(first: Volume, second: Volume) -> tuple[float, float, float]:
    (a, _, along_a), (b, _, along_b) = shape_metrics(first.data), shape_metrics(second.data)
    both, white = (a[0] > 0) & (b[0] > 0), (a[2] > 0.3) & (b[2] > 0.3)
    angle = np.degrees(np.arccos(np.minimum(np.abs((along_a * along_b).sum(axis=-1))[white], 1)))
    return (
        2 * both.sum() / ((a[0] > 0).sum() + (b[0] > 0).sum()),
        np.corrcoef(a[2][both], b[2][both])[0, 1],
        np.median(angle),
    )


def run(folder: Path) -> Iterator[Row]:
    yield "Pair", "Dice of the brains", "Correlation of FA", "Median angle where FA > 0.3 (°)"
    for name, *files in _PAIRS:
        fixed, moving = (read_tensors(data() / file, lambda _: None) for file in files)
        template = quietly(Tensor(data() / files[0], out=folder / "fixed", overwrite=True)) / "fa.nii.gz"
        moved = quietly(Tensor(data() / files[1], template=template, out=folder / "moved", overwrite=True))
        before = _agreement(fixed, warp_tensors(moving, grid_points(fixed), fixed.affine))
        after = _agreement(fixed, read_tensors(moved / "registered" / "tensor.nii.gz", lambda _: None))
        yield name, *(f"{a:.{n}f} → {b:.{n}f}" for a, b, n in zip(before, after, (2, 2, 1), strict=True))
