"""Where the default network looks: a gain for each voxel, from its training subjects alone.

A few dozen scans cannot teach a network to ignore a hundred thousand voxels. So each voxel is weighted by the
probability that it is related to the target, alone or together with other places, as judged from all voxels' scores.
"""

from __future__ import annotations

from itertools import combinations_with_replacement

import numpy as np
from scipy import ndimage, stats
from scipy.special import expit, logit

_NEAR, SURROUND = 0.7, 2.0  # voxels; standard deviations of two blurs
_COMPONENTS = 8
_DOUBT = 2.0  # taken off every log odds, because a dozen maps are searched


def _z(effect: np.ndarray, residuals: np.ndarray, freedom: float) -> np.ndarray:
    """Normal scores of (V,) effects on a unit regressor, with each variance drawn a little towards the median."""
    variance = np.einsum("nv,nv->v", residuals, residuals) / freedom
    t = effect / np.sqrt(0.9 * variance + 0.1 * np.median(variance) + 1e-30)
    return np.sign(t) * np.sqrt(freedom * np.log1p(t**2 / freedom))


def _log_odds(z: np.ndarray) -> np.ndarray:
    """Of an effect at each voxel, where a share of voxels has one; share and size are those that fit all z best."""
    squares = z**2
    sample, best = squares[:: max(1, len(z) // 20_000)], (-np.inf, 0.0, 0.0)
    for spread in (4.0, 10.0, 30.0):
        factor = np.minimum(sample * spread / (2 + 2 * spread) - np.log1p(spread) / 2, 200)
        for share in (0.001, 0.004, 0.016, 0.06, 0.25):
            best = max(best, (np.log1p(share * np.expm1(factor)).sum(), spread, share))
    return squares * best[1] / (2 + 2 * best[1]) - np.log1p(best[1]) / 2 + logit(best[2])


def _evidence(values: np.ndarray, y: np.ndarray) -> np.ndarray:
    """(V,) gains from centred (n, V) values, which it overwrites, and a centred unit target: the expected z."""
    n, effect = len(y), y @ values
    second = _pairs(values, y)
    values -= np.outer(y, effect).astype(np.float32)
    alone = _z(effect, values, n - 2)
    # What varies together within the groups, such as a subject's overall diffusivity, hides differences between places.
    strength, vectors = (part[..., ::-1] for part in np.linalg.eigh(values @ values.T))
    shared = int(min((strength > 3 * np.median(strength)).sum(), n // 8))
    loadings = (vectors[:, :shared] / np.sqrt(strength[:shared])).T.astype(np.float32) @ values
    values -= (values @ loadings.T) @ loadings
    adjusted = _z(effect - (loadings @ effect) @ loadings, values, n - 2 - shared)
    adjusted /= max(1.0, 1.4826 * np.median(np.abs(adjusted)))
    return np.maximum.reduce([*(expit(_log_odds(z) - _DOUBT) * np.abs(z) for z in (alone, adjusted)), second])


def _pairs(values: np.ndarray, y: np.ndarray) -> np.ndarray:
    """(V,) gains for the two leading patterns whose product follows the target best."""
    if not (count := min(_COMPONENTS, len(y) // 4)):
        return np.zeros(values.shape[1])
    scores = np.linalg.eigh(values @ values.T)[1][:, -count:]
    pairs = list(combinations_with_replacement(range(count), 2))
    z = [np.corrcoef(stats.rankdata(scores[:, a] * scores[:, b]), y)[0, 1] * np.sqrt(len(y)) for a, b in pairs]
    best = int(np.nanargmax(np.abs(z)))
    reach = ((scores[:, list(pairs[best])].T.astype(np.float32) @ values) ** 2).sum(axis=0)
    return expit(0.45 * z[best] ** 2 - np.log(20 * len(pairs)) - _DOUBT) * abs(z[best]) * reach / (reach.max() + 1e-30)


def _blur(values: np.ndarray, mask: np.ndarray, sigma: float) -> np.ndarray:
    """(n, V) values in the voxels of `mask`, each averaged with its neighbours there."""
    volume, blurred = mask.astype(np.float32), np.empty_like(values)
    weight = ndimage.gaussian_filter(volume, sigma, mode="constant", truncate=3)[mask]
    for row, subject in zip(blurred, values, strict=True):
        volume[mask] = subject
        row[:] = ndimage.gaussian_filter(volume, sigma, mode="constant", truncate=3)[mask] / weight
    return blurred


def fit_gates(features: np.ndarray, y: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """(2, V) gains of at most 1: for a voxel's deviation, and for its contrast with its surroundings.

    features: (F, n, V) in the voxels of `mask`. y: (n,).
    """
    y = ((y - y.mean()) / np.linalg.norm(y - y.mean())).astype(np.float32)
    gains = np.zeros((2, features.shape[2]), np.float32)
    for channel in features:
        centred = channel - channel.mean(axis=0)
        if centred.std() < 1e-5:  # only rounding varies
            continue
        near, wide = _blur(centred, mask, _NEAR), _blur(centred, mask, SURROUND)
        for row, values in ((1, near - wide), (0, near), (0, wide)):
            spread = values.std(axis=0)
            gains[row] += _evidence(values, y) / np.sqrt(spread**2 + np.median(spread) ** 2 + 1e-12)
    gains = _blur(gains, mask, _NEAR)
    return gains / max(gains.max(), 1e-30)
