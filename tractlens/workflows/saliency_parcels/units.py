"""The units of a parcellate job: the saliency of one fold or half of the cohort, and the clusters' roles."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tractlens.core.cohort import Cohort
from tractlens.io.arrays import write_arrays
from tractlens.jobs.folder import Workspace
from tractlens.jobs.saliency_parcels import ATTRIBUTIONS
from tractlens.learning.attribution import haufe_patterns, integrated_gradients
from tractlens.learning.fitting import Monitor, fit_model
from tractlens.learning.model import Model
from tractlens.learning.splits import seeded
from tractlens.methods.saliency_parcels.replication import halve, replicate
from tractlens.methods.saliency_parcels.roles import fit_roles
from tractlens.methods.saliency_parcels.saliency import Cells
from tractlens.workflows.train.trained import Variant, load_cohort, load_model

_GLANCE = 32  # subjects of a fold for integrated gradients, where they are only shown beside the chosen method


def attribute(
    model: Model, explained: Cohort, training: Cohort, targets: list[int], cells: Cells, methods: Sequence[str]
) -> dict[str, np.ndarray]:
    """For each method, `<method>.size` and `<method>.signed` as (targets, clusters, fields). The first method is the
    chosen one. Signed values are in the target's unit (logits for classes) per standard deviation of the feature;
    Haufe's are correlations with the prediction."""
    z, usable = model.standardise(explained.x, explained.design), model.scaler.gain > 0
    found: dict[str, np.ndarray] = {}
    for method in methods:
        each: Iterable[np.ndarray]
        sample = z if method == methods[0] else z[:: max(1, len(z) // _GLANCE)]
        if method == "haufe":
            each = haufe_patterns(model.predictor, model.standardise(training.x, training.design), targets)[:, None]
        else:
            each = (
                model.predictor.gradients(z, targets)
                if method == "gradient"
                else integrated_gradients(model.predictor, sample, targets)
            )
        sizes, signs = [], []
        for values in each:
            signed = values.mean(axis=0)
            if method == "integrated":  # the slope of the share against the feature; the shares themselves average to 0
                signed = (values * sample).sum(axis=0) / np.maximum((sample**2).sum(axis=0), 1e-30)
            sizes.append(cells.mean_saliency(values[:, usable], model.columns[usable]))
            signs.append(cells.mean_signed(signed[usable], model.columns[usable]))
        found |= {f"{method}.size": np.array(sizes), f"{method}.signed": np.array(signs)}
    return found


@dataclass(frozen=True)
class SaliencyUnit:
    """Fold `part` of repeat `round`; or, if `half`, that half of that split."""

    space: Workspace
    trained: Path
    variant: Variant
    targets: list[int]
    method: str
    bilateral: bool
    seed: int
    half: bool
    round: int
    part: int

    @property
    def checkpoint(self) -> Path:
        return self.space.checkpoints / f"{'half' if self.half else 'fold'}-{self.round}-{self.part}"


class _Stoppable(Monitor):
    def __init__(self, space: Workspace) -> None:
        self._space = space

    def check(self) -> None:
        self._space.stop.check()


def compute_saliency(unit: SaliencyUnit) -> None:
    cohort, folds = load_cohort(unit.trained)
    cells = Cells(cohort.columns, unit.bilateral)
    if unit.half:
        # A half is a study of its own: a new model, and nothing from the other half.
        half = halve(cohort, unit.seed, unit.round, unit.part)[0]
        seed = int(seeded(unit.seed, unit.round, unit.part).integers(2**31))
        plan = replace(unit.variant.plan, trials=0)
        half = replace(half, y=half.y[:, unit.targets], targets=[half.targets[target] for target in unit.targets])
        model = fit_model(half, plan, seed, _Stoppable(unit.space))
        arrays = attribute(model, half, half, list(range(len(unit.targets))), cells, [unit.method])
    else:
        test = folds[unit.round] == unit.part
        model = load_model(unit.trained / unit.variant.file(unit.round, unit.part))
        arrays = attribute(
            model,
            cohort.rows(np.flatnonzero(test)),
            cohort.rows(np.flatnonzero(~test)),
            unit.targets,
            cells,
            list(dict.fromkeys([unit.method, *ATTRIBUTIONS])),
        )
    write_arrays(unit.checkpoint, {}, arrays, unit.space.scratch)


@dataclass(frozen=True)
class RoleUnit:
    """The whole cohort, or the `half` (split, side). categories: each one's targets, as the cohort numbers them."""

    space: Workspace
    trained: Path
    categories: list[list[int]]
    bilateral: bool
    seed: int
    half: tuple[int, int] | None

    @property
    def checkpoint(self) -> Path:
        return self.space.checkpoints / "-".join(["roles", *map(str, self.half or ())])


def compute_roles(unit: RoleUnit) -> None:
    """Store the roles, and for a half the p of what it found, as tested in the other half."""
    cohort = load_cohort(unit.trained)[0]
    check = unit.space.stop.check
    if unit.half:
        roles, p = replicate(cohort, unit.categories, unit.half, seed=unit.seed, bilateral=unit.bilateral, check=check)
        arrays = {**roles.state(), "p": p}
    else:
        model = fit_roles(cohort, unit.categories, seeded(unit.seed), bilateral=unit.bilateral, check=check)
        arrays = model.roles().state()
    write_arrays(unit.checkpoint, {}, arrays, unit.space.scratch)
