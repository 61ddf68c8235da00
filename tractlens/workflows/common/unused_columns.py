"""Warn of a column that has no role but explains a target: the features may then show that column, not the target."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tractlens.core.cohort import Cohort
from tractlens.core.column_names import names_age, names_sex, names_site
from tractlens.core.descriptions import AMOUNT, CATEGORY, Description
from tractlens.core.kinds import FEW_WHOLE_NUMBERS, MOST_CODES, SUBJECTS_FOR_A_CODE
from tractlens.io.columns import flag
from tractlens.io.numbers import any_number
from tractlens.io.scores import Glance
from tractlens.jobs.errors import listing
from tractlens.jobs.events import Note
from tractlens.statistics.explained import explained_share

_ALPHA = 0.01
# Site, sex and age show in every brain, so little is enough. Other categories must explain Cohen's "medium" share.
_LEAST_SHARE_OF_A_USUAL_CONFOUND = 0.01
_LEAST_SHARE = 0.06
_A_RECODING = 0.9  # a column that explains more of a diagnosis is that diagnosis under another name
_MOST_LEVELS = 100
_MOST_UNNAMED_CODES = 6  # more whole numbers are usually a clinical scale, which goes with a diagnosis by design
_MOST_ROWS = 3000
_MOST_NAMED = 4


def _is_usual_confound(name: str) -> bool:
    return names_site(name) or names_sex(name) or names_age(name)


def _terms(column: Glance, description: Description, rows: np.ndarray) -> np.ndarray | None:
    """(rows, k), NaN where missing; None for a column that is not looked at."""
    cells = np.array([column.cells[row] for row in rows])[:, None]
    if description.kind == AMOUNT and names_age(column.name):
        ages = np.array([any_number(cell) for cell in cells[:, 0]], float)[:, None]
        return np.where(np.isfinite(ages), ages, np.nan)
    if description.kind != CATEGORY:
        return None
    levels = np.setdiff1d(cells, [""])
    most = _MOST_UNNAMED_CODES if description.reason == FEW_WHOLE_NUMBERS else _MOST_LEVELS
    if not 2 <= len(levels) <= min(most, len(rows) / SUBJECTS_FOR_A_CODE):
        return None
    return np.where(cells == "", np.nan, cells == levels)


def _may_be_the_target(name: str, target: str) -> bool:
    return not _is_usual_confound(name) or (names_sex(name) and names_sex(target)) or names_site(target)


def _explains(name: str, share: float, p: float, tests: int) -> bool:
    if _is_usual_confound(name):
        return share >= _LEAST_SHARE_OF_A_USUAL_CONFOUND and p <= _ALPHA
    return share >= _LEAST_SHARE and p * tests <= _ALPHA


def warn_of_unused(cohort: Cohort, unused: Sequence[tuple[Glance, Description]], note: Note) -> None:
    """unused: each column without a role, over the cohort's subjects, with its description."""
    rows = np.unique(cohort.groups, return_index=True)[1]  # one of each person or family
    rows = rows[:: 1 + len(rows) // _MOST_ROWS]
    confounds = cohort.confound_terms()[rows]
    shares: dict[str, dict[str, float]] = {target.column: {} for target in cohort.targets}
    tests = sum(description.kind == CATEGORY for _, description in unused) * len(cohort.targets)
    for column, description in unused:
        if (terms := _terms(column, description, rows)) is None:
            continue
        for target, y in zip(cohort.targets, cohort.y[rows].T, strict=True):
            known = ~np.isnan(y) & ~np.isnan(terms[:, 0])
            if not known.any() or (names_age(column.name) and names_age(target.name)):
                continue
            share, p = explained_share(y[known], terms[known], confounds[known])
            found = shares[target.column]
            is_coded = len(np.unique(y[known])) <= MOST_CODES
            if is_coded and share > _A_RECODING and _may_be_the_target(column.name, target.column):
                continue
            if _explains(column.name, share, p, tests):
                found[column.name] = max(share, found.get(column.name, 0))
    for name, found in shares.items():
        if not found:
            continue
        ranked = sorted(found, key=lambda column: (not _is_usual_confound(column), -found[column]))
        note(
            f"{name} is partly explained by what is not a confound here: "
            f"{listing((f'{column} ({found[column]:.0%} of its variance)' for column in ranked), _MOST_NAMED)}. "
            f"A finding may then reflect that, and not {name}. To remove it, give {flag('--confound', ranked[0])}."
        )
