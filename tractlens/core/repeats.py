"""Ways in which subject IDs, or a column, may tie rows to one person or family."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median

from tractlens.core.column_names import names_controls, names_person_or_family, names_sex, names_site, names_time

_VISIT_WORDS = (
    "baseline|base|bl|screening|follow[-_ ]?up|fup|fu|pre|post|before|after|retest|test|rescan|scan|repeat|rep|"
    "session|sess|ses|visit|vis|timepoint|time|tp|wave|week|wk|month|mo|year|yr|day|run|acq|mri|mr"
)
_DATE = r"(19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d|[0-3]?\d[-/.][0-3]?\d[-/.](19|20)\d\d"
_VISIT = re.compile(
    rf"(?:[\W_]+|(?<=\d)(?=[a-z]))(?:(?:{_VISIT_WORDS})(?:[\W_]?\d+[a-z]?)?|[vtwmyd]\d{{1,2}}|{_DATE})(?![^\W_])"
    rf"|^(?:(?:{_VISIT_WORDS})\d?|[vt]\d)[\W_]+(?=[^\W_])"
)
_LAST_PART = re.compile(r"(?<=[^\W_])[\W_]+[^\W_]+$|(?<=\d)[a-z]+$")
_FIRST_PART = re.compile(r"^[^\W_]+[\W_]+(?=[^\W_])")
_LAST_CHARACTER = re.compile(r"(?<=.).$")
_ID_LIKE = re.compile(r"[^\W\d_]+[-_]?\d[\w-]*|\d+[^\W\d]+[\w-]*")

_FEWEST_LABELS = 4
_MOST_VISITS = 12  # of the usual person, and members of the usual family
_MOST_UNNAMED_VISITS = 4  # 03_1 to 03_9 are more likely a site's subjects than a person's scans
_FEWEST_FOR_A_PATTERN = 10  # labels
_REGULAR = 0.9  # the share of labels that have one size; where values coincide by chance it is under a half


@dataclass(frozen=True)
class Ties:
    """labels: for each row; rows that share one may be related, and "" ties none.

    column: where the labels come from; "" for the subject IDs.
    evident: their name or pattern shows it. Otherwise only the features can tell.
    """

    labels: list[str]
    column: str
    evident: bool


def _usual_size(labels: Sequence[str]) -> float:
    """The median number of rows of a label that has several; 0 if none has, or if there are too few labels."""
    counts = Counter(filter(None, labels))
    repeated = [count for count in counts.values() if count > 1]
    return median(repeated) if repeated and len(counts) >= _FEWEST_LABELS else 0


def _could_be_visits(endings: Sequence[str], classes: Sequence[Sequence[object]]) -> bool:
    """Whether these last parts of IDs are few and short, and do not just name each row's class or sex."""
    distinct = set(endings) - {""}
    if len(distinct) > _MOST_VISITS or any(re.fullmatch(r"\d{3,}", ending) for ending in distinct):
        return False
    if distinct == {"m", "f"} or any(names_controls(ending) or names_sex(ending) for ending in distinct):
        return False
    return not any(len(set(zip(endings, own, strict=True))) == len(set(endings)) == len(set(own)) for own in classes)


def ties_in_ids(ids: Sequence[str], classes: Sequence[Sequence[object]] = ()) -> Iterator[Ties]:
    """IDs with one stem, as s01_base and s01_followup. `classes` are columns, such as the diagnosis, by which
    subjects may have been numbered apart, as 01_AD and 01_PD."""
    folded = [name.casefold() for name in ids]
    parts = [_VISIT, _LAST_PART, _FIRST_PART]
    if len({name[-1] for name in folded}) <= _MOST_UNNAMED_VISITS:  # 10011 and 10012, but no running numbers
        parts.append(_LAST_CHARACTER)
    for part in parts:
        stems = [part.sub("", name) for name in folded]
        size = _usual_size(stems)
        if part is _VISIT:
            evident = size <= len(set(stems))
        elif part is _LAST_PART:
            endings = [name.removeprefix(stem).strip("_-. ") for name, stem in zip(folded, stems, strict=True)]
            evident = size <= _MOST_UNNAMED_VISITS and _could_be_visits(endings, classes)
        else:
            evident = False
        if size and (evident or size <= _MOST_VISITS):
            yield Ties(stems, "", evident)


def _has_a_pattern(labels: Sequence[str]) -> bool:
    """Whether many labels look like IDs and have few rows each, or nearly all have the same number of rows."""
    counts = Counter(filter(None, labels))
    if len(counts) < _FEWEST_FOR_A_PATTERN or max(counts.values()) > _MOST_VISITS:
        return False
    size, frequency = Counter(counts.values()).most_common(1)[0]
    if size > 1 and frequency >= _REGULAR * len(counts):
        return True
    return counts.total() <= _MOST_UNNAMED_VISITS * len(counts) and all(map(_ID_LIKE.fullmatch, counts))


def ties_in_column(name: str, cells: Sequence[str], used: bool) -> Ties | None:
    """A column whose values repeat as a person's or a family's would. used: it is a target or a confound."""
    labels = [cell.casefold() for cell in cells]
    size = _usual_size(labels)
    if not size or names_site(name):
        return None
    if names_person_or_family(name) and size <= max(_MOST_VISITS, len(set(labels))):
        return Ties(labels, name, evident=not used)
    if size > _MOST_VISITS:
        return None
    return Ties(labels, name, evident=not used and not names_time(name) and _has_a_pattern(labels))
