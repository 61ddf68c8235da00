"""What a drawing of the real ALS study must show, judged from the scene's own points and colours."""

import numpy as np

from tractlens.io.polydata import from_polydata


def coloured_points(model):
    """(N, 3) RAS points of a model node, and their (N,) values."""
    lines = from_polydata(model.GetPolyData())
    return lines.points, lines.point_data["value"]


def assert_lower_in_the_right_peduncle(model):
    """The strongest colours are negative, and lie where the right corticospinal tract passes the midbrain in MNI space.

    Node 36 of 100 is there if the nodes run upwards. If they ran downwards, it would lie at z = 30 mm.
    """
    points, values = coloured_points(model)
    hot = np.abs(values) > 0.8 * np.abs(values).max()
    assert (values[hot] < 0).all()
    assert (points[hot, 0] > 0).all()
    x, y, z = np.median(points[hot], axis=0)
    assert 8 < x < 26
    assert -28 < y < -8
    assert -22 < z < 2
