"""Open a finished run of any kind in a scene."""

from __future__ import annotations

import os
from typing import Any

from tractlens.jobs.run import open_run
from tractlens.jobs.saliency_parcels import PUBLISHED_PARCELS
from tractlens.scene.cerebellum_results import (
    ConnectomeResult,
    RegionsResult,
    SmsiResult,
    SurfaceResult,
    TractParcelsResult,
)
from tractlens.scene.map_results import DiktiometryResult, MapResult, ScoreResult
from tractlens.scene.result import Request, Result
from tractlens.scene.study_results import StudyResult
from tractlens.scene.tract_results import AppliedResult, ClusteredResult, MeasuredResult, ParcelResult

_KINDS: dict[str, type[Result]] = {
    "cluster": ClusteredResult,
    "measure": MeasuredResult,
    "train": StudyResult,
    "compare": StudyResult,
    "predict": Result,
    "parcellate": ParcelResult,
    "apply": AppliedResult,
    "tensor": MapResult,
    "diktiometry": DiktiometryResult,
    "score": ScoreResult,
    "cerebellum smsi": SmsiResult,
    "cerebellum parcellate": TractParcelsResult,
    "cerebellum surface": SurfaceResult,
    "cerebellum regions": RegionsResult,
    "cerebellum connectome": ConnectomeResult,
}


def takes_tracts(source: str | os.PathLike[str]) -> bool:
    """Whether a run is drawn on tracts that the user gives, and not on its own."""
    return source in PUBLISHED_PARCELS or _KINDS[open_run(source, *_KINDS).command].takes_tracts


def open_result(scene: Any, source: str | os.PathLike[str], request: Request | None = None) -> Result:
    """Add a finished run, or deepmsp-4 or deepmsp-8, to `scene`. If that fails the scene is left as it was."""
    run = None if source in PUBLISHED_PARCELS else open_run(source, *_KINDS)
    kind, title = (_KINDS[run.command], f"{run.command}: {run.path.name}") if run else (ParcelResult, str(source))
    result = kind(scene, title, run, request or Request())
    try:
        result.load()
    except BaseException:
        result.remove()
        raise
    result.folder.rename(result.label(result.title))
    return result
