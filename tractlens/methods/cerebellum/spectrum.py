"""Spherical mean spectrum imaging, after Lyu et al. (2024). Diffusivities are in µm²/ms, and b in s/mm²."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.special import erf

from tractlens.io.dwi import B_ZERO

FRACTIONS = ("intra_axonal", "extra_cellular", "intra_soma", "free_water")
MAPS = (*FRACTIONS, "micro_fa", "micro_md", "residual")


def shells_of(b: np.ndarray) -> np.ndarray:
    """Each volume's shell, with 0 for the unweighted. A gap of 80 s/mm², or of 5%, begins a new one."""
    order = np.argsort(b, kind="stable")
    ranked = np.concatenate([[0], np.where(b[order] <= B_ZERO, 0, b[order])])
    begins = (np.diff(ranked) > np.maximum(80, 0.05 * ranked[:-1])) | ((ranked[:-1] == 0) & (ranked[1:] > 0))
    return np.cumsum(begins)[np.argsort(order)]


def atoms() -> tuple[np.ndarray, np.ndarray]:
    """Parallel and perpendicular diffusivity of the 156 anisotropic and the 31 isotropic atoms."""
    pairs = [(along, across) for along in range(10, 21) for across in range(20) if 10 * along >= 11 * across]
    along, across = np.array([*pairs, *((value, value) for value in range(31))]).T / 10
    return along, across


def spherical_mean(b: np.ndarray, along: np.ndarray, across: np.ndarray) -> np.ndarray:
    """(shells, atoms) signal averaged over all directions."""
    x = np.sqrt(np.maximum(np.outer(b / 1000, along - across), 1e-20))
    return np.exp(-np.outer(b / 1000, across)) * np.sqrt(np.pi) * erf(x) / (2 * x)


@njit(cache=True, fastmath=True)
def _dual(a: np.ndarray, s: np.ndarray, r: np.ndarray, l1: float, l2: float, weights: np.ndarray) -> float:
    """The dual objective at the residual r. `weights` receives the primal point that goes with it."""
    weights[:] = -l1 / 2
    value = 0.0
    for row in range(len(s)):
        value += r[row] * (r[row] / 2 - s[row])
        for atom in range(len(weights)):
            weights[atom] += a[row, atom] * r[row]
    for atom in range(len(weights)):
        weights[atom] = max(weights[atom], 0.0) / l2
        value += l2 * weights[atom] * weights[atom] / 2
    return value


@njit(cache=True, fastmath=True)
def _solve_in_place(matrix: np.ndarray, vector: np.ndarray) -> None:
    """Gaussian elimination on the upper triangle of a small positive definite matrix."""
    size = len(vector)
    for i in range(size):
        for j in range(i + 1, size):
            factor = matrix[i, j] / matrix[i, i]
            vector[j] -= factor * vector[i]
            for k in range(j, size):
                matrix[j, k] -= factor * matrix[i, k]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            vector[i] -= matrix[i, j] * vector[j]
        vector[i] /= matrix[i, i]


@njit(cache=True, fastmath=True)
def elastic_net(a: np.ndarray, signals: np.ndarray, l1: float, l2: float) -> np.ndarray:
    """(V, atoms) w ≥ 0 that minimise ‖a·w − s‖² + l1·Σw + l2·‖w‖² for each of (V, shells) signals.

    The residual determines w, so Newton's method runs on the dual, which has as many unknowns as there are shells.
    """
    shells, count = a.shape
    found, hessian, active = np.empty((len(signals), count)), np.empty((shells, shells)), np.empty(count)
    r, trial, step = np.empty(shells), np.empty(shells), np.empty(shells)
    for voxel in range(len(signals)):
        s, weights = signals[voxel], found[voxel]
        r[:] = 0
        r[0] = l1 / 2 + l2 / count  # the first shell is b = 0, so every atom starts alike
        value = _dual(a, s, r, l1, l2, weights)
        for _ in range(200):
            largest = 0.0
            for i in range(shells):
                fitted = 0.0
                for atom in range(count):
                    fitted += a[i, atom] * weights[atom]
                    active[atom] = a[i, atom] if weights[atom] > 0 else 0.0
                step[i] = s[i] - fitted - r[i]
                largest = max(largest, abs(step[i]))
                for j in range(i, shells):
                    total = 0.0
                    for atom in range(count):
                        total += active[atom] * a[j, atom]
                    hessian[i, j] = total / l2 + (i == j)
            if largest < 1e-9:
                break
            _solve_in_place(hessian, step)
            for halvings in range(40):
                for i in range(shells):
                    trial[i] = r[i] + step[i] * 0.5**halvings
                lower = _dual(a, s, trial, l1, l2, weights)
                if lower <= value + 1e-17:
                    break
            r[:], value = trial, lower
    return found


@dataclass(frozen=True)
class Spectrum:
    """An anisotropic atom is intra-axonal from `axon_ratio` of λ∥/λ⊥. An isotropic one is intra-axonal up to
    `immobile`, from there intra-soma up to `soma`, and free water from `free`. All others are extra-cellular.

    A stick's mean signal decays so slowly that the fit gives part of it to nearly immobile isotropic atoms. Counted as
    somata, those would put more of them in white matter than in grey.
    """

    l1: float
    l2: float
    axon_ratio: float
    immobile: float
    soma: float
    free: float

    def maps(self, b: np.ndarray, signals: np.ndarray) -> np.ndarray:
        """(MAPS, V) from (V, shells) spherical means over S0. The residual is the root mean square misfit.

        Means alone cannot tell anisotropy from a spread of isotropic diffusivities, so this micro_fa describes the
        fitted spectrum and not the tissue. `Microstructure` gives the tissue's.
        """
        along, across = atoms()
        a = spherical_mean(b, along, across)
        weights = elastic_net(a, np.ascontiguousarray(signals, np.float64), self.l1, self.l2)
        isotropic = along == across
        axon = np.where(isotropic, along <= self.immobile + 1e-9, along >= self.axon_ratio * across - 1e-9)
        soma, free = isotropic & ~axon & (along <= self.soma + 1e-9), isotropic & (along >= self.free - 1e-9)
        parts = np.array([axon, ~(axon | soma | free), soma, free, along, across]) @ weights.T
        *fractions, axial, radial = parts / np.maximum(weights.sum(axis=1), 1e-30)
        micro_fa = (axial - radial) / np.sqrt(np.maximum(axial**2 + 2 * radial**2, 1e-30))
        return np.array(
            [*fractions, micro_fa, (axial + 2 * radial) / 3, np.sqrt(((weights @ a.T - signals) ** 2).mean(axis=1))]
        )
