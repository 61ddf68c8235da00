"""Results that are maps: tensor metrics, and the sensitivity and statistics of diktiometry."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from tractlens.core.streamlines import Streamlines
from tractlens.core.volumes import Volume
from tractlens.io.cohort import find_one_subject
from tractlens.io.reference_tracts import CREDIT, LICENCE
from tractlens.io.volumes import read_scalar_volume
from tractlens.jobs.diktiometry import METRICS, PLACE
from tractlens.jobs.errors import InputError
from tractlens.report.slices import peak_of, upper
from tractlens.scene.crossing_tracts import CrossingTracts
from tractlens.scene.nodes import nodes_of
from tractlens.scene.overlay import Overlay, add_outline
from tractlens.scene.result import Bundles, Control, Listing, Result
from tractlens.scene.tracts import Clusters
from tractlens.scene.views import bounds_of, frame, jump_to, middle_of, set_layers
from tractlens.tracts.sampling import inside
from tractlens.tracts.splitting import split
from tractlens.workflows.common.notes import Notes
from tractlens.workflows.common.subject_clusters import read_clusters
from tractlens.workflows.diktiometry.reference import reference_for

BOTH, NETWORK, ORDINARY = "diktiometry beside ordinary analysis", "diktiometry", "ordinary analysis"
_LEAST_OVERLAP = 0.1  # share of the given tracts' points in the maps' field of view


class MapResult(Result):
    """One of a run's maps at a time, above a threshold. `anatomy` is the map shown where there is no T1."""

    takes_tracts = True
    two_sided: ClassVar[bool] = False
    anatomy: ClassVar[str] = "fa"
    maps: tuple[str, ...] = ("fa", "md", "anisotropy", "planarity")

    def read(self, name: str) -> Volume:
        assert self.run
        if name not in self._read:
            self._read[name] = read_scalar_volume(self.run.file(f"{name}.nii.gz"), self.note)
        return self._read[name]

    def given_bundles(self, space: Volume) -> Iterator[tuple[str, Streamlines]]:
        """The user's bundles, one at a time. A file of named bundles is cut into them."""
        tracts = self.request.tracts
        assert tracts
        if isinstance(tracts, Path):
            files: Bundles = read_clusters(find_one_subject(tracts, self.note), bool, Notes(), lambda *_: None)
        else:
            files = tracts(bool)
        points = 0
        points_inside = 0
        for name, lines in files:
            points += len(lines.points)
            points_inside += int(inside(space, lines.points).sum())
            if lines.names:
                for part, members in split(lines, next(iter(lines.names)), name, self.note):
                    yield part, lines.select(members)
            else:
                yield name, lines
        if points_inside <= _LEAST_OVERLAP * points:
            raise InputError("--tracts", "they barely overlap the maps", "Give tracts in the maps' space.")

    def lines_to_colour(self, space: Volume) -> Streamlines | None:
        if not self.request.tracts:
            return None
        return Clusters.gather(self.given_bundles(space), self.request.max_lines).lines

    def load(self) -> None:
        self._read: dict[str, Volume] = {}
        self.color_by, self.threshold, anatomy = self.maps[0], 0.0, self.read(self.anatomy)
        self.background = self.folder.image(self.label(Path(self.anatomy).name), anatomy)
        self.outline = add_outline(self.folder, Volume(anatomy.data > 0, anatomy.affine))
        self.overlay = Overlay(self.folder, self.two_sided, self.lines_to_colour(anatomy))
        self.start()

    def start(self) -> None:
        self.redraw({"color_by"})

    def current(self) -> tuple[str, Volume]:
        """The legend's title and the map."""
        return self.color_by, self.read(self.color_by)

    @property
    def top(self) -> float:
        data = self.current()[1].data
        return (float(np.abs(data).max()) or 1.0) if self.two_sided else upper(data)

    def first_threshold(self) -> float:
        return 0.0

    def controls(self) -> list[Control]:
        return [
            Control("color_by", "Metric", self.color_by, self.maps),
            Control("threshold", "Threshold", self.threshold, maximum=self.top),
        ]

    def redraw(self, changed: set[str]) -> None:
        if "threshold" not in changed:
            self.threshold = self.first_threshold()
        title, volume = self.current()
        self.overlay.show(
            self.label(title.replace("\n", " ")), self.label(title, "\n"), volume, self.top, self.threshold
        )
        set_layers(self.folder.scene, foreground=self.overlay.volume, label=None)

    def frame(self, t1: Any = None) -> None:
        low, high = bounds_of(self.outline)
        volume = self.current()[1]
        focus = peak_of(volume) if self.two_sided and volume.data.any() else (low + high) / 2
        self.check_space(t1, middle_of(low, high), "maps' middle voxels")
        set_layers(self.folder.scene, background=t1 or self.background)
        frame(self.folder.scene, low - 5, high + 5, focus)
        self.redraw({"threshold"})


class ScoreResult(MapResult):
    """One person's sensitivity."""

    two_sided = True
    anatomy = "maps/mean_fa"
    maps: tuple[str, ...] = METRICS

    def start(self) -> None:
        self.add_tables("predictions")
        super().start()

    def current(self) -> tuple[str, Volume]:
        return f"sensitivity\nto {self.color_by}", self.read(f"maps/{self.color_by}_sensitivity")

    def first_threshold(self) -> float:
        return 0.15 * self.top


class DiktiometryResult(ScoreResult):
    """Side by side, the yellow view turns axial and shows the ordinary analysis, and the others show diktiometry.

    The tracts are those that cross a significant cluster of the metric and analysis on show: the user's, or else the
    reference tracts.
    """

    def lines_to_colour(self, space: Volume) -> None:
        """None at first, for they change with the clusters on show."""

    def _significant(self, metrics: Sequence[str], analysis: str) -> Volume:
        """True where any of these metrics is significant."""
        endings = {NETWORK: ["significant"], ORDINARY: ["vba_significant"], BOTH: ["significant", "vba_significant"]}
        maps = [self._map(metric, ending) for metric in metrics for ending in endings[analysis]]
        return Volume(np.any([volume.data != 0 for volume in maps], axis=0), maps[0].affine)

    def _map(self, metric: str, ending: str) -> Volume:
        """The ordinary analysis has no map of place: its stand-in is the largest |t| of the four metrics."""
        if metric != PLACE or not ending.startswith("vba"):
            return self.read(f"maps/{metric}_{ending}")
        maps = [self.read(f"maps/{each}_{ending}") for each in METRICS]
        return Volume(np.max([np.abs(volume.data) for volume in maps], axis=0), maps[0].affine)

    @property
    def _shows_sensitivity(self) -> bool:
        return self.map == "sensitivity" and self.analysis != ORDINARY and self.color_by != PLACE

    def _bundles(self, anywhere: Volume) -> Bundles:
        assert self.run
        if self.request.tracts:
            return self.given_bundles(anywhere)
        if not anywhere.data.any():
            return ()
        # The run has judged the whole brain; the mean FA that it keeps may be cut to a mask.
        fa = None if self.run.summary.get("reference_tracts") else self.read(self.anatomy)
        reference = reference_for(fa, self.note)
        if reference.why_not:
            self.request.listener.message(reference.why_not, False)
        return reference.bundles.items()

    def _draw_tracts(self) -> None:
        self.overlay.mark(self.crossing.show(self._significant([self.color_by], self.analysis).data))

    @property
    def finding(self) -> str:
        if not self.crossing.models:
            return ""
        return f"Tracts through the significant clusters of {self.color_by}: {self.crossing.key()}."

    @property
    def caveats(self) -> list[str]:
        assert self.run
        if self.request.tracts and not self.crossing.models:
            return [f"None of the given tracts crosses a significant cluster of {self.color_by}, so none is drawn."]
        if self.crossing.models and self.run.summary.get("sided"):
            return ["Left-sided scans were mirrored, so a tract named right is on the affected side."]
        return []

    @property
    def credits(self) -> list[str]:
        if self.request.tracts or not self.crossing.models:
            return []
        return [f"{CREDIT} Their licence is {LICENCE}."]

    def start(self) -> None:
        assert self.run
        self.title = f"Diktiometry of {self.run.summary['target']}"
        self.add_tables("clusters", "evidence")
        if "template.nii.gz" in self.run.record["files"]:
            self.background = self.folder.image("Template", self.read("template"))
        self.ordinary, self._clusters = (
            Overlay(self.folder, True),
            self.listed("clusters", leave_out=("regions", "tracts", "test")),
        )
        found = [row[1] for row in self._clusters[1] if row[0] == "network"]
        if f"maps/{PLACE}_t.nii.gz" in self.run.record["files"]:  # runs of format 1 have none
            self.maps = (*self.maps, PLACE)
        self.color_by = min(found, key=self.maps.index, default="md")
        self.analysis, self.map = BOTH, "significant" if found or not self.run.summary["supported"] else "sensitivity"
        anywhere = self._significant(self.maps, BOTH)
        self.crossing = CrossingTracts(self.folder, self._bundles(anywhere), anywhere, self.request.max_lines)
        self.redraw({"color_by"})

    def controls(self) -> list[Control]:
        metric, threshold = super().controls()
        return [
            metric,
            Control("analysis", "Analysis", self.analysis, (BOTH, NETWORK, ORDINARY)),
            Control("map", "Map", self.map, ("significant", "t", "sensitivity")),
            threshold,
        ]

    def _statistic(self, ordinary: bool) -> tuple[str, Volume]:
        kind = "t" if self.map == "t" else "significant"
        title = f"{ORDINARY if ordinary else NETWORK}\n{self.color_by}, t\n{'uncorrected' if kind == 't' else kind}"
        return title, self._map(self.color_by, f"vba_{kind}" if ordinary else kind)

    def current(self) -> tuple[str, Volume]:
        if self._shows_sensitivity:
            return super().current()
        return self._statistic(self.analysis == ORDINARY)

    @property
    def top(self) -> float:
        """Two t maps share one scale."""
        beside = (
            np.abs(self._statistic(True)[1].data).max() if self.analysis == BOTH and self.map != "sensitivity" else 0
        )
        return max(super().top, float(beside))

    def first_threshold(self) -> float:
        if self._shows_sensitivity:
            return super().first_threshold()
        return min(3.0, self.top) if self.map == "t" else 0.0

    def redraw(self, changed: set[str]) -> None:
        if changed & {"color_by", "analysis"}:
            self._draw_tracts()
        super().redraw(changed)
        title, volume = self._statistic(True)
        scale = (float(np.abs(volume.data).max()) or 1, 0) if self.map == "sensitivity" else (self.top, self.threshold)
        self.ordinary.show(self.label(title.replace("\n", " ")), title, volume, *scale)
        self.ordinary.set_visible(False)  # it has one slice view, and nothing in 3D
        for layers in nodes_of(self.folder.scene, "vtkMRMLSliceCompositeNode"):
            if layers.GetLayoutName() == "Yellow" and self.analysis == BOTH:
                layers.SetForegroundVolumeID(self.ordinary.volume.GetID())
        self._turn_yellow(self.analysis == BOTH)

    def _turn_yellow(self, axial: bool) -> None:
        red, yellow = (self.folder.scene.GetSingletonNode(name, "vtkMRMLSliceNode") for name in ("Red", "Yellow"))
        if red and yellow and axial:
            yellow.GetSliceToRAS().DeepCopy(red.GetSliceToRAS())
            yellow.UpdateMatrices()
        elif yellow and yellow.GetOrientation() == "Axial":
            yellow.SetOrientation("Sagittal")

    def hide(self) -> None:
        super().hide()
        self._turn_yellow(False)

    def listing(self) -> Listing:
        return self._clusters

    def pick(self, row: int | None) -> None:
        if row is not None:
            analysis, metric, _, _, *peak = self._clusters[1][row][:7]
            own = ORDINARY if analysis == "vba" else NETWORK
            if metric != self.color_by or self.analysis not in (BOTH, own):
                self.adjust(color_by=metric, analysis=BOTH if self.analysis == BOTH else own)
            jump_to(self.folder.scene, np.array(peak, float))
