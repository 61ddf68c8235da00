"""A table with a row for each subject: targets, groups and confounds."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tractlens.core.cohort import Confound, Target
from tractlens.io.numbers import is_missing
from tractlens.io.subjects import match_subjects, person_of
from tractlens.io.tables import Table, name_key, plain_text
from tractlens.jobs.errors import InputError, listing
from tractlens.jobs.events import Note

_SITE = re.compile(r"site|scanner|cent(re|er)|batch", re.I)
_FAMILY = ("familyid", "family", "famid", "relfamilyid", "motherid", "twinid", "pairid")
_CODES = (-9999, -999, -99, 777, 888, 999, 9999)


class Scores:
    """The table's distinct subjects, sorted, and their cells. `join` narrows them to those with features."""

    def __init__(
        self, path: Path, note: Note, id_column: str | None = None, decimal: str = "auto", per: str | None = None
    ) -> None:
        """With `per`, a subject may have several rows that differ in that column, and each counts as an entry."""
        self.path, self._note = path, note
        self.table = Table(path, note, decimal, id_column)
        self.id_at = self.table.id_index(id_column)
        self._rows: dict[str, list[tuple[int, list[str]]]] = {}
        for line, cells in self.table.rows():
            if subject := plain_text(cells[self.id_at]):
                self._rows.setdefault(subject, []).append((line, cells))
            else:
                note(f"{path}: rows without a subject ID were skipped.")
        if per:
            self._split_repeats(self.table.index(per))
        self.subjects = sorted(self._rows)
        if not self.subjects:
            raise InputError(path, "it has a header but no subjects", "Give a table with a row for each subject.")

    def _split_repeats(self, column: int) -> None:
        for subject in [subject for subject, rows in self._rows.items() if len(rows) > 1]:
            for row in self._rows.pop(subject):
                self._rows.setdefault(f"{subject} ({row[1][column].strip()})", []).append(row)

    @property
    def ids(self) -> list[str]:
        """Each entry's ID as the table spells it."""
        return [plain_text(self._rows[subject][0][1][self.id_at]) for subject in self.subjects]

    def join(self, subjects: Sequence[str], source: Path) -> list[int]:
        """Keep the subjects that `source` also has, in its order. Returns their positions in `subjects`."""
        match = match_subjects(subjects, self.subjects)
        if not match.pairs:
            raise InputError(
                self.path,
                f"none of its subject IDs ({listing(self.subjects, 3)}) matches exactly one in "
                f"{source} ({listing(subjects, 3)})",
                "Use the same IDs in both, or set --id-column.",
            )
        if match.changed:
            self._note(
                f"{len(match.changed)} subject ID(s) were matched after ignoring case, sub-, pipeline suffixes or "
                f"leading zeros: {listing((f'{a} = {b}' for a, b in match.changed), 3)}."
            )
        for left_out, where in ((match.only_first, source), (match.only_second, self.path)):
            if left_out:
                self._note(
                    f"{len(left_out)} subject(s) are only in {where.name} and were left out: {listing(left_out, 200)}."
                )
        self.subjects = [self.subjects[second] for _, second in match.pairs]
        return [first for first, _ in match.pairs]

    def _cells(self, column: str) -> list[tuple[int, list[str]]]:
        index = self.table.index(column)
        for subject in self.subjects:
            (line, cells), *repeats = self._rows[subject]
            for other_line, other in repeats:
                if other[index].strip() != cells[index].strip():
                    raise InputError(
                        self.path,
                        f"{subject} is on lines {line} and {other_line} with different {column}",
                        "Keep one row, or give each scan an ID of its own and use --group.",
                    )
                self._note(f"{self.path}: subjects that are listed twice with the same values were read once.")
        return [self._rows[subject][0] for subject in self.subjects]

    def text(self, column: str) -> list[str]:
        """A column as text; "" where missing. `None` is kept, for it is a common name of a category."""
        index = self.table.index(column)
        cells = [plain_text(cells[index]) for _, cells in self._cells(column)]
        if any(not self.table.is_number(cell) for cell in cells):
            return ["" if is_missing(cell) and cell.casefold() not in ("none", "-") else cell for cell in cells]
        return ["" if is_missing(cell) else cell for cell in cells]

    def numbers(self, column: str) -> np.ndarray:
        index = self.table.index(column)
        values = np.array([self.table.parse(line, cells, [index])[0] for line, cells in self._cells(column)])
        if np.isinf(values).any():
            raise InputError(
                self.path,
                f"{column} is infinite for {self.subjects[np.isinf(values).argmax()]}",
                "Correct it, or leave the cell empty.",
            )
        rest = values[np.isfinite(values) & ~np.isin(values, _CODES)]
        for code in _CODES:
            if code in values and len(rest) > 2 and abs(code - rest.mean()) > 8 * rest.std() > 0:
                self._note(
                    f"{column} holds {code}, far from its other values. If that means missing, empty those cells."
                )
        return values

    def _is_numeric(self, column: str) -> bool:
        """Mostly numbers: a stray word among them is then reported as the mistake that it is."""
        filled = [cell for cell in self.text(column) if cell]
        return 2 * sum(map(self.table.is_number, filled)) > len(filled) and (
            len(set(filled)) > 2 or all(map(self.table.is_number, filled))
        )

    def categories(self, column: str) -> list[str]:
        """A column as category names, in which 1 and 1.0 are one; "" where missing."""
        cells = [unicodedata.normalize("NFC", cell) for cell in self.text(column)]
        if all(map(self.table.is_number, cells)):
            return ["" if np.isnan(value) else f"{value:.15g}" for value in self.numbers(column)]
        spellings = Counter(cell.casefold() for cell in set(cells))
        if clash := sorted(cell for cell in set(cells) if spellings[cell.casefold()] > 1):
            raise InputError(
                self.path, f"{column} spells a value in several ways: {listing(clash)}", "Use one spelling."
            )
        return cells

    def target(self, column: str, positive: Sequence[str]) -> tuple[Target, np.ndarray]:
        """A target's description and values: numbers, or 1 for the positive class and 0 for the other; NaN if
        missing."""
        name, numeric = self.table.columns[self.table.index(column)], self._is_numeric(column)
        values = self.numbers(column) if numeric else None
        cells = self.categories(column)
        levels = sorted(set(cells) - {""}, key=float if numeric else str.casefold)
        if len(levels) < 2:
            raise InputError(
                self.path,
                f"{name} has {'one value' if levels else 'no values'} among the matched subjects",
                "Choose a target that varies.",
            )
        if len(levels) > 2:
            if values is None:
                raise InputError(
                    self.path,
                    f"{name} has {len(levels)} categories ({listing(levels)})",
                    "A target is a number or has two values. Empty the cells of the other categories.",
                )
            return Target(name), values
        named = [level for level in levels if any(same_value(level, value) for value in positive)]
        if len(named) > 1:
            raise InputError("--positive", f"it names both values of {name}", "Name one.")
        if not named and levels != ["0", "1"]:
            self._note(
                f"{name} is a classification; the probability of '{levels[1]}' is predicted. --positive changes that."
            )
        classes = tuple(levels if named in ([], levels[1:]) else levels[::-1])
        return Target(name, classes), np.array([classes.index(cell) if cell else np.nan for cell in cells], float)

    def confound(self, column: str, categorical: bool = False) -> Confound:
        name = self.table.columns[self.table.index(column)]
        if self._is_numeric(column) and not categorical:
            values = self.numbers(column)
            if not (_SITE.search(name) and (values == np.rint(values))[np.isfinite(values)].all()):
                return Confound(name)
            self._note(f"The numbers in {name} were taken as names of categories, not as amounts.")
        levels = Counter(cell for cell in self.categories(column) if cell)
        if lone := [level for level, count in levels.items() if count == 1]:
            self._note(f"{name}: {listing(lone)} has one subject, so its effect cannot be estimated.")
        return Confound(name, tuple(sorted(levels)))

    def design(self, confounds: Sequence[Confound]) -> np.ndarray:
        """(subjects, design columns); NaN where a confound is missing."""
        columns = [np.zeros((len(self.subjects), 0))]
        for confound in confounds:
            if not confound.levels:
                columns.append(self.numbers(confound.name)[:, None])
                continue
            cells = np.array(self.categories(confound.name))[:, None]
            if new := sorted(set(cells.ravel()) - {"", *confound.levels}):
                self._note(f"{confound.name}: {listing(new)} was not in training, so its effect cannot be removed.")
            columns.append(np.where(cells == "", np.nan, cells == np.array(confound.levels)))
        return np.hstack(columns)

    def groups(self, column: str | None, scans: Sequence[str]) -> list[list[str]]:
        """Labellings under which subjects with one label belong together: by the BIDS person in `scans`, and by
        `column`."""
        persons = [person_of(scan) for scan in scans]
        if len(set(persons)) < len(persons):
            self._note("Scans that share a sub- label were kept together as one person.")
        if column is None:
            for name in self.table.columns:
                if name_key(name) in _FAMILY:
                    self._note(
                        f"{self.path.name} has a column {name}. If it marks relatives, pass --group {name}; "
                        "otherwise the scores here may be too good."
                    )
            return [persons]
        labels = self.text(column)
        if "" in labels:
            self._note(f"{labels.count('')} subject(s) have no {column} and count as unrelated to all others.")
        return [persons, [label.casefold() for label in labels]]


def same_value(level: str, given: str) -> bool:
    """Whether the user's `given` names a class, whatever its case or its way of writing a number."""
    try:
        return float(level) == float(given)
    except ValueError:
        return level.casefold() == given.strip().casefold()
