"""The show job."""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from tractlens.io.reference_tracts import CREDIT, HOW_TO_GET, LICENCE, download_reference_tracts
from tractlens.io.volumes import read_scalar_volume
from tractlens.jobs.errors import listing
from tractlens.jobs.events import Listener
from tractlens.jobs.files import fingerprint
from tractlens.jobs.folder import RunFolder
from tractlens.jobs.viewing import Show
from tractlens.report.page import Page
from tractlens.scene.host import Host
from tractlens.scene.opening import open_result
from tractlens.scene.result import Request, Result
from tractlens.scene.sheet import ColorBar, Sheet
from tractlens.scene.study_results import StudyResult

_MOST_LISTED = 200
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


def _render(scene: Path, picture: Path, sheet: Sheet) -> str | None:
    """Draw the saved scene in another process, since VTK crashes where there is no OpenGL. Returns why it failed."""
    sheet_file = picture.with_suffix(".json")
    sheet.save(sheet_file)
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
            [sys.executable, "-m", "tractlens.scene.render", str(scene), str(picture), str(sheet_file)],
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
    if isinstance(result, StudyResult):
        if result.wants_reference:
            remedy = f"Add --download to fetch them (3 MB), or give your own with --tracts. By hand: {HOW_TO_GET}"
        elif result.study:
            remedy = "If these are tracts, give their files with --tracts, or say what they are with --tract-names."
        else:
            remedy = ""
        return " ".join([*result.caveats, remedy]).strip()
    if type(result) is Result:
        return "There is no picture, because this run has only tables."
    return "There is no picture, because there are no tracts to draw. Give a subject's with --tracts."


def _cameras(result: StudyResult) -> list[str]:
    """From the finding's side; and from above, or else from the nearer of front and back if its tract is upright."""
    assert result.painting
    _, length, height = np.ptp(result.box, axis=0)
    leading = result.current.leading(result.measure)
    if leading and leading.cluster in result.tracts:
        _, length, height = np.ptp(result.tracts[leading.cluster].paths.mean(axis=0), axis=0)
    if length > height:
        return [result.side, "above"]
    back, front = result.box[:, 1]
    return [result.side, "behind" if result.focus[1] < back + (front - back) / 3 else "front"]


def _sheet(result: Result) -> Sheet:
    remark = " · ".join(result.remarks)
    if not isinstance(result, StudyResult) or result.painting is None:
        return Sheet(result.title, remark)
    target = result.current
    bar = ColorBar(
        target.quantity,
        target.limit,
        target.thresholded,
        top=target.direction(result.measure, rises=True),
        bottom=target.direction(result.measure, rises=False),
        grey="Grey: not significant" if target.thresholded else "Faint: less important tracts",
    )
    peak = None if result.painting.peak is None else result.painting.peak.tolist()
    return Sheet(result.finding.rstrip("."), remark, _cameras(result), bar, peak, result.caveats, result.credits)


def _open(job: Show, folder: RunFolder, host: Host) -> Result:
    request = Request(job.tracts, job.subject, job.max_lines, _ToFolder(folder), job.tract_names, job.profiles_from)
    result = open_result(host.scene, job.run, request)
    if job.download and isinstance(result, StudyResult) and result.wants_reference:
        download_reference_tracts()
        folder.info(f"Downloaded the reference tracts. {CREDIT} Licence: {LICENCE}.")
        result.remove()
        result = open_result(host.scene, job.run, request)
    chosen = {"color_by": job.color_by, "target": job.target, "measure": job.measure}
    if settings := {name: value for name, value in chosen.items() if value}:
        result.adjust(**settings)
    return result


def _describe_study(result: StudyResult, folder: RunFolder, page: Page) -> None:
    """Say what was drawn on what, and what was not."""
    folder.summary.update(drawn=list(result.tracts), not_drawn=result.not_drawn)
    if result.study is None:
        return
    folder.summary.update(target=result.target, measure=result.measure, finding=result.finding)
    if not folder.summary.get("headline"):
        folder.summary["headline"] = result.finding
    page.lead = f"{result.finding} {page.lead}"
    if result.painting is None:
        return
    for sentence in result.caveats:
        folder.warn(sentence)
    peak = result.painting.peak
    folder.summary.update(color_limit=result.current.limit, peak_ras=None if peak is None else peak.tolist())
    page.section("What was drawn")
    page.table(
        ("Cluster", "Drawn on", "First node"),
        [
            (cluster, ", ".join(piece.bundle for piece in tract.pieces), tract.first_node)
            for cluster, tract in result.tracts.items()
        ],
    )
    if result.not_drawn:
        page.text(f"Not drawn: {listing(result.not_drawn, _MOST_LISTED)}. summary.json has the whole list.")
    page.methods += [
        "Each streamline was divided into equal steps, and each step took the value of its node. The colour scale "
        "spans all tracts and measures of the target, whether drawn or not.",
        *result.credits,
    ]


def run(job: Show, folder: RunFolder) -> None:
    host = Host()
    t1 = read_scalar_volume(job.t1, folder.warn) if job.t1 else None
    result = _open(job, folder, host)
    result.frame(result.folder.image(job.t1.name.split(".")[0], t1) if job.t1 and t1 else None)
    folder.simulated |= result.simulated
    inputs = (job.run / "summary.json", job.t1, job.tract_names)
    folder.begin({str(path): fingerprint(path) for path in inputs if path}, incremental=True)
    with folder.write("scene.mrb") as path:
        named = path.with_name("scene.mrb")  # Slicer names the scene inside after the file
        host.save(named)
        named.replace(path)
    page = Page(result.title, "Open scene.mrb in 3D Slicer to turn the view and to read the tables.", result.verdict)
    problem = _why_nothing_to_draw(result)
    if problem is None:
        folder.progress("Drawing", 0, 1)
        drawn = folder.space.scratch / "views.png"
        problem = _render(folder.path / "scene.mrb", drawn, _sheet(result))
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
    if isinstance(result, StudyResult):
        _describe_study(result, folder, page)
    page.methods.append("The views were drawn by 3D Slicer's own displayable managers, from scene.mrb.")
    page.write(folder)
