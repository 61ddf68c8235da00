"""Every call into the Slicer application. They are checked against the source of Slicer 5.12 but cannot run in our
tests, so each stays a line or two."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import qt
import slicer

_PYTHON = "TractLens/WorkerPython"


def scene() -> Any:
    return slicer.mrmlScene


def home() -> Path:
    """Where runs go whose output folder was left empty, and the files made from nodes."""
    return Path(slicer.app.defaultScenePath) / "TractLens"


def own_python() -> str:
    return shutil.which("PythonSlicer") or sys.executable


def chosen_python() -> str:
    """The Python that the user picked for workers, or "". It belongs to the computer, so no scene can set it."""
    return str(qt.QSettings().value(_PYTHON) or "")


def choose_python(path: str) -> None:
    qt.QSettings().setValue(_PYTHON, path)


def outside_environment() -> dict[str, str]:
    """The environment from before Slicer put its own libraries and Python in front."""
    return slicer.util.startupEnvironment()


def on_quit(function: Callable[[], None]) -> None:
    slicer.app.aboutToQuit.connect(lambda *_: function())


def keep_painting() -> None:
    """Let the window redraw during a wait. Clicks are held back, so nothing changes under the caller."""
    slicer.app.processEvents(qt.QEventLoop.ExcludeUserInputEvents)


def pip_ensure(requirements: list[str], constraints: Path) -> None:
    """Asks first, and raises RuntimeError if the user declines."""
    import slicer.packaging

    slicer.packaging.pip_ensure(requirements, constraints=constraints, requester="TractLens")


def pip_install_alone(requirement: str) -> None:
    """Does not ask, and installs none of the package's dependencies."""
    slicer.util.pip_install(["--no-deps", requirement])


def install_torch(versions: str) -> None:
    """Asks first. Raises ImportError without the PyTorch extension."""
    import PyTorchUtils

    PyTorchUtils.PyTorchUtilsLogic().installTorch(askConfirmation=True, torchVersionRequirement=versions)


def show_table(node: Any) -> None:
    if manager := slicer.app.layoutManager():
        manager.setLayout(slicer.modules.tables.logic().GetLayoutWithTable(manager.layout))
        slicer.app.applicationLogic().GetSelectionNode().SetActiveTableID(node.GetID())
        slicer.app.applicationLogic().PropagateTableSelection()


def edit_segmentation(node: Any) -> None:
    slicer.util.selectModule("SegmentEditor")
    slicer.util.getModuleWidget("SegmentEditor").editor.setSegmentationNode(node)


def ask_path(title: str, folder: bool, start: str = "") -> str:
    """The path that the user picks, or ""."""
    dialog = qt.QFileDialog.getExistingDirectory if folder else qt.QFileDialog.getOpenFileName
    return str(dialog(None, title, start))


def open_in_browser(path: Path) -> None:
    qt.QDesktopServices.openUrl(qt.QUrl.fromLocalFile(str(path)))


def copy_text(text: str) -> None:
    qt.QApplication.clipboard().setText(text)
