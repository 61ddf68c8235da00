"""DiktiometryMaps: from tensors to sensitivity maps, beside ordinary voxel-based analysis."""

from __future__ import annotations

from pathlib import Path

from tractlens.gui.logic import Logic, runs
from tractlens.gui.panel import Panel
from tractlens.gui.pickers import participant_columns
from tractlens.gui.step import StepPlan
from tractlens.jobs.diktiometry import Diktiometry, Score, Tensor


class DiktiometryLogic(Logic):
    tensor, diktiometry, score = runs(Tensor), runs(Diktiometry), runs(Score)


class DiktiometryPanel(Panel):
    plans = (
        StepPlan("1. Fit or check tensors (optional)", Tensor, {"score.tensor": "tensor.nii.gz"}),
        StepPlan("2. Train and map a cohort", Diktiometry, {"score.run": ""}, participant_columns),
        StepPlan("3. Score a new scan", Score),
    )
    sample = "diktiometry"

    def use_sample(self, folder: Path) -> Path:
        scans = folder / "simulated-scans"
        self.fill("diktiometry", participants=scans / "participants.csv", target="diagnosis", positive="patient")
        self.fill("score", tensor=scans / "new-patient.nii.gz")
        self.t1.set(folder / "T1.nii.gz")
        return folder / "diktiometry"
