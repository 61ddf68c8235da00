"""Read table cells as numbers, with decimal points or decimal commas, and never by a silent guess."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from contextlib import suppress

MISSING = frozenset(
    {
        "",
        "nan",
        "-nan",
        "na",
        "n/a",
        "n.a.",
        "#n/a",
        "<na>",
        "null",
        "none",
        ".",
        "-",
        "–",
        "—",
        "?",
        "#div/0!",
        "#value!",
        "#num!",
        "#null!",
    }
)
# As typesetters and East Asian keyboards write them.
_AS_ASCII = str.maketrans("−－＋．，０１２３４５６７８９", "--+.,0123456789")
_SPACES = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 and 1.234: a fraction, or a thousand and more
_PLAIN = {mark: re.compile(rf"[+-]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)?") for mark in ".,"}
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}]\d{{3}})+([{mark}]\d*)?") for mark, other in (".,", ",.")}


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in MISSING


def _tidy(cell: str) -> str:
    return _SPACES.sub("", cell.strip().translate(_AS_ASCII))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of these cells prove, or None if they prove neither."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        text = _tidy(cell)
        for mark in votes:
            if mark in text and not _EITHER.fullmatch(text):
                votes[mark] += bool(_PLAIN[mark].fullmatch(text) or _GROUPED[mark].fullmatch(text))
    return None if not any(votes.values()) else max(votes, key=votes.__getitem__)


def has_doubtful_comma(cells: Iterable[str]) -> str | None:
    """The first cell like 1,234, if any."""
    return next((cell for cell in cells if "," in cell and _EITHER.fullmatch(_tidy(cell))), None)


def parse_number(cell: str, mark: str, sure: bool = False) -> float:
    """A cell's value; NaN if it is missing. Raises ValueError for text.

    A lone separator of thousands (1.234 among decimal commas) is accepted only where the user made `sure` of `mark`.
    """
    if is_missing(cell):
        return math.nan
    text = _tidy(cell)
    if _GROUPED[mark].fullmatch(text) and (sure or not _EITHER.fullmatch(text)):
        text = text.replace("," if mark == "." else ".", "")
    if not _PLAIN[mark].fullmatch(text) and text.lstrip("+-").casefold() not in ("inf", "infinity"):
        raise ValueError(cell)
    return float(text.replace(",", "."))


def any_number(cell: str) -> float | None:
    """A cell's value under whichever decimal mark fits it, NaN if it is missing, and None for text. For guesses."""
    for mark in ".,":
        with suppress(ValueError):
            return parse_number(cell, mark, sure=True)
    return None
