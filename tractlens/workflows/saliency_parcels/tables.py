"""The tables and the summary of a parcellate run."""

from __future__ import annotations

from typing import Any

import numpy as np

from tractlens.io.tables import write_result
from tractlens.jobs.folder import RunFolder
from tractlens.jobs.saliency_parcels import ATTRIBUTIONS
from tractlens.methods.saliency_parcels.outcome import Outcome
from tractlens.methods.saliency_parcels.saliency import fold_similarity, mean_known


def write_tables(folder: RunFolder, outcome: Outcome) -> None:
    cut, used = outcome.cut, outcome.used
    write_result(
        folder,
        "parcels.csv",
        [
            "cluster",
            "parcel",
            "confidence",
            "tract",
            "saliency",
            "bias",
            *(f"saliency.{name}" for name in outcome.categories),
            "supported",
        ],
        (
            [
                name,
                cut.labels[i],
                cut.confidence[i],
                outcome.tracts[i],
                outcome.means[i].mean(),
                outcome.bias[i],
                *outcome.means[i],
                outcome.verdicts[outcome.k][0],
            ]
            for i, name in enumerate(outcome.clusters)
        ),
    )
    by_task = mean_known(outcome.size[outcome.attribution], 2)
    write_result(
        folder,
        "saliency.csv",
        ("cluster", "target", "category", "saliency"),
        (
            (name, task.name, task.category, by_task[t, i])
            for i, name in enumerate(outcome.clusters)
            for t, task in enumerate(used)
        ),
    )
    parts = {
        f"{method}.{part}": values[method]
        for method in ATTRIBUTIONS
        for part, values in (("size", outcome.size), ("signed", outcome.signed))
    }
    write_result(
        folder,
        "attribution.csv",
        ["target", "cluster", "field", *parts],
        (
            [used[t].name, outcome.clusters[i], outcome.fields[f], *(values[t, i, f] for values in parts.values())]
            for t, i, f in np.argwhere(~np.isnan(outcome.size[outcome.attribution]))
        ),
    )
    write_result(
        folder,
        "alternatives.csv",
        ("k", "cluster", "parcel", "confidence"),
        (
            (k, name, other.labels[i], other.confidence[i])
            for k, other in outcome.cuts.items()
            for i, name in enumerate(outcome.clusters)
        ),
    )
    write_result(
        folder, "quality.csv", ("representation", "algorithm", "k", "silhouette", "davies_bouldin"), outcome.quality
    )


def summary_of(outcome: Outcome) -> dict[str, Any]:
    cut, used, (supported, reason) = outcome.cut, outcome.used, outcome.verdicts[outcome.k]
    return {
        "supported": supported,
        "reason": reason,
        "model": outcome.model,
        "attribution": outcome.attribution,
        "parcels": outcome.k,
        "headline": f"{outcome.k} parcels. {'Supported' if supported else 'NOT SUPPORTED'}: {reason}",
        "suggested_k": outcome.suggested_k,
        "silhouette": cut.silhouette,
        "stability": cut.mean_stability,
        "categories": {name: [used[t].name for t in members] for name, members in outcome.categories.items()},
        "dropped_targets": [task.name for task in outcome.tasks if task not in used],
        "fold_similarity": {task.name: fold_similarity(outcome.by_fold[:, t]).mean() for t, task in enumerate(used)},
        "by_k": {
            k: {
                "supported": outcome.verdicts[k][0],
                "reason": outcome.verdicts[k][1],
                "stability": other.mean_stability,
                "p": other.p,
            }
            for k, other in outcome.cuts.items()
        },
    }
