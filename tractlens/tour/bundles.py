"""Demo: measure the real bundles that DIPY ships."""

from __future__ import annotations

import zipfile

from tractlens.io.tables import read_result
from tractlens.jobs.measure import Measure
from tractlens.tour.steps import Tour, packaged_file


def run(tour: Tour) -> None:
    with zipfile.ZipFile(packaged_file("dipy", "data", "files", "minimal_bundles.zip")) as archive:
        for member in archive.namelist():
            name = "dipy-bundles/" + "/".join(member.split("/")[-2:])
            if member.endswith(".trk") and not (tour.folder.path / name).exists():
                with tour.folder.write(name) as path:
                    path.write_bytes(archive.read(member))
    tour.page.section("Real bundles", "Three bundles of five people, which the DIPY developers ship as samples.")
    measured = tour.step("measure-real", "shape of DIPY's real bundles", Measure, tour.folder.path / "dipy-bundles")
    table = read_result(measured.file("measures.csv"))
    columns = [
        table.text("subject"),
        table.text("cluster"),
        *map(table.values, ("shape.length", "shape.diameter", "shape.volume")),
    ]
    tour.page.table(
        ("Subject", "Bundle", "Length (mm)", "Diameter (mm)", "Volume (mm³)"),
        list(zip(*columns, strict=True))[:6],
        "The first two subjects.",
    )
    tour.lines.append(f"Measured {len(table.loaded)} real bundles from DIPY.")
