"""Describe, check and convert the fields of a job, for every door alike."""

from __future__ import annotations

import dataclasses
import math
import numbers
import os
import types
import typing
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from tractlens.jobs.errors import InputError

REQUIRED: Any = dataclasses.MISSING


@dataclasses.dataclass(frozen=True)
class Option:
    """One field of a job, as the command line, the form and the run record see it."""

    name: str
    item: type  # of one value: Path, str, int, float or bool
    many: bool  # a list of values
    named: bool  # NAME=VALUE pairs; with `many`, NAME=VALUE,VALUE
    default: Any
    help: str
    label: str = ""
    metavar: str = ""
    unit: str = ""
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()
    positional: bool = False
    advanced: bool = False
    leads: bool = False  # listed first, though it is inherited
    picks: str = (
        ""  # what a file dialog should offer: folder, run, table, image, labels, transform, tracts, tractogram or file
    )
    shapes_result: bool = True  # False where the value changes how a job runs but not what it finds

    @property
    def required(self) -> bool:
        return self.default is REQUIRED

    @property
    def flag(self) -> str:
        return self.metavar if self.positional else "--" + self.name.replace("_", "-")

    @property
    def title(self) -> str:
        return self.label or self.name.replace("_", " ").capitalize()

    def convert(self, value: Any) -> Any:
        """Return `value` in this option's type, or raise InputError."""
        if value is None or (isinstance(value, str | list | tuple | dict) and len(value) == 0):
            if self.required:
                raise InputError(self.flag, "no value was given", f"Give it: {self.help}")
            return self.default
        if self.named:
            return self._pairs(value)
        return self._several(value) if self.many else self._one(value)

    def _several(self, value: Any) -> tuple[Any, ...]:
        single = isinstance(value, str | os.PathLike) or not isinstance(value, Iterable)
        return tuple(dict.fromkeys(self._one(item) for item in ([value] if single else value)))

    def _pairs(self, value: Any) -> dict[str, Any]:
        if isinstance(value, Mapping):
            pairs = [(str(name), item) for name, item in value.items()]
        else:
            pairs = [str(text).partition("=")[::2] for text in ([value] if isinstance(value, str) else value)]
        converted: dict[str, Any] = {}
        for name, item in pairs:
            name = name.strip()
            if self.many and isinstance(item, str):
                item = [part.strip() for part in item.split(",") if part.strip()]
            if not name or not item:
                raise InputError(self.flag, f"'{name}' is not a name with a value", f"Write {self.metavar}.")
            if name in converted:
                raise InputError(self.flag, f"the name '{name}' is given twice", "Use each name once.")
            converted[name] = self._several(item) if self.many else self._one(item)
        return converted

    def _one(self, value: Any) -> Any:
        if self.item is Path:
            if not isinstance(value, str | os.PathLike):
                raise InputError(self.flag, f"a {type(value).__name__} is not a path", "Give the path of a saved file.")
            return Path(os.path.abspath(Path(value).expanduser()))  # noqa: PTH100  (links keep their names)
        if self.item is bool:
            if value not in (True, False):
                raise InputError(self.flag, f"{value!r} is neither true nor false", "Give True or False.")
            return bool(value)
        if self.item is str:
            text = os.fspath(value) if isinstance(value, os.PathLike) else str(value)
            if self.choices and text not in self.choices:
                raise InputError(self.flag, f"'{text}' is unknown", f"Choose from: {', '.join(self.choices)}.")
            return text
        return self._number(value)

    def _number(self, value: Any) -> float:
        try:
            number = self.item(value)
            exact = math.isfinite(number) and (not isinstance(value, numbers.Real) or number == value)
        except (TypeError, ValueError, OverflowError):
            exact = False
        if not exact:
            kind = "a whole number" if self.item is int else "a finite number"
            raise InputError(self.flag, f"{value!r} is not {kind}", f"Give {kind}.")
        if self.minimum is not None and number < self.minimum:
            raise InputError(self.flag, f"{number:g} is too small", f"Give at least {self.minimum:g}.")
        if self.maximum is not None and number > self.maximum:
            raise InputError(self.flag, f"{number:g} is too large", f"Give at most {self.maximum:g}.")
        return number


def option(help: str, default: Any = REQUIRED, **details: Any) -> Any:
    """Declare a job's field. `details` are those of `Option`."""
    metadata = {"help": help, "default": default, **details}
    if isinstance(default, dict):
        return dataclasses.field(default_factory=dict, metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


@cache
def options_of(job_type: type) -> tuple[Option, ...]:
    """A job's options: those that lead, then its own, then the rest that it inherits."""
    hints = typing.get_type_hints(job_type)
    found = []
    for field in dataclasses.fields(job_type):
        hint = hints[field.name]
        if isinstance(hint, types.UnionType):
            hint = typing.get_args(hint)[0]
        named = typing.get_origin(hint) is dict
        hint = typing.get_args(hint)[1] if named else hint
        many = typing.get_origin(hint) is tuple
        item = typing.get_args(hint)[0] if many else hint
        found.append(Option(field.name, item, many, named, **field.metadata))
    return tuple(sorted(found, key=lambda entry: (not entry.leads, entry.name not in job_type.__annotations__)))
