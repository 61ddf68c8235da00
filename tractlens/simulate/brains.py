"""Simulated people made from several real brains, as they would look after registration, and diseases to plant.

The sizes here describe a plausible study. They were set before any method was run on them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation
from scipy.special import softmax

from tractlens.core.volumes import Volume
from tractlens.io.frames import as_matrices, as_six
from tractlens.tensors.grids import grid_points, voxel_sizes
from tractlens.tensors.metrics import shape_metrics
from tractlens.tensors.warping import has_tensor, warp_tensors

_IDENTITY = np.array([1, 0, 0, 1, 0, 1], np.float32)
# Standard deviations: of Gaussian blurs in mm, and of everything else between people.
_ANATOMY_MM = 16.0
_FIELD_MM = 8.0
_MISREGISTRATION_MM = 1.5
_SCATTER = math.radians(5)
_WHOLE_BRAIN = 0.035
_REGIONAL = 0.03
_NOISE = 0.025  # of a voxel's mean diffusivity, in each of its six numbers
_SEVERITY = 0.25  # of the logarithm of a patient's effect
_WHITE_SHARE = 0.25  # of the brain, where its FA is highest


def scaled(tensors: np.ndarray, diffusivity: np.ndarray | float, anisotropy: np.ndarray | float = 0.0) -> np.ndarray:
    """(..., 6) tensors whose size, and whose anisotropy at that size, have changed by these logarithms."""
    isotropic = (tensors @ _IDENTITY)[..., None] / 3 * _IDENTITY
    shaped = isotropic + (tensors - isotropic) * np.exp(anisotropy)[..., None]
    return (shaped * np.exp(diffusivity)[..., None]).astype(np.float32)


def rotated(tensors: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """(..., 6) tensors, each turned by its (..., 3) rotation vector in radians."""
    moving = has_tensor(tensors) & turns.any(axis=-1)
    rotations = Rotation.from_rotvec(turns[moving]).as_matrix()
    result = tensors.copy()
    result[moving] = as_six(rotations @ as_matrices(tensors[moving]) @ rotations.swapaxes(1, 2))
    return result


class Population:
    """Healthy people on the grid of some real `brains`, which are registered to each other."""

    def __init__(self, brains: Sequence[Volume]) -> None:
        self.affine = brains[0].affine
        self._known = np.array([has_tensor(brain.data) for brain in brains])
        levels = np.array([np.median((brain.data @ _IDENTITY)[has_tensor(brain.data)]) for brain in brains])
        factors = (np.median(levels) / levels).astype(np.float32)  # they were scanned at different b-values
        self._brains = np.array([brain.data * factor for brain, factor in zip(brains, factors, strict=True)])
        self.mask = self._known.mean(axis=0) > 0.5
        self.mean = self._mixture(np.zeros(self._known.shape))
        fa = shape_metrics(self.mean)[0][2]
        self.white = fa > np.quantile(fa[self.mask], 1 - _WHITE_SHARE)
        self._points = grid_points(Volume(self.mask, self.affine))

    def cropped(self, box: tuple[slice, slice, slice]) -> Population:
        """The people of a box of voxels."""
        affine = self.affine.copy()
        affine[:3, 3] += affine[:3, :3] @ [part.start for part in box]
        return Population([Volume(brain[box], affine) for brain in self._brains])

    def _mixture(self, preference: np.ndarray) -> np.ndarray:
        shares = softmax(np.where(self._known, preference, -1e3), axis=0).astype(np.float32)
        return np.einsum("bijk,bijkc->ijkc", shares, self._brains) * self.mask[..., None]

    def _fields(self, count: int, millimetres: float, rng: np.random.Generator) -> np.ndarray:
        """(count, I, J, K) smooth random fields of unit variance."""
        noise = rng.standard_normal((count, *self.mask.shape), np.float32)
        fields = ndimage.gaussian_filter(noise, (0, *(millimetres / voxel_sizes(self.affine))), mode="wrap", truncate=3)
        return fields / fields.std()

    def person(self, rng: np.random.Generator) -> np.ndarray:
        """(I, J, K, 6) tensors. Each part of the brain takes after other real brains; diffusivity and anisotropy vary
        as a whole and by region; the fibers scatter; the registration is a little off; and there is noise."""
        tensors = self._mixture(self._fields(len(self._brains), _ANATOMY_MM, rng))
        whole = _WHOLE_BRAIN * rng.standard_normal((2, 1, 1, 1))
        tensors = scaled(tensors, *(whole + _REGIONAL * self._fields(2, _FIELD_MM, rng)))
        turns = np.moveaxis(self._fields(3, _FIELD_MM, rng), 0, -1) * _SCATTER / math.sqrt(3)
        shifts = np.moveaxis(self._fields(3, _FIELD_MM, rng), 0, -1) * _MISREGISTRATION_MM / math.sqrt(3)
        tensors = warp_tensors(Volume(rotated(tensors, turns), self.affine), self._points + shifts, self.affine).data
        diffusivity = (tensors @ _IDENTITY)[..., None] / 3
        return tensors + _NOISE * diffusivity * rng.standard_normal(tensors.shape, np.float32)

    def aged(self, tensors: np.ndarray, years: float) -> np.ndarray:
        """White matter is at its best at 35. By 80 its diffusivity is 8% higher and its anisotropy 12% lower."""
        decline = ((years - 35) / 45) ** 2 * self.white
        return scaled(tensors, 0.08 * decline, -0.12 * decline)

    def scanned_at(self, tensors: np.ndarray, site: int) -> np.ndarray:
        """Each site has its own bias of diffusivity and anisotropy, which varies slowly over the brain."""
        rng = np.random.default_rng(site)
        slopes = rng.standard_normal((3, 2)) / 100  # per mm
        bias = rng.standard_normal(2) + (self._points - self._points[self.mask].mean(axis=0)) @ slopes
        return scaled(tensors, *np.moveaxis(_REGIONAL * bias, -1, 0))


@dataclass(frozen=True)
class Change:
    """What a disease does in an (I, J, K) `region`. diffusivity, anisotropy: logarithms of factors.
    turn: a rotation vector in radians."""

    region: np.ndarray
    diffusivity: float = 0.0
    anisotropy: float = 0.0
    turn: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def __call__(self, tensors: np.ndarray, amount: float) -> np.ndarray:
        inside = scaled(tensors[self.region], amount * self.diffusivity, amount * self.anisotropy)
        result = tensors.copy()
        result[self.region] = rotated(inside, np.tile(amount * np.array(self.turn), (len(inside), 1)))
        return result


@dataclass(frozen=True)
class Disease:
    """Patients have the `changes`, each to their own degree.

    If it is a `relation`, everybody has both of its two changes, upwards or downwards: in the same sense in controls
    and in opposite senses in patients, so that neither region says anything alone.
    """

    changes: tuple[Change, ...] = ()
    relation: bool = False

    def __call__(self, tensors: np.ndarray, patient: bool, rng: np.random.Generator) -> np.ndarray:
        severity = rng.lognormal(0, _SEVERITY)
        amounts = [severity * patient] * len(self.changes)
        if self.relation:
            first = severity * rng.choice([-1, 1])
            amounts = [first, -first if patient else first]
        for change, amount in zip(self.changes, amounts, strict=True):
            tensors = change(tensors, amount)
        return tensors
