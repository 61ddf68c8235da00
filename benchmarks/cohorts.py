"""The real cohorts that the benchmarks on tables use."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from benchmarks.harness import data
from tractlens.io.features import Features, read_features


@dataclass(frozen=True)
class Study:
    """One target of one cohort, with the further arguments of train that it needs."""

    cohort: str
    target: str
    scores: str = "scores.csv"
    settings: dict[str, Any] = field(default_factory=dict)

    def arguments(self) -> dict[str, Any]:
        features = features_file(self.cohort)
        return {"features": features, "scores": features.with_name(self.scores), "target": self.target, **self.settings}


STUDIES = (
    Study("sarica-als", "class", "subjects.csv", {"fields": ("fa", "md")}),
    Study("afq-weston-havens", "Age", "subjects.csv"),
    Study("refund-ms", "case", "scores-visit1.csv"),
    Study("refund-ms", "pasat", settings={"group": "person"}),
    Study("camcan-md", "age"),
    Study("ms-connectome", "diagnosis"),
    Study("hcp212-binary", "VSPLOT"),
    Study("hcp136-binary", "Gender"),
    Study("kki-retest", "sex", settings={"group": "person"}),
    Study("dyslexia-risk", "risk"),
    Study("colby-fasd", "Group"),
    Study("mouse-genotypes", "BTBR"),
)


def features_file(cohort: str) -> Path:
    folder = data() / cohort if (data() / cohort).is_dir() else data() / "cohorts" / cohort
    return folder / "nodes.csv.gz" if (folder / "nodes.csv.gz").exists() else folder / "features.csv.gz"


def real_features(cohort: str, fields: tuple[str, ...] = ()) -> Features:
    return read_features(features_file(cohort), lambda _: None, fields=fields)
