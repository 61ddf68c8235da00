"""The report of a parcellate run, with the figures of Tchetchenian et al. (2024)."""

from __future__ import annotations

from typing import Any

import numpy as np

from tractlens.core.names import measure_of
from tractlens.jobs.saliency_parcels import ATTRIBUTIONS, REPRESENTATIONS, Parcellate
from tractlens.methods.saliency_parcels.outcome import Outcome
from tractlens.methods.saliency_parcels.saliency import fold_similarity, mean_known
from tractlens.methods.saliency_parcels.solution import RELIABLE
from tractlens.report.figures import BLUE, GREY, ORANGE, panels, short
from tractlens.report.page import Page
from tractlens.report.palette import parcel_color

_MOST_ROWS = 24  # of fields in a figure; more are pooled by measure, then cut to the most salient


def _flag(outcome: Outcome, ax: Any) -> None:
    """Figures get copied out of reports, so an unsupported one says so itself."""
    if not outcome.verdicts[outcome.k][0]:
        ax.figure.suptitle("Not supported by the data", color="#c0392b", fontweight="bold")


def _parcels(page: Page, outcome: Outcome) -> None:
    labels, names, means = outcome.cut.labels, list(outcome.categories), outcome.means
    parcels = np.unique(labels)
    colors, overall = [parcel_color(parcel) for parcel in parcels], means.mean(axis=1)
    page.section("Parcels")
    with panels(
        page,
        "Left: each cluster's saliency, coloured by parcel; paler points are less sure of their parcel. Middle: "
        "mean and SD over a parcel's clusters. Right: the same by category.",
        3,
        height=3.2,
    ) as (space, mean, split):
        x, y = (means[:, 0], means[:, 1]) if len(names) > 1 else (np.argsort(np.argsort(overall)) + 1, overall)
        space.scatter(
            x,
            y,
            s=30 if len(x) < 200 else 8,
            linewidths=0,
            c=[
                (*parcel_color(label), 0.35 + 0.65 * np.nan_to_num(sure, nan=1))
                for label, sure in zip(labels, outcome.cut.confidence, strict=True)
            ],
        )
        space.set(
            xlabel=f"{short(names[0])} saliency" if len(names) > 1 else "rank",
            ylabel=f"{short(names[:2][-1])} saliency",
        )
        if len(names) > 1:
            space.axline((overall.mean(),) * 2, slope=1, color=GREY, linewidth=0.7)
        mean.bar(
            parcels,
            [overall[labels == p].mean() for p in parcels],
            color=colors,
            yerr=[overall[labels == p].std() for p in parcels],
        )
        for index, name in enumerate(names):
            split.bar(
                parcels + 0.8 * ((index + 0.5) / len(names) - 0.5),
                [means[labels == p, index].mean() for p in parcels],
                0.8 / len(names),
                label=short(name) + " ",
                color=["#b2182b", "#2166ac"][index] if index < 2 else parcel_color(index + 1),
            )
        split.margins(y=0.2)
        split.legend(ncols=min(len(names), 2))
        for ax in (mean, split):
            ax.set(xlabel="parcel", ylabel="saliency", xticks=parcels)
        _flag(outcome, space)
    tracts = sorted(set(outcome.tracts) - {""})
    page.table(
        ("Parcel", "Clusters", "Saliency", *names, "Confidence", *tracts),
        (
            [
                p,
                (labels == p).sum(),
                overall[labels == p].mean(),
                *means[labels == p].mean(axis=0),
                outcome.cut.confidence[labels == p].mean(),
                *(((labels == p) & (np.array(outcome.tracts) == tract)).sum() for tract in tracts),
            ]
            for p in parcels
        ),
        "Parcels are numbered by falling saliency."
        + (" The last columns count their clusters in each tract." if tracts else ""),
    )
    page.table(
        ("Cluster", "Tract", "Parcel", "Confidence", *names),
        (
            [outcome.clusters[i], outcome.tracts[i], labels[i], outcome.cut.confidence[i], *means[i]]
            for i in np.lexsort((-overall, labels))
        ),
        "Confidence is the share of half-cohorts that put the cluster in the same parcel.",
    )


def _evidence(page: Page, outcome: Outcome) -> None:
    page.section("Evidence")
    similarity = {task.name: fold_similarity(outcome.by_fold[:, t]) for t, task in enumerate(outcome.used)}
    page.table(
        ("Target", "Category", "Metric", "Mean", "SD", "p", "Kept", "Similarity of folds"),
        (
            [
                task.name,
                task.category,
                task.metric,
                task.mean,
                task.sd,
                f"{task.p_holm:.2g}",
                bool(task.kept),
                similarity[task.name].mean() if task.name in similarity else None,
            ]
            for task in outcome.tasks
        ),
        "Similarity is the mean cosine between the folds' saliencies, as in the paper. It is high even for noise, "
        "because saliencies are positive and folds share subjects.",
    )
    counts = list(outcome.cuts)
    with panels(
        page,
        "Left: agreement between parcels found in disjoint halves of the cohort, for each split (grey) and on "
        "average; the dashed line is the least that counts as reliable. Middle and right: the paper's measures, "
        "on which pure noise also scores well. The vertical line marks the number used.",
        3,
    ) as axes:
        for k, cut in outcome.cuts.items():
            axes[0].plot([k] * len(cut.stability), cut.stability, ".", color=GREY, markersize=4)
        axes[0].plot(counts, [cut.mean_stability for cut in outcome.cuts.values()], "o-", color=BLUE, markersize=4)
        axes[0].axhline(RELIABLE, color="black", linestyle="--", linewidth=0.7)
        for algorithm, color in (("kmeans", BLUE), ("ward", ORANGE)):
            rows = np.array([row[2:] for row in outcome.quality if row[:2] == (outcome.representation, algorithm)])
            for column in (1, 2):
                axes[column].plot(rows[:, 0], rows[:, column], "o-", color=color, label=algorithm, markersize=4)
        for ax, label in zip(
            axes, ("adjusted Rand index", "silhouette (high is good)", "Davies-Bouldin (low is good)"), strict=True
        ):
            ax.axvline(outcome.k, color=GREY, linewidth=0.7)
            ax.set(xlabel="number of parcels", ylabel=label, xticks=counts[::2])
        axes[2].legend()
    with panels(
        page,
        "Silhouette of the six representations over all numbers of parcels. The red line is the paper's threshold.",
        2,
        height=2.6,
        sharey=True,
    ) as axes:
        for ax, algorithm in zip(axes, ("kmeans", "ward"), strict=True):
            for place, name in enumerate(REPRESENTATIONS):
                values = [row[3] for row in outcome.quality if row[:2] == (name, algorithm) and np.isfinite(row[3])]
                if len(set(values)) > 1:
                    ax.violinplot(values, [place], showextrema=False)["bodies"][0].set(color=BLUE)
                ax.plot([place] * len(values), values, ".", color=BLUE, markersize=3)
            ax.axhline(0.5, color="#c0392b", linewidth=0.8)
            ax.set_title(algorithm)
            ax.set_xticks(range(len(REPRESENTATIONS)), REPRESENTATIONS, fontsize=8)
        axes[0].set_ylabel("silhouette")


def _saliency(page: Page, outcome: Outcome) -> None:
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
        _flag(outcome, ax)


def _directions(page: Page, outcome: Outcome) -> None:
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


def parcellate_page(job: Parcellate, outcome: Outcome, subjects: int) -> Page:
    page = Page(
        "Saliency parcellation",
        f"{len(outcome.clusters):,} clusters in {outcome.k} parcels, from {outcome.model} on "
        f"{subjects:,} subjects. The {'silhouette' if job.preset == 'paper' else 'stability'} suggests "
        f"{outcome.suggested_k}.",
        outcome.verdicts[outcome.k],
    )
    for part in (_parcels, _evidence, _saliency, _directions):
        part(page, outcome)
    source = {
        "gradient": "out-of-fold gradient (Simonyan et al. 2013)",
        "integrated": "out-of-fold integrated gradients (Sundararajan et al. 2017)",
        "haufe": "Haufe pattern (Haufe et al. 2014)",
    }[outcome.attribution]
    stretched = job.preset == "paper" and job.representation == "displacement"
    categories = [
        f"{name} ({', '.join(outcome.used[t].name for t in members)})" for name, members in outcome.categories.items()
    ]
    page.methods += [
        f"Following Tchetchenian et al. (2024), saliency was the absolute {source} of {outcome.model} for each "
        f"standardised feature, {'' if job.separate_hemispheres else 'averaged over hemispheres, '}scaled to [0, "
        "1] for each subject and target, and averaged over subjects.",
        f"The categories were {'; '.join(categories)}.",
        f"Clusters were described by the '{job.representation}' vector"
        f"{', its displacement divided by the largest' if stretched else ''} and "
        f"grouped by {'k-means' if job.algorithm == 'kmeans' else 'Ward clustering'}.",
        "Reliability is the adjusted Rand index between parcels from models fitted anew on disjoint halves of "
        f"the cohort, over {len(outcome.cut.stability)} splits.",
    ]
    page.cites += ["deepmsp", "saliency", "integrated", "haufe"]
    return page
