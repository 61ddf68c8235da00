"""Show a job's progress: bars on a terminal, and a few plain lines anywhere else."""

from __future__ import annotations

import sys
import time
from typing import Any

from tractlens.jobs.events import Listener

_LINE_EVERY = 15.0  # seconds, in a log file


class Console(Listener):
    def __init__(self) -> None:
        self._bars: Any = None
        self._tasks: dict[str, Any] = {}
        self._last_line = time.monotonic()

    def __enter__(self) -> Console:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bars:
            self._bars.stop()

    def progress(self, stage: str, done: int, total: int) -> None:
        if not getattr(sys.stderr, "isatty", bool)():
            if time.monotonic() - self._last_line > _LINE_EVERY:
                self._last_line = time.monotonic()
                self.message(f"{stage}: {done} of {total}", False)
            return
        if self._bars is None:
            from rich import console, progress

            self._bars = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.MofNCompleteColumn(),
                progress.TimeRemainingColumn(elapsed_when_finished=True),
                console=console.Console(stderr=True),
            )
            self._bars.start()
        if stage not in self._tasks:
            self._tasks[stage] = self._bars.add_task(stage, completed=done)
        self._bars.update(self._tasks[stage], completed=done, total=total)

    def message(self, text: str, warning: bool) -> None:
        text = f"Warning: {text}" if warning else text
        if self._bars:
            self._bars.console.print(
                text, markup=False, highlight=False, emoji=False, style="yellow" if warning else None
            )
        elif sys.stderr:
            sys.stderr.write(text + "\n")
