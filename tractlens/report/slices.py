"""Slices of volumes for reports, in neurological convention: the subject's left is on the left."""

from __future__ import annotations

from typing import Any

import numpy as np

from tractlens.core.volumes import Volume, transform
from tractlens.tensors.grids import canonical, corners, sample, voxel_sizes

SIDES = "The subject's left is on the left."


class Plane:
    """A cut across a world axis (0 sagittal, 1 coronal, 2 axial), over the box in which `extent` is not zero."""

    def __init__(self, extent: Volume, axis: int, position: float | None = None) -> None:
        index = np.argwhere(extent.data) if extent.data.any() else np.array([[0] * 3, extent.data.shape])
        affine = extent.affine.copy()
        affine[:3, 3] = transform(extent.affine, index.min(axis=0)[None] - 1)[0]
        box = corners(Volume(np.broadcast_to(0, tuple(np.ptp(index, axis=0) + 3)), affine))
        low, high = box.min(axis=0), box.max(axis=0)
        self.axis, self.position = axis, (low + high)[axis] / 2 if position is None else position
        ticks = [np.arange(a, b, (high - low).max() / 260) for a, b in zip(low, high, strict=True)]
        ticks[axis] = np.array([self.position])
        self._points = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1).squeeze(axis)

    @property
    def title(self) -> str:
        return f"{'xyz'[self.axis]} = {self.position:.0f} mm"

    def values(self, volume: Volume, order: int = 0) -> np.ndarray:
        """Rows from bottom to top."""
        return sample(Volume(volume.data.astype(np.float32), volume.affine), self._points, order).T

    def draw(self, ax: Any, volume: Volume, order: int = 0, **style: Any) -> Any:
        ax.set_xticks([])
        ax.set_yticks([])
        ax.spines[:].set_visible(False)
        if "cmap" not in style:
            style = {"cmap": "gray", "vmin": 0, "vmax": upper(volume.data), **style}
        return ax.imshow(self.values(volume, order), origin="lower", interpolation="nearest", **style)

    def overlay(self, ax: Any, volume: Volume, least: float = 0.0, **style: Any) -> Any:
        """Draw the values whose size is above `least`."""
        values = self.values(volume)
        return ax.imshow(
            np.ma.masked_where(np.abs(values) <= least, values), origin="lower", interpolation="nearest", **style
        )


def upper(data: np.ndarray) -> float:
    """The top of a grey scale."""
    return float(np.percentile(data[data > 0].astype(np.float32), 99.5)) if (data > 0).any() else 1.0


def peak_of(volume: Volume) -> np.ndarray:
    """RAS mm of the value that is largest in size."""
    return transform(volume.affine, np.array([np.unravel_index(np.abs(volume.data).argmax(), volume.data.shape)]))[0]


def describe_grid(volume: Volume) -> str:
    sizes = " × ".join(f"{size:.3g}" for size in voxel_sizes(canonical(volume).affine))
    return f"{' × '.join(map(str, canonical(volume).data.shape[:3]))} voxels of {sizes} mm"
