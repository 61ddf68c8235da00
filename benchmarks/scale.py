"""`measure` and `train` on simulated cohorts of 1,500 clusters, and on ten times the subjects; one worker each."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, duration, in_process, verdict
from tractlens.core.streamlines import Streamlines
from tractlens.io.tables import write_table
from tractlens.io.vtk_tracts import write_vtp
from tractlens.simulate.tables import mark_simulated

CLUSTERS = 1500


def _measure(folder: Path, subjects: int, rng: np.random.Generator) -> tuple[float, float]:
    steps = rng.normal([2, 0, 0], 0.5, (5 * CLUSTERS, 20, 3)).cumsum(axis=1).astype(np.float32)
    lines = replace(Streamlines.from_lines(list(steps)), point_data={"FA1": rng.random(steps.size // 3, np.float32)})
    write_vtp(folder / "one.vtp", replace(lines, line_data={"ClusterNumber": np.arange(len(lines)) // 5}))
    for subject in range(subjects):
        (home := folder / f"cohort-{subjects}" / f"s{subject:05d}").mkdir(parents=True)
        (home / "all.vtp").hardlink_to(folder / "one.vtp")
    return in_process(
        "-m",
        "tractlens",
        "measure",
        home.parent,
        "--split-by",
        "ClusterNumber",
        "--workers",
        1,
        "--out",
        folder / f"m{subjects}",
    )


def _train(folder: Path, subjects: int, rng: np.random.Generator) -> tuple[float, float]:
    x, table = rng.standard_normal((subjects, CLUSTERS)).round(3), folder / f"table-{subjects}.csv"
    y = x[:, :20].sum(axis=1) + rng.normal(0, 5, subjects)
    columns = [f"cluster_{n:05d}.shape.volume" for n in range(CLUSTERS)]
    write_table(table, ["subject", *columns], ([f"s{i}", *row.tolist()] for i, row in enumerate(x)))
    write_table(folder / "scores.csv", ["subject", "y"], ((f"s{i}", value) for i, value in enumerate(y)))
    tables = ("--features", table, "--scores", folder / "scores.csv", "--target", "y")
    return in_process("-m", "tractlens", "train", *tables, "--workers", 1, "--out", folder / f"t{subjects}")


def run(folder: Path) -> Iterator[Row]:
    mark_simulated(folder)
    yield "Job", "Subjects", "Time", "Memory", "Target"
    # measure holds one subject at a time, and train the table.
    for name, job, subjects, memory in (
        ("`measure`", _measure, 20, 1.2),
        ("`train` (`auto` and `ridge`)", _train, 1000, 10),
    ):
        small, large = (job(folder, count, np.random.default_rng(0)) for count in (subjects, 10 * subjects))
        yield name, f"{subjects:,}", duration(small[0]), f"{small[1]:,.0f} MB", ""
        growth = np.divide(large, small)
        aim = verdict(f"time ≤ 10 ×, memory ≤ {memory} ×", growth[0] <= 10 and growth[1] <= memory)
        yield (
            "",
            f"{10 * subjects:,}",
            f"{duration(large[0])} ({growth[0]:.1f} ×)",
            f"{large[1]:,.0f} MB ({growth[1]:.1f} ×)",
            aim,
        )
