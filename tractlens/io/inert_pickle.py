"""Read the attributes of a pickled object without running any of its code.

Every name that the file asks for is answered with a recorder. Arrays are rebuilt here from their bytes, so not even
numpy sees the file's instructions.
"""

from __future__ import annotations

import io
import pickle
import pickletools
import re
from pathlib import Path
from typing import Any

import numpy as np

from tractlens.io.limits import refusing_damage
from tractlens.jobs.errors import InputError
from tractlens.jobs.files import require_file

_ALLOWED = re.compile(
    r"whitematteranalysis\.cluster\.ClusterAtlas|copy_?reg\._reconstructor|(__builtin__|builtins)\.(object|bytes)|_codecs\.encode|"
    r"numpy\.(ndarray|dtype|_?core\.(multiarray\.(_reconstruct|scalar)|numeric\._frombuffer))"
)


class _Call:
    """What was to be called, with which arguments, and the state that its result was to get."""

    name, state = "", None
    arguments: tuple[Any, ...] = ()

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _Recorder(pickle.Unpickler):
    def __init__(self, content: bytes, path: Path) -> None:
        super().__init__(io.BytesIO(content), encoding="latin1")
        self._path = path

    def find_class(self, module: str, name: str) -> type:
        if not _ALLOWED.fullmatch(f"{module}.{name}"):
            raise InputError(
                self._path,
                f"it asks to run {module}.{name}, which no atlas needs",
                "Nothing was run. Get the atlas from its publisher.",
            )
        return type(name, (_Call,), {"name": name})


def _numbers(content: Any, kind: Any, shape: Any = (), order: str = "C") -> np.ndarray:
    content = content.arguments[0] if isinstance(content, _Call) else content
    if not re.fullmatch(r"[fiub][1248]", kind.arguments[0]):
        raise ValueError("an array in it does not hold numbers")
    layout = np.dtype(kind.arguments[0]).newbyteorder(">" if kind.state[1] == ">" else "<")
    flat = np.frombuffer(content.encode("latin1") if isinstance(content, str) else content, layout)
    return flat.reshape(shape, order="F" if order == "F" else "C").astype(np.float64)


def _value(item: Any) -> Any:
    if not isinstance(item, _Call):
        return item
    if item.name == "_reconstruct" and item.state:
        _, shape, kind, fortran, content = item.state
        return _numbers(content, kind, shape, "F" if fortran else "C")
    if item.name == "scalar":
        return _numbers(item.arguments[1], item.arguments[0]).item()
    return _numbers(*item.arguments[:4]) if item.name == "_frombuffer" else None


def read_attributes(path: Path) -> dict[str, Any]:
    """Numbers, text and float64 arrays by name."""
    require_file(path)
    content = path.read_bytes()
    with refusing_damage(path):
        if any(
            code.name.endswith("PUT") and int(value or 0) > len(content)
            for code, value, _ in pickletools.genops(content)
        ):
            raise ValueError("it claims more objects than it has bytes")
        loaded = _Recorder(content, path).load()
        return {str(name): _value(item) for name, item in loaded.state.items()}
