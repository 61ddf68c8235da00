"""planted parcels in 10 simulated cohorts with 20% explained (mean ± SD)."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, spread, verdict
from benchmarks.recovery import Trial


def run(folder: Path) -> Iterator[Row]:
    trials = (Trial(folder, seed, 0.2) for seed in range(10))
    columns = list(zip(*((t.ours("auto"), t.ours("transformer"), t.paper()) for t in trials), strict=True))
    yield "", "`auto`", "`transformer`", "Paper's recipe"
    yield "Held-out r", *(spread([found.r for found in column]) for column in columns)
    yield "Adjusted Rand index at k = 4", *(spread([found.rand for found in column]) for column in columns)
    aims = zip(columns, (0.85, 0.6), strict=False)
    yield "Target", *(verdict(f"≥ {aim}", np.mean([f.rand for f in column]) >= aim) for column, aim in aims), ""
    yield "Suggests k = 4", *(f"{sum(found.suggested == 4 for found in column)} of 10" for column in columns)
    yield "Supported", *(f"{sum(found.supported for found in column)} of 10" for column in columns)
