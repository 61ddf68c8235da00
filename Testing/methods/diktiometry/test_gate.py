import numpy as np
import pytest
from scipy import ndimage

from tractlens.core.volumes import Volume
from tractlens.methods.diktiometry.gate import fit_gates
from tractlens.simulate.volumes import ball, subjects
from tractlens.tensors.metrics import shape_metrics


@pytest.mark.parametrize(("effect", "planted"), [("lesion", 1), ("difference", 2), ("interaction", 2)])
def test_the_gates_open_where_an_effect_was_planted(rng, effect, planted):
    grid = Volume(np.zeros((24, 24, 24)), np.eye(4))
    mask, regions = ball(grid, np.full(3, 11.5), 12), [ball(grid, np.array(at), 2) for at in ([6, 9, 12], [17, 14, 11])]
    base = mask[..., None] * np.float32([0.9, 0, 0, 0.7, 0, 0.6])
    y, scans = zip(*subjects(base, effect, regions, 32, rng), strict=True)
    metrics = np.array([shape_metrics(scan[mask])[0] for scan in scans], np.float32)
    features = np.array([metrics[:, 0] / 0.73, metrics[:, 2], metrics[:, 3] * 0.2])
    passed = (fit_gates(features, np.array(y, float), mask) ** 2).sum(axis=0)
    shares = [passed[ndimage.binary_dilation(region)[mask]].sum() / passed.sum() for region in regions[:planted]]
    assert min(shares) > 0.2  # each is 1% of the brain
