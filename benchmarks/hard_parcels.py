"""harder simulated cohorts, 20% explained; means of 2. Each cell is r / adjusted Rand index / times supported."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row
from benchmarks.recovery import Found, Trial

_CASES = (
    ("Clusters correlated at 0.3", {"correlation": 0.3}, ()),
    ("Scores follow the squares", {"nonlinear": True}, ()),
    ("A site effect, ignored", {"site_effect": 0.7}, ()),
    ("The same with `--confound site`", {"site_effect": 0.7}, ("site",)),
)


def _cell(column: tuple[Found, ...]) -> str:
    r, rand = np.mean([(found.r, found.rand) for found in column], axis=0)
    return f"{r:.2f} / {rand:.2f} / {sum(found.supported for found in column)}"


def run(folder: Path) -> Iterator[Row]:
    yield "Cohort", "`auto`", "`ridge`", "`transformer`"
    for name, hardship, confound in _CASES:
        rows = []
        for seed in range(2):
            trial = Trial(folder, 200 + seed, 0.2, **hardship)
            rows.append([trial.ours(model, confound=confound) for model in ("auto", "ridge", "transformer")])
        yield name, *map(_cell, zip(*rows, strict=True))
