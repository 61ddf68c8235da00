"""The cerebellum smsi job. The series is read a volume at a time, so memory follows the shells and not the
directions."""

from __future__ import annotations

import numpy as np

from tractlens.core.volumes import Volume
from tractlens.io.dwi import gradient_files, read_dwi
from tractlens.io.volumes import write_map
from tractlens.jobs.cerebellum import Smsi
from tractlens.jobs.errors import InputError
from tractlens.jobs.files import fingerprint
from tractlens.jobs.folder import RunFolder
from tractlens.methods.cerebellum.spectrum import MAPS, Spectrum, shells_of
from tractlens.report.cerebellum import smsi_page
from tractlens.workflows.common.masks import read_mask

_CHUNK = 20_000  # voxels


def _shells(job: Smsi, b: np.ndarray, folder: RunFolder) -> tuple[np.ndarray, np.ndarray]:
    shell = shells_of(b)
    counts = np.bincount(shell)
    if not counts[0]:
        raise InputError(job.dwi, "it has no unweighted volume", "Give a series with b = 0.")
    if shell.max() < 2:
        raise InputError(
            job.dwi,
            "it has one shell, whose mean signal any mixture of compartments can explain",
            "Give a series with two or more b-values above zero; for one, use the tensor command.",
        )
    values = np.bincount(shell, b) / counts * (np.arange(len(counts)) > 0)
    if any(np.ptp(b[shell == index]) > max(200, 0.2 * values[index]) for index in range(1, len(counts))):
        raise InputError(
            job.dwi, "its b-values are spread out, not gathered on shells", "Give a series acquired on shells."
        )
    if len(counts) == 3:
        folder.warn(
            "With two shells the penalties, more than the data, divide the signal between axons, somata and the "
            "space around them."
        )
    if (few := counts[1:] < 6).any():
        folder.warn(
            f"The shell at b = {values[1:][few][0]:.0f} has under six directions, so its mean depends on how the "
            "fibers lie."
        )
    return shell, values


def run(job: Smsi, folder: RunFolder) -> None:
    dwi = read_dwi(job.dwi, folder.warn, job.bval, job.bvec)
    shell, b = _shells(job, dwi.b, folder)
    means, counts = np.zeros((len(b), *dwi.data.shape[:3]), np.float32), np.bincount(shell)
    for index, volume in enumerate(dwi.volumes()):
        means[shell[index]] += volume / counts[shell[index]].item()
        folder.progress("Reading volumes", index + 1, len(shell))
    inside = np.isfinite(means).all(axis=0) & (means[0] > 0)
    if not inside.any():
        raise InputError(job.dwi, "it has no signal", "Check the file.")
    if job.mask:
        inside = read_mask(job.mask, Volume(inside, dwi.affine), job.dwi, folder.warn)
    else:
        folder.warn("There is no --mask, so noise outside the brain was fitted too.")
    folder.begin(
        {str(path): fingerprint(path) for path in (*job.paths(), *gradient_files(job.dwi, job.bval, job.bvec))}
    )
    spectrum = Spectrum(job.l1, job.l2, job.axon_ratio, job.immobile, job.soma, job.free)
    voxels, maps = np.flatnonzero(inside), np.zeros((len(MAPS), inside.size), np.float32)
    for start in range(0, len(voxels), _CHUNK):
        signals = means.reshape(len(b), -1)[:, part := voxels[start : start + _CHUNK]]
        maps[:, part] = spectrum.maps(b, (signals / signals[0]).T)
        folder.progress("Fitting voxels", start + len(part), len(voxels))
    maps[MAPS.index("micro_md")] /= 1000  # mm²/s, like every other diffusivity that is written
    volumes = {name: Volume(data.reshape(inside.shape), dwi.affine) for name, data in zip(MAPS, maps, strict=True)}
    for name, written in {**volumes, "s0": Volume(np.where(inside, means[0], 0), dwi.affine)}.items():
        write_map(folder, f"{name}.nii.gz", written)
    folder.summary.update(shells=b, volumes=counts, voxels=len(voxels))
    smsi_page(job, b, counts, volumes, inside).write(folder)
