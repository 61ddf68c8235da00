"""The parts of a parcellate report that show saliency itself, after Tchetchenian et al. (2024)."""

from __future__ import annotations

from typing import Any

import numpy as np

from tractlens.core.names import measure_of
from tractlens.jobs.saliency_parcels import ATTRIBUTIONS
from tractlens.methods.saliency_parcels.outcome import Outcome
from tractlens.methods.saliency_parcels.saliency import mean_known
from tractlens.report.figures import panels, short
from tractlens.report.page import Page
from tractlens.report.palette import parcel_color

_MOST_ROWS = 24  # of fields in a figure; more are pooled by measure, then cut to the most salient


def flag_unsupported(outcome: Outcome, ax: Any) -> None:
    """Figures get copied out of reports, so an unsupported one says so itself."""
    if not outcome.verdicts[outcome.k][0]:
        title = "Verdict withheld" if outcome.withheld else "Not supported by the data"
        ax.figure.suptitle(title, color="#c0392b", fontweight="bold")


def saliency_section(page: Page, outcome: Outcome) -> None:
    page.section("Saliency")
    keys = np.array(
        outcome.fields if len(outcome.fields) <= _MOST_ROWS else [measure_of(field) for field in outcome.fields]
    )
    rows = np.unique(keys)
    by_fold = np.stack([mean_known(outcome.by_fold[..., keys == row], 3) for row in rows], axis=-1)
    overall = mean_known(mean_known(by_fold, 1), 1)
    top = np.sort(np.argsort(-np.nan_to_num(mean_known(overall, 0)))[:_MOST_ROWS])
    rows, by_fold, overall = rows[top], by_fold[..., top], overall[:, top]
    measures = np.unique([measure_of(row) for row in rows], return_inverse=True)[1]
    with panels(
        page, "Mean saliency of each feature, with its SD over folds.", height=2.8, width=min(10, 3 + 0.4 * len(rows))
    ) as (ax,):
        mean = mean_known(overall, 0)
        ax.bar(
            range(len(rows)),
            mean,
            yerr=np.sqrt(mean_known((overall - mean) ** 2, 0)),
            color=[parcel_color(m + 1) for m in measures],
        )
        ax.set_xticks(range(len(rows)), map(short, rows), rotation=40, ha="right", fontsize=8)
        ax.set_ylabel("saliency")
    order = np.argsort(outcome.means.mean(axis=1))
    maps = {
        name: mean_known(mean_known(by_fold, 0)[members], 0)[order].T
        for name, members in list(outcome.categories.items())[:4]
    }
    if len(maps) == 2:
        maps["absolute difference"] = np.abs(np.subtract(*maps.values()))
    with panels(
        page,
        "Saliency of each feature (rows) in each cluster (columns, by rising mean saliency).",
        len(maps),
        1,
        height=0.7 + 0.125 * max(len(rows), 8) + 1.2 * (len(order) <= 60) / len(maps),
        sharex=True,
    ) as axes:
        for ax, (name, values) in zip(axes, maps.items(), strict=True):
            image = ax.imshow(
                values, aspect="auto", vmin=0, vmax=np.nanmax(list(maps.values())), interpolation="nearest"
            )
            ax.set_title(short(name))
            ax.set_yticks(range(len(rows)), map(short, rows), fontsize=7)
        if len(order) <= 60:
            axes[-1].set_xticks(
                range(len(order)),
                [short(outcome.clusters[i].removeprefix("cluster_"), 20) for i in order],
                rotation=90,
                fontsize=7,
            )
        ax.figure.colorbar(image, ax=axes, shrink=0.6, pad=0.01, label="saliency")
        flag_unsupported(outcome, ax)


def directions_section(page: Page, outcome: Outcome) -> None:
    page.section(
        "Direction of the effects",
        "Gradients say what the model uses, and Haufe patterns what varies with its "
        "prediction. A positive value means that the prediction rises with the feature.",
    )
    size, rows = np.nan_to_num(outcome.size[outcome.attribution]), []
    for t, task in enumerate(outcome.used):
        for i in np.argsort(-size[t].max(axis=1))[:5]:
            f = size[t, i].argmax()
            rows.append(
                [
                    task.name,
                    outcome.clusters[i],
                    outcome.fields[f],
                    size[t, i, f],
                    *(outcome.signed[method][t, i, f] for method in ATTRIBUTIONS),
                ]
            )
    page.table(
        ("Target", "Cluster", "Feature", "Saliency", "Gradient", "Integrated gradients", "Haufe pattern"),
        rows,
        "The most salient feature of each target's five leading clusters. Gradients are in the target's unit (logits "
        "for classes) for each SD of the feature; patterns are correlations. attribution.csv has them all.",
    )
