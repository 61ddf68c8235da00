"""Diffusion-weighted series: NIfTI with bval and bvec, MRtrix images, and NRRD."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tractlens.io.bids import inherited_gradients, made_by_qsiprep
from tractlens.io.frames import frame_axes
from tractlens.io.limits import refusing_damage
from tractlens.io.mif import MIF_ENDINGS, numbers, read_mif
from tractlens.io.nrrd import NRRD_ENDINGS, read_nrrd
from tractlens.io.text import open_text
from tractlens.io.volumes import read_volume
from tractlens.jobs.errors import InputError
from tractlens.jobs.events import Note
from tractlens.jobs.files import require_file

B_ZERO = 50.0  # s/mm²; up to here a volume counts as unweighted
_NIFTI = re.compile(r"(?i)\.nii(\.gz)?$")
_AS_QSIPREP_NAMES = re.compile(r"_space-.+_desc-preproc_dwi$")


@dataclass(frozen=True)
class Dwi:
    """data: (I, J, K, N), perhaps still on disk. b: (N,) s/mm². directions: (N, 3) unit vectors in RAS, or zero."""

    path: Path
    data: Any
    affine: np.ndarray
    b: np.ndarray
    directions: np.ndarray

    def volume(self, index: int) -> np.ndarray:
        with refusing_damage(self.path):
            return np.asarray(self.data[..., index], np.float32)

    def volumes(self) -> Iterator[np.ndarray]:
        """Each (I, J, K) volume in turn."""
        return map(self.volume, range(len(self.b)))


def gradient_files(path: Path, bval: Path | None, bvec: Path | None) -> list[Path]:
    """The bval and bvec that were given, that lie beside a NIfTI under its name, or that it inherits in BIDS. Or else
    MRtrix's table (.b) beside it; or none.

    QSIPrep's table goes before the bvec beside it, which is not in FSL's convention.
    """
    stem = _NIFTI.sub("", path.name)
    table = path.with_name(f"{stem}.b")
    pairs = [[path.with_name(f"{stem}.{kind}{plural}") for kind in ("bval", "bvec")] for plural in ("", "s")]
    if _AS_QSIPREP_NAMES.search(stem) and table.is_file() and [bval, bvec] in ([None, None], pairs[0]):
        return [table]
    if bval and bvec:
        return [bval, bvec]
    beside = next((pair for pair in pairs if all(file.is_file() for file in pair)), [])
    return beside or inherited_gradients(path) or ([table] if table.is_file() else [])


def _bvec_axes(path: Path, bvec: Path, affine: np.ndarray, note: Note) -> np.ndarray:
    """(3, 3) from a bvec file's axes to RAS: FSL's, unless QSIPrep wrote it.

    QSIPrep stores its images as LPS and its vectors along their axes, where FSL's convention would reverse the first.
    """
    stem = _NIFTI.sub("", path.name)
    stored_as_lps = np.allclose(frame_axes(affine, "voxel"), np.diag([-1, -1, 1]), atol=1e-3)
    if not (stored_as_lps and _AS_QSIPREP_NAMES.search(stem) and bvec == path.with_name(f"{stem}.bvec")):
        return frame_axes(affine, "fsl")
    if made_by_qsiprep(path):
        note(f"{path}: its bvec file was read along the image's own axes, as QSIPrep writes it.")
        return frame_axes(affine, "voxel")
    note(
        f"{path}: its bvec file was read by FSL's convention. If QSIPrep wrote it, that mirrors the fibers' "
        "directions: put QSIPrep's .b file beside the series."
    )
    return frame_axes(affine, "fsl")


def has_gradients(path: Path) -> bool:
    """Whether an image's own header makes it a series and not a tensor."""
    with refusing_damage(path):
        if path.name.lower().endswith(NRRD_ENDINGS):
            import nrrd

            header = nrrd.read_header(str(path))
            return "DWMRI_b-value" in header and "matrix" not in str(header.get("kinds")).lower()
        if path.name.lower().endswith(MIF_ENDINGS):
            data, _, header = read_mif(path)
            return data.shape[3:] == (len(header.get("dw_scheme", ())),)
    return False


def holds_series(path: Path) -> bool:
    """Whether an image has gradients in its header, or is a NIfTI with more volumes than a tensor's six."""
    require_file(path)
    if not _NIFTI.search(path.name):
        return has_gradients(path)
    shape = read_volume(path, lambda _: None, lazy=True).data.shape
    return len(shape) == 4 and shape[3] > 6


def read_numbers(path: Path, note: Note) -> np.ndarray:
    """(rows, columns) numbers from a text file, parted by spaces, tabs or commas. # starts a comment."""
    with open_text(path, note) as stream:
        rows = [cells for line in stream if (cells := line.partition("#")[0].replace(",", " ").split())]
    try:
        return np.array(rows, float).reshape(len(rows), -1)
    except ValueError:
        raise InputError(path, "it is not a table of numbers with decimal points", "Export it again.") from None


def _from_files(files: list[Path], count: int, note: Note) -> tuple[np.ndarray, np.ndarray]:
    b, vectors = read_numbers(files[0], note).ravel(), read_numbers(files[1], note)
    vectors = vectors.T if len(vectors) == 3 else vectors
    for file, shape, wanted in zip(files, (b.shape, vectors.shape), ((count,), (count, 3)), strict=True):
        if shape != wanted:
            raise InputError(
                file, f"it has {shape[0]} entries, and the image {count} volumes", "Give this series' own file."
            )
    return b, vectors


def _from_table(path: Path, count: int, note: Note) -> tuple[np.ndarray, np.ndarray]:
    """MRtrix's table has a row for each volume: its direction in RAS, and its b-value."""
    scheme = read_numbers(path, note)
    if scheme.shape != (count, 4):
        raise InputError(
            path, f"it is not a table of 4 columns for the image's {count} volumes", "Give this series' own file."
        )
    return scheme[:, 3], scheme[:, :3]


def _from_nrrd(path: Path, header: dict[str, Any], count: int) -> tuple[np.ndarray, np.ndarray]:
    keys = [f"DWMRI_gradient_{index:04d}" for index in range(count)]
    if not {"DWMRI_b-value", *keys} <= header.keys():
        raise InputError(
            path, "its header lacks a b-value or a gradient for each volume", "Convert it with DWIConvert."
        )
    vectors = np.array([header[key].split() for key in keys], float)
    squares = (vectors**2).sum(axis=1)  # the longest has the nominal b-value
    return float(header["DWMRI_b-value"]) * squares / squares.max(), vectors / np.sqrt(np.maximum(squares, 1e-30))[
        :, None
    ]


def read_dwi(path: Path, note: Note, bval: Path | None = None, bvec: Path | None = None) -> Dwi:
    name, files = path.name.lower(), gradient_files(path, bval, bvec)
    nrrd = read_nrrd(path, note) if name.endswith(NRRD_ENDINGS) else None
    volume = nrrd.volume if nrrd else read_volume(path, note, lazy=True)
    if volume.data.ndim != 4:
        raise InputError(path, "it is not a series of volumes", "Give a four-dimensional diffusion-weighted image.")
    count = volume.data.shape[3]
    with refusing_damage(path):
        if len(files) == 1:
            b, vectors = _from_table(files[0], count, note)
            axes = np.eye(3)
        elif files:
            b, vectors = _from_files(files, count, note)
            axes = _bvec_axes(path, files[1], volume.affine, note)
            if name.endswith(MIF_ENDINGS):  # their axes were reordered on import, so bvecs no longer say which is which
                raise InputError(
                    path, "bvecs cannot be matched to a MRtrix image", "Embed them with mrconvert -fslgrad."
                )
        elif nrrd:
            (b, vectors), axes = _from_nrrd(path, nrrd.header, count), nrrd.frame
        elif has_gradients(path):
            scheme = numbers(read_mif(path)[2]["dw_scheme"])
            b, vectors, axes = scheme[:, 3], scheme[:, :3], np.eye(3)
        else:
            raise InputError(path, "there are no b-values and directions for it", "Give them with --bval and --bvec.")
    source, vectors = files[0] if files else path, np.nan_to_num(vectors)
    if not (np.isfinite(b) & (b >= 0)).all() or not 100 <= b.max() <= 1e5:
        raise InputError(source, f"its largest b-value is {b.max():g}, or one is negative", "Give b-values in s/mm².")
    norms = np.linalg.norm(vectors, axis=1)
    if ((b > B_ZERO) & (norms < 1e-6)).any():
        raise InputError(path, "a weighted volume has no direction, as trace images have", "Remove that volume.")
    if (np.abs(norms - 1)[b > B_ZERO] > 0.02).any():
        note(f"{path}: its directions are not of unit length, so each b-value was scaled by the squared length.")
        b = b * norms**2
    return Dwi(path, volume.data, volume.affine, b, vectors / np.maximum(norms, 1e-30)[:, None] @ axes.T)
