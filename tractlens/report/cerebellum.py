"""The reports of the cerebellum's parcellate, surface and regions runs."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from tractlens.core.volumes import Volume
from tractlens.io.atlas import Atlas
from tractlens.io.meshes import Mesh
from tractlens.jobs.cerebellum import CerebellumParcellate, Regions
from tractlens.report.figures import BLUE, GREY, ORANGE, panels, short
from tractlens.report.page import Page
from tractlens.report.palette import parcel_color, shown
from tractlens.report.slices import SIDES, Plane, describe_grid
from tractlens.report.smsi import smsi_page

__all__ = ["parcels_page", "regions_page", "smsi_page", "surface_page"]

_SIDE_COLORS = {"left": BLUE, "right": ORANGE}
_MOST_VIOLINS = 60


def _page(title: str, lead: str, methods: str, verdict: tuple[bool, str] | None = None) -> Page:
    return Page(title, lead, verdict, [methods], ["cerebellum"])


def _label_slices(page: Page, labels: Volume, under: Volume, caption: str) -> None:
    values = np.unique(np.append(labels.data, 0))
    ranked, colors = (
        Volume(np.searchsorted(values, labels.data), labels.affine),
        ListedColormap([parcel_color(n) for n in range(1, len(values))]),
    )
    with panels(page, f"{caption} {SIDES}", 3, height=2.8) as axes:
        for ax, axis in zip(axes, (2, 1, 0), strict=True):
            plane = Plane(labels, axis)
            plane = Plane(labels, axis, plane.position + 10 * (axis == 0))
            plane.draw(ax, under)
            plane.overlay(ax, ranked, cmap=colors, vmin=0.5, vmax=len(values) - 0.5, alpha=0.8)
            ax.set_title(plane.title)


def parcels_page(
    job: CerebellumParcellate,
    summary: dict[str, Any],
    labels: Volume,
    mask: Volume,
    rows: list[list[Any]],
    overlap: list[list[Any]] | None,
) -> Page:
    page = _page(
        "Parcels from streamlines",
        f"{summary['parcels']} parcels from {summary['used']:,} of {summary['streamlines']:,} streamlines, "
        f"covering {summary['covered']:.0%} of the mask.",
        "Following Lyu et al. (2024), streamlines that end in the mask were clustered by k-means into "
        f"{', '.join(map(str, summary['bundles']))} bundles. Voxels were annotated by bundle and factorised by "
        f"sparse NMF into {', '.join(map(str, summary['scales']))} parcels. The resulting label maps were one-hot "
        "encoded and factorised again, and small islands joined their surroundings.",
        (summary["supported"], summary["reason"]),
    )
    page.section(
        "Parcels", "The paper's atlas was finished by hand. Open this run in CerebellarAtlas to edit the parcels."
    )
    _label_slices(page, labels, mask, "The parcels, in the mask (white).")
    page.table(
        ("Parcel", "Volume (mm³)", "Consensus"),
        rows,
        "Consensus is the mean share of a voxel's coefficients that its parcel has.",
    )
    if overlap is not None:
        page.section(
            "Overlap with the atlas",
            f"Adjusted Rand index {summary['atlas_rand_index']:.2f}, over the voxels that both label.",
        )
        best = {row[0]: row for row in reversed(overlap)}
        page.table(
            ("Parcel", "Label", "Region", "Share of the parcel", "Dice"),
            sorted(best.values()),
            "Each parcel's largest region. overlap.csv has all.",
        )
    return page


def _from_behind(ax: Any, mesh: Mesh, value: str) -> None:
    corners = mesh.points[mesh.triangles]
    facing = np.flatnonzero(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, 1] < 0)
    order, top = facing[np.argsort(-corners[facing, :, 1].mean(axis=1))], np.percentile(np.abs(mesh.values[value]), 95)
    faces = PolyCollection(
        corners[order][..., ::2],
        array=mesh.values[value][mesh.triangles[order]].mean(axis=1),
        cmap="RdBu_r",
        clim=(-top, top),
        antialiased=False,
        linewidths=0,
    )
    ax.figure.colorbar(ax.add_collection(faces), ax=ax, shrink=0.7)
    ax.autoscale()
    ax.set_aspect(1)
    ax.set_axis_off()


def surface_page(meshes: dict[str, Mesh], rows: list[list[Any]]) -> Page:
    page = _page(
        "Surfaces",
        "; ".join(f"{name}: {mesh.values['area'].sum():,.0f} mm²" for name, mesh in meshes.items()).capitalize()
        + ". Area grows with resolution: compare only like with like.",
        "Surfaces were extracted at half of each tissue's share. As in Lyu et al. (2024), they were described by "
        "area, mean curvature and average convexity, the last from an inflation on FreeSurfer's schedule, whose "
        "values it resembles but does not equal.",
    )
    for name, mesh in meshes.items():
        page.section(f"{name.capitalize()} surface")
        with panels(
            page, f"From behind. Convexity is positive in fissures, and curvature on crowns. {SIDES}", 2, height=3
        ) as axes:
            for ax, (value, unit) in zip(axes, (("convexity", "mm"), ("curvature", "1/mm")), strict=True):
                _from_behind(ax, mesh, value)
                ax.set_title(f"{value} ({unit})")
        page.table(
            ("Region", "Area (mm²)", "Average convexity (mm)", "Mean curvature (1/mm)"),
            (
                [*row[2:4], *("{} ({}, {})".format(*map(shown, row[at : at + 3])) for at in (4, 7))]
                for row in rows
                if row[0] == name
            ),
            "Median (lower quartile, upper quartile) of the absolute values, weighted by area.",
        )
    return page


def _violins(ax: Any, atlas: Atlas, sides: dict[int, str], labels: np.ndarray, values: np.ndarray) -> None:
    shown_labels = list(sides)[:_MOST_VIOLINS]
    for place, label in enumerate(shown_labels):
        own = values[(labels == label) & np.isfinite(values)]
        if len(own):
            low, q1, median, q3, high = np.percentile(own, [1, 25, 50, 75, 99])
            body = own[(own >= low) & (own <= high)][:: 1 + len(own) // 1500]
            if len(body) > 2 and np.ptp(body) > 1e-6 * np.abs(body).max():
                ax.violinplot(body, [place], widths=0.85, showextrema=False)["bodies"][0].set(
                    color=_SIDE_COLORS.get(sides[label], GREY), alpha=0.7
                )
            ax.plot([place] * 2, [q1, q3], "k", place, median, "wo", markersize=3, markeredgecolor="k")
    ax.set_xticks(
        range(len(shown_labels)), [short(atlas.name(label), 18) for label in shown_labels], rotation=90, size=7
    )
    ax.legend(
        [Patch(color=color) for color in _SIDE_COLORS.values()],
        list(_SIDE_COLORS),
        ncols=2,
        loc="lower right",
        bbox_to_anchor=(1, 1),
    )


def regions_page(
    job: Regions,
    atlas: Atlas,
    t1: Volume | None,
    sides: dict[int, str],
    labels: np.ndarray,
    values: dict[str, np.ndarray],
    tissues: dict[str, np.ndarray],
    columns: list[str],
    rows: list[list[Any]],
) -> Page:
    moved = (
        " The atlas was brought onto the T1 by affine and deformable registration of its template, with SimpleITK."
        * bool(job.template)
    )
    page = _page(
        "Regions",
        f"{len(sides)} regions on {describe_grid(atlas.volume)}.",
        "As in Lyu et al. (2024), maps were summarised by region; they were read trilinearly at the regions' "
        f"voxel centres.{moved}",
    )
    page.section("Regions")
    _label_slices(
        page,
        atlas.volume,
        t1 or Volume(atlas.volume.data > 0, atlas.volume.affine),
        "Check that they lie where they should.",
    )
    for name, found in values.items():
        page.section(name)
        parts = {"all voxels": np.ones(len(found), bool), **tissues}
        with panels(
            page,
            f"The middle 98% of each region's voxels, with median and quartiles; at most {_MOST_VIOLINS} regions.",
            len(parts),
            1,
            height=3.2,
        ) as axes:
            for ax, (tissue, where) in zip(axes, parts.items(), strict=True):
                _violins(ax, atlas, sides, labels[where], found[where])
                ax.set_title(tissue, loc="left")
    page.section("Table")
    page.table(columns, rows)
    return page
