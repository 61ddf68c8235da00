"""The show job."""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path

from tractlens.io.volumes import read_scalar_volume
from tractlens.jobs.events import Listener
from tractlens.jobs.files import fingerprint
from tractlens.jobs.folder import RunFolder
from tractlens.jobs.viewing import Show
from tractlens.report.page import Page
from tractlens.scene.host import Host
from tractlens.scene.opening import open_result
from tractlens.scene.result import Request, Result

_NO_OPENGL = (
    "There is no picture, because no OpenGL context could be made ({}). The scene is complete. On Debian or "
    "Ubuntu: sudo apt-get install libosmesa6"
)


class _ToFolder(Listener):
    def __init__(self, folder: RunFolder) -> None:
        self.progress = folder.progress  # type: ignore[method-assign]
        self._folder = folder

    def message(self, text: str, warning: bool) -> None:
        self._folder.warn(text)


def _render(scene: Path, picture: Path, title: str, remark: str) -> str | None:
    """Draw the saved scene in another process, since VTK crashes where there is no OpenGL. Returns why it failed."""
    chosen = os.environ.get("VTK_DEFAULT_OPENGL_WINDOW")
    windows = (
        [chosen]
        if chosen
        else ["vtkOSOpenGLRenderWindow", "vtkEGLRenderWindow", ""]
        if sys.platform == "linux"
        else [""]
    )
    search = os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]))
    for window in windows:
        environment = {**os.environ, "PYTHONPATH": search, **({"VTK_DEFAULT_OPENGL_WINDOW": window} if window else {})}
        child = subprocess.run(
            [sys.executable, "-m", "tractlens.scene.render", str(scene), str(picture), title, remark],
            env=environment,
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
        )
        if child.returncode == 0:
            return None
    if "Traceback" in child.stderr:
        cause = child.stderr.strip().splitlines()[-1]
        return f"There is no picture, because drawing failed: {cause}. The scene is complete."
    return _NO_OPENGL.format(f"the renderer ended with status {child.returncode}")


def _why_nothing_to_draw(result: Result) -> str | None:
    if result.drawn:
        return None
    if type(result) is Result:
        return "There is no picture, because this run has only tables."
    return "There is no picture, because there are no tracts to draw. Give a subject's with --tracts."


def run(job: Show, folder: RunFolder) -> None:
    host = Host()
    t1 = read_scalar_volume(job.t1, folder.warn) if job.t1 else None
    result = open_result(host.scene, job.run, Request(job.tracts, job.subject, job.max_lines, _ToFolder(folder)))
    if job.color_by:
        result.adjust(color_by=job.color_by)
    result.frame(result.folder.image(job.t1.name.split(".")[0], t1) if job.t1 and t1 else None)
    folder.simulated |= result.simulated
    folder.begin(
        {str(path): fingerprint(path) for path in (job.run / "summary.json", job.t1) if path}, incremental=True
    )
    with folder.write("scene.mrb") as path:
        named = path.with_name("scene.mrb")  # Slicer names the scene inside after the file
        host.save(named)
        named.replace(path)
    page = Page(result.title, "Open scene.mrb in 3D Slicer to turn the view and to read the tables.", result.verdict)
    problem = _why_nothing_to_draw(result)
    if problem is None:
        folder.progress("Drawing", 0, 1)
        drawn = folder.space.scratch / "views.png"
        problem = _render(folder.path / "scene.mrb", drawn, result.title, " · ".join(result.remarks))
        if problem is None:
            with folder.write("views.png") as path:
                drawn.replace(path)
            page.figure(
                (folder.path / "views.png").read_bytes(),
                "Slices are in radiological convention: the subject's left is on the right.",
            )
        folder.progress("Drawing", 1, 1)
    if problem:
        folder.warn(problem)
    folder.summary.update(picture=problem is None, no_picture_because=problem)
    if result.verdict:
        folder.summary.update(
            supported=result.verdict[0],
            reason=result.verdict[1],
            headline="" if result.verdict[0] else f"NOT SUPPORTED: {result.verdict[1]}",
        )
    page.methods.append("The views were drawn by 3D Slicer's own displayable managers, from scene.mrb.")
    page.write(folder)
