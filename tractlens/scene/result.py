"""What every result in a scene has: its nodes, its verdict, and the ways in which its view can change."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tractlens.core.descriptions import UNUSED, Description
from tractlens.core.streamlines import Streamlines
from tractlens.io.findings import read_descriptions
from tractlens.io.tables import plain_text, read_result
from tractlens.jobs.errors import InputError, suggestion
from tractlens.jobs.events import Listener
from tractlens.jobs.run import Run
from tractlens.scene.nodes import Folder
from tractlens.scene.views import set_layers, share_on_tissue
from tractlens.workflows.common.subject_clusters import Wanted

Bundles = Iterable[tuple[str, Streamlines]]
TractSource = Path | Callable[[Wanted], Bundles]
Listing = tuple[list[str], list[list[Any]]]  # columns, rows


@dataclass(frozen=True)
class Request:
    """What to open a run with. `tracts` is one subject's folder or file, or yields the wanted clusters.

    For train and compare runs, `tract_names` is the user's table of tracts, and `profiles_from` the profiles' tool.
    """

    tracts: TractSource | None = None
    subject: str | None = None
    max_lines: int = 20_000
    listener: Listener = field(default_factory=Listener)
    tract_names: Path | None = None
    profiles_from: str | None = None


@dataclass(frozen=True)
class Control:
    """One setting of a view: one of `choices`, or else a number from 0 to `maximum`."""

    name: str
    label: str
    value: Any
    choices: tuple[Any, ...] = ()
    maximum: float = 0.0


class Result:
    """Nodes in one folder of the scene. Iterating gives the nodes; `tables` has the table nodes by name."""

    takes_tracts = False  # whether a subject's tracts can be drawn with it

    def __init__(self, scene: Any, title: str, run: Run | None, request: Request) -> None:
        self.run, self.title, self.request = run, title, request
        self._name = title
        self.simulated = bool(run and run.simulated)
        self.folder = Folder(scene, title)
        self.tables: dict[str, Any] = {}

    def load(self) -> None:
        """Make the nodes."""
        self.add_tables("metrics", "evidence", "measures_by_models", "predictions")

    @property
    def nodes(self) -> list[Any]:
        return [node for node in self.folder.nodes if node.GetScene()]

    @property
    def source(self) -> str:
        """What `open_result` takes to open it again."""
        return str(self.run.path) if self.run else self._name

    def __fspath__(self) -> str:
        return self.source

    def __truediv__(self, name: str) -> Path:
        return Path(self.source, name)

    def part(self, name: str) -> Any:
        """A file of the run, or the node that stands for it because it can be edited."""
        return self / name

    def adopt(self, node: Any) -> bool:
        """Take over a node from an earlier opening of this run, if it may hold hand edits."""
        return False

    def __iter__(self) -> Iterator[Any]:
        return iter(self.nodes)

    @property
    def drawn(self) -> bool:
        """Whether it has anything for the slice and 3D views."""
        return any(node.IsA("vtkMRMLDisplayableNode") for node in self.nodes)

    @property
    def verdict(self) -> tuple[bool, str] | None:
        summary = self.run.summary if self.run else {}
        return (summary["supported"], summary["reason"]) if "supported" in summary else None

    @property
    def withheld(self) -> bool:
        """Whether the verdict is open because no test could be trusted, and not because one failed."""
        summary = self.run.summary if self.run else {}
        verdicts = summary.get("verdicts")
        by_target = list(verdicts.values()) if isinstance(verdicts, dict) else []
        return any(entry.get("withheld") for entry in (summary, *by_target))

    @property
    def objection(self) -> str:
        """Two words for a verdict that is not in the result's favour; otherwise empty."""
        if self.verdict is None or self.verdict[0]:
            return ""
        return "VERDICT WITHHELD" if self.withheld else "NOT SUPPORTED"

    def described_columns(self) -> list[Description]:
        """What the columns that play a part in the run were taken for."""
        if not self.run or "columns.csv" not in self.run.record["files"]:
            return []
        return [entry for entry in read_descriptions(self.run.file("columns.csv")) if entry.role != UNUSED]

    @property
    def finding(self) -> str:
        """What the views show, in one sentence, where the run has a finding."""
        return ""

    @property
    def caveats(self) -> list[str]:
        """Sentences on what the views leave out, or may show in the wrong place."""
        return []

    @property
    def credits(self) -> list[str]:
        """Sentences on whose anatomy the views show."""
        return []

    @property
    def remarks(self) -> list[str]:
        """What every view of this result has to say."""
        remarks = ["SIMULATED"] if self.simulated else []
        if self.objection:
            remarks.append(self.objection)
        return remarks

    def label(self, text: str, separator: str = " - ") -> str:
        return separator.join([*self.remarks, text])

    def add_tables(self, *names: str) -> None:
        for name in names:
            if self.run and f"{name}.csv" in self.run.record["files"]:
                self.tables[name] = self.folder.table(self.label(name), self.run.file(f"{name}.csv"))

    def note(self, text: str) -> None:
        self.request.listener.message(text, True)

    def controls(self) -> list[Control]:
        """What `adjust` takes, with the present values."""
        return []

    def adjust(self, **values: Any) -> None:
        """Change the view at once. Nothing is computed again."""
        controls = {control.name: control for control in self.controls()}
        for name, value in values.items():
            flag = "--" + name.replace("_", "-")
            if name not in controls:
                raise InputError(flag, "this result has no such setting", "Leave it out.")
            if (choices := controls[name].choices) and value not in choices:
                raise InputError(flag, f"this result has no '{value}'", suggestion(str(value), map(str, choices)))
        vars(self).update(values)
        self.redraw(set(values))
        self.folder.rename(self.label(self.title))

    def redraw(self, changed: set[str]) -> None:
        """Follow the attributes that `adjust` has set."""

    def listing(self) -> Listing:
        """A few columns to read beside the views."""
        for name in ("evidence", "predictions"):
            if name in self.tables:
                return self.listed(name, leave_out=("p_holm", "p_method", "subjects"))
        return [], []

    def listed(self, name: str, leave_out: tuple[str, ...] = (), most: int = 2000) -> Listing:
        """The first rows of one of the run's tables, as text."""
        assert self.run
        table = read_result(self.run.file(f"{name}.csv"))
        kept = [index for index, column in enumerate(table.columns) if column not in leave_out]
        rows = zip(range(most), table.rows(), strict=False)
        return [table.columns[i] for i in kept], [[plain_text(cells[i]) for i in kept] for _, (_, cells) in rows]

    def pick(self, row: int | None) -> None:
        """Show where a row of `listing` lies; None shows everything again."""

    def frame(self, t1: Any = None) -> None:
        """Aim the views at the result, over the volume node `t1`."""
        if t1:
            set_layers(self.folder.scene, background=t1)

    def check_space(self, t1: Any, points: np.ndarray, what: str) -> list[str]:
        """Warn if (N, 3) RAS points of the result miss the volume node `t1`. A small shift goes unnoticed.

        Returns the warning, if there is one.
        """
        if t1 and t1.GetImageData() and len(points) and (share := share_on_tissue(t1, points)) < 0.8:
            warning = (
                f"{1 - share:.0%} of the {what} lie outside {t1.GetName()} or on its background. The two are probably "
                "in different spaces."
            )
            self.note(warning)
            return [warning]
        return []

    def hide(self) -> None:
        """Take it out of the views, and keep its nodes."""
        self.folder.hide()

    def remove(self) -> None:
        self.folder.clear()
