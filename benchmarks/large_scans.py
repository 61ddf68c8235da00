"""diktiometry on simulated scans of 96 × 112 × 96 voxels, with a lesion of 8 mm radius. It needs 30 GB of disk."""

import resource
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, duration, in_process, verdict
from tractlens.core.volumes import Volume
from tractlens.io.volumes import read_scalar_volume
from tractlens.jobs.run import open_run
from tractlens.methods.diktiometry.protocol import PAPER_SHAPE
from tractlens.simulate.volumes import ball, tensors_from_tissue, varied, write_scans
from tractlens.tensors.grids import empty_grid, grid_points, sample
from tractlens.tour.steps import tissue_files


def _cpu_seconds() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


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
    rows = table.read_text().splitlines(True)
    yield "Job", "Time", "CPU time", "Largest process", "Target"
    for count, flags in ((100, ""), (24, "--preset paper --folds 2 --repeats 1 --epochs 1"), (560, "--repeats 1")):
        (folder / "some.csv").write_text("".join(rows[: count + 1]))
        tables = ("--participants", folder / "some.csv", "--target", "diagnosis")
        before = _cpu_seconds()
        seconds, megabytes = in_process(
            "-m", "tractlens", "diktiometry", *tables, *flags.split(), "--out", folder / "run", "--overwrite"
        )
        what = (
            f"{count} scans, `{flags}`"
            if flags
            else f"100 scans, defaults. {open_run(folder / 'run').summary['headline']}"
        )
        aim = verdict("< 4 GB", megabytes < 4000) if flags else verdict("≤ 10 min", seconds <= 600)
        yield what, duration(seconds), duration(_cpu_seconds() - before), f"{megabytes:,.0f} MB", aim
