"""Draw any number of clusters as a few model nodes and one label map, and recolour them at once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tractlens.core.streamlines import Streamlines
from tractlens.io.polydata import to_polydata
from tractlens.report.palette import DIVERGING, SEQUENTIAL, Color, parcel_color, ramp
from tractlens.scene.nodes import Folder, color_by_values, set_volume
from tractlens.scene.views import jump_to, set_layers
from tractlens.tracts.density import Density, covering_grid

_SHADES = 128
_GREY = (0.45, 0.45, 0.45)


def _evenly(bundle: Streamlines, most: int) -> Streamlines:
    return bundle.select(np.linspace(0, len(bundle) - 1, most).astype(int)) if len(bundle) > most else bundle


@dataclass(frozen=True)
class Clusters:
    """Lines to draw, without their arrays. cluster: (L,) index into `names`. total: lines before thinning."""

    names: list[str]
    lines: Streamlines
    cluster: np.ndarray
    total: int

    @classmethod
    def gather(cls, bundles: Iterable[tuple[str, Streamlines]], most: int) -> Clusters:
        """Keep about `most` lines, the same share of every cluster but at least one of each."""
        names, kept, sizes, share = [], list[Streamlines](), [], 1.0
        for name, bundle in bundles:
            if len(bundle):
                names.append(name)
                sizes.append(len(bundle))
                kept.append(
                    _evenly(
                        Streamlines(bundle.points.astype(np.float32), bundle.offsets), max(1, int(share * len(bundle)))
                    )
                )
                if share * sum(sizes) > 4 * most:  # thin as we go, so that a whole brain is never held
                    share = 2 * most / sum(sizes)
                    kept = [_evenly(part, max(1, int(share * size))) for part, size in zip(kept, sizes, strict=True)]
        share = most / max(sum(sizes), 1)
        kept = [_evenly(part, max(1, int(share * size))) for part, size in zip(kept, sizes, strict=True)]
        return cls(
            names, Streamlines.join(kept), np.repeat(np.arange(len(kept)), [len(part) for part in kept]), sum(sizes)
        )


class TractView:
    """The nodes that show one subject's clusters."""

    def __init__(self, folder: Folder, clusters: Clusters) -> None:
        self.folder, self.clusters = folder, clusters
        self.models: list[Any] = []
        self.label_map: Any = None
        self._colors: list[Any] = []
        self._highlight: Any = None
        self._density = Density.of(
            clusters.lines, clusters.cluster, len(clusters.names), covering_grid(clusters.lines.points, 1.0)
        )

    def box(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Lowest and highest corner of the tracts, and a point through which slices show much of them; RAS mm."""
        grid = self._density.grid
        index = np.unravel_index(self._density.voxels, grid.data.shape)
        busiest = [np.convolve(np.bincount(along, minlength=5), np.ones(5), "same").argmax() for along in index]
        return grid.affine[:3, 3], grid.affine[:3, 3] + grid.data.shape, grid.affine[:3, 3] + busiest

    def _model(self, name: str, lines: np.ndarray, color: Color, values: np.ndarray | None = None) -> Any:
        part = self.clusters.lines.select(lines)
        if values is not None:
            part = replace(part, point_data={"value": np.repeat(values[self.clusters.cluster[lines]], part.counts)})
        return self.folder.model(name, to_polydata(part), color)

    def _restart(self) -> None:
        for node in (*self.models, *self._colors, *filter(None, [self._highlight])):
            self.folder.remove(node)
        self.models, self._colors, self._highlight = [], [], None

    def _table(self, name: str, colors: Sequence[Any], names: Sequence[str] = ()) -> Any:
        self._colors.append(self.folder.colors(name, colors, names))
        return self._colors[-1]

    def _paint_slices(self, name: str, labels: np.ndarray, colors: Sequence[Color], names: Sequence[str] = ()) -> None:
        table = self._table(f"{name} label colours", [(0, 0, 0, 0), *colors], ["Background", *names] if names else ())
        volume = self._density.label_map(labels)
        if self.label_map is None:
            self.label_map = self.folder.label_map(name, volume, table)
        else:
            set_volume(self.label_map, volume)
            self.label_map.GetDisplayNode().SetAndObserveColorNodeID(table.GetID())
        self.label_map.SetName(
            f"{name} map" + (" (thinned for display)" if self.clusters.total > len(self.clusters.lines) else "")
        )
        set_layers(self.folder.scene, label=self.label_map)

    def color_by_parcel(self, parcels: np.ndarray, title: str) -> None:
        """parcels: (clusters,) from 1, or 0 for a cluster in none. Each parcel becomes a model."""
        self._restart()
        numbers = range(1, parcels.max() + 1)
        colors, names = [parcel_color(number) for number in numbers], [f"Parcel {number}" for number in numbers]
        table = self._table("Parcel colours", colors, names)
        for number, color, name in zip(numbers, colors, names, strict=True):
            if number in parcels:
                self.models.append(
                    self._model(name, parcels[self.clusters.cluster] == number, color, parcels.astype(np.float32))
                )
                color_by_values(self.models[-1], table, 0.5, len(colors) + 0.5)
        self.folder.legend(self.models[0], title, names=True)
        self._paint_slices("Parcels", parcels, colors, names)

    def color_by_value(self, values: np.ndarray, name: str, title: str, diverging: bool = False) -> None:
        """values: (clusters,). Clusters whose value is NaN are grey, in a model of their own."""
        self._restart()
        known = np.isfinite(values)
        colors = ramp(DIVERGING if diverging else SEQUENTIAL, _SHADES)
        shades = np.full(len(values), _SHADES + 1)
        if known.any():
            low, high = (
                np.array([-1, 1]) * np.abs(values[known]).max()
                if diverging
                else (values[known].min(), values[known].max())
            )
            high = high if high > low else low + max(abs(low), 1) * 1e-3
            shades[known] = 1 + np.minimum((values[known] - low) / (high - low) * _SHADES, _SHADES - 1)
            self.models.append(self._model(f"Tracts by {name}", known[self.clusters.cluster], _GREY, values))
            color_by_values(self.models[0], self._table(f"{name} colours", colors), float(low), float(high))
            self.folder.legend(self.models[0], title)
        if not known.all():
            self.models.append(self._model(f"Tracts without {name}", ~known[self.clusters.cluster], _GREY))
        self._paint_slices(name, shades, [*colors, _GREY])

    def highlight(self, names: Iterable[str]) -> Any:
        """Draw these clusters in white, dim the rest, and move the slices to them. Returns their model, or None."""
        if self._highlight:
            self.folder.remove(self._highlight)
        wanted = list(names)
        lines = np.isin(self.clusters.names, wanted)[self.clusters.cluster]
        self._highlight = self._model(f"Picked: {wanted[0]}", lines, (1.0, 1.0, 1.0)) if lines.any() else None
        for model in self.models:
            model.GetDisplayNode().SetOpacity(0.08 if self._highlight else 1.0)
        if self._highlight:
            self._highlight.GetDisplayNode().SetLineWidth(3)
            self._highlight.GetDisplayNode().SetVisibility2D(True)
            points = self.clusters.lines.select(lines).points
            jump_to(self.folder.scene, points[np.linalg.norm(points - np.median(points, axis=0), axis=1).argmin()])
        return self._highlight
