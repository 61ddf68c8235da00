"""A small simulated brain of tensors, for the tests of diktiometry."""

import numpy as np

from tractlens.core.volumes import Volume
from tractlens.simulate.volumes import ball, subjects, write_scans

AFFINE = np.array([[4.0, 0, 0, -30], [0, 4, 0, -26], [0, 0, 4, -22], [0, 0, 0, 1]])
_GRID = Volume(np.zeros((16, 14, 12)), AFFINE)
BASE = (ball(_GRID, np.zeros(3), 30)[..., None] * [5e-4, 0, 0, 13e-4, 1e-4, 4e-4]).astype(np.float32)
SPOT = ball(_GRID, np.array([14, 2, 2]), 8.1)


def write_study(folder, effect, each, rng):
    participants = write_scans(folder, AFFINE, subjects(BASE, effect, (SPOT, SPOT[::-1]), each, rng))
    return {"participants": participants, "target": "diagnosis", "positive": "patient", "out": folder / "out"}
