"""Small simulated brains in µm²/ms, for the tests of the default model and of the maps."""

import numpy as np

from tractlens.core.volumes import Volume
from tractlens.simulate.volumes import ball, varied

_GRID = Volume(np.zeros((12, 10, 6)), np.eye(4))
MASK = np.ones(_GRID.data.shape, bool)
WHITE = np.indices(MASK.shape)[1] >= 3
BRAIN = np.where(WHITE[..., None], [0.5, 0, 0, 1.3, 0.1, 0.4], [0.9, 0, 0, 0.8, 0, 0.7]).astype(np.float32)
LEFT = ball(_GRID, np.array([2, 6, 3]), 1.8)
RIGHT = LEFT[::-1]


def cohort(disease, count, rng, levels=0.0):
    """Scans, and 1 for every second, who is a patient. `levels`: the spread of the whole brains' log diffusivity."""
    y = np.arange(count) % 2.0
    healthy = (varied(BRAIN, rng) * np.float32(rng.lognormal(0, levels)) for _ in y)
    return [disease(scan, bool(patient), rng) for scan, patient in zip(healthy, y, strict=True)], y
