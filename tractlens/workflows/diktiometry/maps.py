"""Write a diktiometry run's maps and its table of clusters."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from tractlens.core.volumes import Volume, transform
from tractlens.io.arrays import read_arrays
from tractlens.io.atlas import Atlas
from tractlens.io.tables import write_result
from tractlens.io.volumes import write_map
from tractlens.jobs.diktiometry import METRICS
from tractlens.jobs.folder import RunFolder
from tractlens.statistics.clusters import clusters
from tractlens.tensors.grids import sample
from tractlens.tracts.crossing import Passages
from tractlens.workflows.diktiometry.reference import describe, reference_for
from tractlens.workflows.diktiometry.units import Setting

CLUSTER_COLUMNS = ("analysis", "metric", "peak_t", "p_fwe", "x", "y", "z", "volume_mm3", "region", "regions", "tracts")
_SCANS_FOR_ANATOMY = 10  # enough to show where the white matter lies


def _regions(atlas: Atlas | None, points: np.ndarray, peak: int) -> tuple[str, str]:
    """The region at a cluster's peak, and its three largest with their shares."""
    if atlas is None:
        return "", ""
    labels = sample(atlas.volume, points, 0)
    values, counts = np.unique(labels[labels != 0], return_counts=True)
    shares = (f"{atlas.name(values[i])} {counts[i] / len(labels):.0%}" for i in np.argsort(-counts, kind="stable")[:3])
    return atlas.name(labels[peak]) if labels[peak] else "", "; ".join(shares)


def _means(setting: Setting, row: int) -> Iterator[np.ndarray]:
    """The mean over people of one row of the scans' maps, and the mean of its size."""
    person = setting.study.person
    total = np.zeros((3, len(setting.scan_map(0, row))))
    for index, weight in enumerate(1 / np.bincount(person)[person]):
        values = setting.scan_map(index, row)
        total += weight * np.array([np.isfinite(values), np.nan_to_num(values), np.abs(np.nan_to_num(values))])
    return iter(total[1:] / np.maximum(total[0], 1e-30))


def _whole_brain_fa(setting: Setting) -> Volume:
    """The mean FA of a few scans, which unlike the maps is not cut to --mask."""
    scans = range(min(len(setting.study.scans), _SCANS_FOR_ANATOMY))
    total = np.zeros(setting.space.grid.data.shape, np.float32)
    for index in scans:
        total += np.nan_to_num(setting.cached(index).prepared().metrics()[METRICS.index("fa")])
    return Volume(total / len(scans), setting.space.grid.affine)


def _reference_passages(folder: RunFolder, setting: Setting) -> Passages:
    """Where the reference tracts run on the maps' grid; nowhere if they cannot be used, and the summary says why."""
    reference = reference_for(_whole_brain_fa(setting), folder.warn)
    folder.summary.update(reference_tracts=bool(reference.bundles), no_reference_tracts_because=reference.why_not)
    if reference.why_not:
        folder.info(reference.why_not)
    return Passages(reference.bundles, setting.space.grid)


def write_maps(
    folder: RunFolder, setting: Setting, supported: bool, atlas: Atlas | None
) -> tuple[dict[str, np.ndarray], list[list[Any]]]:
    """Returns the maps by name, on the grid that they were computed on, and the clusters' rows."""
    job, grid, mask = setting.job, setting.space.grid, setting.shared()["mask"]
    voxel, maps, rows = abs(np.linalg.det(grid.affine)), {"mask": mask.astype(np.uint8)}, list[list[Any]]()
    smallest = job.min_cluster if job.min_cluster is not None else 256 if job.preset == "paper" else 0
    passages = _reference_passages(folder, setting)

    def volume(values: np.ndarray) -> np.ndarray:
        data = np.zeros(mask.shape, np.float32)
        data[mask] = values
        return data

    for row, (analysis, metric) in enumerate((kind, name) for kind in ("network", "vba") for name in METRICS):
        stem, (about, arrays) = metric + "_vba" * (analysis == "vba"), read_arrays(setting.checkpoint("test", row))
        t, p, significant = volume(arrays["t"]), volume(arrays["p"]), volume(np.zeros(1))
        if analysis == "vba" or supported:
            for index in clusters(t * (p <= np.float32(job.alpha)), smallest / voxel - 1e-6):
                significant[index], peak = t[index], int(np.abs(t[index]).argmax())
                points = transform(grid.affine, np.column_stack(index))
                in_cluster = np.zeros(mask.shape, bool)
                in_cluster[index] = True
                rows.append(
                    [
                        analysis,
                        metric,
                        t[index][peak],
                        p[index].min(),
                        *points[peak].round(2),
                        voxel * len(points),
                        *_regions(atlas, points, peak),
                        describe(passages.through(in_cluster)),
                    ]
                )
        maps |= {f"{stem}_t": t, f"{stem}_significant": significant}
        folder.summary.setdefault("thresholds", {})[stem] = about["threshold"]
        if about["untested"] > 0.05 * mask.sum():
            folder.warn(
                f"{stem} was not tested in {about['untested'] / mask.sum():.0%} of the voxels, where some scan's "
                "tensors are missing or degenerate."
            )
    for row, metric in enumerate(METRICS):
        maps |= zip(
            (f"{metric}_sensitivity", f"{metric}_sensitivity_size"), map(volume, _means(setting, 8 + row)), strict=True
        )
    maps["mean_fa"] = volume(next(_means(setting, 4 + METRICS.index("fa"))))
    folder.claim(*(f"maps/{name}.nii.gz" for name in maps))
    for name, data in maps.items():
        write_map(folder, f"maps/{name}.nii.gz", setting.space.stored(data))
    rows.sort(key=lambda row: (row[0], METRICS.index(row[1]), -abs(row[2])))
    write_result(folder, "clusters.csv", CLUSTER_COLUMNS, rows)
    return maps, rows
