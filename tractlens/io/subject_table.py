"""One file with a row for each subject."""

from __future__ import annotations

from pathlib import Path

from tractlens.io.tables import Row, Table, plain_text
from tractlens.jobs.errors import InputError
from tractlens.jobs.events import Note


class SubjectTable:
    """`rows` holds the rows of each distinct subject.

    With `per`, a subject may have several rows that differ in that column, and each counts as an entry of its own.
    """

    def __init__(self, path: Path, note: Note, id_column: str | None, decimal: str, per: str | None) -> None:
        self.path = path
        self._note = note
        self.table = Table(path, note, decimal, id_column)
        self.id_at = self.table.id_index(id_column)
        self.rows: dict[str, list[Row]] = {}
        for line, cells in self.table.rows():
            if subject := plain_text(cells[self.id_at]):
                self.rows.setdefault(subject, []).append((line, cells))
            else:
                note(f"{path}: rows without a subject ID were skipped.")
        if per:
            self._split_repeats(self.table.index(per))
        if not self.rows:
            raise InputError(path, "it has a header but no subjects", "Give a table with a row for each subject.")

    def _split_repeats(self, column: int) -> None:
        for subject in [subject for subject, rows in self.rows.items() if len(rows) > 1]:
            for row in self.rows.pop(subject):
                self.rows.setdefault(f"{subject} ({row[1][column].strip()})", []).append(row)

    def id_of(self, subject: str) -> str:
        return plain_text(self.rows[subject][0][1][self.id_at])

    def row(self, subject: str, column: int) -> Row:
        """The subject's row. If there are several, they must agree in this column."""
        (line, cells), *repeats = self.rows[subject]
        for other_line, other in repeats:
            if other[column].strip() != cells[column].strip():
                raise InputError(
                    self.path,
                    f"{subject} is on lines {line} and {other_line} with different {self.table.columns[column]}",
                    "Keep one row, or give each scan an ID of its own and use --group.",
                )
            self._note(f"{self.path}: subjects that are listed twice with the same values were read once.")
        return line, cells
