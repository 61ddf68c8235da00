"""Which model runs on which grid, and the size and schedule of the paper's network."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tractlens.learning.recipes import Schedule

PAPER_SHAPE = (96, 112, 96)
REGIONAL_VOXELS = 300_000  # at most, for the default model and the baselines: 4 mm for a whole head of 2 mm


def pooling_for(shape: Sequence[int], most: int) -> int:
    """The least factor along each axis that leaves at most `most` voxels."""
    return next(f for f in range(1, 1000) if math.prod(-(-size // f) for size in shape) <= most)


@dataclass(frozen=True)
class Protocol:
    """paper: whether the model is the paper's network. registered: whether it sees registered scans."""

    paper: bool
    registered: bool
    epochs: int | None = None
    device: str = "cpu"
    threads: int = 1

    def at_once(self, shape: Sequence[int]) -> int:
        """Scans that go through the network together. On a CPU few are faster, and need less memory."""
        return max(1, (16_000_000 if self.device == "cuda" else 400_000) // math.prod(shape))

    def pooling(self, shape: Sequence[int]) -> int:
        """Over how many voxels along each axis the tensors are averaged before the model."""
        return 1 if self.paper else pooling_for(shape, REGIONAL_VOXELS)

    def size(self, shape: Sequence[int]) -> dict[str, Any]:
        return {"shape": list(shape), "widths": [8, 16, 32, 64], "hidden": 128}

    def schedule(self, scans: int) -> Schedule:
        return Schedule(self.epochs or 160, 12, 1e-5, 0.01, coupled_decay=True, slowing=(50, 0.96))
