"""The report of a connectome run. Its heat maps are drawn by the browser, since loading matplotlib would double the
job's time."""

from __future__ import annotations

from typing import Any

import numpy as np

from tractlens.io.atlas import Atlas
from tractlens.jobs.cerebellum import Connectome
from tractlens.report.page import Page

_MOST = 130  # regions along a heat map


def connectome_page(
    job: Connectome, atlas: Atlas, summary: dict[str, Any], matrices: dict[str, np.ndarray], edges: list[list[Any]]
) -> Page:
    labels, counts = summary["labels"], matrices["count"]
    page = Page(
        "Connectome",
        f"{summary['joined']:,} of {summary['streamlines']:,} streamlines join two of {len(labels)} regions, or "
        "one with itself.",
    )
    own = np.isin(labels, summary["cerebellar"])
    blocks = (
        {"Within the cerebellum": own, "From the cerebellum to the rest of the brain": ~own}
        if not own.all()
        else {"All regions": own}
    )
    for title, across in blocks.items():
        page.section(title)
        rows, columns = (
            np.sort(at[np.argsort(-counts[at].sum(axis=1), kind="stable")[:_MOST]])
            for at in map(np.flatnonzero, (own, across))
        )
        cut = f" Only the {_MOST} best connected regions are shown." * bool(max(own.sum(), across.sum()) > _MOST)
        for name, matrix in matrices.items():
            if name != "weight" or job.weights:
                what = {"count": "Streamlines, on a log scale.", "weight": "Summed weights, on a log scale."}.get(name)
                down, along = [[atlas.name(labels[i]) for i in part] for part in (rows, columns)]
                values = np.where(counts > 0, matrix, np.nan)[np.ix_(rows, columns)]
                page.heat_map(
                    values,
                    down,
                    along,
                    f"{what or name.replace('.', ' of ', 1).capitalize() + '.'}{cut}",
                    logarithmic=bool(what),
                )
    page.section("Strongest connections")
    page.table(
        ("Label", "Label", "Region", "Region", *matrices),
        sorted(edges, key=lambda row: -row[5])[:25],
        "edges.csv has them all.",
    )
    rule = f"the nearest region within {job.search_radius:g} mm" if job.search_radius else "the region of its own voxel"
    page.methods.append(
        f"Each end of a streamline was given {rule}. Following Lyu et al. (2024), connections were "
        f"counted{', and their weights summed' * bool(job.weights)}."
    )
    page.methods += [
        "Maps were averaged along each streamline by length, and then over a connection's streamlines by weight."
    ] * bool(job.map)
    page.cites.append("cerebellum")
    return page
