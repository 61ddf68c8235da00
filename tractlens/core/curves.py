"""Continuous confounds as curves.

Brains and scores both follow age along curves, so a straight line leaves a remainder of age in each, and the two
remainders correlate. Each continuous confound therefore enters as a natural cubic spline with knots at its quantiles
(Hastie et al. 2009, section 5.2), which is straight beyond the values that it was fitted on.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

# A spline has n ** this many terms: 3 up to 81 subjects, and 6 for 1,065. What a curve leaves out has to shrink as
# a cohort grows, or a large one would detect it.
_GROWTH = 0.25
_SUBJECTS_FOR_A_TERM = 3  # curves are straightened where all terms together would leave fewer
_FEWEST_KNOTS = 3


def _knots(values: np.ndarray, terms: int) -> list[float]:
    """`terms` + 1 knots, or one at each distinct value if those are fewer. None for a straight line."""
    distinct = np.unique(values)
    shares = np.linspace(0, 1, terms + 1)
    knots = np.unique(np.quantile(values, shares))
    if len(distinct) <= len(shares):
        knots = distinct
    elif len(knots) < len(shares):  # many subjects share one value
        knots = np.quantile(distinct, shares)
    return knots.tolist() if len(knots) >= _FEWEST_KNOTS else []


def _spline_terms(values: np.ndarray, knots: list[float]) -> np.ndarray:
    """(n, knots − 1): for each knot but the first, the natural spline that is 1 there and 0 at the other knots."""
    spline = CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")
    inside = np.clip(values, knots[0], knots[-1])
    return spline(inside) + spline(inside, nu=1) * (values - inside)[:, None]


@dataclass(frozen=True)
class Curves:
    """knots: for each column of a design, those of its spline, or none where the column enters as it is."""

    knots: list[list[float]]

    @classmethod
    def fit(cls, design: np.ndarray, curved: Sequence[bool]) -> Curves:
        """design: (n, C). curved: for each column, whether it is an amount that may act along a curve."""
        subjects = len(design)
        straight = design.shape[1] - sum(curved)
        affordable = (subjects // _SUBJECTS_FOR_A_TERM - straight) // max(sum(curved), 1)
        terms = max(min(math.ceil(subjects**_GROWTH), affordable), 1)
        return cls([_knots(column, terms) if bends else [] for column, bends in zip(design.T, curved, strict=True)])

    def __call__(self, design: np.ndarray) -> np.ndarray:
        """(n, terms) from an (n, C) design; NaN where it is."""
        if not any(self.knots):
            return design
        pairs = zip(design.T, self.knots, strict=True)
        return np.hstack([_spline_terms(column, knots) if knots else column[:, None] for column, knots in pairs])
