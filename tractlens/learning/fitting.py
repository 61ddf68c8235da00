"""Fit one model to training subjects. It is handed no others, so nothing fitted or chosen can see a test subject."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tractlens.core.cohort import Cohort
from tractlens.core.names import measure_of
from tractlens.jobs.errors import InputError, TractLensError
from tractlens.learning.model import Model
from tractlens.learning.recipes import CLOSED_FORM, RECIPES, TOKEN_MODELS, Recipe
from tractlens.learning.scaling import Scaler, residuals
from tractlens.learning.search import Settings, best_settings, searchable, with_settings
from tractlens.learning.splits import assign_folds
from tractlens.learning.stack import Views, fit_stack

_LIMIT = 6.0  # standard deviations; a feature that hardly varies in training must not swamp a new subject


@dataclass(frozen=True)
class Plan:
    """What to fit. `measure` narrows the features to one measure; for sfformer it is the primary one.

    `settings` is what an earlier fit of this network chose: its `Model.chosen`, as summary.json lists it for each fold.
    The network takes those values and searches for nothing. Models that are not networks ignore it.
    """

    model: str
    preset: str = "default"
    measure: str | None = None
    helper: str | None = None
    epochs: int | None = None
    trials: int | None = None
    device: str = "cpu"
    threads: int = 1
    settings: Mapping[str, Any] | None = None

    def recipe(self) -> Recipe:
        recipe = RECIPES[self.model, self.preset]
        trials = recipe.trials if self.trials is None else self.trials
        return replace(
            recipe,
            trials=trials if self.settings is None else 0,
            schedule=replace(recipe.schedule, epochs=self.epochs or recipe.schedule.epochs),
        )


class Monitor:
    """Follows a fit. This one only lets it run."""

    def check(self) -> None:
        """Raise to stop."""

    def epoch(self, epoch: int, training_loss: float, validation_loss: float) -> None:
        """An epoch of the final training has ended."""

    def remembered(self, key: Any, compute: Callable[[], float]) -> float:
        """The loss of a trial, which may be known from an interrupted run."""
        return compute()


def standardised(cohort: Cohort, plan: Plan) -> tuple[Scaler, np.ndarray]:
    published = plan.preset == "paper" and plan.model not in CLOSED_FORM
    scaler = Scaler.fit(cohort.x, cohort.design, math.inf if published else _LIMIT)
    if not scaler.gain.any():
        raise InputError(
            "--features",
            f"no feature{f' of {plan.measure}' if plan.measure else ''} varies among the training subjects of a fold",
            "Choose other measures with --fields, or add subjects.",
        )
    return scaler, scaler(cohort.x, cohort.design)


def columns_for(cohort: Cohort, *measures: str | None) -> np.ndarray:
    named = [measure for measure in measures if measure]
    return cohort.columns_of(*named) if named else np.arange(len(cohort.columns))


def _streams(cohort: Cohort, usable: np.ndarray, measures: tuple[str | None, ...]) -> list[list[list[int]]]:
    streams = []
    for measure in measures:
        tokens = defaultdict(list)
        for index, (cluster, field) in enumerate(cohort.columns):
            if usable[index] and measure in (None, measure_of(field)):
                tokens[cluster].append(index)
        streams.append(list(tokens.values()) or [[-1]])
    return streams


def _fit(whole: Cohort, plan: Plan, seed: int, monitor: Monitor, final: bool) -> tuple[Model, float]:
    """The model, and the error by which it may be compared with its own kind on these subjects."""
    columns = columns_for(whole, plan.measure, plan.helper)
    cohort = whole.narrowed(columns)
    scaler, z = standardised(cohort, plan)
    if plan.model in CLOSED_FORM:
        views = Views(z, cohort.columns, cohort.design, cohort.groups, blend=plan.model == "auto")
        stack, error = fit_stack(views, cohort.y, cohort.binary, seed)
        return Model(columns, scaler, stack, cohort.binary, stack.about), error

    from tractlens.learning.networks import TableTask, fit_network

    recipe, y = plan.recipe(), cohort.y.copy()
    if plan.model in TOKEN_MODELS:
        measures = (plan.measure, plan.helper) if plan.model == "sfformer" else (plan.measure,)
        recipe = replace(recipe, size={**recipe.size, "streams": _streams(cohort, scaler.gain > 0, measures)})
    for target in np.flatnonzero(~cohort.binary):
        known = ~np.isnan(y[:, target])
        y[known, target] = residuals(y[known, target], cohort.design[known]) + y[known, target].mean()
    folds = min(recipe.validation_folds, len(np.unique(cohort.groups)))
    valid = assign_folds(cohort.groups, y, cohort.binary, folds, np.random.default_rng(seed)) == folds - 1
    task = TableTask(z, y, cohort.binary, valid, seed, plan.device, plan.threads, monitor.check)

    def loss_of(settings: Settings) -> float:
        return monitor.remembered(
            (plan.model, plan.measure, plan.helper, settings),
            lambda: fit_network(plan.model, with_settings(recipe, settings), task, lambda *_: None)[1],
        )

    settings = best_settings(recipe, loss_of, seed) or searchable(plan.settings or {})
    network, loss = fit_network(
        plan.model, with_settings(recipe, settings), task, monitor.epoch if final else lambda *_: None
    )
    if final and not math.isfinite(loss):
        raise TractLensError(
            f"Training {plan.model} diverged in its first epoch. Look for extreme values in the scores."
        )
    pair = {"primary": plan.measure, "helper": plan.helper} if plan.model == "sfformer" else {}
    return Model(columns, scaler, network, cohort.binary, {**settings, **pair}), loss


def _with_pair(cohort: Cohort, plan: Plan, seed: int, monitor: Monitor) -> Plan:
    """Choose what is still open of sfformer's two measures.

    The paper's preset takes the shape measure on which a plain FT-Transformer validates best. The default asks
    ridge regression, which is quick enough to try each helper together with the primary.
    """
    varying = Scaler.fit(cohort.x, cohort.design, _LIMIT).gain > 0
    measures = sorted({measure_of(field) for (_, field), used in zip(cohort.columns, varying, strict=True) if used})
    paper = plan.preset == "paper"

    def error(measure: str, beside: str | None) -> float:
        probe = replace(
            plan,
            model="ft-transformer" if paper else "ridge",
            measure=measure,
            helper=None if paper else beside,
            trials=0,
            settings=None,
        )
        monitor.check()
        return monitor.remembered(
            ("alone", probe.model, measure, probe.helper), lambda: _fit(cohort, probe, seed, monitor, False)[1]
        )

    if len(measures) < 2:
        raise InputError(
            "--model sfformer", "it fuses two measures, but fewer vary", "Use ft-transformer, or add measures."
        )
    primary = plan.measure or min((m for m in measures if m != plan.helper), key=lambda m: error(m, plan.helper))
    others = [measure for measure in measures if measure != primary]
    shapes = [measure for measure in others if measure.startswith("shape.")] if paper else []
    return replace(plan, measure=primary, helper=plan.helper or min(shapes or others, key=lambda m: error(m, primary)))


def fit_model(training: Cohort, plan: Plan, seed: int, monitor: Monitor | None = None) -> Model:
    monitor = monitor or Monitor()
    if plan.model == "sfformer" and plan.settings:
        primary = plan.measure or plan.settings.get("primary")
        plan = replace(plan, measure=primary, helper=plan.helper or plan.settings.get("helper"))
    if plan.model == "sfformer" and not (plan.measure and plan.helper):
        plan = _with_pair(training, plan, seed, monitor)
    return _fit(training, plan, seed, monitor, True)[0]
