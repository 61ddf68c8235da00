"""A map in colour: over the slices, as a surface in 3D, and along tracts."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from tractlens.core.streamlines import Streamlines
from tractlens.core.volumes import Volume
from tractlens.io.meshes import Mesh
from tractlens.io.polydata import to_polydata
from tractlens.report.palette import SEQUENTIAL, TWO_SIDED, ramp
from tractlens.scene.nodes import Folder, color_by_values, set_volume
from tractlens.tensors.grids import sample

_SHADES = 255
_GREY = (0.5, 0.5, 0.5)


class Overlay:
    """Zero is clear in the slices and grey on the tracts. A two-sided map is blue below zero and red above."""

    def __init__(self, folder: Folder, two_sided: bool, lines: Streamlines | None = None) -> None:
        self._folder = folder
        self._two_sided = two_sided
        self._lines = lines
        colors, zero = ramp(TWO_SIDED if two_sided else SEQUENTIAL, _SHADES), _SHADES // 2 if two_sided else 0
        self._table = folder.colors("Map colours", [*colors[:zero], _GREY, *colors[zero + 1 :]])
        self._clear = folder.colors("Map colours for slices", [*colors[:zero], (0, 0, 0, 0), *colors[zero + 1 :]])
        self.volume = folder.image("Map", Volume(np.zeros((1, 1, 1), np.float32), np.eye(4)))
        display = self.volume.GetDisplayNode()
        display.SetAndObserveColorNodeID(self._clear.GetID())
        display.AutoWindowLevelOff()
        display.InterpolateOff()
        self.surface = folder.model("Map surface", Mesh.around(Volume(np.zeros((1, 1, 1)), np.eye(4)), 0.5).polydata())
        self.tracts = folder.model("Tracts", to_polydata(lines)) if lines else None
        self._tract_table = self._table
        color_by_values(self.surface, self._table, 0, 1)
        self.legend = folder.legend(self.surface, "")

    def mark(self, lines: Streamlines) -> None:
        """From the next `show`, colour the map on tracts that are already drawn, and stay clear where it is zero."""
        if self.tracts:
            self._folder.remove(self.tracts)
        self._lines = lines
        self._tract_table = self._clear
        self.tracts = self._folder.model("Map on the tracts", to_polydata(lines)) if lines else None
        if self.tracts:
            self.tracts.GetDisplayNode().SetLineWidth(3)

    def show(self, name: str, title: str, volume: Volume, top: float, threshold: float) -> None:
        """Colour the values from `threshold` to `top` in size."""
        data = np.where(np.abs(volume.data) >= threshold, np.nan_to_num(volume.data), 0).astype(np.float32)
        shown, low = Volume(data, volume.affine), -top * self._two_sided
        set_volume(self.volume, shown)
        self.volume.SetName(name)
        self.volume.GetDisplayNode().SetWindowLevelMinMax(low, top)
        self.legend.SetTitleText(title)
        mesh = Mesh.around(Volume(data != 0, volume.affine), 0.6)  # just inside the voxels, whose values it then takes
        self.surface.SetName(f"{name} surface")
        self.surface.SetAndObservePolyData(replace(mesh, values={"value": sample(shown, mesh.points, 0)}).polydata())
        if self.tracts and self._lines:
            values = {"value": sample(shown, self._lines.points, 0)}
            self.tracts.SetAndObservePolyData(to_polydata(replace(self._lines, point_data=values)))
            color_by_values(self.tracts, self._tract_table, low, top)
        color_by_values(self.surface, self._table, low, top)

    def set_visible(self, visible: bool) -> None:
        for node in filter(None, (self.surface, self.tracts)):
            node.GetDisplayNode().SetVisibility(visible)
        self.legend.SetVisibility(visible)


def add_outline(folder: Folder, mask: Volume) -> Any:
    """The brain as a glass shell."""
    smooth = ndimage.gaussian_filter(ndimage.binary_fill_holes(mask.data).astype(np.float32), 1)
    model = folder.model("Brain outline", Mesh.around(Volume(smooth, mask.affine), 0.5).polydata())
    model.GetDisplayNode().SetOpacity(0.12)
    return model
