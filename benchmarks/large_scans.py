"""diktiometry on simulated scans of 96 × 112 × 96 voxels. It needs 30 GB of disk.

The paper's preset runs with two folds, one repeat and one epoch: its memory depends on none of the three."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, duration, in_process, verdict
from tractlens.io.volumes import Volume, read_scalar_volume
from tractlens.jobs.run import open_run
from tractlens.sensitivity.protocol import PAPER_SHAPE
from tractlens.simulate.volumes import ball, tensors_from_tissue, varied, write_scans
from tractlens.tensors.grids import empty_grid, grid_points, sample
from tractlens.tour.steps import tissue_files


def run(folder: Path) -> Iterator[Row]:
    grid, rng = empty_grid(PAPER_SHAPE, 2.0, np.array([0, -18, 10])), np.random.default_rng(0)
    maps = (read_scalar_volume(path, print) for path in tissue_files())
    base = tensors_from_tissue(*(Volume(sample(m, grid_points(grid)) / m.data.max(), grid.affine) for m in maps))
    lesion = 1 + np.float32(0.12) * ball(grid, np.array([26, -14, 28]), 8)[..., None]
    # Beyond 100, scans are mixtures of a few: drawing smooth fields would take longer than the job.
    pool = [varied(base.data, rng) for _ in range(8)]
    mixed = (sum(w * scan for w, scan in zip(rng.dirichlet([1] * 8).tolist(), pool, strict=True)) for _ in range(460))
    scans = (varied(base.data, rng) if index < 100 else next(mixed) for index in range(560))
    table = write_scans(
        folder, grid.affine, ((i % 2, scan * lesion if i % 2 else scan) for i, scan in enumerate(scans))
    )
    (folder / "first.csv").write_text("".join(table.read_text().splitlines(True)[:101]))
    command = (
        "-m",
        "tractlens",
        "diktiometry",
        "--target",
        "diagnosis",
        "--out",
        folder / "run",
        "--overwrite",
        "--participants",
    )
    yield "Job", "Time", "Largest process", "Target"
    seconds, megabytes = in_process(*command, folder / "first.csv")
    what = f"Default, 100 scans with a lesion of 8 mm radius. {open_run(folder / 'run').summary['headline']}"
    yield what, duration(seconds), f"{megabytes:,.0f} MB", verdict("≤ 30 min", seconds <= 1800)
    seconds, megabytes = in_process(
        *command, table, "--preset", "paper", "--folds", 2, "--repeats", 1, "--epochs", 1, "--workers", 1
    )
    yield (
        "The paper's preset, 560 scans, one worker",
        duration(seconds),
        f"{megabytes:,.0f} MB",
        verdict("< 4 GB", megabytes < 4000),
    )
