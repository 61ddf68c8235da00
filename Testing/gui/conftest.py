import sys
import traceback
from pathlib import Path

import pytest
import slicer

from Testing.host import application

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def _started(tmp_path_factory):
    return application.start(tmp_path_factory.mktemp("slicer"))


@pytest.fixture(autouse=True)
def app(_started, tmp_path, monkeypatch):
    """An empty scene. Any exception in a slot or an observer fails the test."""
    raised = slicer.app.raised = []
    monkeypatch.setattr(sys, "excepthook", lambda *error: raised.append("".join(traceback.format_exception(*error))))
    slicer.app.defaultScenePath, slicer.app.host = str(tmp_path / "My scenes [é]"), _started
    slicer.app.shown.clear()
    application.qt.QSettings().clear()
    slicer.mrmlScene.Clear()
    yield slicer.app
    assert not raised, raised[0]


@pytest.fixture
def module():
    return lambda name: application.load_module(ROOT / name, name)


@pytest.fixture
def open_panel(app, module):
    panels = []

    def show(name):
        panels.append(application.show_panel(module(name)))
        return panels[-1]

    yield show
    for panel in panels:
        panel.cleanup()
        panel.parent.close()
