"""Write a run folder, so that nothing is lost and nothing stale passes for new."""

from __future__ import annotations

import os
import platform
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import IO, Any

from tractlens.jobs.base import Job
from tractlens.jobs.errors import Cancelled, InputError, listing
from tractlens.jobs.events import Listener, StopSignal
from tractlens.jobs.files import atomic, to_json, try_lock, unwritable
from tractlens.jobs.run import PRIVATE, RECORD, is_simulated, read_record
from tractlens.jobs.version import FORMAT_VERSION, VERSION

_COMMON = ("summary.json", "report.html", "log.txt")
_PACKAGES = ("numpy", "scipy", "vtk", "nibabel", "numba", "scikit-learn", "torch", "SimpleITK", "slicer-core")


@cache
def _versions() -> dict[str, str]:
    found = {"tractlens": VERSION, "python": platform.python_version(), "platform": sys.platform}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@dataclass(frozen=True)
class Workspace:
    """The parts of a run folder that its workers use."""

    path: Path

    @property
    def checkpoints(self) -> Path:
        return self.path / PRIVATE / "checkpoints"

    @property
    def scratch(self) -> Path:
        """For files that are still being written. It is emptied when a job starts."""
        return self.path / PRIVATE / "partial"

    @property
    def stop(self) -> StopSignal:
        return StopSignal(self.path / PRIVATE / "stop")


class RunFolder:
    """The folder of a running job.

    A workflow reads and checks its inputs, calls `begin`, then writes. Until `begin` nothing on disk is touched,
    so a mistyped command never costs an earlier run. Leaving the `with` block sets the final status.
    """

    def __init__(self, job: Job, listener: Listener) -> None:
        self.job, self.listener, self.path = job, listener, job.out
        self.space = Workspace(self.path)
        self.summary: dict[str, Any] = {}
        self.warnings: list[str] = []
        self.inputs: dict[str, str] = {}
        self.simulated = any(is_simulated(path) for path in job.paths())
        self.interrupted = False  # by Ctrl-C, even if some library then caught the KeyboardInterrupt
        self._files: dict[str, None] = {}  # an ordered set
        self._pending_log: list[str] = []
        self._lock: IO[bytes] | None = None
        self._started: str | None = None

    def __enter__(self) -> RunFolder:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        try:
            if self._started and error is None:
                self.write_json("summary.json", {**self.summary, "simulated": self.simulated})
                self._log("Done.")
                self._save("done")
            elif self._started:
                stopped = isinstance(error, Cancelled | KeyboardInterrupt)
                with suppress(InputError):  # on a full disk the first error is the one to report
                    self._save("cancelled" if stopped else "failed", None if stopped else str(error))
                    self._log("Stopped." if stopped else f"Failed: {error}")
        finally:
            if self._lock:
                self._lock.close()

    def begin(self, inputs: Mapping[str, str], *, incremental: bool = False) -> None:
        """Take the folder. `inputs` maps each input to its fingerprint.

        An `incremental` job names its checkpoints after their inputs, so it may resume though inputs changed.
        """
        self._acquire()
        earlier = read_record(self.path) if (self.path / RECORD).exists() else None
        self._files = dict.fromkeys(self._owned(earlier))
        self._protect_other_files()
        self.inputs = dict(inputs)
        if earlier and not self._resumes(earlier, incremental):
            self._save("running")  # the older run stops counting as done before its first file goes
            self._remove_results(keep=())
            shutil.rmtree(self.space.checkpoints, ignore_errors=True)
        elif earlier and incremental:
            self._save("running")
            self._remove_results(keep=("log.txt",))
        shutil.rmtree(self.space.scratch, ignore_errors=True)
        self._started = _now()
        self.claim("log.txt")
        self.space.checkpoints.mkdir(exist_ok=True)
        self.space.stop.path.unlink(missing_ok=True)
        self._log(self.job.as_command_line())

    def _acquire(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(self.path, "--out names a file", "Give a folder.")
        try:
            (self.path / PRIVATE).mkdir(parents=True, exist_ok=True)
            self._lock = (self.path / PRIVATE / "lock").open("ab")
        except OSError as error:
            raise unwritable(self.path, error) from None
        try:
            free = try_lock(self._lock)
        except OSError:
            self.warn(f"{self.path} is on a file system without locks: do not aim two jobs at it at once.")
            return
        if not free:
            raise InputError(self.path, "another job is writing here now", "Wait for it, or choose another --out.")

    def _owned(self, earlier: dict[str, Any] | None) -> list[str]:
        """What the earlier run wrote. A record from elsewhere cannot name files outside its folder."""
        root = self.path.resolve()
        return [name for name in (earlier["files"] if earlier else []) if root in (root / name).resolve().parents]

    def _protect_other_files(self) -> None:
        own = {(self.path / name).resolve() for name in self._files} | {self.path.resolve()}
        for path in self.job.paths():
            if path.resolve() in own:
                raise InputError(path, "this input is, or belongs to, the output folder", "Choose another --out.")
        for name in (*self.job.writes, *_COMMON):
            if (self.path / name).is_file():
                self._refuse_foreign(name)

    def _refuse_foreign(self, name: str) -> None:
        if name not in self._files and (self.path / name).exists():
            raise InputError(
                self.path / name, "this file is in the way, and no run wrote it", "Move it, or choose another --out."
            )

    def _resumes(self, earlier: dict[str, Any], incremental: bool) -> bool:
        """Whether the earlier run's work is kept. Raises where starting afresh would lose it unasked."""
        worked = any(name != "log.txt" and (self.path / name).exists() for name in self._files)
        if self.job.overwrite or not (worked or any(self.space.checkpoints.glob("*"))):
            return False
        remedy = "Choose another --out, or pass --overwrite to replace that run."
        if earlier["command"] != self.job.command:
            raise InputError(self.path, f"it already holds a run of {earlier['command']}", remedy)
        if flags := self.job.differences(earlier["job"]):
            raise InputError(self.path, f"it already holds a run with a different {listing(flags)}", remedy)
        if earlier["versions"]["tractlens"] != VERSION:
            raise InputError(self.path, f"its run was made by TractLens {earlier['versions']['tractlens']}", remedy)
        changed = [name for name, value in self.inputs.items() if earlier["inputs"].get(name) != value]
        if changed and not incremental:
            raise InputError(listing(changed), f"it has changed since the run in {self.path} read it", remedy)
        return True

    def _remove_results(self, keep: tuple[str, ...]) -> None:
        for name in set(self._files) - set(keep):
            (self.path / name).unlink(missing_ok=True)
            for parent in Path(name).parents[:-1]:
                with suppress(OSError):  # stays where it holds anything else
                    (self.path / parent).rmdir()
        self._files = {name: None for name in self._files if name in keep}

    def _save(self, status: str, error: str | None = None) -> None:
        record = {
            "format": FORMAT_VERSION,
            "command": self.job.command,
            "job": self.job.record(),
            "seed": getattr(self.job, "seed", None),
            "status": status,
            "error": error,
            "simulated": self.simulated,
            "started": self._started,
            "updated": _now(),
            "pid": os.getpid(),
            "versions": _versions(),
            "inputs": self.inputs,
            "warnings": self.warnings,
            "files": list(self._files),
        }
        self.space.scratch.mkdir(exist_ok=True)
        with atomic(self.path / RECORD, self.space.scratch) as temporary:
            temporary.write_text(to_json(record, indent=1), encoding="utf-8")

    def claim(self, *names: str) -> None:
        """Record files as this run's before they appear, so that --overwrite finds them after any crash."""
        for name in names:
            self._refuse_foreign(name)
        self._files |= dict.fromkeys(names)
        self._save("running")

    @contextmanager
    def write(self, name: str) -> Iterator[Path]:
        """Yield a temporary path that becomes the result `name` when the block succeeds."""
        if name not in self._files:
            self.claim(name)
        with atomic(self.path / name, self.space.scratch) as temporary:
            yield temporary

    def write_text(self, name: str, text: str) -> None:
        with self.write(name) as temporary:
            temporary.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")

    def write_json(self, name: str, value: Any) -> None:
        self.write_text(name, to_json(value, indent=1) + "\n")

    def _log(self, text: str) -> None:
        self._pending_log.append(f"{_now()} {text}\n")
        if self._started:
            try:
                with (self.path / "log.txt").open("a", encoding="utf-8", errors="backslashreplace") as log:
                    log.writelines(self._pending_log)
            except OSError as error:
                raise unwritable(self.path / "log.txt", error) from None
            self._pending_log.clear()

    def info(self, text: str) -> None:
        self._log(text)
        self.listener.message(text, False)

    def warn(self, text: str) -> None:
        """Say something that the reader of the results must know. It goes into run.json and the report."""
        if text not in self.warnings:
            self.warnings.append(text)
            self._log(f"Warning: {text}")
            self.listener.message(text, True)

    def progress(self, stage: str, done: int, total: int) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.listener.progress(stage, done, total)
        if self._started:
            self.space.stop.check()
