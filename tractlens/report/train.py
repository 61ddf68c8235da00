"""The report of a train run."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from tractlens.core.cohort import Cohort
from tractlens.core.verdicts import Verdict
from tractlens.jobs.train import Train
from tractlens.learning.evidence import LEVEL, Evidence
from tractlens.learning.recipes import CLOSED_FORM, RECIPES, TOKEN_MODELS
from tractlens.learning.sources import Sources
from tractlens.report.figures import BLUE, GREY, ORANGE, panels, short
from tractlens.report.page import Page
from tractlens.report.palette import shown
from tractlens.report.predictions import predictions_section
from tractlens.report.sources import sources_section

_MOST_PANELS = 12


def _p(value: float) -> str:
    return "–" if np.isnan(value) else "< 0.0001" if value < 1e-4 else f"{value:.2g}"


def _with_interval(entry: Evidence, metric: str) -> str:
    mean, _, low, high = entry.summary(metric)
    return f"{shown(mean)} [{shown(low)}, {shown(high)}]"


def scores_section(page: Page, evidence: list[Evidence]) -> None:
    page.section("How well each model predicts")
    for main in dict.fromkeys(entry.metric for entry in evidence):
        own = sorted((entry for entry in evidence if entry.metric == main), key=lambda entry: entry.target)
        page.table(
            ("Target", "Model", "Beats chance", "p", "Beats ridge", *own[0].values, "Subjects"),
            (
                [
                    entry.target,
                    entry.model,
                    entry.beats_chance,
                    _p(entry.p_holm),
                    "–"
                    if np.isnan(entry.p_beats_ridge)
                    else f"{shown(bool(entry.p_beats_ridge <= LEVEL))} (p {_p(entry.p_beats_ridge)})",
                    *(_with_interval(entry, metric) for metric in entry.values),
                    entry.subjects,
                ]
                for entry in own
            ),
            "Means over test folds with 95% confidence intervals. p is against chance, adjusted for the number "
            "of targets but not of models. Picking the best of several rows afterwards flatters it.",
        )
    targets = list(dict.fromkeys(entry.target for entry in evidence))[:_MOST_PANELS]
    models = list(dict.fromkeys(entry.model for entry in evidence))
    if len(models) > 12:
        return
    with panels(
        page,
        "Each test fold (grey), and the mean with its 95% interval. The dashed line is chance.",
        len(targets),
        height=1.0 + 0.35 * len(models),
        width=min(10, 3.5 + 3 * len(targets)),
        sharey=True,
    ) as axes:
        for ax, target in zip(axes, targets, strict=True):
            for row, entry in enumerate(entry for entry in evidence if entry.target == target):
                mean, _, low, high = entry.summary(entry.metric)
                ax.plot(entry.main, np.full(len(entry.main), row + 0.2), ".", color=GREY, markersize=4)
                ax.plot([low, high], [row, row], color=BLUE)
                ax.plot(mean, row, "o", color=BLUE)
            ax.axvline(0.5 * (entry.metric == "auc"), color="black", linestyle="--", linewidth=0.7)
            ax.set(
                title=short(target),
                xlabel=entry.metric,
                yticks=range(len(models)),
                yticklabels=models,
                ylim=(len(models) - 0.4, -0.6),
            )


def _losses(page: Page, losses: Sequence[tuple[Any, ...]]) -> None:
    curves: dict[str, dict[Any, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for model, repeat, fold, *epoch in losses:
        curves[model][repeat, fold].append(epoch)
    models = list(curves)[:_MOST_PANELS]
    page.section("Training")
    with panels(
        page,
        "Loss in each fold. The epoch with the lowest validation loss is kept.",
        len(models),
        width=min(10, 4.5 * len(models)),
    ) as axes:
        for ax, model in zip(axes, models, strict=True):
            for curve in curves[model].values():
                epoch, training, validation = np.array(curve, float).T
                lines = ax.plot(epoch, training, GREY, epoch, validation, ORANGE, linewidth=0.9)
            ax.set(title=short(model), xlabel="epoch", ylabel="loss")
            ax.legend(lines, ["training", "validation"])


def _choices(page: Page, cohort: Cohort, chosen: dict[str, list[Any]]) -> None:
    rows = []
    for model, folds in chosen.items():
        for index, target in enumerate(cohort.targets if "blend" in folds[0] else []):
            shares: dict[str, float] = defaultdict(float)
            for name, share in (item for fold in folds for item in fold["blend"][index].items()):
                shares[name] += share / len(folds)
            leading = sorted(shares, key=shares.__getitem__, reverse=True)[:4]
            rows.append(
                (model, f"learners for {target.name}", "; ".join(f"{name} {shares[name]:.0%}" for name in leading))
            )
        for setting in sorted(folds[0].keys() - {"blend"}):
            counts = Counter(shown(fold[setting]) for fold in folds)
            rows.append((model, setting, ", ".join(f"{value} ({count}×)" for value, count in counts.most_common())))
    if rows:
        page.section("Chosen inside the training folds")
        learners = (
            "auto's learners are ridge regressions on all, some or few of the features, the clusters, or the "
            "left-right pairs of clusters. A bent one can follow a curve, and a log one fits the score's logarithm."
        )
        page.table(("Model", "Choice", "Outcome"), rows, learners * any("blend" in own[0] for own in chosen.values()))


def _methods(page: Page, job: Train, cohort: Cohort, folds: int) -> None:
    together = f", keeping subjects with the same {job.group} in one fold" if job.group else ""
    page.methods += [
        f"{len(cohort.columns):,} features of {len(cohort.subjects):,} subjects were evaluated by {folds}-fold "
        f"cross-validation{f' repeated {job.repeats} times' if job.repeats > 1 else ''}{together} (seed {job.seed}).",
        "Standardisation, mean imputation of features and every choice were fitted on the training subjects of each "
        "fold; missing scores were masked. Ridge regression was fitted on the same folds.",
    ]
    if cohort.confounds:
        page.methods.append(
            f"The linear effect of {', '.join(confound.name for confound in cohort.confounds)}, estimated on training "
            "subjects, was removed from the features and from continuous scores. Predictions leave that effect out and "
            "are compared with the raw scores; the model 'confounds' uses nothing else."
        )
    if "auto" in job.model:
        page.methods.append(
            "'auto' blends ridge regressions on all features, on screened features and on sparse or dense "
            "components of single and bilateral clusters, weighted by inner cross-validation."
        )
    for model in (model for model in job.model if model not in CLOSED_FORM):
        recipe, token = RECIPES[model, job.preset], model in TOKEN_MODELS
        trials = recipe.trials if job.trials is None else job.trials
        page.methods.append(
            f"'{model}' ({'Gorishniy et al. 2021; Lo' if token else 'Tchetchenian'} et al. 2024; "
            f"{'published' if job.preset == 'paper' else 'reduced'} size) was trained with AdamW for at most "
            f"{job.epochs or recipe.schedule.epochs} epochs, keeping the epoch that did best on "
            f"1/{recipe.validation_folds} of the training "
            f"subjects{f', after a search of {trials} settings in each fold' if trials else ''}."
        )
        page.cites += ["ft", "sfformer"] if token else ["deepmsp"]
    page.methods.append(
        "Intervals and the comparison with ridge use the corrected resampled t-test (Nadeau and Bengio 2003). p-values "
        "against chance come from refitting on permuted scores, or from a bound on the folds' mean correlation "
        "that holds under any dependence between folds (evidence.csv says which), with Holm's adjustment over targets."
    )
    page.cites.append("nadeau")


def train_page(
    job: Train,
    cohort: Cohort,
    verdicts: dict[str, Verdict],
    sources: list[Sources],
    evidence: list[Evidence],
    predicted: dict[str, np.ndarray],
    losses: Sequence[tuple[Any, ...]],
    chosen: dict[str, list[Any]],
    comparisons: list[list[Any]],
    by_measure: tuple[list[str], list[list[Any]]] | None,
) -> Page:
    model = evidence[0].model
    page = Page("Prediction from tract measures", "\n".join(verdict.reason for verdict in verdicts.values()))
    sources_section(page, cohort, sources, verdicts)
    if by_measure:
        page.section("Measures by models")
        page.table(*by_measure, "Mean and standard deviation over the test folds.")
    scores_section(page, evidence)
    predictions_section(page, cohort, model, predicted[model])
    if losses:
        _losses(page, losses)
    _choices(page, cohort, chosen)
    if comparisons:
        page.section(
            "The paper's tests between models",
            "They treat folds as independent, which they are not, so their "
            "p-values are too small. Rely on the column 'Beats ridge' above.",
        )
        page.table(("Target", "Metric", "Test", "Model", "Against", "Statistic", "p"), comparisons)
    _methods(page, job, cohort, evidence[0].folds)
    return page
