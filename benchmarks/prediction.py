"""held-out prediction, each beside its baseline on the same folds."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, data, quietly, spread, verdict
from benchmarks.study import mean_metric
from tractlens.io.tables import write_table
from tractlens.jobs.learning import Train
from tractlens.simulate.tables import mark_simulated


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


def run(folder: Path) -> Iterator[Row]:
    yield "What", "TractLens", "Beside it", "Target"
    fused, alone, ridge = zip(*(_fusion(folder / "fusion", seed) for seed in range(3)), strict=True)
    yield (
        "Simulated signal in two measures, r (3 cohorts)",
        f"{spread(fused)} (`sfformer`)",
        f"{spread(alone)} (`ft-transformer` on the better one); {spread(ridge)} (`ridge` on both)",
        verdict("fusion helps", min(np.subtract(fused, alone)) > 0),
    )
    afq = data() / "afq-weston-havens"
    age = quietly(
        Train(
            features=afq / "nodes.csv.gz",
            scores=afq / "subjects.csv",
            target="Age",
            repeats=20,
            seed=1000,
            out=folder / "age",
        )
    )
    r2 = mean_metric(age, "auto", "r2")
    yield (
        "Age of 77 real subjects, R² (5 folds, 20 repeats)",
        f"{r2:.3f} (`auto`)",
        f"{mean_metric(age, 'ridge', 'r2'):.3f} (`ridge`); 0.52 published",
        verdict("≥ 0.58", r2 >= 0.58),
    )
