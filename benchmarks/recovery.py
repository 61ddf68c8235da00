"""Recover planted parcels from one simulated cohort, by our commands or by the published recipe."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import quietly
from benchmarks.study import mean_metric
from tractlens.io.tables import read_result
from tractlens.jobs.saliency_parcels import Parcellate
from tractlens.jobs.train import Train
from tractlens.learning.fitting import Plan, fit_model
from tractlens.methods.saliency_parcels.clustering import agreement, partitions, quality
from tractlens.methods.saliency_parcels.representations import represent
from tractlens.methods.saliency_parcels.saliency import Cells
from tractlens.simulate.tables import CATEGORIES, TARGETS, plant, write_cohort
from tractlens.workflows.saliency_parcels.units import attribute
from tractlens.workflows.train.trained import Trained

FIRST_SEED = 1000  # the defaults were chosen on lower seeds


@dataclass(frozen=True)
class Found:
    """r: of held-out predictions. rand: adjusted Rand index at k = 4. suggested: the k that would be reported."""

    r: float
    rand: float
    supported: bool
    suggested: int


class Trial:
    """1,065 subjects, 97 clusters by 20 features."""

    def __init__(self, folder: Path, seed: int, explained: float, **hardship: Any) -> None:
        rng = np.random.default_rng(FIRST_SEED + seed)
        self.folder, self.planted = folder, plant(1065, explained, rng, **hardship)
        self.features, self.scores = write_cohort(folder / "cohort", self.planted, rng)

    def _rand(self, clusters: list[str], labels: np.ndarray) -> float:
        return agreement(np.unique([self.planted.roles[name] for name in clusters], return_inverse=True)[1], labels)

    def ours(self, model: str, **settings: Any) -> Found:
        tables = {"features": self.features, "scores": self.scores, "target": TARGETS}
        trained = quietly(Train(**tables, model=model, out=self.folder / "train", overwrite=True, **settings))
        found = quietly(Parcellate(trained.path, category=CATEGORIES, out=self.folder / "parcels", overwrite=True))
        table = read_result(found.file("alternatives.csv"))
        four = table.values("k") == 4
        rand = self._rand(np.array(table.text("cluster"))[four].tolist(), table.values("parcel")[four].astype(int))
        return Found(mean_metric(trained, model, "r"), rand, found.summary["supported"], found.summary["parcels"])

    def paper(self) -> Found:
        """The full-size transformer on one fold, best of 3 epochs, with the stretched displacement. It counts as
        supported where the silhouette exceeds the paper's 0.5. Call `ours` first, for the folds."""
        trained = Trained(self.folder / "train")
        whole = trained.cohort
        whole = replace(whole, y=(whole.y - 100) / 15, confounds=[], design=whole.design[:, :0])
        train, test = (whole.rows(np.flatnonzero((trained.folds[0] == 0) == held)) for held in (False, True))
        model, cells = (
            fit_model(train, Plan("transformer", "paper", epochs=3, trials=0, threads=2), 0),
            Cells(whole.columns, True),
        )
        saliency = attribute(model, test, train, [0, 1, 2, 3], cells, ["gradient"])["gradient.size"]
        vectors = represent(saliency, [[0, 1], [2, 3]], "displacement", stretch=True)
        cuts = partitions(vectors, range(2, 15), "kmeans", 0)
        silhouettes = {k: quality(vectors, labels)[0] for k, labels in cuts.items()}
        r = np.mean(
            [np.corrcoef(a, b)[0, 1] for a, b in zip(model.predict(test.x, test.design).T, test.y.T, strict=True)]
        )
        best = max(silhouettes, key=silhouettes.__getitem__)
        return Found(float(r), self._rand(cells.clusters.tolist(), cuts[4]), silhouettes[best] > 0.5, best)
