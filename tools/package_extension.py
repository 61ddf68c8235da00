"""Write the archives that Slicer's "Install from file" takes: `python tools/package_extension.py FOLDER`.

Everything is read from the CMake files, so the archives hold what a real build would install.
"""

from __future__ import annotations

import json
import re
import runpy
import shutil
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SLICER = "Slicer-5.12"


def _installed(cmake: str) -> dict[Path, Path]:
    """Each source file, with its place among the scripted modules."""
    files = {
        path: path.relative_to(ROOT)
        for end in re.findall(r"tractlens/(\*\.\w+)", cmake)
        for path in (ROOT / "tractlens").rglob(end)
    }
    for module in re.findall(r"add_subdirectory\((\w+)\)", cmake):
        listed = re.findall(r"(?:SCRIPTS|RESOURCES) (\S+)", (ROOT / module / "CMakeLists.txt").read_text())
        files |= {ROOT / module / name: Path(name) for name in listed}
    return files


def _description(cmake: str, version: str) -> str:
    entry = json.loads((ROOT / "TractLens.json").read_text())
    values = {key.lower(): value for key, value in re.findall(r'set\(EXTENSION_(\w+) "(.*)"\)', cmake)}
    values |= {"scm": "git", "scmurl": entry["scm_url"], "scmrevision": version, "category": entry["category"]}
    return "".join(f"{key} {value}\n" for key, value in {**values, "build_subdirectory": ".", "enabled": 1}.items())


def package(target: Path) -> list[str]:
    cmake = (ROOT / "CMakeLists.txt").read_text()
    version = runpy.run_path(str(ROOT / "tractlens" / "jobs" / "version.py"))["VERSION"]
    name = f"{SLICER}-TractLens-{version}"
    with tempfile.TemporaryDirectory() as staging:
        modules, share = Path(staging, name, "lib", SLICER, "qt-scripted-modules"), Path(staging, name, "share", SLICER)
        for source, place in _installed(cmake).items():
            (modules / place).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, modules / place)
        share.mkdir(parents=True)
        (share / "TractLens.s4ext").write_text(_description(cmake, version), newline="\n")
        shutil.copyfile(ROOT / "LICENSE", share / "TractLens-LICENSE.txt")
        return [shutil.make_archive(str(target.resolve() / name), kind, staging, name) for kind in ("gztar", "zip")]


if __name__ == "__main__":
    sys.stdout.write("\n".join(package(Path(sys.argv[1]))) + "\n")
