"""The results of the cerebellum jobs: microstructure, parcels to edit, surfaces, regions and connections."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import slicer

from tractlens.core.streamlines import Streamlines
from tractlens.core.volumes import Volume, transform
from tractlens.io.meshes import Mesh
from tractlens.io.polydata import to_polydata
from tractlens.io.tables import read_result
from tractlens.io.tracts import read_tracts
from tractlens.io.volumes import read_labels
from tractlens.io.vtk_tracts import read_polydata
from tractlens.jobs.cerebellum import UNDETERMINED
from tractlens.report.palette import DIVERGING, parcel_color, ramp
from tractlens.scene.map_results import MapResult
from tractlens.scene.nodes import color_by_values, set_volume
from tractlens.scene.overlay import add_outline
from tractlens.scene.result import Control, Listing, Result
from tractlens.scene.tracts import Clusters
from tractlens.scene.views import bounds_of, frame, jump_to, middle_of, set_layers

_UNITS = {"curvature": "1/mm", "convexity": "mm"}


def _inside(volume: Volume, label: float) -> np.ndarray | None:
    """RAS mm of the label's voxel that is nearest to its middle."""
    index = np.argwhere(volume.data == label)
    return (
        transform(volume.affine, index[[np.linalg.norm(index - index.mean(axis=0), axis=1).argmin()]])[0]
        if len(index)
        else None
    )


class _Framed(Result):
    """A result that aims the views at `extent`, a (2, 3) box."""

    extent: np.ndarray

    def frame(self, t1: Any = None) -> None:
        super().frame(t1)
        low, high = self.extent
        self.check_space(t1, middle_of(low, high), "result's middle voxels")
        frame(self.folder.scene, low - 10, high + 10, (low + high) / 2 + np.array([10, 0, 0]))


class SmsiResult(MapResult):
    anatomy, maps = (
        "s0",
        ("intra_axonal", "extra_cellular", "intra_soma", "free_water", "micro_fa", "micro_md", "residual"),
    )

    @property
    def undetermined(self) -> list[str]:
        assert self.run
        return list(self.run.summary.get("undetermined", []))

    def start(self) -> None:
        self.add_tables("determinacy")
        super().start()

    def controls(self) -> list[Control]:
        assert self.run
        others = (*(f"{name}_sd" for name in self.maps), "unfamiliar")
        written = tuple(name for name in others if f"{name}.nii.gz" in self.run.record["files"])
        metric, threshold = super().controls()
        return [replace(metric, choices=self.maps + written), threshold]

    def current(self) -> tuple[str, Volume]:
        title, volume = super().current()
        return f"{title}\n{UNDETERMINED}" if title in self.undetermined else title, volume

    @property
    def caveats(self) -> list[str]:
        assert self.run
        if "undetermined" not in self.run.summary:
            return ["This run used the shells' means alone, so its micro_fa is wrong. Run it again."]
        if self.undetermined:
            return [f"{UNDETERMINED} by these shells at this noise: {', '.join(self.undetermined)}."]
        return []


class RegionsResult(MapResult):
    """Each region in the colour of its volume, or of a map's median."""

    anatomy, maps = "labels", ("volume_mm3",)

    def start(self) -> None:
        assert self.run
        self.add_tables("regions")
        table = read_result(self.run.file("regions.csv"))
        own = (np.array(table.text("tissue")) == "all") & np.isfinite(table.values("label"))
        self._labels, self._listing = table.values("label")[own], self.listed("regions")
        self._values = {name: table.values(name)[own] for name in table.columns if name.endswith((".median", "_mm3"))}
        self.color_by = list(self._values)[min(1, len(self._values) - 1)]
        super().start()

    def controls(self) -> list[Control]:
        return [Control("color_by", "Colour by", self.color_by, tuple(self._values)), super().controls()[1]]

    def current(self) -> tuple[str, Volume]:
        labels = self.read("labels")
        values = np.append(0, np.nan_to_num(self._values[self.color_by])).astype(np.float32)
        return self.color_by, Volume(values[np.searchsorted([0, *self._labels], labels.data)], labels.affine)

    def listing(self) -> Listing:
        return self._listing

    def pick(self, row: int | None) -> None:
        if (
            row is not None
            and (label := self._listing[1][row][0])
            and (point := _inside(self.read("labels"), float(label))) is not None
        ):
            jump_to(self.folder.scene, point)


class TractParcelsResult(_Framed):
    """The parcels as a segmentation. Later steps take that node, with its hand edits."""

    def load(self) -> None:
        assert self.run
        self.title, self._labels = "Parcels from streamlines", read_labels(self.run.file("parcels.nii.gz"), self.note)
        self.add_tables("parcels", "overlap")
        numbers = range(1, self.run.summary["parcels"] + 1)
        colors = self.folder.colors(
            "Parcel colours",
            [(0, 0, 0, 0), *map(parcel_color, numbers)],
            ["Background", *(f"Parcel {n}" for n in numbers)],
        )
        label_map = self.folder.label_map("Parcels", self._labels, colors)
        self.segmentation = self.folder.add("vtkMRMLSegmentationNode", self.label("Parcels"))
        self.segmentation.CreateDefaultDisplayNodes()
        slicer.vtkSlicerSegmentationsModuleLogic.ImportLabelmapToSegmentationNode(label_map, self.segmentation)
        self.segmentation.SetReferenceImageGeometryParameterFromVolumeNode(label_map)
        self.segmentation.CreateClosedSurfaceRepresentation()
        self.segmentation.GetDisplayNode().SetOpacity2DFill(0.7)
        self.folder.remove(label_map)
        self.extent = bounds_of(self.segmentation)

    def frame(self, t1: Any = None) -> None:
        super().frame(t1)
        set_layers(self.folder.scene, foreground=None, label=None)

    def adopt(self, node: Any) -> bool:
        if edited := bool(node.IsA("vtkMRMLSegmentationNode")):
            self.folder.remove(self.segmentation)
            self.folder.nodes.append(node)
            self.segmentation = node
        return edited

    def part(self, name: str) -> Any:
        return self.segmentation if name == "parcels.nii.gz" else super().part(name)

    def listing(self) -> Listing:
        return self.listed("parcels")

    def pick(self, row: int | None) -> None:
        if row is not None and (point := _inside(self._labels, row + 1)) is not None:
            jump_to(self.folder.scene, point)


class SurfaceResult(_Framed):
    """Both surfaces are drawn in the slices, and one of them in 3D."""

    def load(self) -> None:
        assert self.run
        self.title, self.color_by = "Surfaces", "curvature"
        self.add_tables("surface")
        self.models = {
            name: self.folder.model(self.label(f"{name} surface"), read_polydata(self.run.file(f"{name}.vtp"))[0])
            for name in self.run.summary["areas_mm2"]
        }
        self.surface, self._meshes = (
            next(iter(self.models)),
            {name: Mesh.from_polydata(model.GetPolyData()) for name, model in self.models.items()},
        )
        self._ramp = self.folder.colors("Surface colours", ramp(DIVERGING, 128))
        highest = max(
            int(mesh.values["label"].max()) if "label" in mesh.values else 0 for mesh in self._meshes.values()
        )
        self._regions = self.folder.colors(
            "Region colours", [(0.5, 0.5, 0.5), *map(parcel_color, range(1, min(highest, 20_000) + 1))]
        )
        self._legends = {name: self.folder.legend(model, "") for name, model in self.models.items()}
        self.extent = bounds_of(self.models["outer"])
        self.redraw(set())

    def controls(self) -> list[Control]:
        values = tuple(name for name in (*_UNITS, "label") if name in self._meshes[self.surface].values)
        return [
            Control("surface", "Surface", self.surface, tuple(self.models)),
            Control("color_by", "Colour by", self.color_by, values),
        ]

    def redraw(self, changed: set[str]) -> None:
        top = float(np.percentile(np.abs(self._meshes[self.surface].values[self.color_by]), 95))
        table, low, high = (
            (self._ramp, -top, top)
            if self.color_by in _UNITS
            else (self._regions, -0.5, self._regions.GetNumberOfColors() - 0.5)
        )
        for name, model in self.models.items():
            color_by_values(model, table, low, high, self.color_by)
            model.GetDisplayNode().SetVisibility3D(name == self.surface)
            model.GetDisplayNode().SetVisibility2D(True)
            model.GetDisplayNode().SetSliceIntersectionThickness(2)
            self._legends[name].SetVisibility(name == self.surface and self.color_by in _UNITS)
            self._legends[name].SetTitleText(self.label(f"{self.color_by}\n({_UNITS.get(self.color_by)})", "\n"))

    def listing(self) -> Listing:
        return self.listed("surface", leave_out=("label",))


class ConnectomeResult(_Framed):
    """The streamlines of a picked connection: all of them if its bundle was saved, and else the run's few examples."""

    def load(self) -> None:
        assert self.run
        self.title, self._labels = "Connectome", read_labels(self.run.file("labels.nii.gz"), self.note)
        self.add_tables("edges")
        columns, rows = self.listed("edges", most=10**7)
        self._starts = np.cumsum([0, *(min(int(row[4]), self.run.summary["examples_an_edge"]) for row in rows)])
        self._order = sorted(range(len(rows)), key=lambda index: -float(rows[index][5]))[:2000]
        self._edges, self._columns, self._examples = (
            rows,
            columns,
            read_tracts(self.run.file("examples.tck"), self.note),
        )
        colors = self.folder.colors(
            "Region colours", [(0, 0, 0, 0), (0.45, 0.45, 0.45, 0.5), parcel_color(1), parcel_color(2)]
        )
        self.label_map = self.folder.label_map("Regions", Volume(np.zeros((1, 1, 1), np.uint8), np.eye(4)), colors)
        outline = add_outline(self.folder, Volume(self._labels.data > 0, self._labels.affine))
        self.tracts = self.folder.model("Connections", to_polydata(self._examples), parcel_color(5))
        boxes = np.array([bounds_of(node) for node in (outline, *[self.tracts] * bool(rows))])
        self.extent = np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])
        self.pick(None)

    def frame(self, t1: Any = None) -> None:
        super().frame(t1)
        set_layers(self.folder.scene, foreground=None, label=self.label_map)

    def listing(self) -> Listing:
        return self._columns[2:], [self._edges[index][2:] for index in self._order]

    def bundle(self, first: int, second: int) -> Streamlines:
        """Show the streamlines between two labels, and return them."""
        assert self.run
        pair = [str(label) for label in sorted((first, second))]
        index = next((index for index, row in enumerate(self._edges) if row[:2] == pair), None)
        lines = self._examples.select(
            np.arange(*self._starts[index : index + 2]) if index is not None else np.zeros(0, int)
        )
        if whole := (name := f"bundles/{'-'.join(pair)}.tck") in self.run.record["files"]:
            lines = Clusters.gather([(name, read_tracts(self.run.file(name), self.note))], self.request.max_lines).lines
        self._show(f"Labels {' and '.join(pair)}{'' if whole else ' (examples)'}", lines, first, second)
        if (point := _inside(self._labels, first)) is not None:
            jump_to(self.folder.scene, point)
        return lines

    def _show(self, name: str, lines: Streamlines, first: int = -1, second: int = -1) -> None:
        data = self._labels.data
        set_volume(
            self.label_map,
            Volume(
                np.select([data == first, data == second, data > 0], [2, 3, 1]).astype(np.uint8), self._labels.affine
            ),
        )
        self.tracts.SetName(self.label(name))
        self.tracts.SetAndObservePolyData(to_polydata(lines))

    def pick(self, row: int | None) -> None:
        if row is None:
            self._show(
                "Examples of every connection",
                Clusters.gather([("", self._examples)], self.request.max_lines // 4).lines,
            )
        else:
            self.bundle(*map(int, self._edges[self._order[row]][:2]))
