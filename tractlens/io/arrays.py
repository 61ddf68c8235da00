"""Named arrays with a JSON description, in one safetensors file. Loading one runs no code."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load, save

from tractlens.io.limits import damaged
from tractlens.jobs.files import atomic, require_file, to_json

_DESCRIPTION = "description.json"  # kept as bytes among the arrays, since the header has a size limit


def write_arrays(path: Path, description: Any, arrays: Mapping[str, np.ndarray], scratch: Path | None = None) -> None:
    """Write atomically, by way of the folder `scratch`."""
    content = {name: np.require(array, requirements="C") for name, array in arrays.items()}
    content[_DESCRIPTION] = np.frombuffer(to_json(description).encode(), np.uint8)
    with atomic(path, scratch) as temporary:
        temporary.write_bytes(save(content))


def read_arrays(path: Path) -> tuple[Any, dict[str, np.ndarray]]:
    require_file(path)
    try:
        arrays = load(path.read_bytes())
        return json.loads(arrays.pop(_DESCRIPTION).tobytes()), arrays
    except (SafetensorError, KeyError, ValueError) as error:
        raise damaged(path, error) from None
