"""Tensor volumes of FSL, MRtrix, ANTs, DIPY and NRRD, into world axes and mm²/s."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from tractlens.core.volumes import Volume
from tractlens.io.frames import as_matrices, frame_axes, rotation_of_six
from tractlens.io.mif import MIF_ENDINGS
from tractlens.io.nrrd import NRRD_ENDINGS, read_nrrd
from tractlens.io.volumes import read_volume, write_volume
from tractlens.jobs.errors import InputError
from tractlens.jobs.events import Note

# Where xx xy xz yy yz zz are stored, and the frame that the program uses.
_LAYOUTS = {
    "fsl": ([0, 1, 2, 3, 4, 5], "fsl"),
    "mrtrix": ([0, 3, 4, 1, 5, 2], "world"),
    "dipy": ([0, 1, 3, 2, 4, 5], "voxel"),
    "ants": ([0, 1, 3, 2, 4, 5], "voxel"),
}
_UNITS = {"m²/s": 1e6, "mm²/s": 1.0, "µm²/ms": 1e-3, "µm²/s": 1e-6}


def _plausible(sample: np.ndarray) -> dict[str, float]:
    """For each order, the share of voxels in which it gives a positive definite tensor."""
    return {
        name: float((np.linalg.eigvalsh(as_matrices(sample[:, order]))[:, 0] > 0).mean())
        for name, (order, _) in _LAYOUTS.items()
    }


def _settle_layout(path: Path, volume: Volume, given: str | None, note: Note) -> str:
    values = volume.data.reshape(-1, 6, order="A")
    filled = values[np.isfinite(values).all(axis=1) & values.any(axis=1)]
    if not len(filled):
        raise InputError(path, "every tensor in it is zero or missing", "Check the fit and its mask.")
    shares = _plausible(filled[:: max(1, len(filled) // 5000)].astype(np.float64))
    best, second, _ = sorted(("fsl", "mrtrix", "dipy"), key=shares.__getitem__, reverse=True)
    stated = given or (
        "mrtrix" if path.name.lower().endswith(MIF_ENDINGS) else "ants" if volume.data.ndim == 5 else None
    )
    if stated and shares[stated] < 0.5 * shares[best]:
        raise InputError(
            path,
            f"read in {stated}'s order only {shares[stated]:.0%} of its tensors are positive definite, but "
            f"{shares[best]:.0%} in {best}'s",
            f"Pass --layout {best}, if that is the program that wrote it.",
        )
    if not stated and not (shares[best] > 0.5 and shares[second] < 0.5 * shares[best]):
        raise InputError(path, "its values do not show in which order its six volumes are", "Say which with --layout.")
    if not given:
        note(f"it was read as a tensor of {stated or best}, going by its {'format' if stated else 'values'}")
    return stated or best


def _from_nrrd(path: Path, note: Note) -> tuple[Volume, np.ndarray]:
    file = read_nrrd(path, note)
    data, kinds = file.volume.data, [kind.lower() for kind in file.header.get("kinds", [])]
    if "3d-masked-symmetric-matrix" in kinds and data.shape[3:] == (7,):
        data = data[..., 1:] * (data[..., :1] >= 0.5)
    elif "3d-matrix" in kinds and data.shape[3:] == (9,):
        data = data[..., [0, 1, 2, 4, 5, 8]]
    elif "3d-symmetric-matrix" not in kinds or data.shape[3:] != (6,):
        raise InputError(path, "its header does not call it a tensor", "Give a tensor volume, or run tensor on a DWI.")
    return Volume(data, file.volume.affine), file.frame


def read_tensors(path: Path, note: Note, layout: str | None = None, frame: str | None = None) -> Volume:
    """(I, J, K, 6) float32 tensors in RAS axes and mm²/s; zero where there is none. Notes do not name the file."""
    if path.name.lower().endswith(NRRD_ENDINGS):
        volume, axes = _from_nrrd(path, note)
        order = _LAYOUTS["fsl"][0]
    else:
        volume = read_volume(path, note)
        if (count := math.prod(volume.data.shape[3:])) != 6:
            raise InputError(
                path, f"it holds {count} volume(s), and a tensor has 6", "For a DWI, run tensor with --bval and --bvec."
            )
        layout = _settle_layout(path, volume, layout, note)
        order, own = _LAYOUTS[layout]
        if path.name.lower().endswith(MIF_ENDINGS) and (frame or own) != "world":
            raise InputError(
                path,
                "its tensors are along voxel axes, which MRtrix may have swapped or reversed in converting it",
                "Give the NIfTI file that it was made from.",
            )
        axes = frame_axes(volume.affine, frame or own)
        if own == "voxel" and not frame and np.linalg.det(axes) > 0:
            note(
                "its tensors were taken along its voxel axes; if they were fitted with FSL's bvecs unchanged, "
                "pass --frame fsl"
            )
    data = np.asarray(volume.data.reshape(*volume.data.shape[:3], 6)[..., order], np.float32)
    if missing := np.count_nonzero(broken := ~np.isfinite(data).all(axis=3)):
        note(f"{missing} voxel(s) with NaN or infinite tensors were set to zero")
        data[broken] = 0
    trace = data[..., 0] + data[..., 3] + data[..., 5]
    typical = float(np.median(trace[trace > 0])) / 3 if (trace > 0).any() else 0.0
    unit = next((name for name, factor in _UNITS.items() if 2e-5 < typical * factor < 1e-2), None)
    if unit is None:
        raise InputError(
            path, f"its median diffusivity, {typical:.3g}, is not that of tissue in any usual unit", "Check the file."
        )
    if unit != "mm²/s":
        note(f"its diffusivities appear to be in {unit} and were converted to mm²/s")
    return Volume(np.ascontiguousarray(data @ (rotation_of_six(axes) * _UNITS[unit]).astype(np.float32)), volume.affine)


def write_tensors(path: Path, tensors: Volume, remark: str = "") -> None:
    """In MRtrix's order (xx yy zz xy xz yz), the one whose axes are the world's by convention."""
    stored = Volume(tensors.data[..., np.argsort(_LAYOUTS["mrtrix"][0])], tensors.affine)
    write_volume(path, stored, f"{remark}tensor xx yy zz xy xz yz, RAS axes, mm2/s")
