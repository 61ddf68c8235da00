"""Where the default network looks: a gain for each voxel, from its training subjects alone.

A few dozen scans cannot teach a network to ignore a hundred thousand voxels. So each voxel is weighted by the
probability that it is related to the target, alone or together with other places, as judged from all voxels' scores.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.special import expit, logit

_NEAR, SURROUND = 0.7, 2.0  # voxels; standard deviations of two blurs
_COMPONENTS, _SITES = 8, 1000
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
    """(V,) gains for the two patterns whose product follows the target best, from centred (n, V) values.

    The candidates are the leading components, which find wide and faint patterns, and single places: a regular sample
    and those that vary most. Each kind has half of the prior.
    """
    n, squares = len(y), np.einsum("nv,nv->v", values, values)
    if not (count := min(_COMPONENTS, n // 4)):
        return np.zeros(len(squares))
    sites = np.union1d(np.arange(0, len(squares), -(-len(squares) // _SITES)), np.argsort(squares)[-_SITES // 3 :])
    scores = np.hstack([np.linalg.eigh(values @ values.T)[1][:, -count:], values[:, sites]]).astype(np.float32)
    scores = np.clip(scores / (scores.std(axis=0) + 1e-20), -2, 2)  # so that no single subject makes a product
    cost = np.log(2 * np.repeat([count, len(sites)], [count, len(sites)]), dtype=np.float32)
    spread = (scores**2).T @ scores**2 - (scores.T @ scores) ** 2 / n
    explained = np.minimum(((scores * y[:, None]).T @ scores) ** 2 / np.maximum(spread, 1e-3), 0.999)
    z2 = -(n - 2) * np.log1p(-explained)
    log_odds = 0.45 * z2 - cost - cost[:, None]
    best = np.unravel_index(log_odds.argmax(), log_odds.shape)
    follows = (scores[:, list(best)].T @ values) ** 2
    reach = (follows * follows / (squares + 1e-30)).sum(axis=0)
    return expit(log_odds[best] - np.log(10) - _DOUBT) * np.sqrt(z2[best]) * reach / (reach.max() + 1e-30)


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

    features: (F, n, V) in the voxels of `mask`, with diffusivity first. y: (n,).
    """
    y = ((y - y.mean()) / np.linalg.norm(y - y.mean())).astype(np.float32)
    gains, usual = np.zeros((2, features.shape[2]), np.float32), np.zeros(3)
    for channel in features:
        centred = channel - channel.mean(axis=0)
        if centred.std() < 1e-5:  # only rounding varies
            continue
        near, wide = _blur(centred, mask, _NEAR), _blur(centred, mask, SURROUND)
        for scale, (row, values) in enumerate(((1, near - wide), (0, near), (0, wide))):
            spread = values.std(axis=0)
            # A gate passes the whole tensor, so a quiet feature must not open it wider than a loud one would.
            usual[scale] = max(usual[scale], np.median(spread))
            gains[row] += _evidence(values, y) / np.sqrt(spread**2 + usual[scale] ** 2 + 1e-12)
    gains = _blur(gains, mask, _NEAR)
    return gains / max(gains.max(), 1e-30)
