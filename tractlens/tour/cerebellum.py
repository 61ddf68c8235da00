"""Demo: the cerebellum tools, on signals and streamlines that are simulated in the template's cerebellum."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy import ndimage

from tractlens.core.streamlines import Batch
from tractlens.core.volumes import Volume, transform
from tractlens.io.tck import TckWriter
from tractlens.io.volumes import read_labels, write_volume
from tractlens.jobs.cerebellum import CerebellumParcellate, Connectome, Regions, Smsi, Surface
from tractlens.learning.splits import seeded
from tractlens.methods.saliency_parcels.clustering import agreement
from tractlens.simulate.cerebellum import TISSUES, phantom, scheme, signals
from tractlens.tensors.grids import empty_grid, grid_points, sample
from tractlens.tour.steps import Tour

_CENTRE, _RADII, _PARCELS = np.array([0.0, -62.0, -37.0]), np.array([54.0, 30.0, 25.0]), 8


def _simulate(tour: Tour) -> Path:
    home, rng = tour.simulated_folder("simulated-cerebellum"), seeded(tour.job.seed, 6)
    maps = tour.tissue(2)
    grid, points = maps[0], grid_points(maps[0])
    near = np.linalg.norm((points - _CENTRE) / _RADII, axis=-1) < 1
    mask = ndimage.binary_fill_holes(ndimage.binary_opening(near & (maps[0].data + maps[1].data > 0.5)))
    planted, lines = phantom(Volume(mask, grid.affine), _PARCELS, 30_000, rng)
    small = empty_grid(
        _RADII + 3,
        2.0,
        transform(grid.affine, np.rint(transform(np.linalg.inv(grid.affine), _CENTRE[None])) + 0.5 * (_RADII % 2))[0],
    )
    white, grey, inside = (
        sample(Volume(data * mask, grid.affine), grid_points(small))
        for data in (maps[0].data, maps[1].data, np.float32(1))
    )
    b, directions = scheme({0: 4, 1000: 20, 2000: 20, 3000: 20})
    fractions = np.stack([white, grey, np.maximum(1 - white - grey, 0)], axis=-1)[inside > 0.5] @ np.array(
        list(TISSUES.values())
    )
    series = np.zeros((*inside.shape, len(b)), np.float32)
    series[inside > 0.5] = signals(fractions, b, directions, 2, 40, rng)
    ends = np.rint(transform(np.linalg.inv(grid.affine), Batch.of(lines).picked(2)[:, 1])).astype(int)
    regions = planted.data.copy()
    regions[tuple(ends.T)] = 101 + (ends[:, 0] > len(regions) / 2) + 2 * (ends[:, 1] > np.median(ends[:, 1]))
    volumes: dict[str, np.ndarray] = {
        "dwi.nii": series,
        "mask.nii.gz": (inside > 0.5).astype(np.uint8),
        "white.nii.gz": white,
        "grey.nii.gz": grey,
    }
    written = {name: Volume(data, small.affine) for name, data in volumes.items()}
    for name, volume in {**written, "planted.nii.gz": planted, "regions.nii.gz": Volume(regions, grid.affine)}.items():
        with tour.folder.write(f"{home.name}/{name}") as path:
            write_volume(path, volume, "SIMULATED")
    for name, values in (("bval", b[None]), ("bvec", directions.T)):
        with tour.folder.write(f"{home.name}/dwi.{name}") as path:
            np.savetxt(path, values, "%.6g")
    with tour.folder.write(f"{home.name}/tracts.tck") as path, path.open("wb") as stream:
        (writer := TckWriter(stream)).add(lines)
        writer.finish()
    return home


def run(tour: Tour) -> None:
    home = _simulate(tour)
    tour.page.section(
        "Cerebellum (simulated data)",
        f"A series, {_PARCELS} parcels and their streamlines, simulated in the template's cerebellum.",
    )
    smsi = tour.step("smsi", "microstructure from three shells", Smsi, home / "dwi.nii", mask=home / "mask.nii.gz")
    found = tour.step(
        "cerebellum-parcels",
        "parcels from the streamlines",
        CerebellumParcellate,
        home / "tracts.tck",
        mask=home / "planted.nii.gz",
        parcels=_PARCELS,
        seed=tour.job.seed,
    )
    labels, maps = found / "parcels.nii.gz", {"intra_axonal": smsi / "intra_axonal.nii.gz"}
    surface = tour.step(
        "surface", "inner and outer surfaces", Surface, home / "white.nii.gz", grey=home / "grey.nii.gz", labels=labels
    )
    tour.step(
        "regions",
        "the maps by parcel and tissue",
        Regions,
        labels=labels,
        map=maps,
        tissue={name: home / f"{name}.nii.gz" for name in ("grey", "white")},
    )
    joined = tour.step(
        "connectome",
        "from the planted parcels to four places in the cerebrum",
        Connectome,
        home / "tracts.tck",
        labels=home / "regions.nii.gz",
        cerebellar=range(1, _PARCELS + 1),
    )
    planted, parcels = (read_labels(path, tour.folder.warn).data for path in (home / "planted.nii.gz", labels))
    rand = agreement(planted[planted > 0], parcels[planted > 0])
    tour.lines.append(
        f"SIMULATED cerebellum: {_PARCELS} parcels planted, and found with an adjusted Rand index of {rand:.2f}."
    )
    tour.page.text(tour.lines[-1])
    for name, shown, caption in (
        ("parcels", found, "The parcels that were found."),
        ("surface", surface, "The inner surface."),
        ("connectome", joined, "Examples of each connection."),
    ):
        tour.show(f"show-cerebellum-{name}", shown, caption, t1=tour.t1())
    tour.folder.summary["cerebellum"] = {"adjusted_rand_index": rand}
