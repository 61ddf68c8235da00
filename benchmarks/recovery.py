"""One simulated cohort with planted parcels, and ways to recover them."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import quietly
from benchmarks.oracle import true_roles
from benchmarks.parcel_verdict import parcellated
from tractlens.core.cohort import Cohort, Target
from tractlens.jobs.run import Run
from tractlens.jobs.train import Train
from tractlens.learning.fitting import Plan, fit_model
from tractlens.methods.saliency_parcels.clustering import agreement
from tractlens.methods.saliency_parcels.replication import combined_p, replicate
from tractlens.methods.saliency_parcels.representations import represent
from tractlens.methods.saliency_parcels.saliency import Cells
from tractlens.simulate.tables import CATEGORIES, TARGETS, features_of, plant, write_cohort
from tractlens.workflows.saliency_parcels.units import attribute

FIRST_SEED = 1000  # the defaults were chosen on lower seeds
SUBJECTS = 1065
MEMBERS = [[0, 1], [2, 3]]  # the targets of each category
_SPLITS = 5  # parcellate's default


def halves_p(cohort: Cohort) -> float:
    """The p of parcellate's test that the clusters differ."""
    return combined_p(np.array([replicate(cohort, MEMBERS, half, seed=0)[1] for half in np.ndindex(_SPLITS, 2)]))


class Trial:
    """1,065 subjects, 97 clusters by 20 features. `hardship` goes to `plant`."""

    def __init__(self, seed: int, explained: float, **hardship: Any) -> None:
        self._rng = np.random.default_rng(FIRST_SEED + seed)
        self.planted = plant(SUBJECTS, explained, self._rng, **hardship)
        self.roles = true_roles(self.planted)

    def rand(self, labels: np.ndarray) -> float:
        """The adjusted Rand index of labels for the bilateral clusters, in the order of their names."""
        return agreement(self.roles, labels)

    def cohort(self) -> Cohort:
        columns, x = features_of(self.planted, self._rng)
        y = (self.planted.scores - 100) / 15
        targets = list(map(Target, TARGETS))
        return Cohort(self.planted.subjects, columns, targets, [], x, y, np.arange(SUBJECTS), np.zeros((SUBJECTS, 0)))

    def commands(self, folder: Path, **settings: Any) -> Run:
        """The parcellate run after train with these settings."""
        features, scores = write_cohort(folder / "cohort", self.planted, self._rng)
        job = Train(features=features, scores=scores, target=TARGETS, out=folder / "train", overwrite=True, **settings)
        return parcellated(quietly(job).path, folder / "parcels", CATEGORIES, workers=settings.get("workers"))


def saliency_vectors(training: Cohort, explained: Cohort, plan: Plan) -> np.ndarray:
    """(clusters, 3) the displacement of one model's saliency, stretched under the paper's preset."""
    model = fit_model(training, plan, 0)
    targets = list(range(len(TARGETS)))
    saliency = attribute(model, explained, training, targets, Cells(training.columns, True), ["gradient"])
    return represent(saliency["gradient.size"], MEMBERS, "displacement", stretch=plan.preset == "paper")
