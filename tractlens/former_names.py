"""Keep the module names of earlier releases importable. Nothing in the package uses them."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_ROOT = "tractlens."
_PACKAGES = {
    "cerebellar": "methods.cerebellum",
    "parcellation": "methods.saliency_parcels",
    "sensitivity": "methods.diktiometry",
    "voxelstats": "statistics",
}
# A module that was split has several successors.
_MODULES = {
    "gui.modules.parcellation": ("gui.modules.saliency_parcels",),
    "io.names": ("core.names",),
    "io.streamlines": ("core.streamlines",),
    "jobs.learning": ("jobs.train", "jobs.saliency_parcels", "jobs.shared"),
    "jobs.measuring": ("jobs.measure", "jobs.cluster", "jobs.saliency_parcels"),
    "jobs.volumes": ("jobs.diktiometry", "jobs.shared"),
    "learning.cohort": ("core.cohort",),
    "report.parcellate": ("report.saliency_parcels",),
    "workflows.alignment": ("workflows.common.alignment",),
    "workflows.apply": ("workflows.saliency_parcels.apply",),
    "workflows.cluster_engine": ("workflows.cluster.engine",),
    "workflows.cluster_layout": ("workflows.cluster.layout",),
    "workflows.cluster_wma": ("workflows.cluster.wma",),
    "workflows.connectome": ("workflows.cerebellum.connectome",),
    "workflows.connectome_examples": ("workflows.cerebellum.connectome_examples",),
    "workflows.diktiometry_inputs": ("workflows.diktiometry.inputs",),
    "workflows.diktiometry_maps": ("workflows.diktiometry.maps",),
    "workflows.diktiometry_units": ("workflows.diktiometry.units",),
    "workflows.executor": ("workflows.common.executor",),
    "workflows.masks": ("workflows.common.masks",),
    "workflows.measure_subject": ("workflows.measure.subject",),
    "workflows.notes": ("workflows.common.notes",),
    "workflows.parcel_sets": ("workflows.saliency_parcels.parcel_sets",),
    "workflows.parcellate": ("workflows.saliency_parcels.run",),
    "workflows.parcellate_tables": ("workflows.saliency_parcels.tables",),
    "workflows.predict": ("workflows.train.predict",),
    "workflows.recipe": ("workflows.common.recipe",),
    "workflows.regions": ("workflows.cerebellum.regions",),
    "workflows.saliency_units": ("workflows.saliency_parcels.units",),
    "workflows.scans": ("workflows.diktiometry.scans",),
    "workflows.score": ("workflows.diktiometry.score",),
    "workflows.smsi": ("workflows.cerebellum.smsi",),
    "workflows.subject_clusters": ("workflows.common.subject_clusters",),
    "workflows.surface": ("workflows.cerebellum.surface",),
    "workflows.tensor": ("workflows.diktiometry.tensor",),
    "workflows.tract_parcels": ("workflows.cerebellum.run",),
    "workflows.train_evidence": ("workflows.train.evidence",),
    "workflows.train_fold": ("workflows.train.fold",),
    "workflows.train_inputs": ("workflows.train.inputs",),
    "workflows.trained": ("workflows.train.trained",),
}


def _successors(name: str) -> tuple[str, ...]:
    """Today's full names of the modules that hold what the module `name` held."""
    inner = name.removeprefix(_ROOT)
    package, dot, rest = inner.partition(".")
    if package in _PACKAGES:
        return (_ROOT + _PACKAGES[package] + dot + rest,)
    return tuple(_ROOT + successor for successor in _MODULES.get(inner, ()))


class _FormerNames(MetaPathFinder, Loader):
    """Makes a module under a former name that hands every lookup on to its successors."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith(_ROOT) or not _successors(name):
            return None
        return ModuleSpec(name, self, is_package=name.removeprefix(_ROOT) in _PACKAGES)

    def exec_module(self, module: ModuleType) -> None:
        successors = [importlib.import_module(name) for name in _successors(module.__name__)]

        def look_up(attribute: str) -> Any:
            for successor in successors:
                if hasattr(successor, attribute):
                    return getattr(successor, attribute)
            raise AttributeError(f"module {module.__name__!r} has no attribute {attribute!r}")

        vars(module)["__getattr__"] = look_up


def install() -> None:
    sys.meta_path.append(_FormerNames())
