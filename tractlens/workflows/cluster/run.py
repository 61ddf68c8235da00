"""The cluster job."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tractlens.core.streamlines import Streamlines
from tractlens.io.cohort import tract_files
from tractlens.io.fiber_atlas import FiberAtlas, read_fiber_atlas
from tractlens.io.tables import write_result
from tractlens.io.tracts import read_tracts, tract_stem
from tractlens.jobs.cluster import Cluster
from tractlens.jobs.errors import InputError
from tractlens.jobs.files import fingerprint, key_of, require_file
from tractlens.jobs.folder import RunFolder
from tractlens.report.cluster import cluster_page
from tractlens.tracts.fiber_registration import entropy
from tractlens.workflows.cluster.engine import Assignment, assign, registration_sample
from tractlens.workflows.cluster.layout import tract_rows, write_layout
from tractlens.workflows.cluster.wma import assign_with_wma, find_scripts
from tractlens.workflows.common.executor import with_threads


def _alignment(
    job: Cluster, folder: RunFolder, lines: Streamlines, found: Assignment, atlas: FiberAtlas
) -> list[np.ndarray]:
    """Samples of the atlas, and of the subject before and after; their entropy goes into the summary."""
    source = atlas.registration or atlas.folder / "atlas.vtp"
    try:
        samples = [
            registration_sample(read_tracts(source, folder.warn), source),
            *(registration_sample(lines, job.tractogram, a) for a in (None, found.affine)),
        ]
    except InputError:  # too few long streamlines to judge by, which only --registered lets through
        return []
    samples = [sample[:: 1 + len(sample) // 3000] for sample in samples]
    before, after = (with_threads(1, entropy, sample, samples[0], 5)[0] for sample in samples[1:])
    folder.summary.update(entropy_before=before, entropy=after)
    return samples


def run(job: Cluster, folder: RunFolder) -> None:
    if len(files := tract_files([job.tractogram], folder.warn)) > 1:
        raise InputError(job.tractogram, f"it holds {len(files)} tract files", "Give one whole-brain tractogram.")
    job = replace(job, tractogram=files[0])
    atlas, subject = read_fiber_atlas(job.atlas, folder.warn), job.subject or tract_stem(job.tractogram)
    if not job.registered and not atlas.registration:
        raise InputError(
            job.atlas,
            "it has no registration_atlas.vtk",
            "Give the whole atlas, or pass --registered if the tracts are in its space.",
        )
    for path in (job.tractogram, *atlas.files, *(find_scripts(job) if job.engine == "wma" else ())):
        require_file(path)
    lines = read_tracts(job.tractogram, lambda text: folder.warn(f"{job.tractogram.name}: {text.rstrip('.')}."))
    folder.begin(
        {
            str(job.tractogram): fingerprint(job.tractogram),
            str(job.atlas): key_of([fingerprint(path) for path in atlas.files]),
        }
    )
    found = (assign_with_wma if job.engine == "wma" else assign)(job, folder, lines, atlas)
    write_layout(folder, subject, lines, found, atlas, job.lean)
    counts = [np.bincount(found.side[rows], minlength=4).tolist() for rows in found.members(len(atlas.clusters))]
    rows = ([path.stem, *sides[1:], sides[0]] for path, sides in zip(atlas.clusters, counts, strict=True))
    write_result(folder, "clusters.csv", ("cluster", "left", "right", "commissural", "outliers"), rows)
    outliers, left, right, crossing = np.sum(counts, axis=0).tolist()
    kept = left + right + crossing
    if outliers > kept:
        folder.warn(
            f"{outliers / (outliers + kept):.0%} of the streamlines are outliers. Look at the alignment: the "
            "tractogram may be mirrored, partial or in other units."
        )
    folder.summary.update(
        subject=subject,
        streamlines=len(lines),
        too_short=len(lines) - kept - outliers,
        outliers=outliers,
        kept=kept,
        affine=found.affine,
    )
    folder.summary["headline"] = (
        f"{kept:,} of {len(lines):,} streamlines were kept in {sum(sum(sides[1:]) > 0 for sides in counts)} of "
        f"{len(counts)} clusters."
    )
    tracts = [(name, len(own)) for name, own, _ in tract_rows(found, atlas)]
    cluster_page(
        job,
        folder.summary,
        atlas.spectral,
        _alignment(job, folder, lines, found, atlas),
        (left, right, crossing),
        tracts,
    ).write(folder)
