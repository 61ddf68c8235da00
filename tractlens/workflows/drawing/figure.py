"""A picture of a train or compare run on the reference tracts, for its own report. It needs no Slicer."""

from __future__ import annotations

from pathlib import Path

from tractlens.core.streamlines import Streamlines
from tractlens.io.findings import read_target_maps
from tractlens.io.reference_tracts import CREDIT, LICENCE, find_reference_tracts, read_named_bundles
from tractlens.jobs.errors import listing
from tractlens.jobs.folder import RunFolder
from tractlens.report.brain import add_projections
from tractlens.report.page import Page
from tractlens.workflows.drawing.painting import caveats, paint
from tractlens.workflows.drawing.study import Study

_TITLE = "On the brain"
_MOST_TARGETS = 4
_MOST_LINES = 4000


def add_brain_figure(page: Page, folder: RunFolder, features: Path) -> None:
    """Add a section with each supported target's leading finding on the reference tracts, or say how to get it.

    Call it when the run's tables are written and its summary has `targets`, `positive` and `verdicts`. It adds nothing
    if no target is supported, never downloads, and never raises.
    """
    try:
        _add(page, folder, features)
    except Exception as error:  # a picture must not cost the user a finished analysis
        page.section(_TITLE, f"There is no picture, because drawing failed: {error}")


def _add(page: Page, folder: RunFolder, features: Path) -> None:
    targets = read_target_maps(folder.job.command, folder.path.joinpath, folder.summary)
    supported = [target for target in targets.values() if target.supported]
    if not supported:
        return
    study = Study(targets, features, folder.inputs.values(), overrides={})
    if not study.has_reference_tracts():
        page.section(
            _TITLE,
            f"The reference tracts have nothing named like {listing(study.clusters, 2)}. If these are tracts, "
            "tractlens show draws the run on your own files with --tracts, or by your table of names with "
            "--tract-names.",
        )
        return
    reference = find_reference_tracts()
    if reference is None:
        page.section(
            _TITLE,
            "To see this on the brain, open the run in Slicer, or give it to tractlens show with --download (which "
            "fetches 3 MB of reference tracts) or with --tracts (your own).",
        )
        return
    bundles = read_named_bundles(reference, folder.warn)
    tracts = study.place((entry for entry in bundles.items() if study.matcher.may_need(entry[0])), _MOST_LINES)
    brain = Streamlines.join([lines for name, lines in bundles.items() if not name.startswith("CranialNerve")])
    page.section(_TITLE)
    for target in supported[:_MOST_TARGETS]:
        measure = target.leading_measure
        painting = paint(target, measure, tracts)
        caption = " ".join([f"{target.sentence(measure)}.", *caveats(target, measure, tracts)])
        add_projections(page, caption, painting.solid, brain.points, target, measure)
    page.text(
        f"{CREDIT} Licence: {LICENCE}. tractlens show draws any target and measure over a T1, and on your own tracts."
    )
