"""MRtrix images (.mif, .mif.gz, .mih), and the key-value header that they share with .tck files."""

from __future__ import annotations

import io
import math
import re
from collections import defaultdict
from pathlib import Path
from typing import IO

import numpy as np

from tractlens.io.limits import blocks, check_claim, is_gzip

MIF_ENDINGS = (".mif", ".mif.gz", ".mih")
Header = dict[str, list[str]]
_LONGEST_HEADER = 2**24


def read_header(stream: IO[bytes], magic: bytes) -> Header:
    """Every value of each key. Raises ValueError if the header is not whole."""
    if stream.readline(100).strip() != magic:
        raise ValueError(f"it does not begin with '{magic.decode()}'")
    header: Header = defaultdict(list)
    while (line := stream.readline(_LONGEST_HEADER)) and stream.tell() < _LONGEST_HEADER:
        if line.strip() == b"END":
            return dict(header)
        key, _, value = line.decode(errors="replace").partition(":")
        header[key.strip().lower()].append(value.strip())
    if line or "file" not in header or header["file"][0].startswith(". "):
        raise ValueError("its header has no end")
    return dict(header)  # that of a .mih ends with its file


def data_type(name: str) -> np.dtype:
    found = re.fullmatch(r"(float|int|uint)(8|16|32|64)(le|be)?", name.lower())
    if not found or found[1] + found[2] in ("float8", "float16"):
        raise ValueError(f"its data type {name} is not a real number")
    return np.dtype(found[1] + found[2]).newbyteorder(">" if found[3] == "be" else "<")


def numbers(rows: list[str]) -> np.ndarray:
    return np.array([row.split(",") for row in rows], float)


def read_mif(path: Path) -> tuple[np.ndarray, np.ndarray, Header]:
    """The data (I, J, K, ...) mapped from disk where it can be, the affine to RAS mm, and the header."""
    content = b"".join(blocks(path)) if is_gzip(path) else None
    with io.BytesIO(content) if content else path.open("rb") as stream:
        header = read_header(stream, b"mrtrix image")
    shape = [int(size) for size in header["dim"][0].split(",")]
    layout = [part.strip() for part in header["layout"][0].split(",")]
    if len(header["file"]) != 1 or len(layout) != len(shape) or min(shape) < 1:
        raise ValueError("its header does not describe one block of data")
    name, _, offset = header["file"][0].rpartition(" ") if " " in header["file"][0] else (header["file"][0], "", "0")
    source, count, bits = (
        path if name == "." else path.with_name(name),
        math.prod(shape),
        header["datatype"][0] == "Bit",
    )
    kind = np.dtype(np.uint8) if bits else data_type(header["datatype"][0])
    stored = -(-count // 8) if bits else count
    check_claim(source, stored * kind.itemsize)
    flat = (
        np.frombuffer(content, kind, stored, int(offset))
        if content
        else np.memmap(source, kind, "r", int(offset), stored)
    )
    flat = np.unpackbits(flat, count=count) if bits else np.asarray(flat)
    slowest_first = sorted(range(len(shape)), key=lambda axis: -abs(int(layout[axis])))
    data = flat.reshape([shape[axis] for axis in slowest_first]).transpose(np.argsort(slowest_first))
    data = np.flip(data, tuple(axis for axis, part in enumerate(layout) if part.startswith("-")))
    if "scaling" in header and (scaling := numbers(header["scaling"])[0].tolist()) != [0, 1]:
        data = np.float32(scaling[0]) + np.float32(scaling[1]) * data
    affine = np.eye(4)
    affine[:3] = numbers(header["transform"])[:3]
    affine[:3, :3] *= numbers(header["vox"])[0, :3]
    return data, affine, header
