"""The results part of a panel: the verdict, the view's controls, and rows to pick."""

from __future__ import annotations

import html
from collections.abc import Callable
from typing import Any

import qt

from tractlens.core.descriptions import Description
from tractlens.gui import shell
from tractlens.gui.widgets import AMBER, GREEN, RED, Section, box, button, combo, form_box, label, on, say, silenced
from tractlens.report.palette import shown
from tractlens.scene.result import Control, Result

_TICKS = 1000
_MOST_COLUMNS = 30


def _cell(value: Any) -> str:
    """Numbers to three digits; names and IDs as they are."""
    try:
        return shown(float(value) if isinstance(value, str) and "." in value else value)
    except ValueError:
        return value


def _about_columns(described: list[Description]) -> str:
    lines = []
    for description in described[:_MOST_COLUMNS]:
        line = description.sentence()
        if description.suspected_codes:
            line += f" Used, but may mean missing: {', '.join(description.suspected_codes)}."
        lines.append(line)
    if len(described) > _MOST_COLUMNS:
        lines.append(f"The run's columns.csv has {len(described) - _MOST_COLUMNS:,} more.")
    return "\n".join(lines)


class ResultView:
    """`guarded` runs a function and shows its error."""

    def __init__(self, guarded: Callable[[Callable[[], Any]], Any]) -> None:
        self.result: Result | None = None
        self.inputs: dict[str, Any] = {}
        self._guarded, self._captions, self._listed = guarded, dict[str, Any](), None
        self.title, self.verdict, self.warnings = label(), label(), label()
        self.finding = label()
        self.finding.setStyleSheet("font-weight: bold")
        self.caveats = label()
        self.credits = label()
        self.columns = label()
        self._columns_section = Section("How the columns were read", self.columns, strong=False)
        self._controls, self._form = box(), form_box()
        self._controls.layout().addWidget(self._form)
        self.table = qt.QTableWidget()
        self.table.setSelectionBehavior(qt.QAbstractItemView.SelectRows)
        self.table.setSelectionMode(qt.QAbstractItemView.SingleSelection)
        self.table.setEditTriggers(qt.QAbstractItemView.NoEditTriggers)
        self.table.setHorizontalScrollMode(qt.QAbstractItemView.ScrollPerPixel)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(22)
        on(self.table.itemSelectionChanged, lambda: guarded(self._pick))
        self.unpick = button("Show all", "Clear the picked row.", lambda: self.table.clearSelection())
        self.whole = button("Full table", "Show the table node in the layout.", self._show_table)
        self.edit = button("Edit segments", "Correct the parcels by hand in the Segment Editor.", self._edit)
        self._buttons = box(self.unpick, self.whole, self.edit, across=True)
        self.widget = box(
            self.title,
            self.finding,
            self.verdict,
            self.caveats,
            self.warnings,
            self._controls,
            self.table,
            self._buttons,
            self._columns_section.widget,
            self.credits,
        )
        self.show(None)

    def _segmentations(self) -> list[Any]:
        return [node for node in self.result or () if node.IsA("vtkMRMLSegmentationNode")]

    def _edit(self) -> None:
        for node in self._segmentations()[:1]:
            shell.edit_segmentation(node)

    def _show_table(self) -> None:
        for node in [node for node in (self.result.tables if self.result else {}).values() if node.GetScene()][:1]:
            shell.show_table(node)

    def _pick(self) -> None:
        if self.result:
            self.result.pick(self.table.currentRow() if self.table.selectedItems() else None)
            self._mirror()

    def show(self, result: Result | None) -> None:
        self.result, self.inputs, self._captions, self._listed = result, {}, {}, None
        self._form.hide()
        self._form.deleteLater()
        self._form = form_box()
        self._controls.layout().addWidget(self._form)
        for control in result.controls() if result else ():
            self._add(control)
        self._buttons.setVisible(result is not None)
        self.edit.setVisible(bool(self._segmentations()))
        self.whole.setVisible(bool(result and result.tables))
        self.unpick.setVisible(bool(result and result.drawn))
        described = result.described_columns() if result else []
        say(self.columns, _about_columns(described))
        self._columns_section.widget.setVisible(bool(described))
        count = len(result.run.warnings) if result and result.run else 0
        say(
            self.warnings,
            f"This run has {count} note(s) to read before you use it: see Open report." * bool(count),
            AMBER,
        )
        self._mirror()

    def _add(self, control: Control) -> None:
        widget = self.inputs[control.name] = combo() if control.choices else qt.QSlider(qt.Qt.Horizontal)
        if control.choices:
            widget.addItems([str(choice) for choice in control.choices])
            widget.setMaxVisibleItems(25)
        else:
            widget.setRange(0, _TICKS)
            widget.setPageStep(_TICKS // 20)
        on(
            widget.currentIndexChanged if control.choices else widget.valueChanged,
            lambda: self._guarded(lambda: self._adjust(control.name)),
        )
        self._captions[control.name] = qt.QLabel()
        self._form.layout().addRow(control.label, box(widget, self._captions[control.name], across=True))
        self._captions[control.name].setVisible(not control.choices)

    def _adjust(self, name: str) -> None:
        if self.result:
            control, widget = next(entry for entry in self.result.controls() if entry.name == name), self.inputs[name]
            value = (
                control.choices[widget.property("currentIndex")]
                if control.choices
                else widget.property("value") * control.maximum / _TICKS
            )
            self.result.adjust(**{name: value})
            if self.result.finding:  # another target or measure has its own leading finding
                with silenced(self.table):
                    self.table.clearSelection()
            self._mirror()

    def _mirror(self) -> None:
        result = self.result
        self.title.setToolTip(html.escape(result.source) if result else "")
        say(self.title, result.label(result.title) if result else "Apply a step, or open a finished run.")
        self.finding.setText(result.finding if result else "")
        self.finding.setVisible(bool(result and result.finding))
        say(self.caveats, " ".join(result.caveats) if result else "", AMBER)
        say(self.credits, " ".join(result.credits) if result else "")
        supported, reason = (result.verdict if result else None) or (False, "")
        words = result.objection.capitalize() if result and result.objection else "Supported"
        say(self.verdict, reason and f"{words}: {reason}", GREEN if supported else RED)
        for control in result.controls() if result else ():
            with silenced(widget := self.inputs[control.name]):
                if control.choices:
                    widget.setCurrentIndex(control.choices.index(control.value))
                else:
                    widget.setValue(round(_TICKS * control.value / (control.maximum or 1)))
                    self._captions[control.name].setText(f"{control.value:.3g}")
        self._fill(*(result.listing() if result else ([], [])))

    def _fill(self, columns: list[str], rows: list[list[Any]]) -> None:
        cells: Any = [columns, *([_cell(value) for value in row] for row in rows)]
        if cells == self._listed:
            return
        self._listed = cells
        with silenced(self.table):
            self.table.clear()
            self.table.setColumnCount(len(columns))
            self.table.setRowCount(len(rows))
            self.table.setHorizontalHeaderLabels(columns)
            for row, texts in enumerate(cells[1:]):
                for column, text in enumerate(texts):
                    self.table.setItem(row, column, qt.QTableWidgetItem(text))
        self.table.resizeColumnsToContents()
        self.table.setFixedHeight(22 * min(len(rows), 8) + 46)
        self.table.setVisible(bool(rows))
