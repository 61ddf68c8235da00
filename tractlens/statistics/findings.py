"""One target's tests of every feature, and the places where they are significant."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tractlens.core.cohort import Target
from tractlens.core.layout import Layout
from tractlens.statistics.features import FeatureTests, significant_stretches
from tractlens.statistics.strata import Stratum


class Finding(NamedTuple):
    """A significant feature, or stretch of nodes. `effect` is that at the peak, where |t| is largest."""

    cluster: str
    field: str
    first_node: int | None
    last_node: int | None
    peak_node: int | None
    effect: float
    p_fwe: float


@dataclass(frozen=True)
class Comparison:
    """`tests` follow `layout.features`. alpha: the family-wise p that a finding needs."""

    target: Target
    layout: Layout
    strata: list[Stratum]
    tests: FeatureTests
    alpha: float

    @property
    def interval(self) -> tuple[np.ndarray, np.ndarray]:
        return self.tests.interval(two_groups=bool(self.target.classes))

    @cached_property
    def findings(self) -> list[Finding]:
        """The strongest first."""
        t = self.tests.t
        p_fwe = self.tests.p_fwe
        stretches = significant_stretches(p_fwe <= self.alpha, t, self.layout.continues())
        stretches.sort(key=lambda stretch: -self.tests.size[stretch].max())
        found = []
        for stretch in stretches:
            features = self.layout.features[stretch]
            peak = int(np.abs(t[stretch]).argmax())
            found.append(
                Finding(
                    cluster=features[0].cluster,
                    field=features[0].field,
                    first_node=features[0].node,
                    last_node=features[-1].node,
                    peak_node=features[peak].node,
                    effect=float(self.tests.effect[stretch][peak]),
                    p_fwe=float(p_fwe[stretch].min()),
                )
            )
        return found

    @property
    def smallest_p(self) -> float:
        return float(np.nanmin(self.tests.p_fwe))
