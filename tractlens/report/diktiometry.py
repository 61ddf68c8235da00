"""The reports of diktiometry and score runs."""

from __future__ import annotations

from typing import Any

import numpy as np

from tractlens.core.volumes import Volume
from tractlens.io.reference_tracts import CREDIT, LICENCE
from tractlens.jobs.diktiometry import METRICS, Diktiometry
from tractlens.learning.evidence import Evidence
from tractlens.report.figures import panels, short
from tractlens.report.page import Page
from tractlens.report.slices import SIDES, Plane, describe_grid, peak_of, upper
from tractlens.report.tensor import METRIC_TITLES, REGISTRATION
from tractlens.report.train import scores_section

Tile = tuple[str, np.ndarray, float, bool]  # subject, a slice of its FA, its agreement, whether that is poor
_CORRECTIONS = {
    "max-t": "the permutation distribution of the largest |t| (Nichols and Holmes 2002)",
    "tfce": "the permutation distribution of the largest TFCE score (Smith and Nichols 2009)",
    "rft": "random field theory (Worsley et al. 1996)",
}
_TILES_A_FIGURE = 120
_TRACTS_A_CLUSTER = 5


def _maps(
    page: Page, grid: Volume, anatomy: Volume, maps: dict[str, np.ndarray], rows: dict[str, str], caption: str
) -> None:
    """A column for each metric and a row for each kind of map, cut through its own peak."""
    with panels(
        page, f"{caption} Each slice passes through its map's peak. {SIDES}", 4 * len(rows), height=2.9
    ) as axes:
        for ax, (kind, metric) in zip(axes, ((kind, metric) for kind in rows for metric in METRICS), strict=True):
            volume = Volume(maps[f"{metric}_{kind}"], grid.affine)
            top = float(np.abs(volume.data).max())
            plane = Plane(Volume(maps["mean_fa"], grid.affine), 2, peak_of(volume)[2] if top else None)
            plane.draw(ax, anatomy, 1, vmax=1.3 * upper(anatomy.data))
            if top:
                image = plane.overlay(
                    ax, volume, 0.15 * top * (kind == "sensitivity"), cmap="RdBu_r", vmin=-top, vmax=top
                )
                ax.figure.colorbar(image, ax=ax, shrink=0.7)
            ax.set_title(f"{rows[kind]}\n{METRIC_TITLES[METRICS.index(metric)]}", size=9)
            ax.set_xlabel(plane.title if top else "nothing")


def _first_tracts(cell: str) -> str:
    tracts = cell.split("; ")
    more = f"; {len(tracts) - _TRACTS_A_CLUSTER} more" if len(tracts) > _TRACTS_A_CLUSTER else ""
    return "; ".join(tracts[:_TRACTS_A_CLUSTER]) + more


def _clusters(page: Page, summary: dict[str, Any], clusters: list[list[Any]]) -> None:
    """`clusters` are the rows of clusters.csv, which end with the tracts."""
    page.section("Clusters", "" if clusters else "No cluster is significant.")
    if not clusters:
        return
    page.table(
        ("Analysis", "Metric", "Peak t", "p (FWE)", "x", "y", "z", "Volume (mm³)", "At the peak", "Regions", "Tracts"),
        ([*row[:-1], _first_tracts(row[-1])] for row in clusters),
        "Peaks are in RAS millimetres. vba is the ordinary analysis.",
    )
    if not summary["reference_tracts"]:
        page.text(summary["no_reference_tracts_because"])
        return
    if any(row[-1] for row in clusters):
        page.text(
            "Each reference tract that crosses a cluster stands with the share of the cluster's voxels that it meets; "
            "clusters.csv lists them all. They are a population's tracts, not these subjects', and a difference in "
            "a voxel may belong to any tract in it."
        )
    else:
        page.text("No reference tract crosses a cluster.")
    if summary["sided"]:
        page.text("Left-sided scans were mirrored, so a tract named right is on the affected side.")
    page.text(f"{CREDIT} Their licence is {LICENCE}.")


def _alignment(page: Page, tiles: list[Tile], registered: bool) -> None:
    page.section(
        "Alignment",
        "Each scan's FA in the middle slice, with its agreement with "
        f"{'the template' if registered else 'the median scan'}. Poor ones come first, in red.",
    )
    ordered = sorted(tiles, key=lambda tile: not tile[3])
    for start in range(0, len(ordered), _TILES_A_FIGURE):
        part = ordered[start : start + _TILES_A_FIGURE]
        rows = -(-len(part) // 12)
        with panels(page, f"alignment.csv has the numbers. {SIDES}", height=1.15 * rows) as (ax,):
            for index, (subject, pixels, agreement, poor) in enumerate(part):
                x, y = index % 12, -1.4 * (index // 12)
                ax.imshow(pixels.T, "gray", vmin=0, vmax=0.8, origin="lower", extent=(x, x + 0.95, y - 1.05, y))
                ax.text(
                    x + 0.48,
                    y + 0.02,
                    f"{short(subject, 13)}\n{agreement:.2f}",
                    size=6,
                    ha="center",
                    va="bottom",
                    color="#c0392b" if poor else "black",
                )
            ax.set(xlim=(0, 12), ylim=(0.3 - 1.4 * rows, 0.35))
            ax.set_axis_off()


def _methods(page: Page, job: Diktiometry, summary: dict[str, Any], evidence: Evidence) -> None:
    if job.template:
        page.methods.append(
            REGISTRATION
            if job.route == "before"
            else f"The network saw unregistered scans, and its maps were registered. {REGISTRATION}"
        )
        page.cites.append("ppd")
    front = (
        ""
        if job.preset == "paper"
        else ", on deviations from the controls' mean weighted by gates that were fitted on its training subjects"
    )
    covariates = f", allowing for {', '.join(job.covariate)}" if job.covariate else ""
    page.methods += [
        "Following Estudillo-Romero et al. (2022), a 3D network with eight convolutions and two dense layers was "
        f"trained{front}, in {evidence.folds}-fold cross-validation by subject, repeated "
        f"{len(evidence.main) // evidence.folds} time(s) (seed {job.seed}).",
        "Each scan's sensitivity is the mean gradient of the networks that had not seen it, projected on the "
        "four metrics.",
        f"Sensitivities and metrics were smoothed ({job.fwhm:g} mm FWHM), averaged within each of "
        f"{summary['independent']} independent subjects or families, and regressed on {summary['target']}{covariates}.",
        f"Each map's family-wise error rate was held at {job.alpha:g} over both signs by {_CORRECTIONS[job.method]}.",
    ]
    page.cites += ["diktiometry", "nadeau", job.method]


def diktiometry_page(
    job: Diktiometry,
    summary: dict[str, Any],
    evidence: list[Evidence],
    grid: Volume,
    template: Volume | None,
    maps: dict[str, np.ndarray],
    clusters: list[list[Any]],
    tiles: list[Tile],
) -> Page:
    lead = f"{summary['scans']} scans of {summary['subjects']} subjects, on {describe_grid(grid)}."
    page = Page(f"Diktiometry of {summary['target']}", lead, (summary["supported"], summary["reason"]))
    scores_section(page, evidence)
    higher = f"{summary['positive']}" if summary["positive"] else f"a higher {summary['target']}"
    page.section(
        "Maps",
        f"Red in the first row: raising the metric there moves the network towards {higher}. Red in the other "
        f"two: the sensitivity, or the metric itself, is greater with {higher}.",
    )
    rows = {
        "sensitivity": "Mean sensitivity",
        "significant": "Diktiometry (t)",
        "vba_significant": "Ordinary analysis (t)",
    }
    anatomy = template or Volume(maps["mean_fa"], grid.affine)
    _maps(
        page,
        grid,
        anatomy,
        maps,
        rows,
        "Mean sensitivity above 15% of its peak, which is no test; then the significant voxels.",
    )
    _clusters(page, summary, clusters)
    _alignment(page, tiles, template is not None)
    _methods(page, job, summary, evidence[0])
    return page


def score_page(name: str, headline: str, summary: dict[str, Any], grid: Volume, maps: dict[str, np.ndarray]) -> Page:
    page = Page(
        f"Score of {name}",
        f"{headline} This is a research result, not a diagnosis.",
        (summary["supported"], summary["reason"]),
    )
    page.section("This person's sensitivity")
    _maps(
        page,
        grid,
        Volume(maps["mean_fa"], grid.affine),
        maps,
        {"sensitivity": "Sensitivity"},
        "Above 15% of each peak. One person's map has no test.",
    )
    page.methods.append(
        "The output and its gradient were averaged over all the run's networks (Estudillo-Romero et al. 2022)."
    )
    page.cites.append("diktiometry")
    return page
