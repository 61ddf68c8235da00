"""The report of a predict run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from tractlens.io.tables import read_result
from tractlens.jobs.run import Run
from tractlens.learning.evidence import LEVEL
from tractlens.report.page import Page


def predict_page(trained: Run, rows: Sequence[Sequence[Any]]) -> Page:
    page = Page(
        "Predictions for new subjects",
        f"{len({row[0] for row in rows}):,} subject(s), scored by the models in {trained.path.name}.",
    )
    table = read_result(trained.file("evidence.csv"))
    known = zip(
        *map(table.text, ("model", "target", "metric")),
        *map(table.values, ("mean", "ci_low", "ci_high", "p_holm")),
        strict=True,
    )
    models = {row[2] for row in rows}
    page.section(
        "How far to trust them",
        "This is how the models did in cross-validation, on subjects like those that they were trained on.",
    )
    page.table(
        ("Model", "Target", "Metric", "Mean", "95% from", "to", "Beats chance"),
        ([*row[:-1], bool(row[-1] <= LEVEL)] for row in known if row[0] in models and row[2] in ("r", "auc")),
    )
    page.section(
        "Predictions",
        " ".join(
            f"For {target} the value is the probability of '{value}'."
            for target, value in trained.summary["positive"].items()
        ),
    )
    page.table(
        ("Subject", "Target", "Model", "Predicted", "SD of folds", "ID seen in training"),
        rows,
        "The SD shows how much the fold models disagree. It is far smaller than the error of a prediction.",
    )
    page.methods.append(
        "Each prediction is the mean of the models of all cross-validation folds, each applied with the "
        "scaling of its own training subjects."
    )
    return page
