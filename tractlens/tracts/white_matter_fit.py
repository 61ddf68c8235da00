"""Move a few bundles onto a template's white matter, where their own image is not to be had. For pictures only."""

from __future__ import annotations

import numpy as np
from scipy import ndimage, optimize
from scipy.spatial.transform import Rotation

from tractlens.core.volumes import Volume, transform

_BLURS = (6.0, 3.0, 1.5)  # mm, from coarse to fine
_MOST_SHIFT = 40.0  # mm
_MOST_TURN = 30.0  # degrees


def fit_to_white_matter(points: np.ndarray, white: Volume) -> np.ndarray:
    """The (4, 4) shift and turn that puts (N, 3) RAS points on the most of `white`, a probability map.

    The points must span the brain, and be roughly upright in it.
    """
    centre = points.mean(axis=0)
    target = transform(white.affine, np.array([ndimage.center_of_mass(white.data)]))[0]
    to_voxels = np.linalg.inv(white.affine)
    voxel_sizes = np.linalg.norm(white.affine[:3, :3], axis=0)

    def affine_of(parameters: np.ndarray) -> np.ndarray:
        affine = np.eye(4)
        affine[:3, :3] = Rotation.from_rotvec(parameters[3:], degrees=True).as_matrix()
        affine[:3, 3] = target + parameters[:3] - affine[:3, :3] @ centre
        return affine

    def cost(parameters: np.ndarray, blurred: np.ndarray) -> float:
        voxels = transform(to_voxels @ affine_of(parameters), points)
        return -100 * ndimage.map_coordinates(blurred, voxels.T, order=1).mean()

    bounds = [(-_MOST_SHIFT, _MOST_SHIFT)] * 3 + [(-_MOST_TURN, _MOST_TURN)] * 3
    parameters = np.zeros(6)
    for blur in _BLURS:
        blurred = ndimage.gaussian_filter(white.data.astype(np.float64), blur / voxel_sizes)
        parameters = optimize.minimize(cost, parameters, args=(blurred,), method="L-BFGS-B", bounds=bounds).x
    return affine_of(parameters)
