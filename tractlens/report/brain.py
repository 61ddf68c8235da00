"""Painted tracts in three projections, inside the shadow of the brain."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from scipy import ndimage

from tractlens.core.findings import TargetMap
from tractlens.core.streamlines import Streamlines
from tractlens.report.figures import panels
from tractlens.report.page import Page
from tractlens.report.palette import finding_colors

_PIXEL = 2.0  # mm, of the brain's shadow
_MOST_SEGMENTS = 60_000


class _Projection(NamedTuple):
    """The RAS axes that run rightwards and upwards on the page, and the letters at its left and right edge."""

    title: str
    across: int
    up: int
    sides: str


_PROJECTIONS = (
    _Projection("Coronal", across=0, up=2, sides="LR"),
    _Projection("Axial", across=0, up=1, sides="LR"),
    _Projection("Sagittal, both sides", across=1, up=2, sides="PA"),
)


def _add_shadow(ax: Any, points: np.ndarray) -> None:
    """The area that (N, 2) points cover, darker where they are dense."""
    edges = [np.arange(along.min() - 4 * _PIXEL, along.max() + 4 * _PIXEL, _PIXEL) for along in points.T]
    counts = np.histogram2d(points[:, 0], points[:, 1], edges)[0].T
    extent = (edges[0][0], edges[0][-1], edges[1][0], edges[1][-1])
    density = ndimage.gaussian_filter(np.log1p(counts), 0.7)
    ax.imshow(density, cmap="Greys", vmin=0, vmax=4 * density.max(), origin="lower", extent=extent)


def _segments(lines: Streamlines) -> tuple[np.ndarray, np.ndarray]:
    """(S, 2, 3) segments and their (S,) values, the strongest last so that nothing covers them."""
    if not len(lines):
        return np.zeros((0, 2, 3)), np.zeros(0)
    lines = lines.select(np.arange(0, len(lines), 1 + len(lines.points) // _MOST_SEGMENTS))
    starts = np.delete(np.arange(len(lines.points)), lines.offsets[1:] - 1)
    values = lines.point_data["value"]
    starts = starts[np.argsort(np.abs(values[starts]), kind="stable")]
    return np.stack([lines.points[starts], lines.points[starts + 1]], axis=1), values[starts]


def add_projections(
    page: Page, caption: str, lines: Streamlines, brain: np.ndarray, target: TargetMap, measure: str
) -> None:
    """`lines` carry the point array `value`. `brain` is (N, 3) points that fill the brain, in RAS mm."""
    scale = ScalarMappable(Normalize(-target.limit, target.limit), ListedColormap(finding_colors(target.thresholded)))
    segments, values = _segments(lines)
    with panels(page, caption, count=len(_PROJECTIONS), height=3.3) as axes:
        for ax, projection in zip(axes, _PROJECTIONS, strict=True):
            plane = [projection.across, projection.up]
            _add_shadow(ax, brain[::4, plane])
            ax.add_collection(LineCollection(segments[..., plane], colors=scale.to_rgba(values), linewidths=0.8))
            ax.set_title(projection.title)
            ax.set_axis_off()
            for x, letter in zip((0.03, 0.97), projection.sides, strict=True):
                ax.text(x, 0.03, letter, transform=ax.transAxes, ha="center", fontsize=12)
        bar = axes[0].figure.colorbar(scale, ax=axes, shrink=0.7, fraction=0.03)
        bar.set_label(f"{target.quantity}\n+ {target.direction(measure, rises=True)}")
