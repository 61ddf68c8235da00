"""Read a study's target and covariates as those of any table are read, and a new person's values of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tractlens.core.cohort import Confound, Target
from tractlens.io.columns import Columns, same_value
from tractlens.io.numbers import any_number
from tractlens.io.scores import Scores
from tractlens.jobs.diktiometry import Diktiometry
from tractlens.jobs.errors import InputError, listing, suggestion
from tractlens.jobs.events import Note


def read_roles(job: Diktiometry, scores: Scores) -> tuple[Target, np.ndarray, tuple[Confound, ...], np.ndarray]:
    """The target with its (scans,) values, and the covariates with their (scans, C) design; NaN where missing."""
    scores.missing.check(scores.columns)
    columns = Columns(scores, categorical=job.categorical, continuous=job.continuous)
    target, y = columns.target(job.target, [job.positive] if job.positive else [])
    if job.positive and not (target.classes and same_value(target.classes[1], job.positive)):
        remedy = suggestion(job.positive, target.classes) if target.classes else "It is a number: leave --positive out."
        raise InputError("--positive", f"{target.name} has no class '{job.positive}'", remedy)
    confounds, design = columns.confounds(job.covariate, curved=not job.linear_confounds)
    return target, y, tuple(confounds), design


def _columns_of(confound: Confound, value: str) -> list[float]:
    if confound.levels:
        columns = [float(same_value(level, value)) for level in confound.levels]
        if not any(columns):
            remedy = f"Give one of {listing(confound.levels)}, or leave it out."
            raise InputError("--covariate", f"the run had no subject whose {confound.name} is '{value}'", remedy)
        return columns
    number = any_number(value)
    if number is None or not np.isfinite(number):
        raise InputError("--covariate", f"{confound.name} is an amount, but '{value}' is no number", "Correct it.")
    return [number]


def own_design(entries: Sequence[str], confounds: Sequence[Confound], note: Note) -> np.ndarray:
    """(C,) from entries such as age=63; NaN for the covariates that they leave out."""
    names = [confound.name for confound in confounds]
    given = {}
    for entry in entries:
        name, sign, value = (part.strip() for part in entry.partition("="))
        if not sign:
            raise InputError("--covariate", f"'{entry}' is not a name with a value", "Write NAME=VALUE, as in age=63.")
        if name.casefold() not in map(str.casefold, names):
            remedy = suggestion(name, names) if names else "Leave it out."
            raise InputError("--covariate", f"the run's model does not allow for {name}", remedy)
        given[name.casefold()] = value
    if lacking := [name for name in names if name.casefold() not in given]:
        note(
            f"The run allows for {listing(lacking)}, which was taken to be the cohort's mean. What this person's own "
            f"does to the scan is then mistaken for the target: give --covariate {lacking[0]}=VALUE."
        )
    design = []
    for confound in confounds:
        own = given.get(confound.name.casefold())
        design += [np.nan] * confound.width if own is None else _columns_of(confound, own)
    return np.array(design, float)
