"""What a study will cost, roughly: from one timed pass through its network, and from the size of its grid."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch

from tractlens.learning.training import seeded_torch
from tractlens.methods.diktiometry.network import TensorNetwork
from tractlens.methods.diktiometry.protocol import Protocol

_REGISTERING, _PER_VOXEL, _FRONT_PER_VOXEL = 10.0, 1.5e-6, 1e-6  # seconds a scan, as measured on a laptop's core


@dataclass(frozen=True)
class Cost:
    """Seconds for one worker, bytes of memory for each worker, and bytes of disk if the brain filled the grid."""

    seconds: float
    memory: float
    disk: float


def _seconds_a_scan(protocol: Protocol, shape: Sequence[int]) -> float:
    with seeded_torch(0, protocol.device, protocol.threads):
        network, count = TensorNetwork(**protocol.size(shape)).to(protocol.device), min(protocol.at_once(shape), 8)
        x = torch.ones(1, 6, *shape, device=protocol.device)
        x = (network.front(x) if network.front else x).repeat(count, 1, 1, 1, 1)
        for _ in range(2):
            start = time.perf_counter()
            loss = network.trunk(x).sum()
            loss.backward()
            loss.item()  # waits for a GPU
    return (time.perf_counter() - start) / count


def estimate(protocol: Protocol, shape: Sequence[int], folds: np.ndarray, to_register: int) -> Cost:
    (repeats, scans), count, voxels = folds.shape, int(folds.max()) + 1, math.prod(shape)
    small = [-(-size // protocol.pooling(shape)) for size in shape]
    trained = scans * repeats * (count - 1)
    each = protocol.schedule(scans * (count - 1) // count).epochs * _seconds_a_scan(protocol, small)
    each += 0 if protocol.paper else _FRONT_PER_VOXEL * math.prod(small)
    working = 500 * voxels if protocol.paper else 30 * scans * math.prod(small)
    return Cost(
        trained * each + scans * voxels * _PER_VOXEL + to_register * _REGISTERING,
        6e8 + max(working, 4.4 * scans * voxels),
        scans * voxels * 80.0,
    )
