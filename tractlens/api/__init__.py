"""The Python door: one function a job, with the job's own signature and help."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from tractlens.api.console import Console
from tractlens.jobs.base import Job
from tractlens.jobs.cerebellum import CerebellumParcellate, Connectome, Regions, Smsi, Surface
from tractlens.jobs.cluster import Cluster
from tractlens.jobs.compare import Compare
from tractlens.jobs.diktiometry import Diktiometry, Score, Tensor
from tractlens.jobs.execution import execute
from tractlens.jobs.measure import Measure
from tractlens.jobs.run import Run
from tractlens.jobs.saliency_parcels import Apply, Parcellate
from tractlens.jobs.train import Predict, Train
from tractlens.jobs.viewing import Demo, Show

_CEREBELLUM = (Smsi, CerebellumParcellate, Surface, Regions, Connectome)
JOBS: tuple[type[Job], ...] = (
    Cluster,
    Measure,
    Train,
    Compare,
    Predict,
    Parcellate,
    Apply,
    Tensor,
    Diktiometry,
    Score,
    *_CEREBELLUM,
    Show,
    Demo,
)


def _function(job_type: type[Job]) -> Callable[..., Run]:
    def function(*arguments: Any, **settings: Any) -> Run:
        with Console() as console:
            return execute(job_type(*arguments, **settings), console)

    lines = [
        f"    {entry.name}: {entry.help}" + (f" In {entry.unit}." if entry.unit else "") for entry in job_type.options()
    ]
    function.__name__ = function.__qualname__ = job_type.command.split()[-1]
    function.__doc__ = f"{job_type.__doc__}\n\nReturns the finished Run; raises InputError.\n\n" + "\n".join(lines)
    function.__dict__["__signature__"] = inspect.signature(job_type).replace(return_annotation=Run)
    return function


cluster = _function(Cluster)
measure = _function(Measure)
train = _function(Train)
compare = _function(Compare)
predict = _function(Predict)
parcellate = _function(Parcellate)
apply = _function(Apply)
tensor = _function(Tensor)
diktiometry = _function(Diktiometry)
score = _function(Score)
cerebellum = SimpleNamespace(**{function.__name__: function for function in map(_function, _CEREBELLUM)})
show = _function(Show)
demo = _function(Demo)
