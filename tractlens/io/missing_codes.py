"""The values that --missing says stand for "missing"."""

from __future__ import annotations

from collections.abc import Sequence
from fnmatch import fnmatchcase

from tractlens.jobs.errors import InputError, suggestion
from tractlens.jobs.shared import split_missing


class MissingCodes:
    """From entries such as MMSE=-4,-9 or *.FA.Mean=0. It remembers which of them have named a column."""

    def __init__(self, entries: Sequence[str] = ()) -> None:
        self._entries = [split_missing(entry) for entry in entries]
        self._used: set[str] = set()

    def __bool__(self) -> bool:
        return bool(self._entries)

    def of(self, *names: str) -> tuple[str, ...]:
        """The codes of the column that goes by these names."""
        found: list[str] = []
        for pattern, codes in self._entries:
            key = pattern.casefold()
            if any(name.casefold() == key or fnmatchcase(name.casefold(), key) for name in names):
                self._used.add(pattern)
                found += codes
        return tuple(dict.fromkeys(found))

    def check(self, columns: Sequence[str]) -> None:
        """Refuse an entry that has named nothing so far, and names none of `columns`."""
        for column in columns:
            self.of(column)
        for pattern, _ in self._entries:
            if pattern not in self._used:
                raise InputError("--missing", f"no column or measure matches '{pattern}'", suggestion(pattern, columns))
