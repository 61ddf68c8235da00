"""The inputs of a form that hold files, folders, or the nodes of the scene that can stand for them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import qt

from tractlens.gui import shell
from tractlens.gui.fields import Changed, Checklist, Field, Text
from tractlens.gui.widgets import box, button, combo, on, silenced
from tractlens.scene.export import is_node, offered

_HINTS = {
    "image": "A file, or a loaded volume",
    "labels": "A file, label map or segmentation",
    "table": "A file, or a loaded table",
    "tractogram": "A file, or a loaded fiber bundle",
    "tracts": "A file or folder",
    "run": "A run folder",
    "folder": "A folder",
}


class PathField(Field):
    """A path to type or browse for. Its drop-down list has `names`, and the nodes of the scene that fit."""

    def __init__(self, changed: Changed, picks: str, title: str, names: Sequence[str] = (), hint: str = "") -> None:
        self.combo, self._picks, self._title, self._names = combo(editable=True), picks, title, list(names)
        self._nodes: dict[str, Any] = {}
        self._changed = changed
        self.combo.lineEdit().setPlaceholderText(hint or _HINTS.get(picks, "A file"))
        kinds = [False, True] if picks == "tracts" else [picks in ("folder", "run")]
        self.buttons = [self._browser(folder, len(kinds) > 1) for folder in kinds]
        self.widget = box(self.combo, *self.buttons, across=True)
        self._list_nodes()
        on(self.combo.editTextChanged, changed)

    def _browser(self, folder: bool, named: bool) -> Any:
        def browse() -> None:
            if path := shell.ask_path(self._title, folder, self.combo.property("currentText")):
                self.set(path)

        kind = "Folder" if folder else "File"
        return button(kind * named + "…", f"Choose a {kind.lower()}", browse, small=True)

    def _list_nodes(self) -> None:
        self._nodes = {}
        for node in offered(shell.scene(), self._picks) if self._picks != "tracts" else ():
            name = f"{node.GetName()} (in the scene)"
            self._nodes[f"{name} {node.GetID()}" if name in self._nodes else name] = node
        with silenced(self.combo):
            self.combo.clear()
            self.combo.addItems([*self._names, *self._nodes])
            self.combo.setEditText("")

    def follow_scene(self) -> None:
        value, before = self.get(), list(self._nodes.items())
        if [node for _, node in before] == offered(
            shell.scene(), self._picks if self._picks != "tracts" else ""
        ) and all(name.startswith(f"{node.GetName()} (") for name, node in before):
            return  # rebuilding the list would move the cursor of someone who is typing
        self._list_nodes()
        with silenced(self.combo):
            self._show(value)
        if self.get() != value:
            self._changed()

    def _show(self, value: Any) -> None:
        name = next((name for name, node in self._nodes.items() if node is value), "")
        self.combo.setEditText(name if is_node(value) else str(value or ""))

    def get(self) -> Any:
        text = self.combo.property("currentText").strip().strip('"')  # Windows copies paths with quotes
        return self._nodes.get(text, text)

    def set(self, value: Any) -> None:
        if is_node(value):
            self.follow_scene()
        self._show(value)


class SeveralPaths(Field):
    """Files or nodes, in order. An empty row always waits at the end. The value is a list only if there are several."""

    def __init__(self, changed: Changed, picks: str, title: str) -> None:
        self.widget = box()
        self.rows: list[PathField] = []
        self._changed = changed
        self._picks = picks
        self._title = title
        self._add_row()

    def _add_row(self) -> None:
        hint = "Another, if there is one" if self.rows else ""
        self.rows.append(PathField(self._edited, self._picks, self._title, hint=hint))
        self.widget.layout().addWidget(self.rows[-1].widget)

    def _edited(self) -> None:
        if self.rows[-1].get():
            self._add_row()
        last_filled = max((index for index, row in enumerate(self.rows) if row.get()), default=-1)
        for index, row in enumerate(self.rows):
            row.widget.setVisible(index <= last_filled + 1)
        self._changed()

    def follow_scene(self) -> None:
        for row in self.rows:
            row.follow_scene()

    def get(self) -> Any:
        filled = [value for row in self.rows if (value := row.get())]
        return filled[0] if len(filled) == 1 else filled

    def set(self, value: Any) -> None:
        values = list(filter(None, value if isinstance(value, list | tuple) else [value]))
        for row in self.rows[len(values) :]:
            row.set(None)
        for index, source in enumerate(values):
            self.rows[index].set(source)


class _SceneTracts(Checklist):
    def shown(self, name: str) -> str:
        node = shell.scene().GetNodeByID(name)
        return node.GetName() if node else name


class TractsField(Field):
    """A file or folder; or, where the scene has tracts, those that are ticked."""

    def __init__(self, changed: Changed, title: str) -> None:
        self._changed, self._known = changed, list[tuple[str, str]]()
        self.path, self.nodes, self.everything = (
            PathField(changed, "tracts", title),
            _SceneTracts(self._ticked),
            qt.QCheckBox(),
        )
        on(
            self.everything.clicked,
            lambda: self.nodes.set([key for key, _ in self._known] * self.everything.isChecked()),
        )
        self.widget = box(self.path.widget, self.everything, self.nodes.widget)
        self._mirror()
        self.follow_scene()

    def _mirror(self) -> None:
        ticked = len(self.nodes.get())
        self.path.widget.setEnabled(not ticked)
        self.everything.setText(f"Or the scene's tracts ({ticked} of {len(self._known)})")
        self.everything.setChecked(bool(ticked))
        for part in (self.everything, self.nodes.widget):
            part.setVisible(bool(self._known))

    def _ticked(self) -> None:
        self._mirror()
        self._changed()

    def follow_scene(self) -> None:
        found = [(node.GetID(), node.GetName()) for node in offered(shell.scene(), "tracts")]
        if found != self._known:
            self._known, ticked = found, self.nodes.get()
            self.nodes.offer([key for key, _ in found])
            if (kept := [key for key in ticked if shell.scene().GetNodeByID(key)]) != ticked:
                self.nodes.set(kept)
            self._mirror()

    def get(self) -> Any:
        return list(filter(None, map(shell.scene().GetNodeByID, self.nodes.get()))) or self.path.get()

    def set(self, value: Any) -> None:
        self.follow_scene()
        nodes = list(filter(None, value)) if isinstance(value, list) else []
        self.nodes.set([node.GetID() for node in nodes])
        self.path.set(None if isinstance(value, list) else value)


class NamedPaths(Field):
    """Images, each under a name. An empty row always waits at the end."""

    def __init__(self, changed: Changed, picks: str, title: str) -> None:
        self.widget, self._changed, self._kind = box(), changed, (picks, title)
        self.rows: list[tuple[Text, PathField, Any]] = []
        self._add_row()

    def _add_row(self) -> None:
        name, path = Text(self._edited, "Name"), PathField(self._edited, *self._kind)
        name.edit.setMaximumWidth(70)
        self.rows.append((name, path, box(name.widget, path.widget, across=True)))
        self.widget.layout().addWidget(self.rows[-1][2])

    def _edited(self) -> None:
        if self.rows[-1][1].get():
            self._add_row()
        self._changed()

    def follow_scene(self) -> None:
        for _, path, _ in self.rows:
            path.follow_scene()

    def get(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, path, _ in self.rows:
            if source := path.get():
                key = name.get()
                found[key + " " * (key in found)] = source  # the job then reports the name as given twice
        return found

    def set(self, value: Any) -> None:
        for name, path, _ in self.rows:
            name.set(None)
            path.set(None)
        for index, (key, source) in enumerate((value or {}).items()):
            self.rows[index][0].set(key)
            self.rows[index][1].set(source)
