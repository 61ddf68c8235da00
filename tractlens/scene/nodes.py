"""Make the nodes of one result, gathered in a subject hierarchy folder."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import slicer
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints, vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkCommonMath import vtkMatrix4x4

from tractlens.core.volumes import Volume
from tractlens.io.polydata import named_array
from tractlens.io.tables import plain_text, read_result
from tractlens.report.palette import Color

DRAWN = "TractLens.Drawn"  # attribute of the models made here, which are never offered for measuring
_TEXT_COLUMNS = ("subject", "cluster", "target", "model", "name", "tract", "region")
_MOST_ROWS = 20_000


def to_matrix(affine: np.ndarray) -> Any:
    matrix = vtkMatrix4x4()
    matrix.DeepCopy(affine.ravel().tolist())
    return matrix


def from_matrix(matrix: Any) -> np.ndarray:
    return np.array([[matrix.GetElement(row, column) for column in range(4)] for row in range(4)])


def moved_by(transform: Any, points: np.ndarray) -> np.ndarray:
    """(N, 3) points after a VTK transform."""
    source, target = vtkPoints(), vtkPoints()
    source.SetData(named_array("Points", points.astype(np.float64)))
    target.SetDataTypeToDouble()
    transform.TransformPoints(source, target)
    return vtk_to_numpy(target.GetData()).copy()


def volume_of(node: Any) -> Volume:
    """A volume node's voxels as (I, J, K), in its own space: a parent transform is not applied."""
    matrix, image = vtkMatrix4x4(), node.GetImageData()
    node.GetIJKToRASMatrix(matrix)
    values = vtk_to_numpy(image.GetPointData().GetScalars())
    return Volume(values.reshape(*image.GetDimensions()[::-1], *values.shape[1:]).swapaxes(0, 2), from_matrix(matrix))


def set_volume(node: Any, volume: Volume) -> None:
    image = vtkImageData()
    image.SetDimensions(volume.data.shape)
    values = volume.data.ravel(order="F")
    image.GetPointData().SetScalars(numpy_to_vtk(values.astype(values.dtype.newbyteorder("="), copy=False), deep=True))
    node.SetIJKToRASMatrix(to_matrix(volume.affine))
    node.SetAndObserveImageData(image)


def color_by_values(model: Any, table: Any, low: float, high: float, array: str = "value") -> None:
    display = model.GetDisplayNode()
    display.SetActiveScalar(array, 0)
    display.SetAndObserveColorNodeID(table.GetID())
    display.SetScalarRangeFlag(slicer.vtkMRMLDisplayNode.UseManualScalarRange)
    display.SetScalarRange(low, high)
    display.SetScalarVisibility(True)


class Folder:
    """Adds nodes to `scene` and remembers them."""

    def __init__(self, scene: Any, name: str) -> None:
        self.scene, self.nodes = scene, list[Any]()
        self._hierarchy = slicer.vtkMRMLSubjectHierarchyNode.ResolveSubjectHierarchy(scene)
        self.item = self._hierarchy.CreateFolderItem(self._hierarchy.GetSceneItemID(), name)

    def rename(self, name: str) -> None:
        self._hierarchy.SetItemName(self.item, name)

    def add(self, kind: str, name: str, listed: bool = True) -> Any:
        node = self.scene.AddNewNodeByClass(kind, name)
        self.nodes.append(node)
        if listed:
            self._hierarchy.CreateItem(self.item, node)  # moves the item, where the application has made one
        return node

    def remove(self, node: Any) -> None:
        displays = (
            [node.GetNthDisplayNode(i) for i in range(node.GetNumberOfDisplayNodes())]
            if node.IsA("vtkMRMLDisplayableNode")
            else []
        )
        if item := self._hierarchy.GetItemByDataNode(node):
            self._hierarchy.RemoveItem(item, False, False)
        for part in (*displays[::-1], node):
            if part and part.GetScene():
                self.scene.RemoveNode(part)
        self.nodes = [kept for kept in self.nodes if kept is not node and kept not in displays]

    def hide(self) -> None:
        own = {node.GetID() for node in self.nodes}
        for node in self.nodes:
            for index in range(node.GetNumberOfDisplayNodes() if node.IsA("vtkMRMLDisplayableNode") else 0):
                if display := node.GetNthDisplayNode(index):
                    display.SetVisibility(False)
        for layers in nodes_of(self.scene, "vtkMRMLSliceCompositeNode"):
            if layers.GetLabelVolumeID() in own:
                layers.SetLabelVolumeID(None)
            if layers.GetForegroundVolumeID() in own:
                layers.SetForegroundVolumeID(None)

    def empty(self) -> None:
        while self.nodes:
            self.remove(self.nodes[0])

    def clear(self) -> None:
        """Take everything out of the scene again."""
        self.empty()
        if self._hierarchy.GetScene() and not self._hierarchy.GetNumberOfItemChildren(self.item):
            self._hierarchy.RemoveItem(self.item)

    def colors(self, name: str, colors: Sequence[tuple[float, ...] | Color], names: Sequence[str] = ()) -> Any:
        """A colour table from RGB or RGBA values."""
        node = self.add("vtkMRMLColorTableNode", name, listed=False)
        node.SetTypeToUser()
        node.SetNumberOfColors(len(colors))
        for index, color in enumerate(colors):
            node.SetColor(index, names[index] if names else str(index), *(*color, 1.0)[:4])
        node.GetLookupTable().SetTableRange(0, len(colors) - 1)
        return node

    def image(self, name: str, volume: Volume) -> Any:
        """A grey image, placed by our own reading of its header."""
        node = self.add("vtkMRMLScalarVolumeNode", name)
        data = (
            np.nan_to_num(volume.data.astype(np.float32))
            if volume.data.dtype.kind in "fb" or volume.data.itemsize > 4
            else volume.data
        )
        set_volume(node, Volume(data, volume.affine))
        node.CreateDefaultDisplayNodes()
        sample = data[::2, ::2, ::2]
        if (sample > sample.min()).any():
            node.GetDisplayNode().AutoWindowLevelOff()
            node.GetDisplayNode().SetWindowLevelMinMax(
                float(sample.min()), 1.25 * float(np.percentile(sample[sample > sample.min()], 99.5))
            )
        return node

    def model(self, name: str, polydata: Any, color: Color = (0.8, 0.8, 0.8)) -> Any:
        node = self.add("vtkMRMLModelNode", name)
        node.SetAttribute(DRAWN, "true")
        node.SetAndObservePolyData(polydata)
        node.CreateDefaultDisplayNodes()
        node.GetDisplayNode().SetColor(*color)
        node.GetDisplayNode().SetLineWidth(1.5)
        return node

    def label_map(self, name: str, volume: Volume, colors: Any) -> Any:
        node = self.add("vtkMRMLLabelMapVolumeNode", name)
        set_volume(node, volume)
        node.CreateDefaultDisplayNodes()
        node.GetDisplayNode().SetAndObserveColorNodeID(colors.GetID())
        return node

    def table(self, name: str, path: Path, subject: str | None = None) -> Any:
        """A run's table, or its rows of one subject. Numbers stay numbers, so that columns sort and plot."""
        table, rows = read_result(path), []
        for _, cells in table.rows():
            if subject is None or plain_text(cells[0]) == subject:
                rows.append(cells)
            elif rows:
                break  # a subject's rows lie together
            if len(rows) == _MOST_ROWS:
                name += f" (first {_MOST_ROWS} rows)"
                break
        node = self.add("vtkMRMLTableNode", name)
        for index, column in enumerate(table.columns):
            cells = [row[index] for row in rows]
            node.GetTable().AddColumn(_column(column, cells))
        node.SetUseColumnTitleAsColumnHeader(True)
        node.SetLocked(True)
        return node

    def legend(self, node: Any, title: str, names: bool = False) -> Any:
        """The colour legend of a displayed node, in the 3D views."""
        legend = slicer.vtkSlicerColorLogic.AddDefaultColorLegendDisplayNode(node)
        legend.SetTitleText(title)
        legend.SetUseColorNamesForLabels(names)
        legend.SetNumberOfLabels(5)
        legend.SetLabelFormat("%s" if names else "%.3g")
        legend.SetSize(0.15, 0.5)
        legend.SetPosition(0.98, 0.5)
        for text, size in ((legend.GetTitleTextProperty(), 12), (legend.GetLabelTextProperty(), 11)):
            text.SetFontSize(size)
            text.ShadowOff()
            text.SetFontFamilyToArial()
        for view in nodes_of(self.scene, "vtkMRMLViewNode"):
            legend.AddViewNodeID(view.GetID())
        return legend


def _column(name: str, cells: list[str]) -> Any:
    if name not in _TEXT_COLUMNS:
        try:
            return named_array(name, np.array([float(cell) if cell else math.nan for cell in cells]))
        except ValueError:
            pass
    array = vtkStringArray()
    array.SetName(name)
    for cell in cells:
        array.InsertNextValue(plain_text(cell))
    return array


def nodes_of(scene: Any, kind: str) -> list[Any]:
    return [scene.GetNthNodeByClass(index, kind) for index in range(scene.GetNumberOfNodesByClass(kind))]
