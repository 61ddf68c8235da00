"""Write a diktiometry run's maps and its table of clusters."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tractlens.core.volumes import Volume, transform
from tractlens.io.atlas import Atlas
from tractlens.io.tables import write_result
from tractlens.io.volumes import write_map
from tractlens.jobs.diktiometry import METRICS, PLACE
from tractlens.jobs.folder import RunFolder
from tractlens.methods.diktiometry.place import (
    Cluster,
    Finding,
    MapTest,
    as_the_network_sees,
    findings,
    sensitivity_test,
)
from tractlens.statistics.clusters import clusters
from tractlens.tensors.grids import sample
from tractlens.tracts.crossing import Passages
from tractlens.workflows.diktiometry.reference import describe, reference_for
from tractlens.workflows.diktiometry.units import Setting

CLUSTER_COLUMNS = Cluster._fields
_PAPERS_SMALLEST_CLUSTER = 256  # mm³
_UNTESTED = 0.05  # share of the voxels above which a warning is given
_SCANS_FOR_ANATOMY = 10  # enough to show where the white matter lies


def _regions(atlas: Atlas | None, points: np.ndarray, peak: int) -> tuple[str, str]:
    """The region at a cluster's peak, and its three largest with their shares."""
    if atlas is None:
        return "", ""
    labels = sample(atlas.volume, points, 0)
    values, counts = np.unique(labels[labels != 0], return_counts=True)
    shares = (f"{atlas.name(values[i])} {counts[i] / len(labels):.0%}" for i in np.argsort(-counts, kind="stable")[:3])
    return atlas.name(labels[peak]) if labels[peak] else "", "; ".join(shares)


def _means(setting: Setting, row: str) -> Iterator[np.ndarray]:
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


def _findings(setting: Setting) -> dict[tuple[str, str], Finding]:
    """By analysis and metric."""
    results = {test: result for test in setting.tests() if (result := setting.result(test))}
    of_scans = {test: results[test] for test in setting.tests_of_scans() if test in results}
    found = {("network", name): own for name, own in findings(of_scans, setting.job.method, setting.job.alpha).items()}
    for metric in METRICS:
        if setting.protocol.paper:
            found["network", metric] = as_the_network_sees(found["network", metric], results[sensitivity_test(metric)])
        ordinary = results[MapTest(metric)]
        found["vba", metric] = Finding(ordinary, [MapTest(metric)], np.zeros(len(ordinary.t), int))
    return found


def _warn_of_untested(folder: RunFolder, setting: Setting) -> None:
    share = max(setting.untested_share(MapTest(metric)) for metric in METRICS)
    if share > _UNTESTED:
        folder.warn(f"{share:.0%} of the voxels were not tested, for some scan's tensors are missing or degenerate.")


def write_maps(
    folder: RunFolder, setting: Setting, supported: bool, atlas: Atlas | None
) -> tuple[dict[str, np.ndarray], list[Cluster]]:
    """Returns the maps by name, on the grid that they were computed on, and the clusters."""
    job = setting.job
    grid = setting.space.grid
    mask = setting.shared()["mask"]
    voxel = abs(np.linalg.det(grid.affine))
    smallest = job.min_cluster
    if smallest is None:
        smallest = _PAPERS_SMALLEST_CLUSTER if setting.protocol.paper else 0
    passages = _reference_passages(folder, setting)
    _warn_of_untested(folder, setting)

    def volume(values: np.ndarray) -> np.ndarray:
        data = np.zeros(mask.shape, np.float32)
        data[mask] = values
        return data

    maps = {"mask": mask.astype(np.uint8)}
    rows = []
    for (analysis, metric), finding in _findings(setting).items():
        t = volume(finding.map.t)
        p = volume(finding.map.p)
        strongest = volume(finding.strongest).astype(int)
        passed = (p <= np.float32(job.alpha)) & (supported or analysis == "vba")
        significant = np.zeros_like(t)
        for index in clusters(t * passed, smallest / voxel - 1e-6):
            significant[index] = t[index]
            peak = int(np.abs(t[index]).argmax())
            points = transform(grid.affine, np.column_stack(index))
            x, y, z = points[peak].round(2)
            region, regions = _regions(atlas, points, peak)
            in_cluster = np.zeros(mask.shape, bool)
            in_cluster[index] = True
            rows.append(
                Cluster(
                    analysis=analysis,
                    metric=metric,
                    peak_t=t[index][peak],
                    p_fwe=p[index].min(),
                    x=x,
                    y=y,
                    z=z,
                    volume_mm3=voxel * len(points),
                    region=region,
                    regions=regions,
                    tracts=describe(passages.through(in_cluster)),
                    test=finding.tests[strongest[index][peak]].description,
                )
            )
        stem = f"{metric}_vba" if analysis == "vba" else metric
        maps |= {f"{stem}_t": t, f"{stem}_significant": significant}
        folder.summary.setdefault("thresholds", {})[stem] = finding.map.threshold
    for metric in METRICS:
        name = f"{metric}_sensitivity"
        maps[name], maps[f"{name}_size"] = map(volume, _means(setting, name))
    maps["mean_fa"] = volume(next(_means(setting, "fa")))
    folder.claim(*(f"maps/{name}.nii.gz" for name in maps))
    for name, data in maps.items():
        write_map(folder, f"maps/{name}.nii.gz", setting.space.stored(data))
    rows.sort(key=lambda row: (row.analysis, (PLACE, *METRICS).index(row.metric), -abs(row.peak_t)))
    write_result(folder, "clusters.csv", CLUSTER_COLUMNS, rows)
    return maps, rows
