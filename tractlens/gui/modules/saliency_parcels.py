"""DeepParcellation: train, group clusters into parcels by saliency, and put the parcels on a subject."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from tractlens.gui import shell
from tractlens.gui.logic import Logic, runs
from tractlens.gui.panel import Panel
from tractlens.gui.pickers import trained_targets
from tractlens.gui.step import StepPlan
from tractlens.gui.study_pickers import score_columns
from tractlens.gui.widgets import button
from tractlens.jobs.errors import InputError
from tractlens.jobs.saliency_parcels import Apply, Parcellate
from tractlens.jobs.train import Train
from tractlens.scene.export import offered
from tractlens.scene.result import Result
from tractlens.simulate.tables import CATEGORIES, TARGETS


def _loaded_tracts() -> list[Any]:
    if nodes := offered(shell.scene(), "tracts"):
        return nodes
    raise InputError(
        "Published parcels", "the scene has no tracts", "Load a subject's ORG clusters, or choose them under Results."
    )


class ParcellationLogic(Logic):
    train, parcellate, apply = runs(Train), runs(Parcellate), runs(Apply)

    def published(self, tracts: Any = None, t1: Any = None, k: int = 4) -> Result:
        """Show DeepMSP's 4 or 8 parcels on these tracts, by default on all in the scene. Needs no install."""
        return self.open(f"deepmsp-{k}", t1, tracts or _loaded_tracts())


class ParcellationPanel(Panel):
    plans = (
        StepPlan(
            "1. Train on a cohort", Train, {"parcellate.run": ""}, score_columns, {"model": ["auto", "transformer"]}
        ),
        StepPlan("2. Find parcels", Parcellate, {"apply.parcels": ""}, trained_targets),
        StepPlan("3. Save a subject's parcels (optional)", Apply),
    )
    sample = "parcels"

    def setup(self) -> None:
        Panel.setup(self)
        self.published = button(
            "Published parcels on the loaded subject",
            "Colour the cerebellar ORG clusters by the parcels of Tchetchenian et al. (2024). Nothing is trained.",
            lambda: self.guarded(self._show_published),
        )
        self.shortcuts.layout().addWidget(self.published)

    def _show_published(self) -> None:
        self.tracts.set(self.tracts.get() or _loaded_tracts())
        self.present("deepmsp-4")

    def use_sample(self, folder: Path) -> Path:
        cohort = folder / "simulated-cohort"
        self.fill("train", features=folder / "measure" / "measures.csv", scores=cohort / "scores.csv")
        self.fill("train", target=TARGETS, model=["auto", "transformer"], fields=["deepmsp"])
        self.fill("parcellate", run=folder / "train", category=CATEGORIES)
        self.fill("apply", tracts=cohort / "example")
        self.t1.set(folder / "T1.nii.gz")
        self.tracts.set(cohort / "example")
        return folder / "parcellate"
