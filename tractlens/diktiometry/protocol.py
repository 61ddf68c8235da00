"""The network's size, schedule and augmentation: as published, or fitted to the grid and to a laptop."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tractlens.learning.recipes import Schedule

PAPER_SHAPE = (96, 112, 96)
_INPUT_VOXELS, _CONVOLVED_VOXELS = 160_000, 20_000


def _factor(shape: Sequence[int], most: int) -> int:
    return next(f for f in range(1, 1000) if math.prod(-(-size // f) for size in shape) <= most)


@dataclass(frozen=True)
class Protocol:
    """registered: whether the network sees registered scans. sided: whether patients were flipped to one side."""

    paper: bool
    registered: bool
    sided: bool
    epochs: int | None = None
    device: str = "cpu"
    threads: int = 1

    @property
    def mirror(self) -> bool:
        """Whether scans without a side are mirrored at random in training."""
        return self.paper

    @property
    def move(self) -> bool:
        """Whether scans are turned and shifted at random in training."""
        return self.paper and not self.registered

    def pooling(self, shape: Sequence[int]) -> int:
        """Over how many voxels along each axis the tensors are averaged before the network."""
        return 1 if self.paper else _factor(shape, _INPUT_VOXELS)

    def size(self, shape: Sequence[int]) -> dict[str, Any]:
        if self.paper:
            return {"shape": list(shape), "widths": [8, 16, 32, 64], "hidden": 128}
        shrink = _factor(shape, _CONVOLVED_VOXELS)
        return {"shape": list(shape), "widths": [16] * 4, "hidden": 16, "gated": True, "shrink": shrink, "impute": self.registered}

    def schedule(self, scans: int) -> Schedule:
        if self.paper:
            return Schedule(self.epochs or 160, 12, 1e-5, 0.01, coupled_decay=True, slowing=(50, 0.96))
        return Schedule(self.epochs or min(30, max(6, round(1000 / scans))), 8, 1e-3, 0.1, average=1, epsilon=1e-3)
