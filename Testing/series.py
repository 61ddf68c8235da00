"""Diffusion-weighted series made from known tensors, written as FSL and as QSIPrep write them."""

import numpy as np

from Testing.helpers import image, restored
from Testing.scans import AFFINE

B = np.array([0.0, *[1000] * 12])
_drawn = np.random.default_rng(0).standard_normal((13, 3))
DIRECTIONS = _drawn / np.linalg.norm(_drawn, axis=1, keepdims=True) * (B > 0)[:, None]  # RAS


def signal_of(tensors, b=B):
    """(I, J, K, 13) from (I, J, K, 6) tensors in RAS axes. Outside the brain the signal is that of fluid."""
    matrices = tensors[..., [0, 1, 2, 1, 3, 4, 2, 4, 5]].reshape(*tensors.shape[:3], 3, 3)
    diffusivity = np.einsum("ni,...ij,nj->...n", DIRECTIONS, matrices, DIRECTIONS)
    return (500 * np.exp(-b * np.where(tensors.any(axis=3)[..., None], diffusivity, 3e-3))).astype(np.float32)


def write_gradients(stem, b=B):
    """For a series on AFFINE, whose grid is right-handed, so that FSL reverses x."""
    np.savetxt(f"{stem}.bval", b[None])
    np.savetxt(f"{stem}.bvec", (DIRECTIONS * [-1, 1, 1]).T)


def write_series(stem, tensors, b=B):
    path = image(stem.with_name(f"{stem.name}.nii.gz"), signal_of(tensors, b), AFFINE)
    write_gradients(stem, b)
    return path


def write_as_qsiprep(root, source, tensors, space="ACPC"):
    """An LPS series with its mask, a bvec file along the image's own axes, and MRtrix's table.

    `source` is as in sub-01_ses-1.
    """
    folder = root.joinpath(*(part for part in source.split("_") if part.startswith(("sub-", "ses-"))), "dwi")
    stem = folder / f"{source}_space-{space}_desc-preproc_dwi"
    as_lps = (AFFINE, (0, 1, 2), (-1, -1, 1))
    path = image(folder / f"{stem.name}.nii.gz", *restored(signal_of(tensors), *as_lps))
    mask = tensors.any(axis=3).astype(np.uint8)
    image(folder / f"{source}_space-{space}_desc-brain_mask.nii.gz", *restored(mask, *as_lps))
    np.savetxt(f"{stem}.bval", B[None])
    np.savetxt(f"{stem}.bvec", (DIRECTIONS * [-1, -1, 1]).T)
    np.savetxt(f"{stem}.b", np.column_stack([DIRECTIONS, B]))
    return path
