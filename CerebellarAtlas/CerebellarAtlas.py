"""Slicer's entry to the CerebellarAtlas module. The work is done in the tractlens package."""

import sys
from pathlib import Path

import numpy as np

if (Path(__file__).resolve().parents[1] / "tractlens" / "gui").is_dir():  # loaded from a checkout
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tractlens.gui.entry import Module, SelfTest
from tractlens.gui.modules.cerebellum import CerebellumLogic, CerebellumPanel


class CerebellarAtlas(Module):
    """Map the microstructure, parcels, surfaces and connections of one subject's cerebellum."""

    title, paper = "Cerebellar Atlas", "cerebellum"


class CerebellarAtlasLogic(CerebellumLogic):
    """For scripts: nodes or paths in, nodes out."""


class CerebellarAtlasWidget(CerebellumPanel):
    logic_type = CerebellarAtlasLogic


class CerebellarAtlasTest(SelfTest):
    def test_module(self) -> None:
        labels = np.zeros((3, 21, 3), np.int16)
        labels[:, 0], labels[:, 20] = 4, 9
        result = CerebellarAtlasLogic().connectome([self.straight_tract("rod", 20)], labels=self.volume("ends", labels))
        assert result.listing()[1] == [["label 4", "label 9", "9", "9"]]
