"""the cerebellum tools. The connectome's times are of whole commands, start-up and report included."""

import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import nnls
from threadpoolctl import threadpool_limits

from benchmarks.harness import SPEED, Missing, Row, data, faster, in_process, quietly, race, verdict
from tractlens.core.streamlines import Streamlines
from tractlens.core.volumes import Volume
from tractlens.io.tck import TckWriter
from tractlens.io.tracts import read_tracts
from tractlens.io.volumes import read_labels, write_volume
from tractlens.jobs.cerebellum import CerebellumParcellate, Smsi
from tractlens.methods.cerebellum.spectrum import Spectrum, atoms, elastic_net, shells_of, spherical_mean
from tractlens.simulate.cerebellum import phantom, scheme, signals
from tractlens.tensors.grids import empty_grid, grid_points, sample

DEFAULT = Spectrum(Smsi.l1, Smsi.l2, Smsi.axon_ratio, Smsi.immobile, Smsi.soma, Smsi.free)


def shell_means(fractions: np.ndarray, shells: dict[float, int], rng: np.random.Generator) -> np.ndarray:
    b, directions = scheme(shells)
    values = signals(fractions, b, directions, 2, 40, rng)
    means = np.column_stack([values[:, shells_of(b) == index].mean(axis=1) for index in range(len(shells))])
    return means / means[:, :1]


def _smsi(rng: np.random.Generator) -> Row:
    shells = {0: 6, 1000: 30, 2000: 30, 3000: 60}
    means, a = (
        shell_means(rng.dirichlet([1] * 4, 20_000), shells, rng).astype(float),
        spherical_mean(np.array(list(shells)), *atoms()),
    )
    stacked, rest = (
        np.vstack([a, np.sqrt(DEFAULT.l2) * np.eye(187)]),
        np.full(187, -DEFAULT.l1 / 2 / np.sqrt(DEFAULT.l2)),
    )

    def theirs() -> list[np.ndarray]:
        return [nnls(stacked, np.append(signal, rest))[0] for signal in means[:200]]

    np.testing.assert_allclose(elastic_net(a, means[:200], DEFAULT.l1, DEFAULT.l2), theirs(), atol=1e-6)
    with threadpool_limits(1):
        times = race(lambda: DEFAULT.maps(np.array(list(shells)), means), theirs, rounds=3)
    return faster(
        "smsi's elastic net, 1,000 voxels on one core (equal weights)",
        times[0] / 20,
        "SciPy's `nnls`",
        times[1] * 5,
        20,
    )


def _write(path: Path, parts: Iterator[Streamlines]) -> Path:
    with path.open("wb") as stream:
        writer = TckWriter(stream)
        for part in parts:
            writer.add(part)
        writer.finish()
    return path


def _parcels(folder: Path, rng: np.random.Generator) -> Iterator[Row]:
    suit = data() / "suit-cerebellum" / "atl-Anatom_space-MNI_dseg.nii.gz"
    grid = empty_grid((64, 40, 36), 2.0, np.array([0, -62, -37]))
    mask = Volume((sample(read_labels(suit, print), grid_points(grid), 0) > 0).astype(np.uint8), grid.affine)
    planted, lines = phantom(mask, 12, 80_000, rng)
    write_volume(folder / "planted.nii", planted)
    write_volume(folder / "mask.nii", mask)
    common = {"out": folder / "parcels", "overwrite": True}
    job = CerebellumParcellate(
        (_write(folder / "phantom.tck", iter([lines])),),
        mask=folder / "planted.nii",
        labels=folder / "planted.nii",
        parcels=12,
        **common,
    )
    rand = quietly(job).summary["atlas_rand_index"]
    yield "parcellate, 12 planted parcels: adjusted Rand index", f"{rand:.2f}", "", "", verdict("≥ 0.8", rand >= 0.8)
    real = tuple(sorted((data() / "hcp1065-atlas" / "tck").glob("*.tck")))
    for preset in ("default", "paper"):
        found = quietly(
            CerebellumParcellate(real, mask=folder / "mask.nii", labels=suit, preset=preset, **common)
        ).summary
        what = f"parcellate, {found['used']} real streamlines, {preset} preset: index against SUIT's regions"
        yield (
            what,
            f"{found['atlas_rand_index']:.2f}; between halves {found['stability']:.2f}; {found['covered']:.0%} covered",
            "",
            "",
            "",
        )


def _connectome(folder: Path, rng: np.random.Generator) -> Iterator[Row]:
    if not shutil.which("tck2connectome"):
        raise Missing("MRtrix3 is not installed")
    real, atlas = (
        read_tracts(data() / "hcp1065-atlas" / "ICBM152_adult.tt.gz", print),
        read_labels(data() / "org-atlas" / "ORG_wmparc.nii.gz", print),
    )
    grey = np.where((atlas.data < 3000) & ~np.isin(atlas.data, (2, 7, 41, 46)), atlas.data, 0)[::2, ::2, ::2]
    write_volume(
        folder / "labels.nii",
        Volume(
            np.unique(grey, return_inverse=True)[1].astype(np.int16).reshape(grey.shape), atlas.affine * [2, 2, 2, 1]
        ),
    )
    real = real.keep_points(np.arange(len(real.points)) % max(1, len(real.points) // len(real) // 100) == 0)

    def tractogram(copies: int) -> Path:
        moved = (
            Streamlines(real.points + np.repeat(rng.normal(0, 1.5, (len(real), 3)), real.counts, axis=0), real.offsets)
            for _ in range(copies)
        )
        return _write(folder / "tracts.tck", moved)

    ours = (
        "-m",
        "tractlens",
        "cerebellum",
        "connectome",
        tractogram(97),
        "--labels",
        folder / "labels.nii",
        "--out",
        folder / "run",
        "--overwrite",
    )
    theirs = ["tck2connectome", "-quiet", "-force", "-symmetric", "tracts.tck", "labels.nii", "theirs.csv"]
    times = race(lambda: in_process(*ours), lambda: subprocess.run(theirs, cwd=folder, check=True), rounds=3)
    found = np.loadtxt(folder / "run" / "connectome.csv", delimiter=",", skiprows=1)[:, 1:]
    np.testing.assert_array_equal(found, np.loadtxt(folder / "theirs.csv", delimiter=","))
    yield faster(
        f"connectome, a million streamlines of {len(real.points) // len(real)} points (equal counts)",
        times[0],
        "`tck2connectome`",
        times[1],
        1,
    )
    small, _, large = in_process(*ours)[1], tractogram(5 * 97), in_process(*ours)[1]
    yield (
        "Its memory for five million",
        f"{large:.0f} MB",
        f"{small:.0f} MB (itself, for one)",
        f"{large / small:.2f} × as much",
        verdict("no more", large < 1.05 * small),
    )


def run(folder: Path) -> Iterator[Row]:
    rng = np.random.default_rng(1000)
    yield SPEED
    yield _smsi(rng)
    yield from _connectome(folder, rng)
    yield from _parcels(folder, rng)
