"""What the header of a column suggests. Names count as whole words, so IQ_Composite is no site."""

from __future__ import annotations

import re

# A word ends at punctuation, at a digit, or where a capital follows: siteID, Site2 and MRISite all hold "site".
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")

_SITE = {"site", "scanner", "centre", "center", "batch"}
_ID = {"id", "ids", "key", "guid", "uid", "no", "nr", "num", "number", "code", "name"}
_TIME = {"age", "years", "yrs", "months", "weeks", "days"}
_CONTROLS = {
    *("control", "controls", "ctrl", "ctl", "ctr", "con", "hc", "hcs", "hv", "nc", "cn", "cu", "td", "tdc"),
    *("healthy", "normal", "typical", "neurotypical", "unaffected", "unimpaired", "volunteer", "comparison"),
    *("placebo", "sham", "vehicle", "wildtype", "wild", "wt", "negative", "none", "no", "non", "not"),
}


def words_of(name: str) -> list[str]:
    return [word.casefold() for word in _WORD.findall(name)]


def _holds(name: str, nouns: set[str]) -> bool:
    """Whether a word of `name` is one of `nouns`, bare or run together with "id" or the like, as in SITEID."""
    endings = ("", "s", *_ID)
    return any(word.removesuffix(ending) in nouns for word in words_of(name) for ending in endings)


def names_site(name: str) -> bool:
    return _holds(name, _SITE)


def names_time(name: str) -> bool:
    return _holds(name, _TIME)


def names_controls(value: str) -> bool:
    """Whether a class is called as control groups are."""
    return not _CONTROLS.isdisjoint(words_of(value))
