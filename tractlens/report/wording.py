"""Phrases that the sentences about tables share."""

from __future__ import annotations

from collections.abc import Sequence

from tractlens.core.cohort import Confound, Target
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
    if target.among and index == 0:
        return "the other classes"
    name = target.classes[index]
    is_code = name.lstrip("-").replace(".", "", 1).isdigit() or name.casefold() in ("yes", "no", "true", "false")
    return f"{target.column} = {name}" if is_code else name


def limits_of_adjustment(confounds: Sequence[Confound]) -> str:
    return (
        f"The results allow for {joined([confound.name for confound in confounds])}, as they stand in the table. A "
        "confound that is measured with noise, or only through a stand-in, is removed only in part. The remainder is "
        "in both the features and the target, and a large cohort finds it significant. Confounds that were not named "
        "are not removed, nor are interactions between those that were. A finding is an association, and not a cause."
    )
