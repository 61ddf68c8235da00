import ast
import json
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

from Testing.host.application import qt

ROOT = Path(__file__).parents[2]
MODULES = sorted(path.parent.name for path in ROOT.glob("*/CMakeLists.txt"))
NOT_IN_SLICER = "nibabel numba pandas torch sklearn safetensors jinja2 matplotlib joblib rich openpyxl"
FROM_ARCHIVE = """
import sys, types
folder, home, root, absent, *names = sys.argv[1:]
sys.modules.update(dict.fromkeys(absent.split()))
sys.path[:0] = [folder]
sys.path.append(root)
from Testing.host import application
application.start(home)
for name in names:
    module, parent = application.load_module(folder, name), types.SimpleNamespace()
    getattr(module, name)(parent)
    application.show_panel(module).cleanup()
    getattr(module, name + "Test")().runTest()
    print(name, parent.categories[0])
assert sys.modules["tractlens"].__file__.startswith(folder)
"""


def test_the_modules_load_and_pass_their_self_tests_from_the_archive(tmp_path):
    made = subprocess.run(
        [sys.executable, ROOT / "tools" / "package_extension.py", tmp_path], capture_output=True, text=True
    )
    archive, zipped = made.stdout.split()
    shutil.unpack_archive(archive, tmp_path / "unpacked")
    (top,) = (tmp_path / "unpacked").iterdir()
    assert "category Diffusion\n" in (top / "share" / "Slicer-5.12" / "TractLens.s4ext").read_text()
    folder = top / "lib" / "Slicer-5.12" / "qt-scripted-modules"
    assert sorted(path.stem for path in folder.glob("*.py")) == MODULES
    assert sorted(path.stem for path in (folder / "Resources" / "Icons").iterdir()) == MODULES
    with zipfile.ZipFile(zipped) as other:
        assert len(other.namelist()) == len(list(top.rglob("*"))) + 1
    words = [sys.executable, "-c", FROM_ARCHIVE, folder, tmp_path, ROOT, NOT_IN_SLICER, *MODULES]
    done = subprocess.run(words, capture_output=True, text=True, cwd=tmp_path)
    assert done.stdout.splitlines() == [f"{name} Diffusion" for name in MODULES], done.stderr
    assert done.returncode == 0


def test_the_catalog_entry_agrees_with_cmake():
    entry, cmake = json.loads((ROOT / "TractLens.json").read_text()), (ROOT / "CMakeLists.txt").read_text()
    assert re.findall(r'EXTENSION_DEPENDS "(.*)"', cmake) == entry["build_dependencies"]
    for picture in re.findall(r"SlicerTractLens/(\S+\.png)", cmake):
        assert (ROOT / picture).read_bytes().startswith(b"\x89PNG")


def test_slicer_installs_what_pyproject_requires():
    from tractlens.gui.dependencies import REQUIREMENTS, SLICERS_OWN, TORCH

    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert {*REQUIREMENTS, f"torch{TORCH}"} == {
        line for line in wanted if re.match(r"[\w-]+", line)[0] not in SLICERS_OWN
    }


def test_only_the_shell_calls_the_application():
    for path in (ROOT / "tractlens" / "gui").rglob("*.py"):
        names = {node.id for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Name)}
        assert path.name == "shell.py" or not names & {"slicer", "ctk"}, path


@pytest.mark.parametrize(
    "mistake", ["qt.QLineEdit().text()", "qt.QComboBox().count()", "qt.QLabel(parent=None)", "qt.QLabel().mine = 1"]
)
def test_the_host_refuses_what_pythonqt_refuses(mistake):
    with pytest.raises((TypeError, ValueError, AttributeError)):
        exec(mistake, {"qt": qt})
