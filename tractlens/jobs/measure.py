"""The measure job, and the options of every job that measures tracts."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from tractlens.jobs.base import Job, LongJob
from tractlens.jobs.errors import InputError
from tractlens.jobs.options import option


@dataclass(frozen=True, kw_only=True)
class Measuring(Job):
    """The settings that decide what is measured on a bundle."""

    voxel_size: float | None = option(
        "Grid for the shape measures: axis-aligned, with voxel centres at multiples of this size (default 1).",
        None,
        unit="mm",
        minimum=0.05,
        maximum=20,
        metavar="MM",
    )
    reference: Path | None = option(
        "Image whose grid is used in place of --voxel-size.",
        None,
        label="Reference grid",
        metavar="IMG",
        picks="image",
        advanced=True,
    )
    map: dict[str, Path] = option(
        "Images to sample at every point (trilinear), each under a name.",
        {},
        label="Maps",
        metavar="NAME=IMG",
        picks="image",
        advanced=True,
    )
    ukf_trace: str = option(
        "What UKF's trace1 and trace2 hold: the encoding from before December 2022 (old), a diffusivity in mm²/s "
        "(physical), or whichever their values show (auto).",
        "auto",
        choices=("auto", "old", "physical"),
        label="UKF trace",
        advanced=True,
    )

    def check(self) -> None:
        if self.voxel_size is not None and self.reference is not None:
            raise InputError("--voxel-size", "--reference sets the grid too", "Give one of the two.")


@dataclass(frozen=True)
class Measure(Measuring, LongJob):
    """Measure fiber clusters: counts, diffusion statistics and the 12 shape measures."""

    command = "measure"
    runner = "tractlens.workflows.measure.run"
    writes = ("measures.csv", "cohort.csv", "profiles.csv", "profile_paths.csv")

    inputs: tuple[Path, ...] = option(
        "Tract files (vtk, vtp, trk, tck, trx, tt.gz), a subject's folder, or a folder of subjects.",
        label="Tracts",
        positional=True,
        metavar="INPUT",
        picks="tracts",
    )
    _: KW_ONLY
    split_by: str | None = option(
        "Cut each file into clusters by this array, such as ClusterNumber (0-based: 125 is cluster_00126).",
        None,
        label="Split by array",
        metavar="ARRAY",
    )
    profiles: int | None = option(
        "Also write along-tract profiles with this many nodes.",
        None,
        label="Profile nodes",
        minimum=2,
        maximum=1000,
        metavar="N",
        advanced=True,
    )
    subject_per_file: bool = option(
        "Treat each file as a subject of its own, as with whole-brain files and --split-by.", False, advanced=True
    )
    level: str = option(
        "Which part of whitematteranalysis's output to measure: its fiber clusters, its anatomical tracts, or both.",
        "clusters",
        choices=("clusters", "tracts", "both"),
        advanced=True,
    )

    def differences(self, earlier: dict[str, Any]) -> list[str]:
        """Further inputs continue a run."""
        now = self.record()["inputs"]
        grown = set(earlier.get("inputs", ())) <= set(now)
        return super().differences({**earlier, "inputs": now} if grown else earlier)
