"""Start, follow and stop the process that runs a job. It talks through files, so no pipe can fill and no thread is
needed; `tractlens.cli.worker` is the other end."""

from __future__ import annotations

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from tractlens.jobs.base import Job
from tractlens.jobs.errors import Cancelled, InputError, TractLensError
from tractlens.jobs.events import Listener
from tractlens.jobs.files import try_lock
from tractlens.jobs.run import Run, open_run

_GRACE = 4.0  # seconds until a worker that was told to stop is killed


class Worker:
    def __init__(self, job: Job, python: str, environment: Mapping[str, str], listener: Listener) -> None:
        self.job, self._python, self._listener = job, python, listener
        self.pid: int | None = None  # of the real Python; PythonSlicer is only its launcher
        self._last: list[str] = []
        self._deadline: float | None = None
        self._folder = Path(tempfile.mkdtemp(prefix="tractlens-worker-"))
        (self._folder / "job.json").write_text(json.dumps([job.command, job.record()]), encoding="ascii")
        (self._folder / "events").touch()
        self._events, self._unread = (self._folder / "events").open("rb"), b""
        self._lease = (self._folder / "lease").open("ab")
        search = os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), environment.get("PYTHONPATH")]))
        try:
            try_lock(self._lease)
            with (self._folder / "output").open("wb") as output:
                self._process = subprocess.Popen(
                    [python, "-m", "tractlens.cli.worker", str(self._folder)],
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    cwd=self._folder,
                    env={**environment, "PYTHONPATH": search, "PYTHONIOENCODING": "utf-8"},
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )
        except OSError as error:
            self._tidy()
            raise InputError(
                python, f"it cannot be started ({error.strerror})", "Choose a Python under Settings."
            ) from None

    def poll(self) -> bool:
        """Pass on what has happened. Returns whether the worker has ended."""
        ended = self._process.poll() is not None
        *lines, self._unread = (self._unread + self._events.read()).split(b"\n")
        for kind, *details in map(json.loads, lines):
            if kind == "pid":
                self.pid = details[0]
            elif kind in ("progress", "message"):
                getattr(self._listener, kind)(*details)
            else:
                self._last = [kind, *details]
        if not ended and self._deadline and time.monotonic() > self._deadline:
            with suppress(OSError):
                if self.pid:
                    os.kill(self.pid, signal.SIGTERM if sys.platform == "win32" else signal.SIGKILL)
            self._process.kill()
        return ended

    def cancel(self) -> None:
        self._deadline = self._deadline or time.monotonic() + _GRACE
        self._lease.close()

    def outcome(self) -> Run:
        """After the end: the finished run, or else raises why there is none. An older run in the folder never
        counts."""
        output = (self._folder / "output").read_bytes()[-4000:].decode(errors="replace").strip()
        self._tidy()
        kind, *details = self._last or ["cancelled" if self._deadline else ""]
        if kind == "done":
            return open_run(self.job.out)
        if kind == "cancelled":
            raise Cancelled
        if kind == "failed":
            raise InputError(*details) if len(details) == 3 else TractLensError(*details)
        if output:
            self._listener.message(output, True)
        status = self._process.returncode
        cause = (
            output.splitlines()[-1]
            if output
            else "it was killed, perhaps for lack of memory"
            if status < 0
            else "it said nothing"
        )
        raise TractLensError(
            f"The worker ({self._python}) ended with status {status} and no result: {cause}. Finished work is kept. "
            "If you chose this Python, check that it is 3.11 or later and has TractLens's requirements."
        )

    def _tidy(self) -> None:
        self._lease.close()
        self._events.close()
        shutil.rmtree(self._folder, ignore_errors=True)
