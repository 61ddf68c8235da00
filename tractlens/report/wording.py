"""Phrases that the sentences about tables share."""

from __future__ import annotations

from collections.abc import Sequence

from tractlens.core.cohort import Target
from tractlens.core.tract_names import identify

_NO_MEASURE = "value"  # the field of a column whose name has none


def joined(phrases: Sequence[str]) -> str:
    """ "a", "a and b", or "a, b and c"."""
    return " and ".join(filter(None, [", ".join(phrases[:-1]), phrases[-1]]))


def place(cluster: str) -> str:
    """A cluster as the user's table names it, with the tract's full name where that is known."""
    tract = identify(cluster)
    if tract is None or tract.label.casefold() == cluster.casefold():
        return cluster
    return f"the {tract.label} ({cluster})"


def relation(field: str, direction: float, target: Target) -> str:
    """Such as "fa is lower in ALS", or "md rises with age"."""
    measure = "the value" if field == _NO_MEASURE else field
    if target.classes:
        return f"{measure} is {'higher' if direction > 0 else 'lower'} in {class_name(target, 1)}"
    return f"{measure} {'rises' if direction > 0 else 'falls'} with {target.name}"


def class_name(target: Target, index: int) -> str:
    """The other class (0) or the positive one (1). A bare code, such as 1, gets its column's name."""
    name = target.classes[index]
    is_code = name.lstrip("-").replace(".", "", 1).isdigit() or name.casefold() in ("yes", "no", "true", "false")
    return f"{target.column} = {name}" if is_code else name
