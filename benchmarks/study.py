"""a five-fold study of 1,065 simulated subjects with 20% explained.

The plain loop runs 3 of its 50 epochs in every fold, and its time is scaled up: each epoch costs the same, and its
best one comes first or second. TRACTLENS_BENCH_FULL=1 runs all 50."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch

from benchmarks import published
from benchmarks.harness import SPEED, Row, faster, quietly, timed, verdict
from tractlens.io.tables import read_result
from tractlens.jobs.run import Run
from tractlens.jobs.train import Train
from tractlens.simulate.tables import TARGETS, plant, write_cohort
from tractlens.workflows.train.trained import Trained


def mean_metric(run: Run, model: str, metric: str) -> float:
    table = read_result(run.file("metrics.csv"))
    rows = (np.array(table.text("model")) == model) & (np.array(table.text("metric")) == metric)
    return float(table.values("mean")[rows].mean())


def run(folder: Path) -> Iterator[Row]:
    rng, epochs = np.random.default_rng(100), published.EPOCHS if os.environ.get("TRACTLENS_BENCH_FULL") else 3
    features, scores = write_cohort(folder / "cohort", plant(1065, 0.2, rng, correlation=0), rng)
    ours = {
        model: timed(
            lambda model=model: quietly(
                Train(features=features, scores=scores, target=TARGETS, model=model, out=folder / model)
            )
        )
        for model in ("auto", "transformer")
    }
    trained = Trained(folder / "auto")
    x, y = trained.cohort.x, (trained.cohort.y - 100) / 15  # centred, or it would spend its epochs on the mean
    torch.manual_seed(0)
    seconds, r = timed(lambda: np.mean([published.fold_r(x, y, trained.folds[0] == k, epochs, rng) for k in range(5)]))
    yield SPEED
    for model, (own, finished) in ours.items():
        yield faster(
            f"`train --model {model}`, the whole job", own, "plain PyTorch", seconds * published.EPOCHS / epochs, 20
        )
        own_r = mean_metric(finished, model, "r")
        yield "Its mean r, on the same folds", f"{own_r:.3f}", f"{r:.3f}", "", verdict("no lower", own_r >= r)
