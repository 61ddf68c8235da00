"""train with ridge, then parcellate, on one simulated cohort of each kind with 20% explained."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Row
from benchmarks.recovery import Trial
from tractlens.io.tables import read_result

_CASES = (
    ("The simulator's default", {}, ()),
    ("All clusters correlated at 0.3", {"correlation": 0.3}, ()),
    ("Scores follow the squares", {"nonlinear": True}, ()),
    ("A site effect, ignored", {"site_effect": 0.7}, ()),
    ("The same with `--confound site`", {"site_effect": 0.7}, ("site",)),
)


def run(folder: Path) -> Iterator[Row]:
    yield "Cohort", "Parcels", "Adjusted Rand index", "As expected by the run", "Supported"
    for name, hardship, confound in _CASES:
        trial = Trial(200, 0.2, **hardship)
        found = trial.commands(folder, model="ridge", confound=confound, permutations=0, workers=1)
        rand = trial.rand(read_result(found.file("parcels.csv")).values("parcel"))
        summary = found.summary
        supported = "yes" if summary["supported"] else "no"
        yield name, str(summary["parcels"]), f"{rand:.2f}", f"{summary['expected_agreement']:.2f}", supported
