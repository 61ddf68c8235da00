"""diktiometry on 40 + 40 simulated subjects, made by varying a real brain of 6 mm voxels; five folds, one repeat.

Each region is a ball of 33 voxels. `tractlens.simulate.volumes.subjects` describes the effects."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage

from benchmarks.harness import Row, data, quietly, spread, verdict
from benchmarks.study import mean_metric
from tractlens.core.volumes import Volume
from tractlens.io.tensor_volumes import read_tensors
from tractlens.io.volumes import read_scalar_volume
from tractlens.jobs.diktiometry import METRICS, Diktiometry
from tractlens.simulate.volumes import ball, subjects, write_scans


def _trial(folder: Path, effect: str, seed: int) -> dict[str, float]:
    brain = read_tensors(data() / "tensors-nrrd" / "ImageTest2.nrrd", print)
    base = brain.data[ndimage.find_objects((brain.data[..., 0] > 0).astype(int))[0]]
    centre, rng = np.array(base.shape[:3]) // 2, np.random.default_rng(1000 + seed)
    regions = tuple(ball(Volume(base, np.eye(4)), centre + offset, 2) for offset in ([5, 2, 2], [-5, -4, 1]))
    table = write_scans(folder / "scans", brain.affine, subjects(base, effect, regions, 40, rng))
    run = quietly(Diktiometry(participants=table, target="diagnosis", repeats=1, out=folder / "run", overwrite=True))

    def read(name: str) -> np.ndarray:
        return read_scalar_volume(run.file(f"maps/{name}.nii.gz"), print).data

    size = np.abs(read("md_sensitivity" if effect == "lesion" else "md_sensitivity_size"))
    planted = regions[:1] if effect == "lesion" else regions
    away = ~ndimage.binary_dilation(np.any(planted, axis=0))
    return {
        "auc": mean_metric(run, "cnn", "auc"),
        "ridge": mean_metric(run, "ridge", "auc"),
        "supported": run.summary["supported"],
        "peaks": all(size[region].max() > size[away].max() for region in planted)
        and np.any(planted, axis=0).flat[size.argmax()],
        "network": any(read(f"{metric}_significant").any() for metric in METRICS),
        "vba": any(read(f"{metric}_vba_significant").any() for metric in METRICS),
    }


def run(folder: Path) -> Iterator[Row]:
    counted = ("supported", "peaks", "network", "vba")
    yield (
        "Effect",
        "AUC",
        "Ridge's",
        "Supported",
        "Peak in each region",
        "Diktiometry marks voxels",
        "Ordinary analysis does",
        "Target",
    )
    for effect, seeds in (
        ("lesion", range(3)),
        ("difference", range(10, 13)),
        ("interaction", range(20, 23)),
        ("none", range(30, 50)),
    ):
        trials = [_trial(folder, effect, seed) for seed in seeds]
        found = {key: [trial[key] for trial in trials] for key in trials[0]}
        if effect == "none":  # at 4% for the four maps, three or more of 20 come by chance one time in 23
            aim = verdict("at most 2", max(sum(found[key]) for key in ("supported", "network", "vba")) <= 2)
        elif effect == "lesion":
            aim = verdict("AUC ≥ 0.85, peak in it", np.mean(found["auc"]) >= 0.85 and all(found["peaks"]))
        else:
            aim = verdict(
                "found by the network alone", all(found["supported"] + found["peaks"]) and not any(found["vba"])
            )
        yield (
            effect,
            spread(found["auc"]),
            spread(found["ridge"]),
            *(f"{sum(found[key])} of {len(trials)}" for key in counted),
            aim,
        )
