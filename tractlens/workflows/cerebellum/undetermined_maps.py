"""Carry the mark of an undetermined fraction into the runs that summarise its map."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from tractlens.io.volumes import read_description
from tractlens.jobs.cerebellum import UNDETERMINED
from tractlens.jobs.events import Note


def warn_of_undetermined(maps: Mapping[str, Path], note: Note) -> None:
    for name, path in maps.items():
        if UNDETERMINED in read_description(path):
            note(
                f"The map {name} ({path.name}) is {UNDETERMINED} by its scan's shells and noise, so its values here "
                "lean on the fit's assumptions. See the report of its smsi run."
            )
