import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

from tractlens.core.volumes import Volume
from tractlens.io.frames import as_matrices, as_six
from tractlens.methods.diktiometry.augment import turned
from tractlens.methods.diktiometry.fitting import Scans, fit
from tractlens.methods.diktiometry.network import TensorNetwork
from tractlens.methods.diktiometry.protocol import Protocol
from tractlens.methods.diktiometry.space import Prepared, Space, flipped, pooled
from tractlens.tensors.grids import grid_points
from tractlens.tensors.metrics import sensitivities, shape_metrics

pytestmark = pytest.mark.torch


@pytest.mark.parametrize(("holds", "by_fa"), [("md", 2.578041), ("anisotropy", 0.859347), ("neither", 1.897049)])
def test_the_worked_example(holds, by_fa):
    tensor, gradient = np.array([[1.7, 0, 0, 0.5, 0, 0.2]]), np.array([[1, 0, 0, -2, 0, 0.5]])
    np.testing.assert_allclose(shape_metrics(tensor)[0][:, 0], [0.8, 1.122497, 0.770934, 0.190126], atol=1e-6)
    np.testing.assert_allclose(
        sensitivities(tensor, gradient, holds)[:, 0], [-0.5, 1.069045, by_fa, -2.251666], atol=1e-6
    )


@pytest.mark.parametrize("through_fa", [False, True])
def test_sensitivities_equal_autograd(rng, through_fa):
    mean, second, angle = (
        torch.tensor(rng.uniform(*span, 200), requires_grad=True) for span in ((0.6, 2), (0.05, 0.5), (0.02, 1))
    )
    sigma = second * mean * torch.sqrt(3 / (1.5 - second**2)) if through_fa else second
    values = mean[:, None] + (2 / 3) ** 0.5 * sigma[:, None] * torch.cos(
        angle[:, None] - torch.arange(3).double() * 2 * np.pi / 3
    )
    axes = torch.tensor(Rotation.random(200, 1).as_matrix())
    tensors = as_six(axes @ torch.diag_embed(values) @ axes.mT)
    output = torch.sin(tensors @ torch.tensor(rng.standard_normal((6, 4)))).sum()
    gradient, *expected = torch.autograd.grad(output, (tensors, mean, second, angle))
    found = sensitivities(tensors.detach().numpy(), gradient.numpy())
    for row, wanted in [(2, expected[1])] if through_fa else zip((0, 1, 3), expected, strict=True):
        np.testing.assert_allclose(found[row], wanted, atol=1e-9)


def test_degenerate_tensors_are_masked_metric_by_metric():
    tensors = np.array([[a, 0, 0, b, 0, c] for a, b, c in ((1, 1, 1), (2, 1, 1), (2, 1, -0.1), (0, 0, 0))], float)
    assert np.isfinite(sensitivities(tensors, np.ones((4, 6)))).sum(axis=0).tolist() == [1, 3, 0, 0]


def test_the_map_is_the_derivative_of_the_whole_pipeline(rng):
    volumes = np.float32([1.5, 0.1, 0, 0.7, 0, 0.4]) * rng.uniform(0.9, 1.1, (12, 9, 10, 7, 6)).astype(np.float32)
    volumes[:, 4, 4, 3] = 0
    scans = Scans(lambda row: pooled(volumes[row], 2)[0], np.arange(12.0), False, np.arange(12), np.full(12, 4))
    fitted = fit(scans, Protocol(True, False, epochs=2), 0, lambda *_: None, lambda: None)
    fitted.network.double()
    kinds = [type(layer) for layer in fitted.network.modules()]
    assert (kinds.count(torch.nn.Conv3d), kinds.count(torch.nn.Linear)) == (8, 2)
    scan, nudged = volumes[0].astype(float), volumes[0].astype(float)
    nudged[5, 4, 3, [0, 3, 5]] += 1e-6
    found = Prepared(scan, 0, None).sensitivities(fitted.gradient(pooled(scan, 2)[0]), 2, "md")[0, 5, 4, 3]
    assert found != 0
    assert found == pytest.approx(
        (fitted.output(pooled(nudged, 2)[0]) - fitted.output(pooled(scan, 2)[0])) / 1e-6, rel=1e-3
    )


def circling(shape):
    """Tensors whose principal direction circles the grid's centre, which no turn about it changes."""
    x, y, _ = np.indices(shape) - (np.array(shape)[:, None, None, None] - 1) / 2
    tangent = np.stack([-y, x, 0 * x], axis=-1) / 8
    return as_six(tangent[..., None] * tangent[..., None, :] + 0.3 * np.eye(3)).astype(np.float32)


def test_flips_and_turns_move_the_tensor_with_the_grid():
    tensors = circling((21, 27, 2))
    np.testing.assert_allclose(flipped(tensors, 20), tensors, atol=1e-6)
    moved = turned(torch.tensor(tensors).permute(3, 0, 1, 2), 0.3, np.array([2.0, -1.0])).permute(1, 2, 3, 0).numpy()
    np.testing.assert_allclose(moved[8:17, 8:17], tensors[6:15, 9:18], atol=0.01)
    assert np.linalg.eigvalsh(as_matrices(moved[8:17, 8:17])).min() > 0.29


@pytest.mark.parametrize("flip", [False, True])
def test_both_routes_put_a_spot_in_the_same_place(flip):
    affine = np.diag([4.0, 4, 4, 1])
    data = np.tile(np.float32([9, 0, 0, 7, 0, 5]) * 1e-4, (21, 21, 21, 1))
    data[3:6, 12:15, 8:11] *= 2
    points = grid_points(Volume(data, affine)) + np.array([4, 0, 0])
    for box in (None, 4.0):
        md = np.nan_to_num(
            Space((21, 21, 21), affine, 20, box).prepare(Volume(data, affine), points, flip).metrics()[0]
        )
        np.testing.assert_allclose(np.argwhere(md > 1.2).mean(axis=0), [17 if flip else 3, 13, 9], atol=0.01)


def test_the_published_network_takes_the_published_grid():
    with torch.device("meta"):
        network = TensorNetwork(**Protocol(True, True).size((96, 112, 96)))
    assert network.trunk.first.in_features == 64 * 6 * 7 * 6
