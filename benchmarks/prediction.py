"""held-out prediction, each beside its baseline on the same folds."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import PredefinedSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.harness import Row, quietly, spread, verdict
from benchmarks.study import mean_metric
from tractlens.io.tables import read_result, write_table
from tractlens.jobs.train import Train
from tractlens.simulate.tables import mark_simulated
from tractlens.workflows.train.trained import Trained


def _fusion(folder: Path, seed: int) -> tuple[float, ...]:
    """Half of the signal is in each of two measures. Returns r of sfformer, of each alone, and of ridge on both."""
    rng, measures = np.random.default_rng(seed), ("FA1", "shape.volume")
    x = rng.standard_normal((600, 30, 2))
    y = x[:, :3, 0].sum(axis=1) + x[:, 3:6, 1].sum(axis=1) + rng.normal(0, 2, len(x))
    mark_simulated(folder)
    columns = [f"c{cluster:02d}.{field}" for cluster in range(30) for field in ("FA1.Mean", "shape.volume")]
    write_table(folder / "all.csv", ["subject", "y", *columns], ([f"s{i}", y[i], *x[i].ravel()] for i in range(len(x))))
    common = {
        "features": folder / "all.csv",
        "scores": folder / "all.csv",
        "target": "y",
        "folds": 3,
        "overwrite": True,
    }
    fused = quietly(Train(**common, model="sfformer", out=folder / "fused"))
    alone = quietly(Train(**common, model="ft-transformer", each_measure=True, out=folder / "alone"))
    singles = [mean_metric(alone, f"ft-transformer[{measure}]", "r") for measure in measures]
    return mean_metric(fused, "sfformer", "r"), max(singles), mean_metric(fused, "ridge", "r")


def _patients(folder: Path, seed: int, effect: float) -> tuple[float, float, float, bool]:
    """25 patients and 25 controls; 3 of 20 tracts, of 20 correlated nodes each, differ by `effect` SD.

    Returns the AUC of auto, of ridge and of scikit-learn's logistic regression, and whether auto beats chance.
    """
    rng, sick = np.random.default_rng(1000 + seed), np.arange(50) % 2
    tracts = rng.standard_normal((50, 20)) + effect * np.outer(sick, np.arange(20) < 3)
    x = (0.8 * tracts[..., None] + 0.6 * rng.standard_normal((50, 20, 20))).reshape(50, -1)
    mark_simulated(folder)
    columns = [f"t{tract:02d}.fa.{node:03d}" for tract, node in np.ndindex(20, 20)]
    table = folder / "all.csv"
    write_table(table, ["subject", "sick", *columns], ([f"s{i:02d}", sick[i], *x[i]] for i in range(50)))
    found = quietly(Train(features=table, scores=table, target="sick", out=folder / "run", overwrite=True))
    peer = make_pipeline(StandardScaler(), LogisticRegression(C=0.01))
    return (
        mean_metric(found, "auto", "auc"),
        mean_metric(found, "ridge", "auc"),
        cross_val_score(peer, x, sick, cv=PredefinedSplit(Trained(found.path).folds[0]), scoring="roc_auc").mean(),
        read_result(found.file("evidence.csv")).values("p")[0] <= 0.05,
    )


def _classification(folder: Path) -> Iterator[Row]:
    auto, ridge, peer, _ = zip(*(_patients(folder, seed, 1.2) for seed in range(10)), strict=True)
    yield (
        "25 + 25 simulated subjects, 3 of 20 tracts differ by 1.2 SD, AUC (10 cohorts)",
        f"{spread(auto)} (`auto`)",
        f"{spread(ridge)} (`ridge`); {spread(peer)} (scikit-learn's logistic regression)",
        "",
    )
    false = sum(_patients(folder, seed, 0)[3] for seed in range(10, 50))
    yield "The same with no difference: beats chance", f"{false} of 40", "", verdict("≤ 4, as 5% allows", false <= 4)


def run(folder: Path) -> Iterator[Row]:
    yield "What", "TractLens", "Beside it", "Target"
    yield from _classification(folder / "patients")
    fused, alone, ridge = zip(*(_fusion(folder / "fusion", seed) for seed in range(3)), strict=True)
    yield (
        "Simulated signal in two measures, r (3 cohorts)",
        f"{spread(fused)} (`sfformer`)",
        f"{spread(alone)} (`ft-transformer` on the better one); {spread(ridge)} (`ridge` on both)",
        verdict("fusion helps", min(np.subtract(fused, alone)) > 0),
    )
