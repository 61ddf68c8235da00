"""The base of every job: validation, its record, and its spelling as a command or a Python call."""

from __future__ import annotations

import os
import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from tractlens.jobs.options import Option, option, options_of


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value


@dataclass(frozen=True, kw_only=True)
class Job:
    """A task with all of its settings. Building one checks them."""

    command: ClassVar[str]
    runner: ClassVar[str]  # module whose `run(job, folder)` does the work
    writes: ClassVar[tuple[str, ...]] = ()  # names at the top of the run folder, besides the common ones

    out: Path = option(
        "Run folder to write.", label="Output folder", metavar="DIR", picks="folder", shapes_result=False
    )
    overwrite: bool = option(
        "Replace the run that is in the output folder. Other files there are left alone.",
        False,
        advanced=True,
        shapes_result=False,
    )

    def __post_init__(self) -> None:
        for entry in self.options():
            object.__setattr__(self, entry.name, entry.convert(getattr(self, entry.name)))
        self.check()

    def check(self) -> None:
        """Raise InputError where settings contradict each other."""

    @property
    def needs_torch(self) -> bool:
        return False

    @classmethod
    def options(cls) -> tuple[Option, ...]:
        job_type: type = cls
        return options_of(job_type)

    def record(self) -> dict[str, Any]:
        """The settings as JSON values."""
        return {entry.name: _plain(getattr(self, entry.name)) for entry in self.options()}

    def differences(self, earlier: dict[str, Any]) -> list[str]:
        """Flags that stop this job from resuming the run whose record is `earlier`."""
        now = self.record()
        return [
            entry.flag
            for entry in self.options()
            if entry.shapes_result and earlier.get(entry.name, _plain(entry.default)) != now[entry.name]
        ]

    def paths(self) -> list[Path]:
        """Every file or folder that the job was told to read."""
        found: list[Path] = []
        for entry in self.options():
            value = getattr(self, entry.name)
            if entry.item is Path and entry.name != "out" and value:
                found += value.values() if entry.named else value if entry.many else [value]
        return found

    def _given(self) -> list[tuple[Option, Any]]:
        return [
            (entry, _plain(getattr(self, entry.name)))
            for entry in self.options()
            if getattr(self, entry.name) != entry.default
        ]

    def arguments(self) -> list[str]:
        """The command line after `tractlens`, with defaults left out."""
        words = self.command.split()
        for entry, value in self._given():
            if entry.item is bool:
                words.append(entry.flag)
                continue
            if entry.named:
                values = [f"{name}={','.join(item) if entry.many else item}" for name, item in value.items()]
            else:
                values = [str(item) for item in (value if entry.many else [value])]
            if any(text.startswith("-") for text in values):
                words += [f"{entry.flag}={text}" for text in values]
            else:
                words += values if entry.positional else [entry.flag, *values]
        return words

    def as_command_line(self) -> str:
        words = ["tractlens", *self.arguments()]
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)

    def as_python(self) -> str:
        lines = "".join(f"    {entry.name}={value!r},\n" for entry, value in self._given())
        return f"import tractlens\n\nrun = tractlens.{self.command.replace(' ', '.')}(\n{lines})\n"


@dataclass(frozen=True, kw_only=True)
class LongJob(Job):
    """A job whose subjects or folds can run side by side."""

    workers: int = option(
        "Processes to run side by side; 0 takes every core where the job is large enough to gain.",
        0,
        minimum=0,
        maximum=1024,
        metavar="N",
        advanced=True,
        shapes_result=False,
    )
    scheduler: str | None = option(
        "Address of a Dask scheduler whose workers see the same files.",
        None,
        label="Dask scheduler",
        metavar="ADDRESS",
        advanced=True,
        shapes_result=False,
    )


def seed_option() -> Any:
    return option(
        "Seed of every random choice. The same seed gives the same numbers.",
        0,
        minimum=0,
        maximum=2**31 - 1,
        metavar="N",
        advanced=True,
    )
