"""harder simulated cohorts, 20% explained, one of each. A cell is r / adjusted Rand index / supported."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Row
from benchmarks.recovery import Trial

_CASES = (
    ("Clusters correlated at 0.3", {"correlation": 0.3}, ()),
    ("Scores follow the squares", {"nonlinear": True}, ()),
    ("A site effect, ignored", {"site_effect": 0.7}, ()),
    ("The same with `--confound site`", {"site_effect": 0.7}, ("site",)),
)


def run(folder: Path) -> Iterator[Row]:
    yield "Cohort", "`auto`", "`ridge`", "`transformer`"
    for name, hardship, confound in _CASES:
        trial = Trial(folder, 200, 0.2, **hardship)
        found = (trial.ours(model, confound=confound) for model in ("auto", "ridge", "transformer"))
        yield name, *(f"{one.r:.2f} / {one.rand:.2f} / {'yes' if one.supported else 'no'}" for one in found)
