"""The network's size and schedule: as published, or fitted to the grid and to a laptop."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tractlens.learning.recipes import Schedule

PAPER_SHAPE = (96, 112, 96)
_INPUT_VOXELS, _CONVOLVED_VOXELS = 300_000, 3000


def pooling_for(shape: Sequence[int], most: int) -> int:
    """The least factor along each axis that leaves at most `most` voxels."""
    return next(f for f in range(1, 1000) if math.prod(-(-size // f) for size in shape) <= most)


@dataclass(frozen=True)
class Protocol:
    """registered: whether the network sees registered scans."""

    paper: bool
    registered: bool
    epochs: int | None = None
    device: str = "cpu"
    threads: int = 1

    def at_once(self, shape: Sequence[int]) -> int:
        """Scans that go through the network together. On a CPU few are faster, and need less memory."""
        return max(1, (16_000_000 if self.device == "cuda" else 400_000) // math.prod(shape)) if self.paper else 64

    def pooling(self, shape: Sequence[int]) -> int:
        """Over how many voxels along each axis the tensors are averaged before the network."""
        return 1 if self.paper else pooling_for(shape, _INPUT_VOXELS)

    def size(self, shape: Sequence[int]) -> dict[str, Any]:
        if self.paper:
            return {"shape": list(shape), "widths": [8, 16, 32, 64], "hidden": 128}
        shrink = pooling_for(shape, _CONVOLVED_VOXELS)
        return {"shape": list(shape), "widths": [14] * 4, "hidden": 16, "shrink": shrink, "impute": self.registered}

    def schedule(self, scans: int) -> Schedule:
        if self.paper:
            return Schedule(self.epochs or 160, 12, 1e-5, 0.01, coupled_decay=True, slowing=(50, 0.96))
        return Schedule(self.epochs or min(40, max(8, round(1600 / scans))), 8, 2e-3, 0.1, average=1, epsilon=1e-3)
