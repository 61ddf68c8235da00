"""Loss curves of networks that are being trained, kept in the run folder so that any viewer can follow them."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path

from tractlens.jobs.files import key_of
from tractlens.jobs.run import PRIVATE

Epoch = tuple[int, float, float]  # number, training loss, validation loss


class LossLog:
    """One curve. Its file only feeds a live plot, so failing to write it never stops the training."""

    def __init__(self, run_path: Path, title: str) -> None:
        self._path, self._title = run_path / PRIVATE / "partial" / f"{key_of(title)}.losses", title
        self.rows: list[Epoch] = []

    def add(self, *epoch: float) -> None:
        self.rows.append((int(epoch[0]), epoch[1], epoch[2]))
        with suppress(OSError), self._path.open("a" if len(self.rows) > 1 else "w", encoding="utf-8") as stream:
            stream.write(json.dumps([self._title, *self.rows[-1]]) + "\n")


def live_losses(run_path: Path) -> dict[str, list[Epoch]]:
    """The curves of the job that is running in `run_path`, by title."""
    curves: dict[str, list[Epoch]] = {}
    for path in (run_path / PRIVATE / "partial").glob("*.losses"):
        with suppress(OSError, ValueError):  # the last line may be half written
            for line in path.read_text(encoding="utf-8").splitlines():
                title, epoch, training, validation = json.loads(line)
                curves.setdefault(title, []).append((epoch, training, validation))
    return dict(sorted(curves.items()))
