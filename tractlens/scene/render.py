"""Draw a saved scene offscreen with Slicer's displayable managers: `python -m tractlens.scene.render MRB PNG SHEET`."""

from __future__ import annotations

import re
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import slicer
import vtk
from PIL import Image
from vtkmodules.util.numpy_support import vtk_to_numpy

from tractlens.scene.host import SLICES, Host
from tractlens.scene.nodes import DRAWN, from_matrix, nodes_of
from tractlens.scene.sheet import BAR_WIDTH, WIDTH, Panel, Sheet, compose
from tractlens.scene.views import bounds_of

_OVERSAMPLING = 2  # smooths the edges of tubes, which software rendering leaves jagged


class Camera(NamedTuple):
    """direction: from the scene to the camera, in RAS. sides: the letters at the picture's left and right edge."""

    title: str
    direction: tuple[float, float, float]
    sides: str
    up: tuple[int, int, int] = (0, 0, 1)


CAMERAS = {
    "behind": Camera("From behind", (0, -1, 0.15), "LR"),
    "front": Camera("From the front", (0, 1, 0.1), "RL"),
    "left": Camera("From the left", (-1, 0, 0.15), "AP"),
    "right": Camera("From the right", (1, 0, 0.15), "PA"),
    "above": Camera("From above", (0, 0, 1), "LR", up=(0, 1, 0)),
}


class _View:
    """A render window with the named displayable managers attached to a view node."""

    def __init__(self, host: Host, node: Any, size: tuple[int, int], managers: tuple[str, ...]) -> None:
        self.renderer, self.window = vtk.vtkRenderer(), vtk.vtkRenderWindow()
        self.window.SetOffScreenRendering(True)
        self.window.SetMultiSamples(0)
        self.window.SetSize(size)
        self.window.AddRenderer(self.renderer)
        if not self.window.SupportsOpenGL():
            sys.exit(3)
        self._interactor = vtk.vtkGenericRenderWindowInteractor()
        self._interactor.SetRenderWindow(self.window)
        self._group = slicer.vtkMRMLDisplayableManagerGroup()
        self._group.SetRenderer(self.renderer)
        for name in managers:
            manager = getattr(slicer, re.sub(r"([23]D)?$", r"DisplayableManager\1", f"vtkMRML{name}", count=1))()
            manager.SetMRMLApplicationLogic(host.logic)
            self._group.AddDisplayableManager(manager)
        self._group.SetMRMLDisplayableNode(node)

    def pixels(self) -> np.ndarray:
        self.window.Render()
        grab = vtk.vtkWindowToImageFilter()
        grab.SetInput(self.window)
        grab.ReadFrontBufferOff()
        grab.Update()
        return (
            vtk_to_numpy(grab.GetOutput().GetPointData().GetScalars())
            .reshape(*self.window.GetSize()[::-1], -1)[::-1]
            .copy()
        )


def _slice(host: Host, name: str, size: int) -> np.ndarray:
    logic = slicer.vtkMRMLSliceLogic()
    logic.SetMRMLApplicationLogic(host.logic)
    logic.SetMRMLScene(host.scene)
    node = host.scene.GetSingletonNode(name, "vtkMRMLSliceNode")
    logic.SetSliceNode(node)
    node.SetDimensions(size, size, 1)
    view = _View(host, node, (size, size), ("ModelSlice", "Segmentations2D"))
    logic.UpdatePipeline()
    mapper, actor = vtk.vtkImageMapper(), vtk.vtkActor2D()
    mapper.SetColorWindow(255)
    mapper.SetColorLevel(127.5)
    mapper.SetInputConnection(logic.GetImageDataConnection())
    actor.SetMapper(mapper)
    actor.GetProperty().SetDisplayLocationToBackground()
    view.renderer.AddViewProp(actor)
    return view.pixels()


def _tubes(lines: Any, radius: float) -> Any:
    tubes = vtk.vtkTubeFilter()
    tubes.SetInputData(lines)
    tubes.SetRadius(radius)
    tubes.SetNumberOfSides(6)
    tubes.Update()
    return tubes.GetOutput()


def _aim(view: _View, name: str, centre: np.ndarray, scale: float) -> None:
    """Look at `centre` through one of CAMERAS. `scale` is half the picture's height in mm."""
    camera = view.renderer.GetActiveCamera()
    camera.ParallelProjectionOn()
    camera.SetParallelScale(scale)
    camera.SetFocalPoint(centre)
    camera.SetPosition(centre + 600 * np.array(CAMERAS[name].direction))
    camera.SetViewUp(CAMERAS[name].up)
    view.renderer.ResetCameraClippingRange()


def _as_tubes(host: Host) -> np.ndarray:
    """Give lines a surface, so that light shows their depth. Returns the (2, 3) corners of all models."""
    models = [
        model
        for model in nodes_of(host.scene, "vtkMRMLModelNode")
        if not model.GetHideFromEditors() and model.GetPolyData()
    ]
    corners = [corner for node in nodes_of(host.scene, "vtkMRMLSegmentationNode") for corner in bounds_of(node)]
    for model in models:
        if model.GetPolyData().GetNumberOfPoints() and model.GetDisplayVisibility():
            corners += list(
                np.percentile(vtk_to_numpy(model.GetPolyData().GetPoints().GetData()), [0.01, 99.99], axis=0)
            )
        if model.GetPolyData().GetNumberOfLines():
            thinner = vtk.vtkDecimatePolylineFilter()
            thinner.SetInputData(model.GetPolyData())
            thinner.SetTargetReduction(0.9)
            thinner.SetMaximumError(0.005)
            thinner.Update()
            model.SetAndObservePolyData(_tubes(thinner.GetOutput(), radius=0.3))
        model.GetDisplayNode().SetAmbient(0.15)
        model.GetDisplayNode().SetSpecular(0.15)
        model.GetDisplayNode().SetPower(20)
    return (
        np.array([np.min(corners, axis=0), np.max(corners, axis=0)]) if corners else np.array([[-70.0] * 3, [70.0] * 3])
    )


def _three_d(host: Host, view: _View, cameras: list[str]) -> list[np.ndarray]:
    corners, (width, height) = _as_tubes(host), view.window.GetSize()
    legends = [node for node in nodes_of(host.scene, "vtkMRMLColorLegendDisplayNode") if node.GetVisibility()]
    for legend in legends:
        legend.SetSize(0.2, 0.5 if legend.GetUseColorNamesForLabels() else 0.3)  # Slicer fits the text to this
        legend.SetPosition(0.98, 0.1)
        legend.SetTitleText(legend.GetTitleText().replace(" (", "\n("))
    pictures = []
    extent = corners[1] - corners[0]
    scale = 0.58 * max(extent[2] + 0.1 * extent[:2].max(), 1.25 * extent[:2].max() * height / width)
    for name in cameras:
        last = name == cameras[-1]
        for legend in legends:
            legend.SetVisibility(last)
        view.renderer.GetActiveCamera().SetWindowCenter(0.2 * last, 0)  # leaves room for the legend
        _aim(view, name, corners.mean(axis=0), scale)
        pictures.append(view.pixels())
    return pictures


def _finding_in_three_d(host: Host, view: _View, cameras: list[str]) -> list[np.ndarray]:
    """The solid tracts as tubes that keep every node's colour, inside whatever is faint. The sheet has the legend."""
    for legend in nodes_of(host.scene, "vtkMRMLColorLegendDisplayNode"):
        legend.SetVisibility(False)
    models = [model for model in nodes_of(host.scene, "vtkMRMLModelNode") if model.GetAttribute(DRAWN)]
    corners = np.concatenate([bounds_of(model) for model in models])
    centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
    extent = np.ptp(corners, axis=0)
    for model in models:
        display = model.GetDisplayNode()
        if display.GetOpacity() == 1:
            model.SetAndObservePolyData(_tubes(model.GetPolyData(), radius=0.55))
            display.SetAmbient(0.3)
            display.SetDiffuse(0.75)
            display.SetSpecular(0.15)
            display.SetPower(20)
        elif model.GetPolyData().GetNumberOfLines():
            display.SetLighting(False)
            display.SetLineWidth(_OVERSAMPLING)
    width, height = view.window.GetSize()
    pictures = []
    for name in cameras:
        up = np.array(CAMERAS[name].up)
        across = np.abs(np.cross(np.rint(CAMERAS[name].direction), up))
        _aim(view, name, centre, scale=0.56 * max(extent @ up, extent @ across * height / width))
        smooth = Image.fromarray(view.pixels()).reduce(_OVERSAMPLING)
        pictures.append(np.asarray(smooth))
    return pictures


def _slice_panel(host: Host, name: str, peak: list[float] | None) -> Panel:
    node = host.scene.GetSingletonNode(name, "vtkMRMLSliceNode")
    placed = from_matrix(node.GetSliceToRAS())
    axis = int(np.abs(placed[:3, 2]).argmax())
    caption = f"{'xyz'[axis]} = {round(placed[axis, 3])} mm"
    layers = host.scene.GetSingletonNode(name, "vtkMRMLSliceCompositeNode")
    if overlay := host.scene.GetNodeByID(layers.GetForegroundVolumeID() or ""):
        caption += f"\n{overlay.GetName().split(' - ')[-1]}"
    size = WIDTH // 3
    pixels = _slice(host, name, size)
    mark = None
    if peak:
        column, row_from_below, *_ = np.linalg.solve(from_matrix(node.GetXYToRAS()), [*peak, 1])
        mark = (column, size - 1 - row_from_below)
    return Panel(pixels, caption, "RL" if axis else "AP", mark)


def main(scene: str, picture: str, sheet_file: str) -> None:
    sheet = Sheet.load(Path(sheet_file))
    host = Host()
    size = (_OVERSAMPLING * (WIDTH - BAR_WIDTH) // 2, _OVERSAMPLING * 760) if sheet.bar else (WIDTH // 2, 820)
    # The legend's manager only sees nodes that arrive after it.
    view = _View(host, nodes_of(host.scene, "vtkMRMLViewNode")[0], size, ("Model", "Segmentations3D", "ColorLegend"))
    host.load(Path(scene))
    slices = [_slice_panel(host, name, sheet.peak) for name in SLICES] if sheet.slices else []
    pictures = (_finding_in_three_d if sheet.bar else _three_d)(host, view, sheet.cameras)
    solids = [
        Panel(pixels, CAMERAS[name].title, CAMERAS[name].sides)
        for pixels, name in zip(pictures, sheet.cameras, strict=True)
    ]
    compose(Path(picture), [solids, slices] if sheet.bar else [slices, solids], sheet)


if __name__ == "__main__":
    main(*sys.argv[1:])
