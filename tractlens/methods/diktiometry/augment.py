"""The paper's augmentation: turns and shifts in the axial plane. The tensors turn with the grid."""

from __future__ import annotations

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from tractlens.io.frames import rotation_of_six

TURN, SHIFT = math.radians(17), 10.0  # at most; radians and voxels


def turned(tensors: Tensor, angle: float, shift: np.ndarray) -> Tensor:
    """(6, I, J, K) tensors on cubic voxels, turned about the grid's centre from x towards y, then shifted in voxels."""
    cos, sin = math.cos(angle), math.sin(angle)
    rotation, half = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]), np.array(tensors.shape[1:3]) / 2
    back = rotation[:2, :2].T
    # grid_sample wants (y, x), from −1 to 1. The slices are its batch.
    theta = np.column_stack([(back * half / half[:, None])[::-1, ::-1], (-back @ shift / half)[::-1]])
    slices = tensors.permute(3, 0, 1, 2)
    grid = functional.affine_grid(
        torch.tensor(theta[None], dtype=slices.dtype), [1, *slices.shape[1:]], align_corners=False
    )
    moved = functional.grid_sample(slices, grid.expand(len(slices), -1, -1, -1), align_corners=False)
    return (moved.permute(2, 3, 0, 1) @ torch.tensor(rotation_of_six(rotation), dtype=moved.dtype)).permute(3, 0, 1, 2)
