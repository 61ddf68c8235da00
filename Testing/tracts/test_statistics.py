import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tractlens
from Testing.helpers import table
from tractlens.tracts import ukf
from tractlens.tracts.statistics import statistics, tensor_scalars


@pytest.mark.parametrize(("folder", "baseline"), [("Input", "folder"), ("ScalarOnlyInput", "folder_scalaronly")])
def test_equals_fiber_tract_measurements_to_its_printed_digits(data, tmp_path, folder, baseline):
    ours = table(tractlens.measure(data / "slicerdmri-baseline" / folder, out=tmp_path), "measures").set_index(
        "cluster"
    )
    with (data / "slicerdmri-baseline" / "Baseline" / f"baseline_measurements_{baseline}.txt").open() as stream:
        rows = list(csv.DictReader(stream, delimiter="\t"))
    assert len(rows) == len(ours)
    for row in rows:
        cluster = row.pop("Name").rsplit("/", 1)[1].split(".")[0]
        assert {name: ours.loc[cluster, name] for name in row} == pytest.approx(
            {name: float(value) for name, value in row.items()}, abs=5.5e-7
        )


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.floats(width=32) | st.sampled_from([0.0, 1.0, 1.0]), min_size=2, max_size=40))
def test_statistics_equal_numpy(values):
    values = np.array([*values, 0.5, 0.25])
    kept = values[np.isfinite(values)]
    found = statistics(values)
    assert (found["NAN"], found["Min"], found["Max"], found["Median"]) == (
        len(values) - len(kept),
        kept.min(),
        kept.max(),
        np.median(kept),
    )
    assert found["Mean"] == pytest.approx(kept.mean(), abs=1e-12 * np.abs(kept).max())
    assert found["Variance"] == pytest.approx(kept.var(ddof=1), rel=1e-9)


def test_tensor_scalars_of_known_eigenvalues():
    turn = np.linalg.qr(np.arange(9.0).reshape(3, 3) ** 2 + np.eye(3))[0]
    tensors = np.array(
        [(turn @ np.diag(values) @ turn.T).ravel() for values in ([1.7, 0.5, 0.2], [1, 0.5, -0.1], [-1, -2, -3])]
    )
    found, negative = tensor_scalars(tensors)
    assert found["FractionalAnisotropy"][0] == pytest.approx(0.770934, abs=1e-6)
    assert (found["AxialDiffusivity"][0], found["RadialDiffusivity"][0]) == pytest.approx((1.7, 0.35))
    assert (found["MinEigenvalue"][1], found["Trace"][1]) == pytest.approx((0, 1.5))
    assert all(np.isnan(values[2]) for values in found.values())
    assert negative == 2


@pytest.mark.parametrize(
    ("stored", "said"),
    [(3.0331e-4, "before December"), (2.1e-3, "in mm²/s"), (2.1, "µm²/ms"), (2100, "10⁻⁶"), (2.1e-9, "in m²/s")],
)
def test_every_kind_of_trace_comes_out_in_mm2_per_s(stored, said):
    values, kind = ukf.physical_trace(np.full(5, stored), None, "auto")
    assert values == pytest.approx(2.1e-3, rel=1e-4)
    assert said in kind


def test_the_tensor_settles_a_trace_that_is_low_but_real():
    tensor = np.tile(np.diag([3e-4, 1e-4, 1e-4]).ravel(), (5, 1))
    assert ukf.physical_trace(np.full(5, 5e-4), tensor, "auto")[0] == pytest.approx(5e-4)
