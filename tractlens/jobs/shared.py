"""Options that the jobs of several features share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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


class TablePaths(tuple[Path, ...]):
    """The tables of an option that takes several. Where there is one, this also stands for its path."""

    def __str__(self) -> str:
        return ", ".join(map(str, self))

    def __fspath__(self) -> str:
        if len(self) != 1:
            raise TypeError(f"{len(self)} tables are not one path")
        return str(self[0])

    def __getattr__(self, name: str) -> Any:
        if len(self) != 1 or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self[0], name)

    def __eq__(self, other: object) -> bool:
        return tuple(self) == ((other,) if isinstance(other, Path) else other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self[0] if len(self) == 1 else tuple(self))


def missing_option() -> Any:
    return option(
        "Values that stand for missing, such as MMSE=-4 or fa=0. The column may be a measure or a pattern: *=-999.",
        (),
        label="Missing codes",
        metavar="COLUMN=CODE",
        advanced=True,
    )


def split_missing(entry: str) -> tuple[str, list[str]]:
    """The column and the codes of MMSE=-4,-9."""
    column, _, listed = entry.rpartition("=")
    codes = [code.strip().replace("−", "-") for code in listed.split(",") if code.strip()]
    if not column.strip() or not codes:
        raise InputError("--missing", f"'{entry}' is not a column with a code", "Write COLUMN=CODE, such as MMSE=-4.")
    return column.strip(), codes


def _missing_entries(codes: Mapping[str, Any]) -> list[str]:
    """Python's {"MMSE": [-4, -9]} as the command line writes it."""
    listed = {column: given if isinstance(given, list | tuple | set) else [given] for column, given in codes.items()}
    return [f"{column}={code}" for column, given in listed.items() for code in given]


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

    def __post_init__(self) -> None:
        if isinstance(missing := getattr(self, "missing", ()), Mapping):
            object.__setattr__(self, "missing", _missing_entries(missing))
        if isinstance(scores := getattr(self, "scores", None), TablePaths):
            object.__setattr__(self, "scores", tuple(scores))
        super().__post_init__()
        if scores := getattr(self, "scores", None):
            object.__setattr__(self, "scores", TablePaths(scores))
        for entry in getattr(self, "missing", ()):
            split_missing(entry)

    def record(self) -> dict[str, Any]:
        """One table of scores is recorded as its path, and several as a list."""
        record = super().record()
        if len(record.get("scores") or ()) == 1:
            record["scores"] = record["scores"][0]
        return record


@dataclass(frozen=True, kw_only=True)
class DescribesColumns(ReadsTables):
    """The settings that overrule what is guessed about the columns of a study."""

    categorical: tuple[str, ...] = option(
        "Targets or confounds whose numbers are names, not amounts.", (), metavar="COLUMN", advanced=True
    )
    continuous: tuple[str, ...] = option(
        "Targets or confounds whose numbers are amounts, however few or whatever they are called.",
        (),
        metavar="COLUMN",
        advanced=True,
    )
    missing: tuple[str, ...] = missing_option()
    linear_confounds: bool = option(
        "Remove amounts, such as age, as straight lines and not as curves.", False, advanced=True
    )

    def check_kinds(self, roles: Sequence[str], confound_flag: str = "--confound") -> None:
        """Refuse a kind that is said of a column outside `roles`, the targets and confounds: it would do nothing."""
        used = {name.casefold() for name in roles}
        for flag, names in (("--categorical", self.categorical), ("--continuous", self.continuous)):
            for name in names:
                if name.casefold() not in used:
                    raise InputError(
                        flag,
                        f"{name} is neither a target nor a confound, so this would do nothing",
                        f"To remove its effect, also name it after {confound_flag}.",
                    )
        for name in self.continuous:
            if name.casefold() in map(str.casefold, self.categorical):
                raise InputError("--continuous", f"{name} is also named by --categorical", "Name it once.")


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
