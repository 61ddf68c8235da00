"""The one registration: rigid, affine and deformable, with SimpleITK.

Images are first put on a coarse grid along R, A and S, so the result does not depend on how they were stored, and ITK
is given RAS coordinates throughout. The linear stages use mutual information. For the deformable one the moving
images are mapped to the fixed image's contrast (Guimond et al. 2001), so that demons can align a tensor with a T1.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from tractlens.core.volumes import Volume, transform
from tractlens.tensors.grids import coarsened, grid_points, sample, voxel_sizes

_WORKING_VOXELS = 400_000


class NoOverlap(ValueError):
    """The images could not be brought together at all."""


@dataclass(frozen=True)
class Warp:
    """Takes RAS points of the fixed image to the moving one: add `field` (I, J, K, 3) mm, then apply `affine`."""

    affine: np.ndarray
    field: Volume | None = None

    def __call__(self, points: np.ndarray) -> np.ndarray:
        flat = points.reshape(-1, 3)
        if self.field:
            voxels = transform(np.linalg.inv(self.field.affine), flat).T
            shifts = [
                ndimage.map_coordinates(self.field.data[..., a], voxels, order=1, mode="nearest") for a in range(3)
            ]
            flat = flat + np.column_stack(shifts)
        return transform(self.affine, flat).reshape(points.shape)


@contextmanager
def _one_thread() -> Iterator[None]:
    """ITK's sums depend on the number of threads."""
    threads = sitk.ProcessObject.GetGlobalDefaultNumberOfThreads()
    sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(1)
    try:
        yield
    finally:
        sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(threads)


def _image(volume: Volume) -> Any:
    image = sitk.GetImageFromArray(np.ascontiguousarray(volume.data.swapaxes(0, 2)))
    image.SetSpacing(voxel_sizes(volume.affine).tolist())
    image.SetOrigin(volume.affine[:3, 3].tolist())
    return image


def _levelled(volume: Volume) -> Volume:
    """Scaled to 0..1 without its brightest outliers. NaN, which marks what was not scanned, stays."""
    low = np.nanmin(volume.data)
    if not (volume.data > low).any():
        raise NoOverlap("an image is blank")
    high = np.percentile(volume.data[volume.data > low], 99)
    return Volume(np.clip((volume.data - low) / (high - low), 0, 1).astype(np.float32), volume.affine)


def foreground(volume: Volume) -> np.ndarray:
    return ndimage.binary_fill_holes(_levelled(volume).data > 0.1)


def centroid(mask: np.ndarray, affine: np.ndarray) -> np.ndarray:
    return transform(affine, np.array([ndimage.center_of_mass(mask)]))[0]


def _optimise(fixed: Volume, moving: Volume, start: Any, shrink: Sequence[int]) -> tuple[float, Any]:
    size, method = float(fixed.affine[0, 0]), sitk.ImageRegistrationMethod()
    shrink = [max(1, min(factor, min(fixed.data.shape) // 8)) for factor in shrink]
    method.SetMetricAsMattesMutualInformation(24)
    method.SetMetricSamplingStrategy(method.RANDOM)
    method.SetMetricSamplingPercentagePerLevel([min(1.0, 20_000 * factor**3 / fixed.data.size) for factor in shrink], 1)
    method.SetMetricMovingMask(_image(Volume(np.isfinite(moving.data).astype(np.uint8), moving.affine)))
    method.SetInterpolator(sitk.sitkLinear)
    method.SetOptimizerAsRegularStepGradientDescent(1.0, 1e-3, 60, 0.6, 1e-8, method.Once, size)
    method.SetOptimizerScalesFromPhysicalShift()
    method.SetShrinkFactorsPerLevel(shrink)
    method.SetSmoothingSigmasPerLevel([size * factor / 2 for factor in shrink])
    method.SetInitialTransform(start, True)
    try:
        method.Execute(*(_image(Volume(np.nan_to_num(part.data), part.affine)) for part in (fixed, moving)))
    except RuntimeError:  # the images slid apart
        return math.inf, start
    return method.GetMetricValue(), start


def _linear(fixed: Volume, moving: Volume, rigid: bool) -> np.ndarray:
    centre, other = (centroid(foreground(part), part.affine) for part in (fixed, moving))
    starts = [
        sitk.Euler3DTransform(centre.tolist(), pitch, 0, 0, (other - centre).tolist()) for pitch in (0, -0.4, 0.4)
    ]
    if np.linalg.norm(other - centre) < 30:
        starts.append(sitk.Euler3DTransform(centre.tolist()))
    cost, best = min((_optimise(fixed, moving, start, [4]) for start in starts), key=lambda found: found[0])
    if not rigid:
        best = sitk.AffineTransform(best.GetMatrix(), best.GetTranslation(), best.GetCenter())
    cost, best = _optimise(fixed, moving, best, [2, 1] if rigid else [4, 2, 1])
    if not math.isfinite(cost):
        raise NoOverlap("they do not overlap")
    affine = np.eye(4)
    affine[:3, :3], affine[:3, 3] = np.reshape(best.GetMatrix(), (3, 3)), best.TransformPoint((0.0, 0.0, 0.0))
    return affine


def _in_fixed_contrast(fixed: Volume, moving: Sequence[Volume], warp: Warp) -> tuple[np.ndarray, np.ndarray]:
    """The cubic polynomial of the warped images that is nearest to the fixed one, and where they were scanned."""
    points = warp(grid_points(fixed))
    channels = np.array([sample(part, points, outside=np.nan) for part in moving])
    seen = np.isfinite(channels).all(axis=0) & np.isfinite(fixed.data)
    terms = combinations_with_replacement([np.ones(seen.sum()), *channels[:, seen]], 3)
    basis, synthetic = np.column_stack([a * b * c for a, b, c in terms]), np.nan_to_num(fixed.data)
    if seen.any():
        synthetic[seen] = basis @ np.linalg.lstsq(basis.T @ basis, basis.T @ fixed.data[seen])[0]
    return np.clip(synthetic, 0, 1), seen


def _demons(fixed: Volume, moving: Sequence[Volume], affine: np.ndarray) -> Volume:
    whole = [
        _image(Volume(data, fixed.affine))
        for data in (np.nan_to_num(fixed.data), _in_fixed_contrast(fixed, moving, Warp(affine))[0])
    ]
    field = None
    for factor, iterations in ((4, 40), (2, 30), (1, 15)):
        if factor > 1 and min(fixed.data.shape) < 12 * factor:
            continue
        pair = [sitk.BinShrink(image, [factor] * 3) for image in whole]
        demons = sitk.FastSymmetricForcesDemonsRegistrationFilter()
        demons.SetNumberOfIterations(iterations)
        demons.SetStandardDeviations(1.5)
        demons.SetMaximumRMSError(0)
        start: list[Any] = [sitk.Resample(field, pair[0], useNearestNeighborExtrapolator=True)] if field else []
        field = demons.Execute(*pair, *start)
    return Volume(sitk.GetArrayFromImage(field).swapaxes(0, 2).astype(np.float32), fixed.affine)


class Pair:
    """A fixed image, and one or more moving ones on a common grid, such as a tensor's MD and FA."""

    def __init__(self, fixed: Volume, moving: Sequence[Volume]) -> None:
        extent = fixed.data.size * abs(np.linalg.det(fixed.affine))
        size = max((extent / _WORKING_VOXELS) ** (1 / 3), float(voxel_sizes(fixed.affine).min()))
        self.fixed, *self.moving = (_levelled(coarsened(part, size, np.nan)) for part in (fixed, *moving))

    def register(self, kind: str) -> Warp:
        """`kind` is rigid, affine or deformable. Raises NoOverlap."""
        with _one_thread():
            affine = _linear(self.fixed, self.moving[0], kind == "rigid")
            return Warp(affine, _demons(self.fixed, self.moving, affine) if kind == "deformable" else None)

    def agreement(self, warp: Any) -> float:
        """Correlation, in and just around the fixed head, of the fixed image with the moving ones in its contrast."""
        synthetic, seen = _in_fixed_contrast(self.fixed, self.moving, warp)
        head = foreground(self.fixed)
        where = seen & ndimage.binary_dilation(head, iterations=2)
        if (seen & head).sum() < 0.1 * head.sum() or not np.ptp(synthetic[where]):
            return 0.0
        return float(np.corrcoef(synthetic[where], self.fixed.data[where])[0, 1])
