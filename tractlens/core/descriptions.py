"""What each column of a study's tables was taken for, and why."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

AMOUNT = "amount"
CATEGORY = "category"
IDENTIFIER = "identifier"
EMPTY = "empty"

SUBJECT_ID = "subject ID"
TARGET = "target"
CONFOUND = "confound"
GROUP = "group"
FEATURE = "feature"
LEFT_OUT = "left out"
UNUSED = "unused"


@dataclass(frozen=True)
class Description:
    """One column, or one measure's columns, among the subjects that the tables share.

    role: subject ID, target, confound, group, feature, left out or unused.
    kind: amount, category, identifier or empty; "" if it is left out. reason: why it is of that kind, or has that role.
    values: its range or categories. An unused column's stay out of a run, for they may be confidential.
    missing_codes: what --missing named. suspected_codes: values that look like such codes, but were used.
    """

    table: str
    column: str
    role: str
    kind: str
    reason: str
    values: str = ""
    missing: int | None = None
    missing_codes: tuple[str, ...] = ()
    suspected_codes: tuple[str, ...] = ()

    @classmethod
    def of_ids(cls, table: str, column: str) -> Description:
        return cls(table, column, SUBJECT_ID, IDENTIFIER, f"it names the rows of {table}")

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Description:
        codes: dict[str, Any] = {name: tuple(record[name]) for name in ("missing_codes", "suspected_codes")}
        return cls(**{**record, **codes})

    def sentence(self) -> str:
        """Such as "site: confound, category (A, B), since it holds text."."""
        values = f" ({self.values})" if self.values else ""
        kind = f", {self.kind}" if self.kind else ""
        text = f"{self.column}: {self.role}{kind}{values}, since {self.reason}."
        if self.missing:
            text += f" {self.missing:,} missing."
        if self.missing_codes:
            text += f" Read as missing: {', '.join(self.missing_codes)}."
        return text
