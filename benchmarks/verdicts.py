"""how often train and compare give a finding, on real brains with simulated targets."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, quietly
from benchmarks.hazards import HAZARDS, Hazard
from tractlens.io.tables import read_result, write_table
from tractlens.jobs.compare import Compare
from tractlens.jobs.train import Train
from tractlens.learning.significance import LEVEL
from tractlens.simulate.tables import mark_simulated

EFFECT = 0.5  # the correlation of a true target's own part with one tract
# How many targets are drawn without an effect, and with one. Those of a run share its folds.
_DRAWS = {"auto": (60, 20), "ridge": (400, 100), "compare": (400, 100)}
_TARGETS_IN_A_RUN = {"auto": 10, "ridge": 50, "compare": 100}
_REPEATS_OF_AUTO = 2


def write_study(folder: Path, hazard: Hazard, targets: dict[str, np.ndarray]) -> dict[str, object]:
    """The arguments of train or compare."""
    mark_simulated(folder)
    features = ([subject, *row] for subject, row in zip(hazard.subjects, hazard.x.tolist(), strict=True))
    write_table(folder / "features.csv", ["subject", *map(".".join, hazard.columns)], features)
    scores = {"subject": hazard.subjects, **hazard.known, **targets}
    write_table(folder / "scores.csv", list(scores), zip(*scores.values(), strict=True))
    tables = {"features": folder / "features.csv", "scores": folder / "scores.csv"}
    return {**tables, **hazard.settings, "target": list(targets), "out": folder / "run", "overwrite": True}


def _found(verdict: str, arguments: dict[str, object]) -> int:
    """For how many of the targets a run of that target alone would give a finding. A withheld p is NaN."""
    if verdict == "compare":
        table = read_result(quietly(Compare(**arguments, permutations=199, workers=1)).file("effects.csv"))
        return len(set(np.array(table.text("target"))[table.values("p_fwe") <= LEVEL]))
    repeats = _REPEATS_OF_AUTO if verdict == "auto" else None
    table = read_result(quietly(Train(**arguments, model=verdict, repeats=repeats, workers=1)).file("evidence.csv"))
    return int((table.values("p")[np.array(table.text("model")) == verdict] <= LEVEL).sum())


def _rate(folder: Path, hazard: Hazard, verdict: str, effect: float, rng: np.random.Generator) -> str:
    draws = _DRAWS[verdict][bool(effect)]
    found = 0
    for _ in range(draws // _TARGETS_IN_A_RUN[verdict]):
        targets = {f"y{index}": hazard.draw(effect, rng) for index in range(_TARGETS_IN_A_RUN[verdict])}
        found += _found(verdict, write_study(folder, hazard, targets))
    return f"{found / draws:.0%}"


def run(folder: Path) -> Iterator[Row]:
    yield "Hazard", "Rows", *(f"`{verdict}`, {kind}" for kind in ("false", "true") for verdict in _DRAWS)
    for seed, (name, make) in enumerate(HAZARDS.items()):
        rng = np.random.default_rng(seed)
        hazard = make(rng)
        rates = [_rate(folder, hazard, verdict, effect, rng) for effect in (0, EFFECT) for verdict in _DRAWS]
        yield name, str(len(hazard.subjects)), *rates
