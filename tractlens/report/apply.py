"""The report of an apply run."""

from __future__ import annotations

from typing import Any

import nibabel
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from tractlens.core.volumes import Volume
from tractlens.jobs.saliency_parcels import Apply
from tractlens.report.figures import panels
from tractlens.report.measure import FEATURED, measuring_methods
from tractlens.report.page import Page
from tractlens.report.palette import parcel_color, with_unit

# Title, axis looked along, whether the viewer stands at its high end, and the sides at the left and right.
_VIEWS = (("From behind", 1, False, "LR"), ("From above", 2, True, "LR"), ("From the right", 0, True, "PA"))


def _label_views(page: Page, label_map: Volume, parcels: list[int]) -> None:
    image = nibabel.as_closest_canonical(nibabel.Nifti1Image(label_map.data, label_map.affine))
    data, sizes = np.asarray(image.dataobj), image.header.get_zooms()
    data = data[tuple(slice(index.min(), index.max() + 1) for index in np.nonzero(data))]
    colors = ListedColormap(["white", *map(parcel_color, range(1, max(parcels) + 1))])
    with panels(page, "The label map, showing the voxel nearest to the viewer.", 3, height=3.2) as axes:
        for ax, (title, axis, from_high, sides) in zip(axes, _VIEWS, strict=True):
            stack = np.moveaxis(data, axis, 0)[:: -1 if from_high else 1]
            nearest = np.take_along_axis(stack, (stack > 0).argmax(axis=0)[None], 0)[0]
            across, up = (size for index, size in enumerate(sizes) if index != axis)
            ax.imshow(
                nearest.T,
                colors,
                vmin=-0.5,
                vmax=max(parcels) + 0.5,
                origin="lower",
                aspect=up / across,
                interpolation="nearest",
            )
            ax.set_title(f"{title} ({sides[0]} … {sides[1]})")
            ax.set_axis_off()
        ax.figure.legend(
            [Patch(color=parcel_color(parcel)) for parcel in parcels],
            [f"Parcel {parcel}" for parcel in parcels],
            loc="outside lower center",
            ncols=min(len(parcels), 8),
        )


def apply_page(
    job: Apply,
    title: str,
    subject: str,
    verdict: tuple[bool, str] | None,
    measures: dict[int, dict[str, float]],
    label_map: Volume,
    regions: list[list[Any]] | None,
) -> Page:
    page = Page(
        title,
        f"{len(measures)} parcels on {subject}, with {sum(row['Num_Fibers'] for row in measures.values()):,} "
        "streamlines.",
        verdict,
    )
    page.section("Parcels")
    _label_views(page, label_map, list(measures))
    columns = [
        name
        for name in (*FEATURED, *(f"{name}.Mean" for name in job.map))
        if any(name in row for row in measures.values())
    ]
    page.table(
        ("Parcel", *map(with_unit, columns)),
        ([parcel, *map(row.get, columns)] for parcel, row in measures.items()),
        "measures.csv has every measure. A parcel is several bundles, so read its shape with care.",
    )
    if regions is not None:
        page.section("Regions reached")
        page.table(
            ("Parcel", "Label", "Region", "Streamlines passing", "Streamlines ending", "Share ending"),
            (row for parcel in measures for row in [row for row in regions if row[0] == parcel][:5]),
            "The five regions in which most of each parcel's streamlines end. regions.csv has them all.",
        )
    page.methods.append(
        "Each fiber cluster (Zhang et al. 2018) was given its parcel (Tchetchenian et al. 2024). In the label "
        "map a voxel takes the parcel with most streamlines through it."
    )
    page.cites += ["deepmsp", "org"]
    measuring_methods(page, job)
    return page
