"""simulated cohorts with nothing planted."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Row, verdict
from benchmarks.recovery import Trial


def run(folder: Path) -> Iterator[Row]:
    ours, paper = [], []
    for seed in range(40):
        trial = Trial(folder, 100 + seed, 0.0)
        ours.append(trial.ours("auto").supported)
        paper += [trial.paper().supported] if seed < 10 else []
    yield "", "`auto`", "Paper's recipe (silhouette > 0.5)", "Target"
    yield "Supported", f"{sum(ours)} of 40", f"{sum(paper)} of 10", verdict("≤ 5%", sum(ours) <= 2)
