"""ITK transforms, as ANTs and Slicer write them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from tractlens.core.volumes import Volume
from tractlens.io.limits import refusing_damage
from tractlens.io.volumes import LPS_TO_RAS
from tractlens.jobs.errors import InputError
from tractlens.jobs.files import require_file


def read_transforms(paths: Sequence[Path]) -> Callable[[Volume], np.ndarray]:
    """A function from a grid in the fixed image to the RAS mm point (I, J, K, 3) of each voxel in the moving one.

    The files are those that would resample the moving image, in the order of antsApplyTransforms: warp, then affine.
    """
    import SimpleITK as sitk

    chain = sitk.CompositeTransform(3)
    for path in reversed(paths):  # ITK applies the last one first
        require_file(path)
        if not path.name.lower().endswith((".tfm", ".txt", ".mat", ".h5", ".hdf5", ".nii", ".nii.gz", ".nrrd")):
            raise InputError(
                path, "this is not an ITK transform", "Give a tfm, mat or h5 file, or a displacement field."
            )
        with refusing_damage(path):
            if path.name.lower().endswith((".nii", ".nii.gz", ".nrrd")):
                chain.AddTransform(sitk.DisplacementFieldTransform(sitk.ReadImage(str(path), sitk.sitkVectorFloat64)))
            else:
                chain.AddTransform(sitk.ReadTransform(str(path)))

    def points(grid: Volume) -> np.ndarray:
        lps, shape = LPS_TO_RAS @ grid.affine, grid.data.shape[:3]
        sizes = np.linalg.norm(lps[:3, :3], axis=0)
        geometry = (shape, lps[:3, 3].tolist(), sizes.tolist(), (lps[:3, :3] / sizes).ravel().tolist())
        shifts = sitk.GetArrayFromImage(sitk.TransformToDisplacementField(chain, sitk.sitkVectorFloat64, *geometry))
        own = np.moveaxis(np.indices(shape), 0, -1) @ lps[:3, :3].T + lps[:3, 3]
        return (own + shifts.swapaxes(0, 2)) * [-1, -1, 1]

    return points
