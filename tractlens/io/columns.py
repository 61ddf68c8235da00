"""Decide what each column of the scores is, and read it as a target or a confound.

Every guess comes from `core.kinds`, has a reason, and yields to a flag.
"""

from __future__ import annotations

import shlex
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from tractlens.core.codes import suspected_codes
from tractlens.core.cohort import Confound, Target
from tractlens.core.column_names import names_controls
from tractlens.core.descriptions import (
    AMOUNT,
    CATEGORY,
    CONFOUND,
    EMPTY,
    GROUP,
    IDENTIFIER,
    TARGET,
    UNUSED,
    Description,
)
from tractlens.core.kinds import FEW_WHOLE_NUMBERS, MOST_CODES, NAMED_LIKE_A_SITE, SUBJECTS_FOR_A_CODE, guess_kind
from tractlens.io.missing_codes import MissingCodes
from tractlens.io.numbers import any_number
from tractlens.io.tables import Table
from tractlens.jobs.errors import InputError, listing
from tractlens.jobs.events import Note

_MOST_CODES_OF_A_TARGET = 5
_MOST_CLASSES = 20
_FEWEST_IN_A_CLASS = 3


class Cells(Protocol):
    """What `Scores` knows of its columns."""

    note: Note
    table: Table
    missing: MissingCodes

    def name(self, column: str) -> str: ...
    def source(self, column: str) -> Sequence[Path]: ...
    def text(self, column: str) -> list[str]: ...
    def numbers(self, column: str) -> np.ndarray: ...
    def categories(self, column: str) -> list[str]: ...
    def design(self, confounds: Sequence[Confound]) -> np.ndarray: ...


def same_value(level: str, given: str) -> bool:
    """Whether the user's `given` names a class, whatever its case or its way of writing a number."""
    number = _number(level)
    return level.casefold() == given.strip().casefold() or (number is not None and number == _number(given))


def flag(name: str, *values: str) -> str:
    """A flag with its values, as it can be pasted into a command."""
    return shlex.join([name, *values])


def _are_few_whole_numbers(values: np.ndarray, most: int) -> bool:
    known = values[np.isfinite(values)]
    count = len(np.unique(known))
    return bool((known == np.rint(known)).all()) and count <= min(most, len(known) / SUBJECTS_FOR_A_CODE)


def _number(cell: str) -> float | None:
    """None for text, which a filled cell such as "none" is too."""
    value = any_number(cell)
    return None if value is None or np.isnan(value) else value


def warn_of_codes(name: str, values: np.ndarray, note: Note) -> tuple[str, ...]:
    """Warn of those of a column's values that seem to stand for missing, and return them."""
    suspects = suspected_codes(values)
    codes = tuple(f"{code:.15g}" for code in suspects)
    if codes:
        note(
            f"{name} holds {listing(codes)} for {np.isin(values, suspects).sum()} subject(s), far from its other "
            "values, and that was used as it is. If it means missing or not applicable, give "
            f"{flag('--missing', name + '=' + ','.join(codes))}."
        )
    return codes


def describe_unused(name: str, table: str, cells: Sequence[str]) -> Description:
    counts = Counter(filter(None, cells))
    kind, reason = guess_kind(name, counts, UNUSED, _number)
    return Description(table, name, UNUSED, kind, reason, f"{len(counts):,} distinct", len(cells) - counts.total())


class Columns:
    """The columns of `scores` among its present subjects. `described` gains each column that is read in a role."""

    def __init__(self, scores: Cells, *, categorical: Sequence[str] = (), continuous: Sequence[str] = ()) -> None:
        self._scores = scores
        self._note = scores.note
        self._categorical = {scores.name(column) for column in categorical}
        self._continuous = {scores.name(column) for column in continuous}
        self.described: dict[str, Description] = {}

    def kind(self, column: str, role: str) -> tuple[str, str]:
        """Whether a column is an amount, a category, an identifier or empty, and why."""
        name = self._scores.name(column)
        counts = Counter(filter(None, self._scores.text(name)))
        if counts and role == GROUP:
            return IDENTIFIER, "--group names it"
        if counts and name in self._categorical | self._continuous:
            return CATEGORY if name in self._categorical else AMOUNT, "a flag says so"
        return guess_kind(name, counts, role, _number)

    def _levels(self, name: str) -> list[str]:
        levels = set(self._scores.categories(name)) - {""}
        return sorted(levels, key=float if all(map(self._scores.table.is_number, levels)) else str.casefold)

    def describe(self, column: str, role: str) -> Description:
        """Describe a column in a role, keep the description, and warn of suspected missing codes."""
        name = self._scores.name(column)
        kind, reason = self.kind(name, role)
        cells = self._scores.text(name)
        values = ""
        suspects: tuple[str, ...] = ()
        if kind == AMOUNT:
            numbers = self._scores.numbers(name)
            values = f"{np.nanmin(numbers):.6g} to {np.nanmax(numbers):.6g}"
            suspects = warn_of_codes(name, numbers, self._note)
        elif kind == CATEGORY:
            values = listing(self._levels(name), MOST_CODES)
            coded = all(_number(cell) is not None for cell in set(cells) - {""})
            if coded and (role == TARGET or reason == FEW_WHOLE_NUMBERS):
                suspects = warn_of_codes(name, self._scores.numbers(name), self._note)
        elif kind == IDENTIFIER:
            values = f"{len(set(cells) - {''}):,} distinct"
        description = Description(
            table=listing(path.name for path in self._scores.source(name)),
            column=name,
            role=role,
            kind=kind,
            reason=reason,
            values=values,
            missing=cells.count(""),
            missing_codes=self._scores.missing.of(name),
            suspected_codes=suspects,
        )
        self.described[name] = description
        return description

    def target(self, column: str, positive: Sequence[str] = ()) -> tuple[Target, np.ndarray]:
        """As `targets`, where three or more classes cannot be used."""
        name = self._scores.name(column)
        if self.kind(name, TARGET)[0] == CATEGORY and len(levels := self._levels(name)) > 2:
            raise InputError(
                self._scores.source(name),
                f"{name} has {len(levels)} categories ({listing(levels)})",
                "A target is a number or has two values. Empty the cells of the other categories.",
            )
        return self.targets(name, positive)[0]

    def targets(self, column: str, positive: Sequence[str] = ()) -> list[tuple[Target, np.ndarray]]:
        """A column's targets, each with its (subjects,) values: numbers, or 1 for the positive class and 0 for the
        other; NaN where missing. Three or more classes give a target for each, against the rest."""
        description = self.describe(column, TARGET)
        name = description.column
        levels = self._levels(name)
        if len(levels) < 2:
            raise InputError(
                self._scores.source(name),
                f"{name} has {'one value' if levels else 'no values'} among the matched subjects",
                "Choose a target that varies.",
            )
        if description.kind == AMOUNT:
            return [self._score(description, levels)]
        cells = np.array(self._scores.categories(name))
        if len(levels) == 2:
            targets = [Target(name, self._two_classes(name, levels, positive))]
        else:
            targets = self._each_against_the_rest(name, levels, cells)
        return [(target, np.where(cells == "", np.nan, cells == target.classes[1])) for target in targets]

    def _score(self, description: Description, levels: list[str]) -> tuple[Target, np.ndarray]:
        name = description.column
        values = self._scores.numbers(name)
        settled = name in self._continuous or description.suspected_codes
        if not settled and _are_few_whole_numbers(values, _MOST_CODES_OF_A_TARGET):
            self._note(
                f"{name} holds only {listing(levels, MOST_CODES)}, and was taken as an amount. If these are codes "
                f"of groups, give {flag('--categorical', name)}; if not, {flag('--continuous', name)}."
            )
        return Target(name), values

    def _two_classes(self, name: str, levels: list[str], positive: Sequence[str]) -> tuple[str, str]:
        """(other, positive)"""
        first, last = levels
        named = [level for level in levels if any(same_value(level, value) for value in positive)]
        if len(named) > 1:
            raise InputError("--positive", f"it names both values of {name}", "Name one.")
        if not named and names_controls(last) and not names_controls(first):
            self._note(
                f"{name}: the positive class is '{last}', which sorts last but looks like the controls. To report on "
                f"'{first}', give {flag('--positive', first)}."
            )
        elif not named and levels != ["0", "1"]:
            self._note(f"{name}: the positive class is '{last}', which sorts last. --positive changes that.")
        return (last, first) if named == [first] else (first, last)

    def _each_against_the_rest(self, name: str, levels: list[str], cells: np.ndarray) -> list[Target]:
        if len(levels) > _MOST_CLASSES:
            raise InputError(
                self._scores.source(name),
                f"{name} has {len(levels)} categories ({listing(levels)})",
                f"A target is a number, or has at most {_MOST_CLASSES} classes. Choose another column.",
            )
        if rare := [level for level in levels if (cells == level).sum() < _FEWEST_IN_A_CLASS]:
            raise InputError(
                self._scores.source(name),
                f"{name} has {len(levels)} categories, and fewer than {_FEWEST_IN_A_CLASS} subjects are "
                f"{listing(rare)}",
                f"Correct those cells, or leave them out with {flag('--missing', name + '=' + ','.join(rare))}.",
            )
        rest = "other classes" if "rest" in map(str.casefold, levels) else "rest"
        return [Target(f"{name}={level}", (rest, level), among=name) for level in levels]

    def confound(self, column: str, *, curved: bool = True, harmonized: bool = False) -> Confound:
        """curved: whether an amount is removed as a curve. harmonized: the column names the sites for ComBat."""
        if harmonized:
            self._categorical.add(self._scores.name(column))
        description = self.describe(column, CONFOUND)
        name = description.column
        if description.kind == EMPTY:
            raise InputError(
                self._scores.source(name), f"{name} has no values among the matched subjects", "Leave it out."
            )
        if description.kind == AMOUNT:
            return Confound(name, curved=curved)
        counts = Counter(filter(None, self._scores.categories(name)))
        if len(counts) > 2 and description.reason in (FEW_WHOLE_NUMBERS, NAMED_LIKE_A_SITE):
            self._note(
                f"The numbers in {name} were taken as names of categories, since {description.reason}. If they are "
                f"amounts, give {flag('--continuous', name)}."
            )
        if lone := [level for level, count in counts.items() if count == 1]:
            self._note(f"{name}: {listing(lone)} has one subject, so its effect cannot be estimated.")
        return Confound(name, tuple(sorted(counts)), harmonized=harmonized)

    def confounds(
        self, names: Sequence[str], *, curved: bool = True, harmonize: str | None = None
    ) -> tuple[list[Confound], np.ndarray]:
        """The confounds, and their (subjects, columns) design, which is NaN where one is missing.

        The design has one column for an amount: `core.cohort.fit_curves` adds its curve. `harmonize` names the
        column of sites, which need not be among `names`.
        """
        site = harmonize and self._scores.name(harmonize)
        distinct = dict.fromkeys(self._scores.name(name) for name in (*names, site) if name)
        confounds = [self.confound(name, curved=curved, harmonized=name == site) for name in distinct]
        return confounds, self._scores.design(confounds)
