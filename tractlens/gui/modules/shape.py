"""FiberShapeFeatures: measure fiber clusters, and predict scores from the measures."""

from __future__ import annotations

from pathlib import Path

from tractlens.gui.logic import Logic, runs
from tractlens.gui.panel import Panel
from tractlens.gui.pickers import score_columns
from tractlens.gui.step import StepPlan
from tractlens.jobs.cluster import Cluster
from tractlens.jobs.measure import Measure
from tractlens.jobs.train import Predict, Train


class ShapeLogic(Logic):
    cluster, measure, train, predict = runs(Cluster), runs(Measure), runs(Train), runs(Predict)


class ShapePanel(Panel):
    plans = (
        StepPlan("1. Cluster a tractogram (optional)", Cluster, {"measure.inputs": ""}),
        StepPlan("2. Measure tracts", Measure, {"train.features": "measures.csv", "predict.features": "measures.csv"}),
        StepPlan("3. Train on the measures", Train, {"predict.run": ""}, score_columns),
        StepPlan("4. Predict for new subjects", Predict),
    )
    sample = "bundles"

    def use_sample(self, folder: Path) -> Path:
        self.fill("measure", inputs=folder / "dipy-bundles")
        return folder / "measure-real"
