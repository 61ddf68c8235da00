"""Show a running job: progress, time remaining, losses, log and Cancel."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path

import qt

from tractlens.gui import shell
from tractlens.gui.loss_plot import LossPlot
from tractlens.gui.widgets import Section, box, button, label, on, say
from tractlens.jobs.events import Listener
from tractlens.jobs.losses import live_losses


def _about(seconds: float) -> str:
    return (
        f"{seconds:.0f} s"
        if seconds < 90
        else f"{seconds / 60:.0f} min"
        if seconds < 5400
        else f"{seconds / 3600:.1f} h"
    )


class Monitor(Listener):
    def __init__(self, cancel: Callable[[], None]) -> None:
        self.status, self.bar, self.log, self.plot = label(), qt.QProgressBar(), qt.QPlainTextEdit(), LossPlot()
        self.cancel = button("Cancel", "Stop. Finished work is kept, and Apply resumes.", cancel)
        self.log.setReadOnly(True)
        self.log.setMaximumBlockCount(2000)
        self.log.setFixedHeight(130)
        self.log_section = Section("Log", self.log, strong=False)
        self._running = box(self.bar, self.cancel, across=True)
        self.widget = box(self.status, self._running, self.plot.widget, self.log_section.widget)
        self._running.hide()
        self._starts: dict[str, tuple[float, int]] = {}
        self._out = Path()
        self._timer = qt.QTimer()
        on(self._timer.timeout, lambda: self.plot.draw(live_losses(self._out)))

    def begin(self, out: Path) -> None:
        self._starts, self._out = {}, out
        self.plot.widget.hide()
        self.bar.setRange(0, 0)
        self._running.show()
        say(self.status, "Starting…")
        self._timer.start(500)

    def end(self, text: str = "", color: str = "") -> None:
        if self._timer.isActive():
            self._timer.stop()
            self.plot.draw(live_losses(self._out))
        self._running.hide()
        say(self.status, text, color)

    def progress(self, stage: str, done: int, total: int) -> None:
        started, first = self._starts.setdefault(stage, (time.monotonic(), done))
        left = (
            f", about {_about((time.monotonic() - started) * (total - done) / (done - first))} left"
            if first < done < total
            else ""
        )
        say(self.status, f"{stage}: {done:,} of {total:,}{left}")
        self.bar.setRange(0, total)
        self.bar.setValue(done)
        if stage.startswith("Loading") and done % 10 == 0:
            shell.keep_painting()

    def message(self, text: str, warning: bool) -> None:
        self.log.appendPlainText(f"Warning: {text}" if warning else text)
        if warning:
            self.log_section.open()
