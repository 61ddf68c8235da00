import numpy as np
import pytest

from tractlens.tensors.eigen import SIX_OF_NINE, eigen


@pytest.mark.parametrize(
    "values", [None, (1.7e-3, 3e-4, 3e-4), (1, 1, 0.2), (1, 1, 1), (1, 1 + 1e-9, 1 - 1e-9), (0, 0, 0), (1, 0, -1)]
)
def test_equals_lapack_even_where_eigenvalues_meet(rng, values):
    turns = np.concatenate([np.linalg.qr(rng.standard_normal((500, 3, 3)))[0], np.eye(3)[None]])
    spectrum = rng.standard_normal((501, 3)) if values is None else np.tile(values, (501, 1))
    tensors = turns * spectrum[:, None] @ turns.transpose(0, 2, 1)
    found, vectors = eigen(tensors.reshape(-1, 9)[:, SIX_OF_NINE])
    tolerance = 1e-13 * np.abs(spectrum).max()
    np.testing.assert_allclose(found, np.linalg.eigvalsh(tensors)[:, ::-1], rtol=0, atol=tolerance)
    np.testing.assert_allclose(vectors.transpose(0, 2, 1) * found[:, None] @ vectors, tensors, rtol=0, atol=tolerance)
    np.testing.assert_allclose(vectors @ vectors.transpose(0, 2, 1), np.tile(np.eye(3), (501, 1, 1)), atol=1e-12)


def test_nan_stays_nan():
    assert np.isnan(eigen(np.array([[1, np.nan, 0, 1, 0, 1]]))[0]).all()
