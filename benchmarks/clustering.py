"""`cluster` beside whitematteranalysis, each on one core, with an 800-cluster atlas built from hcp1065-atlas.

The subject is another brain, wma-org-tracts. TRACTLENS_WMA names the environment in which whitematteranalysis is."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import ONE_THREAD, SPEED, Missing, Row, data, duration, faster, in_process, verdict
from Testing.atlases import write_atlas
from tractlens.core.streamlines import Streamlines
from tractlens.io.tracts import read_tracts
from tractlens.io.vtk_tracts import write_vtp
from tractlens.jobs.run import open_run


def _labels(run: Path, count: int) -> np.ndarray:
    """(lines, 2) cluster and side; −1 for a line that was too short, and side 0 for an outlier."""
    found = np.full((count, 2), -1)
    for path in run.glob("*/FiberClustering/InitialClusters/*/*.vtp"):
        if len(lines := read_tracts(path, print)):
            side = lines.point_data["HemisphereLocation"][lines.offsets[:-1]]
            found[lines.line_data["Line"]] = np.column_stack([lines.line_data["ClusterNumber"], side])
    return found


def _copies(lines: Streamlines, count: int, rng: np.random.Generator) -> Streamlines:
    many = lines.select(np.arange(count) % len(lines))
    shifts = np.repeat(rng.normal(0, 1, (count, 3)).astype(np.float32), many.counts, axis=0)
    return replace(many, points=many.points + shifts, line_data={"Line": np.arange(count, dtype=np.int32)})


def run(folder: Path) -> Iterator[Row]:
    rng, template = np.random.default_rng(0), read_tracts(data() / "hcp1065-atlas" / "ICBM152_adult.tt.gz", print)
    write_atlas(
        folder / "atlas", Streamlines.from_lines([line[::4] for line in template.lines() if len(line) > 20]), 800, 1500
    )
    brain = Streamlines.join([read_tracts(path, print) for path in sorted((data() / "wma-org-tracts").glob("*.vtp"))])
    brain = replace(
        brain, point_data={name: brain.point_data[name] for name in ("FA1", "FA2", "trace1", "trace2")}, line_data={}
    )

    def cluster(source: Path, name: str, *flags: object) -> tuple[float, float]:
        return in_process(
            "-m",
            "tractlens",
            "cluster",
            source,
            "--atlas",
            folder / "atlas",
            "--workers",
            1,
            "--out",
            folder / name,
            *flags,
        )

    os.environ.update(ONE_THREAD)
    write_vtp(folder / "brain.vtp", _copies(brain, 30_000, rng))
    yield SPEED
    if wma := os.environ.get("TRACTLENS_WMA"):
        ours, theirs = (
            cluster(folder / "brain.vtp", "ours")[0],
            cluster(folder / "brain.vtp", "wma", "--engine", "wma", "--wma", wma)[0],
        )
        yield faster("30,000 streamlines, the whole command", ours, "whitematteranalysis", theirs, 10)
        mine, other = (open_run(folder / name).summary["entropy"] for name in ("ours", "wma"))
        yield (
            "Registration objective (σ = 5 mm; lower is better)",
            f"{mine:.3f}",
            f"{other:.3f}",
            "",
            verdict("no worse", mine <= other),
        )
        aligned = read_tracts(next((folder / "wma").glob("*/TractRegistration/*/*/*_reg.vtk")), print)
        write_vtp(folder / "aligned.vtp", replace(aligned, line_data={"Line": np.arange(len(aligned), dtype=np.int32)}))
        cluster(folder / "aligned.vtp", "same", "--registered")
        a, b = (_labels(folder / name, len(aligned)) for name in ("same", "wma"))
        for what, same in (("Labels", a[:, 0] == b[:, 0]), ("Outliers and hemispheres", a[:, 1] == b[:, 1])):
            yield (
                f"{what}, on its alignment",
                f"{same.sum():,} of {len(same):,} the same",
                "",
                "",
                verdict("≥ 99.9%", same.mean() >= 0.999),
            )
    write_vtp(folder / "million.vtp", million := _copies(brain, 1_000_000, rng))
    what, million = (
        f"A million streamlines of {len(million.points) // len(million)} points and four arrays, `--lean`",
        None,
    )
    seconds, megabytes = cluster(folder / "million.vtp", "million", "--lean")
    yield what, f"{duration(seconds)}, {megabytes:,.0f} MB", "", "", verdict("fits 16 GB", megabytes < 12_000)
    if not wma:
        raise Missing("the comparison needs whitematteranalysis; set TRACTLENS_WMA")
