"""Jobs that show results: show, and demo."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from pathlib import Path

from tractlens.jobs.base import Job, LongJob, seed_option
from tractlens.jobs.options import option

DEMO_PARTS = ("bundles", "parcels", "diktiometry", "cerebellum")


@dataclass(frozen=True)
class Show(Job):
    """Build a Slicer scene and a picture from a finished run."""

    command = "show"
    runner = "tractlens.scene.show"
    writes = ("scene.mrb", "views.png")

    run: Path = option("A finished run.", positional=True, metavar="RUN", picks="run")
    _: KW_ONLY
    t1: Path | None = option("Anatomical image in the tracts' space.", None, label="T1", metavar="IMG", picks="image")
    tracts: Path | None = option(
        "One subject's clusters to draw. Runs of measure and apply bring their own.",
        None,
        metavar="DIR",
        picks="tracts",
    )
    color_by: str | None = option(
        "parcel, saliency, bias, any column of measures.csv, or the name of a map such as fa.",
        None,
        label="Colour by",
        metavar="WHAT",
    )
    subject: str | None = option("Which subject of a measured cohort to draw. Default: the first.", None, metavar="ID")
    max_lines: int = option(
        "Streamlines to draw at most. Thinning never changes a number.", 20_000, minimum=100, metavar="N", advanced=True
    )


@dataclass(frozen=True, kw_only=True)
class Demo(LongJob):
    """Run the whole job on sample and simulated data, with no download."""

    command = "demo"
    runner = "tractlens.tour.demo"
    writes = ("index.html",)

    only: tuple[str, ...] = option("Parts to run. Default: all.", (), choices=DEMO_PARTS, metavar="PART")
    subjects: int = option("Size of the simulated cohort of tracts.", 400, minimum=20, maximum=5000, metavar="N")
    no_scenes: bool = option("Skip the show steps, which need slicer-core.", False, advanced=True)
    seed: int = seed_option()

    @property
    def needs_torch(self) -> bool:
        return bool({"parcels", "diktiometry"} & set(self.only or DEMO_PARTS))
