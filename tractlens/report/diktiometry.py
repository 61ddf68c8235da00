"""The reports of diktiometry and score runs."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from tractlens.core.volumes import Volume
from tractlens.io.reference_tracts import CREDIT, LICENCE
from tractlens.jobs.diktiometry import METRICS, PLACE, REGIONAL, Diktiometry
from tractlens.learning.evidence import Evidence
from tractlens.methods.diktiometry.place import Cluster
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
_REGIONAL_REFERENCES = [
    "Burt PJ, Adelson EH (1983). The Laplacian pyramid as a compact image code. IEEE Transactions on Communications "
    "31:532–540.",
    "Fan J, Lv J (2008). Sure independence screening for ultrahigh dimensional feature space. Journal of the Royal "
    "Statistical Society B 70:849–911.",
    "Yao Y, Vehtari A, Simpson D, Gelman A (2018). Using stacking to average Bayesian predictive distributions. "
    "Bayesian Analysis 13:917–1007.",
]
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


def _place(page: Page, summary: dict[str, Any], grid: Volume, anatomy: Volume, maps: dict[str, np.ndarray]) -> None:
    volume = Volume(maps[f"{PLACE}_significant"], grid.affine)
    if not volume.data.any():
        nowhere = "The model predicts, but no place passes the test: what it reads may be spread thinly over the brain."
        page.section("Where", nowhere if summary["supported"] else "Nothing is marked, for the model is not supported.")
        return
    page.section(
        "Where", f"The scans go with {summary['target']} in these voxels, in some metric or in the fibers' direction."
    )
    caption = f"The largest |t| of all tests, where it is significant, cut through its peak. {SIDES}"
    with panels(page, caption, 3, height=3.2) as axes:
        for axis, ax in enumerate(axes):
            plane = Plane(Volume(maps["mean_fa"], grid.affine), axis, peak_of(volume)[axis])
            plane.draw(ax, anatomy, 1, vmax=1.3 * upper(anatomy.data))
            image = plane.overlay(
                ax, volume, 0, cmap="autumn", vmin=volume.data[volume.data > 0].min(), vmax=volume.data.max()
            )
            ax.set_xlabel(plane.title)
        ax.figure.colorbar(image, ax=ax, shrink=0.7)


def _models(page: Page, summary: dict[str, Any], evidence: list[Evidence]) -> None:
    own, *baselines = evidence
    scores_section(page, [replace(own, model=summary["model"]), *baselines])
    page.text(
        f"The verdict is that of {summary['model']}, which the tables in the folder call {own.model}. The others are "
        "baselines on the same folds. screened is a linear model of the most telling smoothed tensor components, "
        "whole-brain reads only the means of five tissue classes, and ridge reads coarse maps of MD and FA."
    )
    if summary["positive"]:
        others, patients = summary["confusion"]
        page.table(
            ("Observed", f"Called {summary['positive']}", "Called otherwise"),
            [[summary["positive"], *patients[::-1]], ["otherwise", *others[::-1]]],
            "People, by the ensemble of the models that had not seen them. The threshold is the cohort's prevalence.",
        )
    if summary["supported"] and "learners" in summary:
        shares = ", ".join(f"{name} {share:.0%}" for name, share in summary["learners"].items())
        page.text(f"The inner folds shared the model's weight among its learners as follows: {shares}.")
    if summary["covariates"]:
        page.text(f"Every p-value allows for {_covariates(summary)}. What they leave of a confound can still predict.")


def _covariates(summary: dict[str, Any]) -> str:
    def form(entry: dict[str, Any]) -> str:
        return f"{len(entry['levels'])} categories" if entry["levels"] else "a curve" if entry["curved"] else "a line"

    return ", ".join(f"{entry['name']} ({form(entry)})" for entry in summary["covariates"])


def _first_tracts(cell: str) -> str:
    tracts = cell.split("; ")
    more = f"; {len(tracts) - _TRACTS_A_CLUSTER} more" if len(tracts) > _TRACTS_A_CLUSTER else ""
    return "; ".join(tracts[:_TRACTS_A_CLUSTER]) + more


def _clusters(page: Page, summary: dict[str, Any], clusters: list[Cluster]) -> None:
    page.section("Clusters", "" if clusters else "No cluster is significant.")
    if not clusters:
        return
    page.table(
        ("Analysis", "Map", "Test", "Peak t", "p (FWE)", "x", "y", "z", "mm³", "At the peak", "Regions", "Tracts"),
        (
            [
                "ordinary" if row.analysis == "vba" else "diktiometry",
                row.metric,
                row.test if row.metric == PLACE else row.test.partition(": ")[2],
                *(row.peak_t, row.p_fwe, row.x, row.y, row.z, row.volume_mm3, row.region, row.regions),
                _first_tracts(row.tracts),
            ]
            for row in clusters
        ),
        "Peaks are in RAS millimetres. The test is the one that is strongest at the peak. A difference is that of the "
        "smoothed values; a relative one holds among people with the same whole-brain level; a contrast is with "
        "the surroundings; and in a relation the values follow those of another region more with the target "
        "(t above 0), or less.",
    )
    if not summary["reference_tracts"]:
        page.text(summary["no_reference_tracts_because"])
        return
    if any(row.tracts for row in clusters):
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
    validation = (
        f"in {evidence.folds}-fold cross-validation by subject, repeated {len(evidence.main) // evidence.folds} "
        f"time(s) (seed {job.seed})"
    )
    if summary["model"] == REGIONAL:
        page.methods += [
            "Each tensor was described by its log diffusivity, FA, mode and five normalised traceless components, "
            "which were standardised and averaged over Gaussian regions of doubling size, each also less its "
            "surroundings (Burt and Adelson 1983). Ridge regressions on screened regions (Fan and Lv 2008) and on "
            "whole-brain means, and sums of products of two regions, were "
            f"averaged by their likelihood in inner folds (Yao et al. 2018), {validation}."
        ]
        page.references += _REGIONAL_REFERENCES
    else:
        page.methods.append(
            "Following Estudillo-Romero et al. (2022), a 3D network with eight convolutions and two dense layers was "
            f"trained {validation}. A metric was marked only where its smoothed sensitivity passed the test too."
        )
    covariates = f", allowing for {_covariates(summary)}" if summary["covariates"] else ""
    page.methods += [
        f"The held-out predictions were tested against chance by a score test{covariates}.",
        "Each scan's sensitivity is the mean gradient of the models that had not seen it, projected on the four "
        "metrics (Estudillo-Romero et al. 2022).",
        f"Metrics and tensor components were smoothed ({job.fwhm:g} mm FWHM), averaged within each of "
        f"{summary['independent']} independent subjects or families, and regressed on {summary['target']}{covariates}. "
        "The metrics were also tested given their whole-brain median, as contrasts with their surroundings, and as "
        "products with a region of a significant relation, if there was one.",
        f"The family-wise error rate was held at {job.alpha:g} over these tests and both signs by "
        f"{_CORRECTIONS[job.method]}.",
    ]
    page.cites += ["diktiometry", job.method]


def diktiometry_page(
    job: Diktiometry,
    summary: dict[str, Any],
    evidence: list[Evidence],
    grid: Volume,
    template: Volume | None,
    maps: dict[str, np.ndarray],
    clusters: list[Cluster],
    tiles: list[Tile],
) -> Page:
    lead = f"{summary['scans']} scans of {summary['subjects']} subjects, on {describe_grid(grid)}."
    page = Page(f"Diktiometry of {summary['target']}", lead, (summary["supported"], summary["reason"]))
    anatomy = template or Volume(maps["mean_fa"], grid.affine)
    _models(page, summary, evidence)
    _place(page, summary, grid, anatomy, maps)
    higher = f"{summary['positive']}" if summary["positive"] else f"a higher {summary['target']}"
    tested = "metric" if summary["model"] == REGIONAL else "sensitivity, or the metric itself,"
    page.section(
        "What",
        f"Red in the first row: raising the metric there moves the model towards {higher}. Red in the other two: the "
        f"{tested} is greater with {higher}. "
        "A metric is marked only where it goes with the target itself, so a change of direction alone marks none.",
    )
    rows = {
        "sensitivity": "Mean sensitivity",
        "significant": "Diktiometry (t)",
        "vba_significant": "Ordinary analysis (t)",
    }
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
        "The output and its gradient were averaged over all the run's models (Estudillo-Romero et al. 2022)."
    )
    page.cites.append("diktiometry")
    return page
