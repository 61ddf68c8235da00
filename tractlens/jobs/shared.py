"""Options that the jobs of several features share."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tractlens.jobs.base import Job
from tractlens.jobs.errors import InputError
from tractlens.jobs.options import option

PRESETS = ("default", "paper")


def device_option() -> Any:
    return option(
        "Where networks run. auto takes a GPU if one works.", "auto", choices=("auto", "cpu", "cuda"), advanced=True
    )


def threads_option() -> Any:
    return option(
        "Threads for each worker. Changing it can change the last digits.",
        1,
        minimum=1,
        maximum=256,
        metavar="N",
        advanced=True,
    )


@dataclass(frozen=True, kw_only=True)
class ReadsTables(Job):
    """The settings of every job that joins users' tables."""

    id_column: str | None = option(
        "Column of subject IDs, where it has no customary name.",
        None,
        label="ID column",
        metavar="COLUMN",
        advanced=True,
    )
    decimal: str = option(
        "Decimal mark of the tables, where their numbers leave it open.",
        "auto",
        choices=("auto", "point", "comma"),
        label="Decimal mark",
        advanced=True,
    )


def image_option(help: str, label: str, default: Any = None, picks: str = "image", **details: Any) -> Any:
    return option(help, default, label=label, metavar="IMG", picks=picks, **details)


def label_names_option(advanced: bool = True) -> Any:
    return option(
        "Names of the labels: a lut, tsv, ctbl or FreeSurfer table.",
        None,
        metavar="FILE",
        picks="file",
        advanced=advanced,
    )


def transform_option() -> Any:
    return option(
        "Your own ITK transforms onto the template, in the order of antsApplyTransforms, in place of registering.",
        (),
        label="Own transform",
        metavar="FILE",
        picks="transform",
        advanced=True,
    )


@dataclass(frozen=True, kw_only=True)
class ReadsDwi(Job):
    """The settings of every job that reads a diffusion-weighted series."""

    bval: Path | None = option(
        "b-values of a NIfTI series. Default: the file beside it.", None, label="b-values", metavar="F", picks="file"
    )
    bvec: Path | None = option(
        "Its directions, by FSL's convention.", None, label="b-vectors", metavar="F", picks="file"
    )
    mask: Path | None = image_option("Use only the voxels in which this image is not zero.", "Mask")

    def check(self) -> None:
        if bool(self.bval) != bool(self.bvec):
            raise InputError("--bval, --bvec", "one is missing", "Give both or neither.")
