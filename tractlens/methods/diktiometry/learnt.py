"""Tell a network that found nothing in held-out scans from one that never fitted its own training scans."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import entr

# A convention, which chooses the wording of a negative verdict and never a verdict: the loss counts as still at chance
# if less than this share of it is gone. With classes, that is McFadden's R² in training; with a score, R² itself.
_LEAST_EXPLAINED = 0.05


def chance_loss(y: np.ndarray, binary: bool) -> float:
    """The training loss of the best constant: the classes' entropy in nats, or the variance of a standardised score."""
    if not binary:
        return 1.0
    share = float(np.mean(y))
    return float(entr(share) + entr(1 - share))


def why_not_learnt(last_losses: Sequence[float], y: np.ndarray, binary: bool) -> str | None:
    """Whole sentences if the training loss of half the networks or more ended at chance or above it; else None.

    last_losses: each network's training loss in its last epoch. y: (scans,) the scores, or 0 and 1.
    They replace the reason of a verdict that is not supported. A network that beats chance on held-out scans has
    learnt, whatever its loss.
    """
    chance = chance_loss(y, binary)
    fell = np.asarray(last_losses) < (1 - _LEAST_EXPLAINED) * chance
    if fell.mean() > 0.5:
        return None
    return (
        f"The network did not learn: in {np.count_nonzero(~fell)} of {len(fell)} folds its loss on its own training "
        f"scans ended no better than guessing (median {np.median(last_losses):.3f}; guessing gives {chance:.3f}). "
        "This is a failure of training, and no evidence that the scans are unrelated to the target. Train for more "
        "--epochs, or use the default preset."
    )
