"""The report of a cluster run."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from tractlens.io.fiber_atlas import Spectral
from tractlens.jobs.cluster import Cluster
from tractlens.report.figures import GREY, ORANGE, panels
from tractlens.report.page import Page

_VIEWS = (("from above", [0, 1]), ("from behind", [0, 2]), ("from the right", [1, 2]))


def cluster_page(
    job: Cluster,
    summary: dict[str, Any],
    atlas: Spectral,
    samples: list[np.ndarray],
    sides: tuple[int, ...],
    tracts: list[tuple[str, int]],
) -> Page:
    page = Page(f"Fiber clusters of {summary['subject']}", summary["headline"])
    page.table(
        ("Too short", "Outliers", "Left", "Right", "Commissural"),
        [[summary["too_short"], summary["outliers"], *sides]],
        "clusters.csv has the counts of each cluster.",
    )
    if samples:
        page.section(
            "Alignment",
            f"Entropy at σ = 5 mm, where lower is better: {summary['entropy_before']:.2f} before, and "
            f"{summary['entropy']:.2f} after.",
        )
        with panels(
            page, "Some of the subject's streamlines (orange) on the atlas's (grey), in RAS mm.", 6, 3, height=3
        ) as axes:
            for index, ax in enumerate(axes):
                view, plane = _VIEWS[index % 3]
                for sample, color in ((samples[0], GREY), (samples[1 + index // 3], ORANGE)):
                    ax.add_collection(
                        LineCollection(
                            list(sample[:: 1 + len(sample) // 400, :, plane]), colors=color, linewidths=0.4, alpha=0.6
                        )
                    )
                ax.autoscale()
                ax.set(aspect=1, title=f"{'After' if index > 2 else 'Before'}, {view}")
    if tracts:
        page.section("Anatomical tracts")
        page.table(("Tract", "Streamlines"), tracts)
    engine = "whitematteranalysis" if job.engine == "wma" else "TractLens, by the rules of whitematteranalysis"
    page.methods.append(
        f"Streamlines were {'' if job.registered else 'registered affinely to the atlas and '}labelled by "
        f"{engine} (Zhang et al. 2018). Those over {job.min_length:g} mm were embedded with the atlas's own "
        f"settings ({atlas.distance} distance, σ = {atlas.sigma:g} mm, threshold {atlas.threshold:g} mm) and "
        f"given the nearest of {len(atlas.centroids)} clusters. Outliers beyond two standard deviations were "
        "removed, and hemispheres separated."
    )
    page.cites.append("org")
    return page
