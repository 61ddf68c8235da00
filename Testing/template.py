"""Simulated tensors in MNI space, for the tests that use the reference tracts."""

from functools import cache

import numpy as np
from nilearn import datasets

from tractlens.core.volumes import Volume
from tractlens.simulate.volumes import tensors_from_tissue
from tractlens.tensors.grids import coarsened


@cache
def template_tensors(voxel_size):
    tissues = (datasets.load_mni152_wm_template(), datasets.load_mni152_gm_template())
    volumes = (Volume(tissue.get_fdata(dtype=np.float32), tissue.affine) for tissue in tissues)
    return tensors_from_tissue(*(coarsened(volume, voxel_size) for volume in volumes))
