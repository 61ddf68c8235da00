"""Demo: the main job, from simulated tract files to parcels on a T1."""

from __future__ import annotations

from collections import Counter

import numpy as np

from tractlens.io.tables import read_result
from tractlens.io.vtk_tracts import write_vtp
from tractlens.jobs.files import atomic
from tractlens.jobs.measure import Measure
from tractlens.jobs.saliency_parcels import Apply, Parcellate
from tractlens.jobs.train import Train
from tractlens.learning.splits import seeded
from tractlens.methods.saliency_parcels.clustering import agreement
from tractlens.simulate.tables import CATEGORIES, TARGETS, plant, write_scores
from tractlens.simulate.tracts import subject_tracts
from tractlens.tour.steps import Tour

_ROLES = ("both", "motor", "cognitive", "none")


def run(tour: Tour) -> None:
    job, folder = tour.job, tour.folder
    planted, home = plant(job.subjects, 0.6, seeded(job.seed)), tour.simulated_folder("simulated-cohort")
    names = [f"simulated-cohort/tracts/{subject}/clusters.vtp" for subject in planted.subjects]
    folder.claim(*names)
    for index, name in enumerate(names):
        if not (folder.path / name).exists():
            with atomic(folder.path / name, folder.space.scratch) as path:
                write_vtp(path, subject_tracts(planted.factors[index], seeded(job.seed, index)))
        folder.progress("Simulating subjects", index + 1, len(names))
    with folder.write("simulated-cohort/example/clusters.vtp") as path:  # denser, for a better picture
        write_vtp(path, subject_tracts(planted.factors[0], seeded(job.seed, 0), 40))
    with folder.write("simulated-cohort/scores.csv") as path:
        write_scores(path, planted)

    tour.page.section(
        "Saliency parcels (simulated data)",
        f"{job.subjects} simulated subjects have 97 cerebellar clusters each. "
        "Of the 53 bilateral clusters, 8 were made to drive two motor scores, 8 two cognitive scores, 8 both and "
        "29 none; together they explain 60% of each score. None of this says anything about real brains.",
    )
    measured = tour.step(
        "measure", "measures of every simulated cluster", Measure, home / "tracts", split_by="ClusterNumber"
    )
    trained = tour.step(
        "train",
        "four scores predicted from DeepMSP's 20 features",
        Train,
        features=measured / "measures.csv",
        scores=home / "scores.csv",
        target=TARGETS,
        model=("auto", "transformer"),
        fields="deepmsp",
        permutations=0,  # in a small demo, refitting on shuffles would take most of the time
        seed=job.seed,
    )
    parcels = tour.step(
        "parcellate", "saliency, parcels and their evidence", Parcellate, trained, category=CATEGORIES, seed=job.seed
    )
    applied = tour.step(
        "apply", "the parcels on one subject", Apply, parcels=parcels, tracts=home / "example", reference=tour.t1()
    )
    table = read_result(parcels.file("parcels.csv"))
    roles, found = [planted.roles[cluster] for cluster in table.text("cluster")], table.values("parcel").astype(int)
    counts, numbers = Counter(zip(roles, found.tolist(), strict=True)), np.unique(found).tolist()
    rows = [[role, *(counts[role, number] for number in numbers)] for role in _ROLES]
    rand = agreement(np.unique(roles, return_inverse=True)[1], found)
    verdict = f"Adjusted Rand index {rand:.2f} (1 is perfect, 0 is chance). {parcels.summary['headline']}"
    tour.page.table(("Planted to drive", *(f"Found in parcel {number}" for number in numbers)), rows, verdict)
    tour.show(
        "show",
        applied,
        "The parcels that were found, on the MNI template (Fonov, Collins and colleagues).",
        t1=tour.t1(),
    )
    tour.lines += [
        "SIMULATED cohort: clusters planted (rows) and found (columns)",
        " " * 11 + "".join(f"{f'parcel {number}':>10}" for number in numbers),
        *(f"  {row[0]:9}" + "".join(f"{count:10}" for count in row[1:]) for row in rows),
        verdict,
    ]
    folder.summary["parcels"] = {"adjusted_rand_index": rand, "supported": parcels.summary["supported"]}
