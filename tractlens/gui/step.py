"""One step of a panel: a job's form, its Apply button, and the reason while that is disabled."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import qt

from tractlens.gui.form import Form
from tractlens.gui.pickers import Pickers
from tractlens.gui.widgets import AMBER, Section, box, button, label, on, say
from tractlens.jobs.base import Job


@dataclass(frozen=True)
class StepPlan:
    """`feeds` says which later inputs a finished run fills: {"train.features": "measures.csv"}; "" is its folder."""

    title: str
    job_type: type[Job]
    feeds: Mapping[str, str] = field(default_factory=dict)
    pickers: Callable[[], Pickers] | None = None
    defaults: Mapping[str, Any] = field(default_factory=dict)  # where the panel's differ from the job's

    @property
    def key(self) -> str:
        return self.job_type.command.split()[-1]


class Step:
    def __init__(
        self,
        plan: StepPlan,
        changed: Callable[[], None],
        apply: Callable[[Step], Any],
        copy: Callable[[Step, bool], Any],
    ) -> None:
        self.plan, self._changed, self._busy = plan, changed, False
        self.pickers = plan.pickers() if plan.pickers else None
        self.form = Form(plan.job_type, self._edited, self.pickers.names if self.pickers else ())
        self.remark, self.reason = label(), label()
        self.apply = button("Apply", "Run this step. The same settings resume a stopped run.", lambda: apply(self))
        self.copy, self._menu = qt.QPushButton("Copy as"), qt.QMenu()
        self.copy.setToolTip("Copy this step as Python or as a command line, to repeat it anywhere.")
        self.copy_python, self.copy_command = self._menu.addAction("Python"), self._menu.addAction("Command line")
        on(self.copy_python.triggered, lambda: copy(self, True))
        on(self.copy_command.triggered, lambda: copy(self, False))
        self.copy.setMenu(self._menu)
        buttons = box(self.apply, self.copy, across=True)
        buttons.layout().setStretch(0, 1)
        about = label(str(plan.job_type.__doc__))
        self.section = Section(plan.title, about, self.form.widget, self.remark, self.reason, buttons)
        self.refresh()

    def _edited(self) -> None:
        self.refresh()
        self._changed()

    def set_busy(self, busy: bool) -> None:
        self._busy = busy
        self.refresh()

    def refresh(self) -> None:
        problem = self.form.problem()
        if self.pickers:
            self.pickers.follow(self.form, self.refresh)
            say(self.remark, "" if self.pickers.failed else self.form.in_words(self.pickers.remark))
            problem = self.form.in_words(self.pickers.remark) if self.pickers.failed else problem
        self.copy.setEnabled(not problem)
        problem = "A job is running." if self._busy else problem
        self.apply.setEnabled(not problem)
        say(self.reason, problem, AMBER)
