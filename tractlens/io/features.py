"""Feature tables: measures.csv (long), cohort.csv or any wide table, and AFQ's nodes.csv."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import islice
from pathlib import Path

import numpy as np

from tractlens.core.cohort import Column
from tractlens.core.names import (
    DEEPMSP_CLUSTERS,
    DEEPMSP_FIELDS,
    bilateral_name,
    is_bookkeeping,
    measure_of,
    split_column,
)
from tractlens.io.missing_codes import MissingCodes
from tractlens.io.numbers import is_missing
from tractlens.io.tables import Table, name_key, plain_text
from tractlens.jobs.errors import InputError, listing, suggestion
from tractlens.jobs.events import Note

Wanted = Callable[[str], bool]
LeaveOut = Callable[[str], object]
_CLUSTER_NAMES, _NODE_NAMES = ("cluster", "tractid", "tract", "bundle"), ("nodeid", "node")
NO_MEASURE = "value"  # the field of a column whose name has none
_ROW_NUMBERS = ("index", "unnamed0", "x", "1", "row", "rownames")  # as the first column
_SESSIONS = ("sessionid", "session")


@dataclass(frozen=True)
class Features:
    """values: (subjects, columns) float32, NaN where missing. Both are sorted, so the file's order changes nothing."""

    subjects: list[str]
    columns: list[Column]
    values: np.ndarray


def column_key(column: Column) -> Column:
    return column[0].casefold(), column[1].casefold()


def header_of(column: Column) -> str:
    """A feature's header in a wide table."""
    cluster, field = column
    return cluster if field == NO_MEASURE else f"{cluster}.{field}"


def names_of(column: Column) -> tuple[str, ...]:
    """What a flag may call a feature: CST.fa.017, or with its like CST.fa, CST, fa.017 or fa."""
    cluster, field = column
    measure = measure_of(field)
    return f"{cluster}.{field}", f"{cluster}.{measure}", cluster, field, measure


class Selection:
    """Which fields or clusters are wanted: names, patterns with * and ?, and the published set `deepmsp`."""

    def __init__(self, patterns: Sequence[str], of_fields: bool) -> None:
        self._patterns, self._of_fields = patterns, of_fields
        self._answers: dict[str, bool] = {}
        self._used: set[str] = set()

    def _matches(self, pattern: str, name: str) -> bool:
        published = DEEPMSP_FIELDS if self._of_fields else DEEPMSP_CLUSTERS
        if pattern == "deepmsp":
            return name.casefold() in map(str.casefold, published)
        forms = (name, measure_of(name), name.partition(".")[0]) if self._of_fields else (name, bilateral_name(name))
        if self._of_fields and is_bookkeeping(name):
            return name.casefold() == pattern.casefold()
        return any(
            form.casefold() == pattern.casefold() or fnmatchcase(form.casefold(), pattern.casefold()) for form in forms
        )

    def __call__(self, name: str) -> bool:
        if name not in self._answers:
            matching = {pattern for pattern in self._patterns if self._matches(pattern, name)}
            self._used |= matching
            self._answers[name] = bool(matching) if self._patterns else not (self._of_fields and is_bookkeeping(name))
        return self._answers[name]

    def check(self, path: Path, note: Note) -> None:
        """Complain of patterns that matched nothing."""
        kind = "measure" if self._of_fields else "cluster"
        for pattern in self._patterns:
            if pattern not in self._used:
                raise InputError(path, f"no {kind} matches '{pattern}'", suggestion(pattern, self._answers))
        seen = {name.casefold() for name in self._answers}
        absent = [n for n in (DEEPMSP_FIELDS if self._of_fields else DEEPMSP_CLUSTERS) if n.casefold() not in seen]
        if "deepmsp" in self._patterns and absent:
            note(f"{path} lacks {len(absent)} of DeepMSP's {kind}s: {listing(absent)}.")


def _named(table: Table, keys: Iterable[str]) -> int | None:
    found = [name_key(column) for column in table.columns]
    return next((found.index(key) for key in keys if key in found), None)


class FeatureTable:
    """A feature table's layout, known from its first rows."""

    def __init__(
        self,
        path: Path,
        note: Note,
        id_column: str | None = None,
        decimal: str = "auto",
        missing: MissingCodes | None = None,
    ) -> None:
        self._missing = MissingCodes() if missing is None else missing
        self.table, self._note = Table(path, note, decimal, id_column), note
        self.subject_at = self.table.id_index(id_column)
        self.cluster_at = _named(self.table, _CLUSTER_NAMES)
        self.node_at = _named(self.table, _NODE_NAMES) if self.cluster_at is not None else None

    def subjects(self) -> list[str]:
        return sorted({plain_text(cells[self.subject_at]) for _, cells in self.table.rows()} - {""})

    def is_numbering(self, header: str) -> bool:
        """Whether a column numbers the rows or the sessions, as R, pandas and pyAFQ write them."""
        key = name_key(header)
        return key in _SESSIONS or (key in _ROW_NUMBERS and header == self.table.columns[0])

    def _value_columns(self, exclude: Sequence[str]) -> list[int]:
        table, excluded = self.table, {name.casefold() for name in exclude}
        sample = [cells for _, cells in islice(table.rows(), max(3, 100_000 // len(table.columns)))]
        chosen, text, roles = [], [], []
        for index, name in enumerate(table.columns):
            if index in (self.subject_at, self.cluster_at, self.node_at) or not name.strip(". "):
                continue
            filled = [cells[index] for cells in sample if not is_missing(cells[index])]
            if name.casefold() in excluded:
                roles.append(name)
            elif filled and not any(table.is_number(cell) for cell in filled):
                text.append(name)
            else:
                chosen.append(index)
        if roles:
            self._note(
                f"{table.path}: {listing(roles)} is a target, group or confound, so it is not used as a feature."
            )
        if text:
            self._note(f"{table.path}: columns of text are not used as features: {listing(text)}.")
        return chosen

    def _name_strangers(self, names: list[str], exclude: Sequence[str]) -> None:
        """Warn of features that may be clinical scores: they would predict a diagnosis without any tract."""
        holds_scores = any(self.table.find(name) is not None for name in exclude)
        plain = [name for name in names if "." not in name]
        if plain and (holds_scores or (self.cluster_at is None and len(plain) < len(names))):
            self._note(
                f"{self.table.path}: {listing(plain, 20)} ARE used as features. If they are not measures of tracts, "
                "leave them out with --not-features, or choose the features with --fields or --clusters."
            )

    def _name_lookalikes(self, clusters: set[str]) -> None:
        """Warn of names that differ only in their spaces, as text that was copied from a web page can."""
        spelt: dict[str, str] = {}
        for name in sorted(clusters):
            first = spelt.setdefault(" ".join(name.split()), name)
            if first != name:
                self._note(
                    f"{self.table.path}: {first!r} and {name!r} differ only in their spaces, but were read as two "
                    "clusters. If they are one, spell them alike."
                )

    def read(
        self, fields: Wanted, clusters: Wanted, exclude: Sequence[str] = (), leave_out: LeaveOut | None = None
    ) -> Features:
        """The wanted features of every subject. Columns named in `exclude` are never features, nor are those for
        whose header `leave_out` gives a reason: by default, row and session numbers."""
        table, indices = self.table, self._value_columns(exclude)
        if self.cluster_at is None:
            named = {index: split_column(table.columns[index]) for index in indices}
            indices = [index for index, (cluster, field) in named.items() if fields(field) & clusters(cluster)]
        else:
            indices = [index for index in indices if fields(table.columns[index])]
        leave_out = leave_out or self.is_numbering
        indices = [index for index in indices if not leave_out(table.columns[index])]
        self._name_strangers([table.columns[index] for index in indices], exclude)
        blocks, rows = self._gather(indices, clusters)
        self._name_lookalikes({cluster for cluster, _ in blocks})
        if self.cluster_at is None:
            columns = [named[index] for index in indices]
        else:
            columns = [(cluster, table.columns[index] + node) for cluster, node in blocks for index in indices]
        keys = [column_key(column) for column in columns]
        if len(set(keys)) < len(keys):
            twice = next(key for key, after in zip(sorted(keys), sorted(keys)[1:], strict=False) if key == after)
            raise InputError(table.path, f"the column {'.'.join(twice)} appears twice", "Rename or remove one.")
        order = np.array(sorted(range(len(columns)), key=keys.__getitem__), np.intp)
        subjects = sorted(rows)
        values = np.empty((len(subjects), len(columns)), np.float32)
        for position, subject in enumerate(subjects):
            whole = np.full((len(blocks), len(indices)), np.nan, np.float32)
            held = rows.pop(subject)[: len(blocks), 1:]
            whole[: len(held)] = held
            values[position] = whole.ravel()[order]
        if infinite := np.count_nonzero(np.isinf(values)):
            self._note(f"{table.path}: {infinite} infinite value(s) count as missing.")
            values[np.isinf(values)] = np.nan
        features = Features(subjects, [columns[index] for index in order], values)
        if self._missing:
            self._blank_codes(features)
        return features

    def _blank_codes(self, features: Features) -> None:
        for column, values in zip(features.columns, features.values.T, strict=True):
            for code in self._missing.of(*names_of(column)):
                with suppress(ValueError):  # a word, which only the scores can hold
                    values[values == np.float32(code)] = np.nan

    def _gather(self, indices: list[int], clusters: Wanted) -> tuple[dict[Column, int], dict[str, np.ndarray]]:
        """The (cluster, node) blocks, and for each subject an array (blocks, 1 + values) whose column 0 marks rows
        seen."""
        table = self.table
        blocks: dict[Column, int] = {}
        rows: dict[str, np.ndarray] = {}
        for line, cells in table.rows():
            subject, cluster, node = plain_text(cells[self.subject_at]), "", ""
            if self.cluster_at is not None:
                cluster = plain_text(cells[self.cluster_at])
                if not clusters(cluster):
                    continue
            if self.node_at is not None:
                number = table.parse(line, cells, [self.node_at])[0]
                if not number.is_integer():
                    raise InputError(table.path, f"line {line} has no whole node number", "Repair or remove that line.")
                node = f".{int(number):03d}"
            with np.errstate(over="ignore"):
                values = np.array([0, *table.parse(line, cells, indices)], np.float32)
            if not subject:
                if np.isfinite(values[1:]).any():
                    raise InputError(
                        table.path, f"line {line} has values but no subject ID", "Add it, or remove the line."
                    )
                continue
            block = blocks.setdefault((cluster, node), len(blocks))
            held = rows.get(subject, np.zeros((0, len(values)), np.float32))
            if block >= len(held):
                more = np.full((max(len(blocks), 2 * len(held)) - len(held), len(values)), np.nan, np.float32)
                held = rows[subject] = np.concatenate([held, more])
            if held[block, 0] == 0:
                if not np.array_equal(held[block], values, equal_nan=True):
                    raise InputError(
                        table.path,
                        f"line {line} gives {f'{subject} {cluster}'.strip()} a second time, with other values",
                        "Give each scan an ID of its own, and join a person's scans with --group.",
                    )
                self._note(f"{table.path}: rows that repeat another exactly were read once.")
            held[block] = values
        if not rows and self.cluster_at is None:
            raise InputError(table.path, "it has a header but no rows", "Give a table with a row for each subject.")
        return blocks, rows


def read_chosen(
    table: FeatureTable,
    note: Note,
    fields: Sequence[str],
    clusters: Sequence[str],
    exclude: Sequence[str],
    leave_out: LeaveOut,
) -> Features:
    """The features that match the patterns `fields` and `clusters`, of which there must be some."""
    path = table.table.path
    wanted = Selection(fields, of_fields=True), Selection(clusters, of_fields=False)
    features = table.read(*wanted, exclude, leave_out)
    for selection in wanted:
        selection.check(path, note)
    if not features.values.size:
        raise InputError(
            path,
            "it holds no numbers to use as features",
            "Give measures.csv, cohort.csv or a nodes.csv, or name its measures with --as-features.",
        )
    return features


def read_features(
    path: Path,
    note: Note,
    *,
    fields: Sequence[str] = (),
    clusters: Sequence[str] = (),
    exclude: Sequence[str] = (),
    id_column: str | None = None,
    decimal: str = "auto",
    missing: MissingCodes | None = None,
) -> Features:
    """Every numeric column that is wanted, but for row and session numbers."""
    table = FeatureTable(path, note, id_column, decimal, missing)
    return read_chosen(table, note, fields, clusters, exclude, table.is_numbering)
