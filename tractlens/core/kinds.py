"""Guess whether a column is an amount, a category or an identifier."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from itertools import islice

from tractlens.core.column_names import names_site, names_time
from tractlens.core.descriptions import AMOUNT, CATEGORY, EMPTY, IDENTIFIER, TARGET, UNUSED

# A confound of whole numbers may be a code up to this many values, if they have this many subjects on average.
# An amount that is taken for categories only costs degrees of freedom; the reverse mistake makes false findings.
MOST_CODES = 12
SUBJECTS_FOR_A_CODE = 4
_VALUES_LOOKED_AT = 100

FEW_WHOLE_NUMBERS = "it holds a few whole numbers"
NAMED_LIKE_A_SITE = "it holds whole numbers and is named like a site"


def guess_kind(name: str, counts: Counter[str], role: str, number: Callable[[str], float | None]) -> tuple[str, str]:
    """A column's kind, and the reason. counts: its filled cells. number: a cell's value, or None for text."""
    if not counts:
        return EMPTY, "no subject has a value"
    values = {cell: number(cell) for cell in islice(counts, _VALUES_LOOKED_AT)}
    numbers = {value for value in values.values() if value is not None}
    words = sum(counts[cell] for cell, value in values.items() if value is None)
    # A stray word among numbers leaves the column numeric, and is then reported as the mistake that it is.
    if 2 * words >= sum(counts[cell] for cell in values) or (words and len(counts) <= 2):
        if role == UNUSED and len(counts) == counts.total():
            return IDENTIFIER, "its text differs for every subject"
        return CATEGORY, "it holds text"
    if len(numbers) == 2 and not words and (role == TARGET or not names_time(name)):
        return CATEGORY, "it has two values"
    if role != TARGET and all(value.is_integer() for value in numbers) and not names_time(name):
        if names_site(name):
            return CATEGORY, NAMED_LIKE_A_SITE
        if len(numbers) <= min(MOST_CODES, counts.total() / SUBJECTS_FOR_A_CODE):
            return CATEGORY, FEW_WHOLE_NUMBERS
    return AMOUNT, "it holds numbers"
