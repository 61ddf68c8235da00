"""Slicer's entry to the DiktiometryMaps module. The work is done in the tractlens package."""

import sys
from pathlib import Path

if (Path(__file__).resolve().parents[1] / "tractlens" / "gui").is_dir():  # loaded from a checkout
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tractlens.gui.entry import Module, SelfTest
from tractlens.gui.modules.diktiometry import DiktiometryLogic, DiktiometryPanel


class DiktiometryMaps(Module):
    """Predict from diffusion tensors, and see where and in what they differ, beside ordinary analysis."""

    title, paper = "Diktiometry Maps", "diktiometry"


class DiktiometryMapsLogic(DiktiometryLogic):
    """For scripts: nodes or paths in, nodes out."""


class DiktiometryMapsWidget(DiktiometryPanel):
    logic_type = DiktiometryMapsLogic


class DiktiometryMapsTest(SelfTest):
    def test_module(self) -> None:
        result = DiktiometryMapsLogic().tensor(self.tensor_volume("sticks", (0.3e-3, 1.7e-3, 0.3e-3)))
        assert abs(result.read("md").data.mean() - 2.3e-3 / 3) < 1e-8
        assert abs(result.read("fa").data.mean() - 0.79902) < 1e-4
