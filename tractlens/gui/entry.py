"""What the modules' entry files share: their description, and the inputs of their self-tests."""

from __future__ import annotations

from typing import Any

import numpy as np
from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest
from vtkmodules.vtkCommonDataModel import vtkImageData

from tractlens.core.streamlines import Streamlines
from tractlens.core.volumes import Volume
from tractlens.gui import shell
from tractlens.io.polydata import named_array, to_polydata
from tractlens.report.references import REFERENCES
from tractlens.scene.nodes import set_volume


class Module(ScriptedLoadableModule):
    """A subclass's docstring is the module's help."""

    title: str
    paper: str

    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        parent.title, parent.categories = self.title, ["Diffusion"]
        parent.contributors = ["The TractLens developers"]
        parent.helpText = f'{self.__doc__} <a href="https://example.org/SlicerTractLens">Read the manual.</a>'
        parent.acknowledgementText = f"Implements {REFERENCES[self.paper]}"


class SelfTest(ScriptedLoadableModuleTest):
    """A subclass's `test_module` runs a real job on made-up nodes whose answer is known."""

    def setUp(self) -> None:
        shell.scene().Clear()

    def runTest(self) -> None:
        self.setUp()
        self.test_module()
        self.delayDisplay("Test passed")

    def straight_tract(self, name: str, length: float, x: float = 0.0) -> Any:
        """Nine parallel lines along y, in mm."""
        lines = [np.array([[x + a, 0, b], [x + a, length, b]], np.float32) for a, b in np.ndindex(3, 3)]
        node = shell.scene().AddNewNodeByClass("vtkMRMLModelNode", name)
        node.SetAndObservePolyData(to_polydata(Streamlines.from_lines(lines)))
        return node

    def volume(self, name: str, data: np.ndarray) -> Any:
        """A volume node with 1 mm voxels in RAS axes."""
        node = shell.scene().AddNewNodeByClass("vtkMRMLScalarVolumeNode", name)
        set_volume(node, Volume(data, np.eye(4)))
        return node

    def tensor_volume(self, name: str, diagonal: tuple[float, float, float]) -> Any:
        """A tensor volume node with the same tensor, in mm²/s, in every voxel."""
        image, node = vtkImageData(), shell.scene().AddNewNodeByClass("vtkMRMLDiffusionTensorVolumeNode", name)
        image.SetDimensions(4, 4, 4)
        image.GetPointData().SetTensors(
            named_array("tensors", np.tile(np.diag(diagonal).ravel(), (64, 1)).astype(np.float32))
        )
        node.SetAndObserveImageData(image)
        return node
