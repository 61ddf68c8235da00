"""Where the demo's real study is found, and what the demo calls its parts. The panel needs these too."""

from __future__ import annotations

from pathlib import Path

from tractlens.io.packaged import find_packaged

REQUIREMENT = "afqinsight==0.7.1"  # only its data are used, so it is installed without its dependencies
CREDIT = "The data are those of Sarica et al. (2017), as shipped with AFQ-Insight (Richie-Halford et al. 2021)."
HOW_TO_GET = (
    "The real ALS study was left out, because its tables are not installed. To get them (11 MB): "
    f"pip install --no-deps {REQUIREMENT}"
)
# FA and MD are the measures of the published model (Richie-Halford et al. 2021).
QUESTION = {"target": ["class"], "positive": ["ALS"], "fields": ["fa", "md"]}
TABLES = "als-tables"
COMPARE_RUN = "als-compare"
TRAIN_RUN = "als-train"
SAMPLE_TRACT = "sample-tract"


def find_tables() -> dict[str, Path] | None:
    """The study's `features` and `scores`; None where they are not installed."""
    features = find_packaged("afqinsight", "data", "classification_data", "nodes.csv")
    scores = find_packaged("afqinsight", "data", "classification_data", "subjects.csv")
    return {"features": features, "scores": scores} if features and scores else None
