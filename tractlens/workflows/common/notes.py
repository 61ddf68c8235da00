"""Gather what was noticed in thousands of files into a few warnings."""

from __future__ import annotations

import re
from collections.abc import Iterable

from tractlens.jobs.events import Note

_COUNT = re.compile(r"\d+(?= )")


class Notes:
    """Sentences about files, merged where they differ only in a leading count."""

    def __init__(self) -> None:
        self._kinds: dict[str, tuple[int, int, list[str]]] = {}

    def about(self, place: str) -> Note:
        return lambda text: self.add(text, place)

    def add(self, text: str, place: str) -> None:
        count = _COUNT.match(text)
        self.merge([(text[count.end() :] if count else text, int(count[0]) if count else 0, 1, [place])])

    def entries(self) -> list[tuple[str, int, int, list[str]]]:
        """(sentence, summed count, number of places, the first places), as JSON values."""
        return [(text, *entry) for text, entry in self._kinds.items()]

    def merge(self, entries: Iterable[tuple[str, int, int, list[str]]]) -> None:
        for text, count, places, first in entries:
            old = self._kinds.get(text, (0, 0, []))
            self._kinds[text] = old[0] + count, old[1] + places, (old[2] + first)[:3]

    def sentences(self) -> list[str]:
        return [
            f"{', '.join(first)}{f' and {places - len(first):,} more' if places > len(first) else ''}: "
            f"{f'{count:,}' if count else ''}{text.rstrip('.')}."
            for text, count, places, first in self.entries()
        ]
