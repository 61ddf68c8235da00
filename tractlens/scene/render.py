"""Draw a saved scene offscreen with Slicer's displayable managers: `python -m tractlens.scene.render MRB PNG TITLE
REMARK`."""

from __future__ import annotations

import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
import slicer
import vtk
from vtkmodules.util.numpy_support import vtk_to_numpy

from tractlens.scene.host import SLICES, Host
from tractlens.scene.nodes import from_matrix, nodes_of
from tractlens.scene.views import bounds_of

_WIDTH = 2100
_CAMERAS = (("From behind", (0, -1, 0.15), "LR"), ("From the left", (-1, 0, 0.15), "AP"))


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
            thinner, tubes = vtk.vtkDecimatePolylineFilter(), vtk.vtkTubeFilter()
            thinner.SetInputData(model.GetPolyData())
            thinner.SetTargetReduction(0.9)
            thinner.SetMaximumError(0.005)
            tubes.SetInputConnection(thinner.GetOutputPort())
            tubes.SetRadius(0.3)
            tubes.SetNumberOfSides(6)
            tubes.Update()
            model.SetAndObservePolyData(tubes.GetOutput())
        model.GetDisplayNode().SetAmbient(0.15)
        model.GetDisplayNode().SetSpecular(0.15)
        model.GetDisplayNode().SetPower(20)
    return (
        np.array([np.min(corners, axis=0), np.max(corners, axis=0)]) if corners else np.array([[-70.0] * 3, [70.0] * 3])
    )


def _three_d(host: Host, view: _View) -> list[np.ndarray]:
    corners, (width, height) = _as_tubes(host), view.window.GetSize()
    legends = [node for node in nodes_of(host.scene, "vtkMRMLColorLegendDisplayNode") if node.GetVisibility()]
    for legend in legends:
        legend.SetSize(0.2, 0.5 if legend.GetUseColorNamesForLabels() else 0.3)  # Slicer fits the text to this
        legend.SetPosition(0.98, 0.1)
        legend.SetTitleText(legend.GetTitleText().replace(" (", "\n("))
    camera, pictures = view.renderer.GetActiveCamera(), []
    camera.ParallelProjectionOn()
    extent = corners[1] - corners[0]
    camera.SetParallelScale(0.58 * max(extent[2] + 0.1 * extent[:2].max(), 1.25 * extent[:2].max() * height / width))
    for index, (_, direction, _) in enumerate(_CAMERAS):
        last = index == len(_CAMERAS) - 1
        for legend in legends:
            legend.SetVisibility(last)
        camera.SetFocalPoint(corners.mean(axis=0))
        camera.SetPosition(corners.mean(axis=0) + 600 * np.array(direction))
        camera.SetViewUp(0, 0, 1)
        camera.SetWindowCenter(0.2 * last, 0)  # leaves room for the legend
        view.renderer.ResetCameraClippingRange()
        pictures.append(view.pixels())
    return pictures


def _compose(path: Path, rows: list[list[tuple[np.ndarray, str, str]]], title: str, remark: str) -> None:
    from matplotlib import font_manager
    from PIL import Image, ImageDraw, ImageFont

    font, top = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), 28), 70
    sheet = Image.new("RGB", (_WIDTH, top + sum(len(row[0][0]) for row in rows)))
    draw = ImageDraw.Draw(sheet)
    draw.text((16, 35), title[:80], "white", font.font_variant(size=34), "lm")
    draw.text((_WIDTH - 16, 35), remark, "#ff6b5e", font.font_variant(size=34), "rm")
    for row in rows:
        for index, (pixels, name, sides) in enumerate(row):
            height, width = pixels.shape[:2]
            sheet.paste(Image.fromarray(pixels[..., :3]), (index * width, top))
            for x, y, text, anchor in (
                (16, 12, name, "la"),
                (16, height - 28, sides[0], "lm"),
                (width - 16, height - 28, sides[1], "rm"),
            ):
                draw.text(
                    (index * width + x, top + y), text, "white", font, anchor, stroke_width=2, stroke_fill="black"
                )
            draw.rectangle((index * width - 1, top, (index + 1) * width, top + height), outline="#404040", width=2)
        top += height
    sheet.save(path, dpi=(300, 300))


def main(scene: str, picture: str, title: str, remark: str) -> None:
    host = Host()
    # The legend's manager only sees nodes that arrive after it.
    view = _View(
        host,
        nodes_of(host.scene, "vtkMRMLViewNode")[0],
        (_WIDTH // 2, 820),
        ("Model", "Segmentations3D", "ColorLegend"),
    )
    host.load(Path(scene))
    slices = []
    for name in SLICES:
        placed = from_matrix(host.scene.GetSingletonNode(name, "vtkMRMLSliceNode").GetSliceToRAS())
        axis = int(np.abs(placed[:3, 2]).argmax())
        overlay = host.scene.GetNodeByID(
            host.scene.GetSingletonNode(name, "vtkMRMLSliceCompositeNode").GetForegroundVolumeID() or ""
        )
        caption = f"{'xyz'[axis]} = {placed[axis, 3]:.0f} mm" + (
            f"\n{overlay.GetName().split(' - ')[-1]}" if overlay else ""
        )
        slices.append((_slice(host, name, _WIDTH // 3), caption, "RL" if axis else "AP"))
    solids = [(pixels, name, sides) for pixels, (name, _, sides) in zip(_three_d(host, view), _CAMERAS, strict=True)]
    _compose(Path(picture), [slices, solids], title, remark)


if __name__ == "__main__":
    main(*sys.argv[1:])
