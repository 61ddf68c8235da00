"""The section of a report that says how the tables' columns were read."""

from __future__ import annotations

from collections.abc import Sequence

from tractlens.core.cohort import Cohort
from tractlens.core.descriptions import UNUSED, Description
from tractlens.jobs.errors import listing
from tractlens.report.page import Page

_HEADERS = ("Column", "Role", "Taken as", "Since", "Values", "Missing", "Read as missing", "Suspected codes")
_UNUSED_NAMED = 12


def _row(description: Description) -> list[str]:
    return [
        description.column,
        description.role,
        description.kind,
        description.reason,
        description.values,
        f"{description.missing:,}" if description.missing else "",
        ", ".join(description.missing_codes),
        ", ".join(description.suspected_codes),
    ]


def columns_section(page: Page, study: Cohort | Sequence[Description]) -> None:
    descriptions = study.descriptions if isinstance(study, Cohort) else study
    if not descriptions:
        return
    page.section("How the columns were read")
    unused = [description.column for description in descriptions if description.role == UNUSED]
    caption = f"Not used: {listing(unused, _UNUSED_NAMED)}. " if unused else ""
    page.table(
        _HEADERS,
        [_row(description) for description in descriptions if description.role != UNUSED],
        f"{caption}columns.csv has every column. --categorical, --continuous and --missing overrule these guesses.",
    )
