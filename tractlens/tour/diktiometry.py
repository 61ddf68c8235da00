"""Demo: find a lesion that was planted in simulated tensor volumes."""

from __future__ import annotations

import numpy as np

from tractlens.core.volumes import Volume
from tractlens.io.tensor_volumes import write_tensors
from tractlens.io.volumes import read_scalar_volume
from tractlens.jobs.diktiometry import Diktiometry, Score, Tensor
from tractlens.learning.splits import seeded
from tractlens.report.slices import peak_of
from tractlens.simulate.volumes import ball, subjects, tensors_from_tissue, write_scans
from tractlens.tour.steps import Tour

_CENTRE, _RADIUS = np.array([26.0, -14.0, 28.0]), 12.0


def run(tour: Tour) -> None:
    base, home = tensors_from_tissue(*tour.tissue(6)), tour.simulated_folder("simulated-scans")
    lesion, rng = (ball(base, _CENTRE, _RADIUS),), seeded(tour.job.seed, 5)
    tour.folder.claim(
        *(f"{home.name}/{name}" for name in ("participants.csv", *(f"sim-{n:03d}.nii" for n in range(1, 61))))
    )
    participants = write_scans(home, base.affine, subjects(base.data, "lesion", lesion, 30, rng))
    with tour.folder.write(f"{home.name}/new-patient.nii.gz") as path:
        write_tensors(
            path, Volume(list(subjects(base.data, "lesion", lesion, 1, rng))[1][1], base.affine), "SIMULATED "
        )
    tour.page.section(
        "Diktiometry (simulated data)",
        f"30 simulated patients and 30 controls. In patients, diffusivity is 12% higher within {_RADIUS:.0f} mm "
        "of one point.",
    )
    tour.step("tensor", "the metrics of one simulated scan", Tensor, home / "new-patient.nii.gz", layout="mrtrix")
    settings = {"participants": participants, "target": "diagnosis", "positive": "patient", "layout": "mrtrix"}
    found = tour.step(
        "diktiometry", "the model, its maps and their tests", Diktiometry, **settings, repeats=1, seed=tour.job.seed
    )
    scored = tour.step(
        "score",
        "a patient who was not in the cohort",
        Score,
        found,
        tensor=home / "new-patient.nii.gz",
        layout="mrtrix",
    )
    peak = peak_of(read_scalar_volume(found.file("maps/md_sensitivity.nii.gz"), tour.folder.warn))
    lines = [
        f"SIMULATED scans: lesion planted at {_CENTRE.round().tolist()} mm, sensitivity peak found at "
        f"{peak.round().tolist()} mm.",
        found.summary["headline"],
        f"A new simulated patient: {scored.summary['headline']}",
    ]
    tour.page.text(" ".join(lines))
    tour.show(
        "show-diktiometry",
        found,
        "Significant voxels of diktiometry, and at the right of ordinary analysis.",
        t1=tour.t1(),
    )
    tour.lines += lines
    tour.folder.summary["diktiometry"] = {
        "peak_error_mm": np.linalg.norm(peak - _CENTRE),
        "supported": found.summary["supported"],
    }
