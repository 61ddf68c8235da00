"""Open a text file however it was encoded or packed."""

from __future__ import annotations

import codecs
import gzip
from pathlib import Path
from typing import IO

from tractlens.io.limits import blocks, is_gzip
from tractlens.jobs.errors import InputError
from tractlens.jobs.events import Note
from tractlens.jobs.files import require_file

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _decodes(path: Path, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        return not any("\0" in decoder.decode(block) for block in blocks(path)) and not decoder.decode(b"", True)
    except UnicodeError:
        return False


def detect_encoding(path: Path, note: Note) -> str:
    """The encoding that a byte-order mark declares; else UTF-16 or UTF-8 if the whole file is; else Windows-1252."""
    require_file(path)
    start = next(blocks(path), b"")[:4096]
    candidates = [encoding for mark, encoding in _MARKS if start.startswith(mark)][:1]
    if not candidates and start.count(0) > len(start) / 4:
        candidates = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    for encoding in candidates or ("utf-8", "cp1252"):
        if _decodes(path, encoding):
            if encoding == "cp1252":
                note(f"{path} is not UTF-8 and was read as Windows-1252. If letters look wrong, save it as UTF-8.")
            return encoding
    raise InputError(path, "this is not text in UTF-8, UTF-16 or Windows-1252", "Save it as CSV (UTF-8) or xlsx.")


def open_encoded(path: Path, encoding: str) -> IO[str]:
    if is_gzip(path):
        return gzip.open(path, "rt", encoding=encoding, newline="")
    return path.open(encoding=encoding, newline="")


def open_text(path: Path, note: Note) -> IO[str]:
    return open_encoded(path, detect_encoding(path, note))
