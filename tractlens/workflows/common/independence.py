"""Say when a study's rows may not be independent, why, and what to do."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from tractlens.core.repeats import ties_in_column, ties_in_ids
from tractlens.io.columns import flag
from tractlens.io.scores import Glance
from tractlens.jobs.errors import listing
from tractlens.jobs.events import Note
from tractlens.statistics.repeats import Repeats, find_repeats
from tractlens.statistics.resemblance import Fingerprints

_PAIRS_SHOWN = 3
_PAIRS_LISTED = 20
_NAME_THEM = "add a column that names each person or family, and give it as --group"


def _shown(pairs: np.ndarray, ids: Sequence[str], most: int) -> str:
    return listing((f"{ids[first]} ~ {ids[second]}" for first, second in pairs), most)


def _reason(repeats: Repeats, ids: Sequence[str]) -> str:
    rows = f"{len(np.unique(repeats.pairs)):,} of the {len(ids):,} rows"
    examples = _shown(repeats.pairs, ids, _PAIRS_SHOWN)
    if repeats.ties is None:
        return f"{rows} have features as like another row's as repeat scans or twins have ({examples})"
    shared = f"their {repeats.ties.column}" if repeats.ties.column else "the stem of their ID"
    alike = "" if repeats.ties.evident else ", and their features are alike"
    return f"{rows} share {shared} with another row ({examples}){alike}"


def doubt_about(
    ids: Sequence[str],
    columns: Iterable[Glance],
    groups: np.ndarray,
    note: Note,
    *,
    used: Collection[str] = (),
    classes: Sequence[Sequence[object]] = (),
    fingerprints: Fingerprints | None = None,
    independent: bool = False,
) -> str:
    """Whole sentences on why rows of different `groups` may be related, which are also noted; or "".

    used: the names of the targets and confounds. classes: each row's diagnosis and the like.
    independent: the user says that they are not related, so what was noticed is only put on record.
    """
    in_columns = (ties_in_column(column.name, column.cells, column.name in used) for column in columns)
    repeats = find_repeats([*filter(None, in_columns), *ties_in_ids(ids, classes)], groups, fingerprints)
    if repeats is None or (independent and not repeats.many):
        return ""
    if independent:
        note(f"The rows count as independent, as --independent says, although {_reason(repeats, ids)}.")
        return ""
    if not repeats.many:
        note(
            f"{len(repeats.pairs):,} pair(s) of rows have unusually like features: "
            f"{_shown(repeats.pairs, ids, _PAIRS_LISTED)}. If they are one person or twins, {_NAME_THEM}."
        )
        return ""
    column = repeats.ties.column if repeats.ties else ""
    remedy = f"give {flag('--group', column)}" if column and column not in used else _NAME_THEM
    doubt = (
        f"The rows may not be independent: {_reason(repeats, ids)}. Scans of one person, or of relatives, can make "
        f"chance look like a finding. If that is what they are, {remedy}; if not, give --independent."
    )
    note(doubt)
    return doubt
