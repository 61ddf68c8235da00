"""The cluster job's other engine: the user's own whitematteranalysis.

Its scripts get the bare streamlines, numbered. Their answers are read back by number, so its step that needs Slicer
is not run, and no array can be lost.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

from tractlens.core.streamlines import Streamlines
from tractlens.io.fiber_atlas import FiberAtlas
from tractlens.io.tracts import read_tracts
from tractlens.io.vtk_tracts import write_vtp
from tractlens.jobs.cluster import Cluster
from tractlens.jobs.errors import InputError, TractLensError
from tractlens.jobs.files import atomic
from tractlens.jobs.folder import RunFolder
from tractlens.tracts.splitting import line_values
from tractlens.workflows.cluster.engine import Assignment

_SCRIPTS = (
    "wm_register_to_atlas_new.py",
    "wm_cluster_from_atlas.py",
    "wm_cluster_remove_outliers.py",
    "wm_assess_cluster_location_by_hemisphere.py",
)
_NUMBER = "TractLensLine"


def find_scripts(job: Cluster) -> list[Path]:
    folders = (
        [job.wma, job.wma / "bin", job.wma / "Scripts"] if job.wma else [Path(part) for part in os.get_exec_path()]
    )
    for folder in folders:
        if all((folder / name).is_file() for name in _SCRIPTS):
            return [folder / name for name in _SCRIPTS]
    raise InputError(
        job.wma or "--engine wma",
        f"{_SCRIPTS[1]} and its companions were not found",
        "Give --wma the folder of whitematteranalysis's environment.",
    )


def _step(folder: RunFolder, done: int, script: Path, arguments: list[object], expected: list[Path]) -> None:
    """Run one script, unless it finished earlier. They exit with 0 on most errors, so their files are checked too."""
    marker, log = folder.space.checkpoints / f"{script.stem}.done", folder.space.checkpoints / f"{script.stem}.log"
    if marker.exists():
        return
    python = [shutil.which("python", path=f"{script.parent}{os.pathsep}{script.parent.parent}") or "python"] * (
        sys.platform == "win32"
    )
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PYTHONHOME")}
    with log.open("wb") as output:
        try:
            child = subprocess.Popen(
                [*python, script, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=environment,
            )
        except OSError as error:
            raise InputError(
                script, f"it cannot be started ({error.strerror})", "Repair whitematteranalysis."
            ) from None
        try:
            while child.poll() is None:
                folder.progress("Running whitematteranalysis", done, len(_SCRIPTS))
                with suppress(subprocess.TimeoutExpired):
                    child.wait(0.5)
        finally:
            child.kill()
            child.wait()
    if child.returncode or (missing := [path for path in expected if not path.is_file()]):
        what = (
            f"ended with status {child.returncode}" if child.returncode else f"ended without writing {missing[0].name}"
        )
        said = " ".join(log.read_bytes()[-2000:].decode(errors="replace").strip().splitlines()[-2:])
        raise TractLensError(f"{script.name} {what}: {said or 'it said nothing'}. Its whole output is in {log}.")
    marker.touch()


def assign_with_wma(job: Cluster, folder: RunFolder, lines: Streamlines, atlas: FiberAtlas) -> Assignment:
    register, label, clean, split = find_scripts(job)
    home, affine, jobs = folder.space.checkpoints / "wma", np.eye(4), ["-j", job.workers or os.cpu_count()]
    with atomic(given := home / "tracts.vtp", folder.space.scratch) as path:
        write_vtp(path, Streamlines(lines.points, lines.offsets, {}, {_NUMBER: np.arange(len(lines), dtype=np.int32)}))
    if not job.registered:
        moved = home / "tracts" / "output_tractography" / "tracts_reg.vtk"
        _step(folder, 0, register, ["-mode", "rigid_affine_fast", given, atlas.registration, home], [moved])
        given, points, every = moved, read_tracts(moved, folder.warn).points, 1 + len(lines.points) // 100_000
        if len(points) != len(lines.points):
            raise TractLensError(f"{moved} does not hold the streamlines that {register.name} was given.")
        affine[:3] = np.linalg.lstsq(np.insert(lines.points[::every].astype(float), 3, 1, axis=1), points[::every])[0].T
    initial = [home / "initial" / given.stem / path.name for path in atlas.clusters]
    kept = [home / "kept" / f"{given.stem}_outlier_removed" / path.name for path in atlas.clusters]
    _step(
        folder,
        1,
        label,
        [*jobs, "-l", f"{job.min_length:.0f}", given, atlas.folder, home / "initial", "-norender"],
        initial,
    )
    _step(folder, 2, clean, [*jobs, initial[0].parent, atlas.folder, home / "kept"], kept)
    table = ["-clusterLocationFile", atlas.locations] if atlas.locations else []
    _step(folder, 3, split, [*table, kept[0].parent], [kept[0].with_name("cluster_location_by_hemisphere.log")])
    found = Assignment(affine, np.full(len(lines), -1, np.int32), np.zeros(len(lines), np.int32))
    for index, (first, second) in enumerate(zip(initial, kept, strict=True)):
        if len(part := read_tracts(first, folder.warn)):
            found.cluster[line_values(part, _NUMBER, first).astype(int)] = index
        if len(part := read_tracts(second, folder.warn)):
            array = "HemisphereLocation" if "HemisphereLocation" in part.point_data else "HemisphereLocataion"
            found.side[line_values(part, _NUMBER, second).astype(int)] = line_values(part, array, second)
    if not found.side.any():
        raise TractLensError(f"whitematteranalysis kept no streamline. Its logs are in {folder.space.checkpoints}.")
    return found
