"""Jobs on streamlines: cluster, measure and apply."""

from __future__ import annotations

import os
import re
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from tractlens.jobs.base import Job, LongJob, seed_option
from tractlens.jobs.errors import InputError
from tractlens.jobs.options import option
from tractlens.jobs.volumes import label_names_option

PUBLISHED_PARCELS = ("deepmsp-4", "deepmsp-8")


@dataclass(frozen=True)
class Cluster(LongJob):
    """Divide a whole-brain tractogram into an atlas's fiber clusters and anatomical tracts."""

    command = "cluster"
    runner = "tractlens.workflows.cluster"
    writes = ("clusters.csv",)

    tractogram: Path = option(
        "One subject's whole-brain tractogram.", positional=True, metavar="TRACTOGRAM", picks="tractogram"
    )
    _: KW_ONLY
    atlas: Path = option(
        "The ORG atlas as it is published, or another of whitematteranalysis.", metavar="DIR", picks="folder"
    )
    subject: str | None = option("Name of the subject's folder. Default: that of the file.", None, metavar="ID")
    registered: bool = option(
        "The tractogram is in the atlas's space already.", False, label="Already registered", advanced=True
    )
    lean: bool = option(
        "Write only the separated clusters, the anatomical tracts and the transform.",
        False,
        label="Final files only",
        advanced=True,
    )
    min_length: float = option(
        "Shorter streamlines are left out.",
        40.0,
        label="Least length",
        unit="mm",
        minimum=0,
        maximum=250,
        metavar="MM",
        advanced=True,
    )
    true_length: bool = option(
        "Measure each streamline, where whitematteranalysis counts its points.", False, advanced=True
    )
    engine: str = option(
        "wma runs your own installation of whitematteranalysis.", "builtin", choices=("builtin", "wma"), advanced=True
    )
    wma: Path | None = option(
        "The environment that has whitematteranalysis. Default: the PATH.",
        None,
        label="Its environment",
        metavar="DIR",
        picks="folder",
        advanced=True,
    )
    seed: int = seed_option()

    def check(self) -> None:
        if self.subject and not re.fullmatch(r'[^<>:"/\\|?*\x00-\x1f.][^<>:"/\\|?*\x00-\x1f]*', self.subject):
            raise InputError("--subject", f"'{self.subject}' cannot name a folder", "Use letters, digits, - and _.")
        if (self.wma and self.engine != "wma") or (self.true_length and self.engine == "wma"):
            raise InputError("--engine", "--wma needs wma, and --true-length needs builtin", "Change one of them.")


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
    runner = "tractlens.workflows.measure"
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


@dataclass(frozen=True, kw_only=True)
class Apply(Measuring):
    """Put a run's parcels, or the published DeepMSP ones, on one subject's clusters."""

    command = "apply"
    runner = "tractlens.workflows.apply"
    writes = ("parcels", "parcels.nii.gz", "parcels.ctbl", "parcels.csv", "measures.csv", "regions.csv")

    parcels: str = option("A finished parcellate run, or deepmsp-4 or deepmsp-8.", metavar="RUN", picks="run")
    tracts: Path = option(
        "One subject's cluster folder, or files that carry ClusterNumber.", metavar="DIR", picks="tracts"
    )
    labels: Path | None = option(
        "Label map in the tracts' space; lists the regions that each parcel reaches.",
        None,
        label="Label map",
        metavar="IMG",
        picks="labels",
    )
    label_names: Path | None = label_names_option()

    def check(self) -> None:
        super().check()
        if self.parcels not in PUBLISHED_PARCELS:
            object.__setattr__(self, "parcels", os.path.abspath(Path(self.parcels).expanduser()))  # noqa: PTH100
        if self.label_names and not self.labels:
            raise InputError("--label-names", "there is no label map to name", "Give --labels too.")

    def paths(self) -> list[Path]:
        return super().paths() + ([] if self.parcels in PUBLISHED_PARCELS else [Path(self.parcels)])
