"""Slicer's entry to the DeepParcellation module. The work is done in the tractlens package."""

import sys
from pathlib import Path

if (Path(__file__).resolve().parents[1] / "tractlens" / "gui").is_dir():  # loaded from a checkout
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tractlens.gui.entry import Module, SelfTest
from tractlens.gui.modules.saliency_parcels import ParcellationLogic, ParcellationPanel


class DeepParcellation(Module):
    """Train models on a cohort, and group fiber clusters into parcels by the scores that they predict."""

    title, paper = "Deep Parcellation", "deepmsp"


class DeepParcellationLogic(ParcellationLogic):
    """For scripts: nodes or paths in, nodes out."""


class DeepParcellationWidget(ParcellationPanel):
    logic_type = DeepParcellationLogic


class DeepParcellationTest(SelfTest):
    def test_module(self) -> None:
        tracts = [self.straight_tract("cluster_00126", 30), self.straight_tract("cluster_00118", 30, x=10)]
        result = DeepParcellationLogic().published(tracts)
        assert [node.GetName() for node in result if node.IsA("vtkMRMLModelNode")] == ["Parcel 1", "Parcel 2"]
