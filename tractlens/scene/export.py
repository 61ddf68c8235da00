"""Turn nodes of the scene into files that a worker can read. Parent transforms are applied."""

from __future__ import annotations

import hashlib
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import slicer
from vtkmodules.vtkCommonMath import vtkMatrix4x4
from vtkmodules.vtkCommonTransforms import vtkGeneralTransform

from tractlens.core.streamlines import Streamlines
from tractlens.io.cohort import cluster_of_file
from tractlens.io.polydata import from_polydata
from tractlens.io.tables import write_table
from tractlens.io.tracts import without_gaps
from tractlens.io.vtk_tracts import write_vtp
from tractlens.jobs.errors import InputError
from tractlens.jobs.events import Note
from tractlens.jobs.files import fingerprint
from tractlens.jobs.run import SIMULATED_MARKER, is_simulated
from tractlens.scene.nodes import DRAWN, from_matrix, moved_by, nodes_of, to_matrix
from tractlens.scene.result import Bundles
from tractlens.tensors.turning import turn_matrices
from tractlens.workflows.common.subject_clusters import Wanted, clusters_in

_CLUSTER, _STEM, _MIRRORED = "TractLens.Cluster", "TractLens.FileStem", "TractLens.Mirrored"  # node attributes
_KINDS = {"image": "vtkMRMLVolumeNode", "table": "vtkMRMLTableNode", "transform": "vtkMRMLTransformNode"}


def is_node(value: Any) -> bool:
    return hasattr(value, "IsA") and bool(value.IsA("vtkMRMLNode"))


def _holds_tracts(node: Any) -> bool:
    """SlicerDMRI's fiber bundles are model nodes too."""
    data = node.GetPolyData() if node.IsA("vtkMRMLModelNode") else None
    return data is not None and not data.GetNumberOfPolys() and not data.GetNumberOfStrips()


def offered(scene: Any, picks: str) -> list[Any]:
    """The scene's nodes that can stand for a file of this kind."""
    if picks in ("tracts", "tractogram"):
        found = [n for n in nodes_of(scene, "vtkMRMLModelNode") if _holds_tracts(n) and not n.GetAttribute(DRAWN)]
        for node in found:
            _remember_origin(node)
    elif picks == "labels":
        found = nodes_of(scene, "vtkMRMLSegmentationNode") + nodes_of(scene, "vtkMRMLScalarVolumeNode")
    else:
        found = nodes_of(scene, _KINDS[picks]) if picks in _KINDS else []
    return [node for node in found if not node.GetHideFromEditors()]


def _file_of(node: Any) -> Path | None:
    storage = node.GetStorageNode()
    return Path(storage.GetFileName()) if storage and storage.GetFileName() else None


def world_streamlines(node: Any, note: Note) -> Streamlines:
    """All lines of a model or fiber bundle, where they are seen. Tensors turn with them and keep their eigenvalues."""
    if not _holds_tracts(node):
        raise InputError(
            node.GetName(), "this node holds no streamlines", "Choose a fiber bundle, or a model of lines."
        )
    lines = without_gaps(from_polydata(node.GetPolyData()), node.GetName(), note)
    if not node.GetParentTransformNode() or not len(lines):
        return lines
    transform = vtkGeneralTransform()
    node.GetParentTransformNode().GetTransformToWorld(transform)
    arrays = dict(lines.point_data)
    if tensors := [name for name, values in arrays.items() if values.shape[1:] == (9,)]:
        points = lines.points.astype(np.float64)
        jacobian = np.stack(
            [moved_by(transform, points + h) - moved_by(transform, points - h) for h in np.eye(3) / 2], -1
        )
        arrays |= {name: turn_matrices(arrays[name].reshape(-1, 3, 3), jacobian).reshape(-1, 9) for name in tensors}
    return replace(lines, points=moved_by(transform, lines.points), point_data=arrays)


def _remember_origin(node: Any) -> None:
    """Note what a tract's file says of it, before saving the scene moves and rewrites that file."""
    path, storage = _file_of(node), node.GetStorageNode()
    if path and path.suffix.lower() in (".vtk", ".vtp") and path.is_file() and node.GetAttribute(_CLUSTER) is None:
        with path.open("rb") as stream:
            mirrored = storage.GetCoordinateSystem() == storage.CoordinateSystemLPS and b"SPACE" not in stream.read(
                4096
            )
        for key, value in ((_CLUSTER, cluster_of_file(path)), (_STEM, path.stem), (_MIRRORED, "yes" * mirrored)):
            node.SetAttribute(key, value)


def _cluster_name(node: Any) -> str:
    """The node's name; or, while that is still its file's, the cluster that the file is. Slicer names the left and
    right cluster_00001.vtp cluster_00001 and cluster_00001_1."""
    _remember_origin(node)
    name, stem = node.GetName(), node.GetAttribute(_STEM)
    return node.GetAttribute(_CLUSTER) if stem and re.fullmatch(re.escape(stem) + r"(_\d+)?", name) else name


def _named(nodes: Sequence[Any], note: Note) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for node in nodes:
        if named.setdefault(name := _cluster_name(node), node) is not node:
            raise InputError(name, "two of the chosen tracts have this name", "Rename one, or choose one subject's.")
    if mirrored := [name for name, node in named.items() if node.GetAttribute(_MIRRORED)]:
        note(
            f"{len(mirrored)} tract(s), such as {mirrored[0]}, were loaded as LPS from files without a SPACE tag, "
            "which swaps left with right and front with back. Load them as RAS, or give their folder."
        )
    return named


def bundles_of(nodes: Sequence[Any], note: Note) -> Callable[[Wanted], Bundles]:
    """Tract nodes as a source of clusters to draw."""

    def bundles(wanted: Wanted) -> Iterator[tuple[str, Streamlines]]:
        for name, node in _named(nodes, note).items():
            lines = world_streamlines(node, note)
            yield from ((part, lines.select(rows)) for part, rows in clusters_in(name, lines, wanted, name, note))

    return bundles


def _file_name(name: str) -> str:
    """A name that every system takes for a file."""
    name = re.sub(r'[<>:"/\\|?*\x00-\x1f]|^\.|[. ]$', "_", name)[:120] or "_"
    return name + "_" * bool(re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", name))


def _in_world(node: Any) -> Any:
    """A copy of a volume or segmentation outside the scene, with its linear parent transform in its geometry."""
    parent, matrix = node.GetParentTransformNode(), vtkMatrix4x4()
    if not parent:
        return node
    if (
        not parent.IsTransformToWorldLinear()
        or node.IsA("vtkMRMLTensorVolumeNode")
        or node.IsA("vtkMRMLDiffusionWeightedVolumeNode")
    ):
        raise InputError(
            node.GetName(), "it lies under a transform that needs resampling", "Resample or harden it first."
        )
    parent.GetMatrixTransformToWorld(matrix)
    copy = node.CreateNodeInstance()
    copy.UnRegister(None)
    copy.CopyContent(node)
    copy.ApplyTransformMatrix(to_matrix(from_matrix(matrix)))
    return copy


def _write(node: Any, folder: Path) -> Path:
    stem = folder / _file_name(node.GetName())
    if node.IsA("vtkMRMLTableNode"):
        table, path = node.GetTable(), Path(f"{stem}.csv")
        columns = [table.GetColumn(index) for index in range(table.GetNumberOfColumns())]
        cells = [[column.GetValue(row) for row in range(table.GetNumberOfRows())] for column in columns]
        write_table(path, [column.GetName() or "" for column in columns], zip(*cells, strict=True))
        return path
    if node.IsA("vtkMRMLTransformNode"):
        if node.GetParentTransformNode():
            raise InputError(node.GetName(), "it lies under another transform", "Harden that onto it first.")
        # Text, though large for a warp: an HDF5 file holds its time, so its job could never resume.
        storage, path = slicer.vtkMRMLTransformStorageNode(), Path(f"{stem}.tfm")
    elif node.IsA("vtkMRMLSegmentationNode"):
        storage, path, node = slicer.vtkMRMLSegmentationStorageNode(), Path(f"{stem}.seg.nrrd"), _in_world(node)
    elif node.IsA("vtkMRMLVolumeNode") and node.GetImageData():
        plain = node.GetImageData().GetNumberOfScalarComponents() == 1 and not node.IsA("vtkMRMLTensorVolumeNode")
        storage = slicer.vtkMRMLVolumeArchetypeStorageNode() if plain else slicer.vtkMRMLNRRDStorageNode()
        path, node = Path(f"{stem}.nrrd"), _in_world(node)
    else:
        raise InputError(node.GetName(), "this node is empty, or of a kind that cannot be used here", "Choose another.")
    storage.SetScene(node.GetScene())
    storage.SetFileName(str(path))
    if not storage.WriteData(node):
        raise InputError(node.GetName(), f"it could not be written to {folder}", "Check the node and the free space.")
    if not path.exists():
        raise InputError(node.GetName(), "this node is empty", "Choose another, or leave it out.")
    return path


def export(nodes: Sequence[Any], store: Path, subject: str, note: Note) -> Path:
    """Write tract nodes as a subject's folder, or one other node as a file, and return the path.

    The place in `store` is named after the content, so that a job on unchanged nodes can resume.
    """
    store.mkdir(parents=True, exist_ok=True)
    staging = Path(tempfile.mkdtemp(prefix="partial-", dir=store))
    try:
        if nodes[0].IsA("vtkMRMLModelNode"):
            path = staging / _file_name(subject)
            path.mkdir()
            for name, node in _named(nodes, note).items():
                if (file := path / f"{_file_name(name)}.vtp").exists():
                    raise InputError(name, "another tract's name differs only in case or punctuation", "Rename one.")
                write_vtp(file, world_streamlines(node, note))
        else:
            path = _write(nodes[0], staging)
        if any(is_simulated(file) for file in map(_file_of, nodes) if file) or any(
            "SIMULATED" in n.GetName() for n in nodes
        ):
            (staging / SIMULATED_MARKER).write_text("Exported from simulated data.\n")
        content = [
            (str(file.relative_to(staging)), fingerprint(file)) for file in sorted(staging.rglob("*")) if file.is_file()
        ]
        place = store / hashlib.sha256(repr(content).encode()).hexdigest()[:12]
        if not place.exists():
            staging.rename(place)
        return place / path.name
    finally:
        shutil.rmtree(staging, ignore_errors=True)
