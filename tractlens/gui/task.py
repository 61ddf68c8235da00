"""A job that runs beside Slicer's event loop, and ends with the scene or the application."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import qt

from tractlens.gui import dependencies, shell
from tractlens.gui.worker import Worker
from tractlens.jobs.base import Job, LongJob
from tractlens.jobs.errors import Cancelled
from tractlens.jobs.events import Listener
from tractlens.jobs.run import Run
from tractlens.scene.result import Result


class Task:
    """When it has `ended`, it has a `result` or an `error`. `on_end` lists functions to call with it then."""

    _running: ClassVar[set[Task]] = set()
    _watching_quit: ClassVar[bool] = False

    def __init__(self, job: Job, opener: Callable[[Run], Result], listener: Listener) -> None:
        self.job, self._opener, self.ended = job, opener, False
        self.result: Result | None = None
        self.error: Exception | None = None
        self.on_end: list[Callable[[Task], None]] = []
        self._abandoned = False
        if python := shell.chosen_python():
            self.worker = Worker(job, python, shell.outside_environment(), listener)
        else:
            dependencies.ensure(job)
            if isinstance(job, LongJob) and not job.workers:  # process pools are known to hang under Slicer's launcher
                job = replace(job, workers=1)
            self.worker = Worker(job, shell.own_python(), os.environ, listener)
        self._observer = shell.scene().AddObserver(shell.scene().StartCloseEvent, lambda *_: self.stop())
        self._timer = qt.QTimer()
        self._timer.timeout.connect(self._poll)
        self._timer.start(150)
        Task._running.add(self)
        if not Task._watching_quit:
            Task._watching_quit = True
            shell.on_quit(Task.stop_all)

    @classmethod
    def stop_all(cls) -> None:
        for task in list(cls._running):
            task.stop()

    def _poll(self) -> None:
        if self not in Task._running or not self.worker.poll():
            return
        Task._running.discard(self)
        self._timer.stop()
        self._timer.timeout.disconnect(self._poll)
        shell.scene().RemoveObserver(self._observer)
        try:
            run = self.worker.outcome()
            if self._abandoned:
                raise Cancelled
            self.result = self._opener(run)
        except Exception as error:  # kept for whoever waits or watches; a timer has no caller to raise to
            self.error = error
        self.ended = True
        for function in self.on_end:
            function(self)

    def cancel(self) -> None:
        """Ask the worker to stop. The same job resumes later."""
        self.worker.cancel()

    def stop(self) -> None:
        """Cancel, and return when the process is gone. Nothing is added to the scene."""
        self._abandoned = True
        self.cancel()
        while self in Task._running:
            time.sleep(0.02)
            self._poll()

    def wait(self) -> Result:
        """Block until the end, and return the result or raise the error."""
        try:
            while not self.ended:
                time.sleep(0.02)
                shell.keep_painting()
                self._poll()
        except KeyboardInterrupt:
            self.stop()
            raise
        if self.error:
            raise self.error
        assert self.result
        return self.result
