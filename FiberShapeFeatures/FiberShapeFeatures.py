"""Slicer's entry to the FiberShapeFeatures module. The work is done in the tractlens package."""

import sys
from pathlib import Path

if (Path(__file__).resolve().parents[1] / "tractlens" / "gui").is_dir():  # loaded from a checkout
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tractlens.gui.entry import Module, SelfTest
from tractlens.gui.modules.shape import ShapeLogic, ShapePanel


class FiberShapeFeatures(Module):
    """Measure fiber clusters, compare groups, predict scores, and see on the brain where a finding lies."""

    title, paper = "Fiber Shape Features", "sfformer"


class FiberShapeFeaturesLogic(ShapeLogic):
    """For scripts: nodes or paths in, nodes out."""


class FiberShapeFeaturesWidget(ShapePanel):
    logic_type = FiberShapeFeaturesLogic


class FiberShapeFeaturesTest(SelfTest):
    def test_module(self) -> None:
        result = FiberShapeFeaturesLogic().measure([self.straight_tract("rod", 40)])
        assert abs(result.values["shape.length"]["rod"] - 40) < 1e-6
        assert result.tables["measures"].GetNumberOfRows() == 1
