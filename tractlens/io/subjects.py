"""Join tables by subject ID. IDs are text; they are normalised only to find a partner, and only where it is unique."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

_PIPELINE = re.compile(
    r"([_.-](reg|dwi|dmri|dti|ukf|ukf2t|tracts?|tractography|tractogram|wma|outlier|removed|qced|ed|pp|"
    r"flt|preproc|clusters|whole|brain|wholebrain|vtk|vtp|trk|tck|(ses|run|acq|desc|space)-[a-z0-9]+))+$"
)
_PERSON = re.compile(r"(sub-[A-Za-z0-9]+)_(?:ses|run|acq)-")


@dataclass(frozen=True)
class Match:
    """pairs: (index in the first list, index in the second). changed: the pairs whose IDs differ as text."""

    pairs: list[tuple[int, int]]
    changed: list[tuple[str, str]]
    only_first: list[str]
    only_second: list[str]


def _shared_suffix(ids: Sequence[str]) -> str:
    """An ending, from a separator on, that every one of several IDs has."""
    endings = [ids[0][match.start() :] for match in re.finditer(r"[_.-]", ids[0])] if len(ids) > 2 else []
    return next((ending for ending in endings if all(name.endswith(ending) and name != ending for name in ids)), "")


def _steps(ids: Sequence[str], others: Sequence[str]) -> list[Callable[[str], str]]:
    """Where both lists have an ending of their own, as _pre and _post, it means something and stays."""
    suffix = "" if _shared_suffix(others) else _shared_suffix(ids).casefold()
    return [
        lambda name: name,
        str.casefold,
        lambda name: re.sub(r"^sub-", "", name),
        lambda name: _PIPELINE.sub("", name.removesuffix(suffix)),
        lambda name: re.sub(r"^0*(\d+)(\.0+)?$", r"\1", name),
    ]


def _conflict(first: str, second: str) -> bool:
    """Whether two IDs name different sessions or runs."""
    parts = [dict(re.findall(r"(ses|run|acq)-([a-z0-9]+)", name.casefold())) for name in (first, second)]
    return any(parts[0][key] != parts[1][key] for key in parts[0].keys() & parts[1].keys())


def match_subjects(first: Sequence[str], second: Sequence[str]) -> Match:
    """Pair two lists of distinct IDs: exactly, then without case, `sub-`, pipeline suffixes and leading zeros."""
    keys, partner = [list(first), list(second)], dict[int, int]()
    for steps in zip(_steps(first, second), _steps(second, first), strict=True):
        keys = [[step(key) for key in side] for step, side in zip(steps, keys, strict=True)]
        counts, taken = [Counter(side) for side in keys], set(partner.values())
        where = {key: index for index, key in enumerate(keys[1]) if index not in taken}
        for index, key in enumerate(keys[0]):
            unique = index not in partner and key in where and counts[0][key] == counts[1][key] == 1
            if unique and not _conflict(first[index], second[where[key]]):
                partner[index] = where[key]
    pairs, taken = sorted(partner.items()), set(partner.values())
    return Match(
        pairs,
        [(first[a], second[b]) for a, b in pairs if first[a] != second[b]],
        [name for index, name in enumerate(first) if index not in partner],
        [name for index, name in enumerate(second) if index not in taken],
    )


def person_of(subject: str) -> str:
    """The person behind a BIDS scan name such as sub-01_ses-2; any other ID is its own person."""
    found = _PERSON.match(subject)
    return found[1] if found else subject
