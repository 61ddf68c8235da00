"""The voxel grid on which shape is measured."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tractlens.core.volumes import transform
from tractlens.tensors.grids import nearest_axes


@dataclass(frozen=True)
class Grid:
    """An unbounded lattice. `affine` (4, 4) takes voxel centres to RAS mm.

    Its axes point as nearly as they can to L, P and S, like DSI Studio's. That fixes the side to which a point on a
    boundary falls and the axes that make a cell's area, however a reference image was stored.
    """

    affine: np.ndarray

    @classmethod
    def isotropic(cls, size: float) -> Grid:
        return cls(np.diag([-size, -size, size, 1.0]))

    @classmethod
    def of_image(cls, affine: np.ndarray) -> Grid:
        order, signs = nearest_axes(affine)
        turned = affine.astype(np.float64)
        turned[:3, :3] = affine[:3, order] * signs * [-1, -1, 1]
        return cls(turned)

    @property
    def cell_volume(self) -> float:
        """mm³ of a fine cell, which is half a voxel on each side."""
        return abs(float(np.linalg.det(self.affine[:3, :3]))) / 8

    @property
    def cell_area(self) -> float:
        """mm² of a fine cell's axial face."""
        return float(np.linalg.norm(self.affine[:3, :2], axis=0).prod()) / 4

    def to_voxels(self, points: np.ndarray) -> np.ndarray:
        """(N, 3) RAS mm to continuous voxel coordinates."""
        return transform(np.linalg.inv(self.affine), points)
