import numpy as np
import pytest

import tractlens
from Testing.helpers import table, write_tables
from tractlens.jobs.train import MODELS

COLUMNS = [
    f"{tract}.{field}.{node:03d}" for tract in ("AF_L", "AF_R", "UF_L") for field in ("fa", "md") for node in range(6)
]


def planted(folder, rng, effect):
    """In patients, FA is lower at nodes 2 and 3 of the right arcuate."""
    sick = np.arange(90) % 2
    x = rng.standard_normal((90, len(COLUMNS)))
    x[:, [COLUMNS.index("AF_R.fa.002"), COLUMNS.index("AF_R.fa.003")]] -= effect * sick[:, None]
    return write_tables(folder, x, {"sick": sick}, columns=COLUMNS)


@pytest.mark.parametrize(
    "model", [name if name in ("auto", "ridge") else pytest.param(name, marks=pytest.mark.torch) for name in MODELS]
)
def test_every_model_names_the_planted_side_measure_nodes_and_direction(model, tmp_path, rng):
    run = tractlens.train(
        **planted(tmp_path, rng, 2), target="sick", model=model, folds=3, repeats=1, epochs=60, workers=1,
        out=tmp_path / "a",
    )  # fmt: skip
    features = table(run, "importance")
    clusters = table(run, "cluster_importance")
    assert ",".join(features) == "target,cluster,field,node,importance,direction,stability"
    assert ",".join(clusters) == "target,cluster,importance,stability"
    top = features.nlargest(2, "importance").sort_values("node")
    assert top[["cluster", "field", "node", "direction"]].to_numpy().tolist() == [["AF_R", "fa", n, -1] for n in (2, 3)]
    assert top.stability.min() > 0.9 > 0.3 > features.stability.median()
    assert clusters.cluster[0] == "AF_R"
    sums = features.groupby("cluster").importance.sum()
    np.testing.assert_allclose(sums[clusters.cluster], clusters.importance, atol=1e-5)
    assert "AF_R), where fa is lower in sick = 1" in run.summary["headline"]


def test_importances_add_up_to_the_held_out_correlation_even_for_one_tract(tmp_path, rng):
    x = rng.standard_normal((60, 4))
    tables = write_tables(tmp_path, x, {"y": x[:, 0] + rng.standard_normal(60)}, columns=[f"CC.m{i}" for i in range(4)])
    run = tractlens.train(**tables, target="y", model="ridge", repeats=2, out=tmp_path / "a")
    r = table(run, "metrics").query("metric == 'r'")["mean"].item()
    assert table(run, "cluster_importance").importance.item() == pytest.approx(r, abs=1e-4)
    assert table(run, "importance").node.isna().all()


def test_importances_of_noise_say_that_they_mean_nothing(tmp_path, rng):
    run = tractlens.train(**planted(tmp_path, rng, 0), target="sick", model="ridge", out=tmp_path / "a")
    assert not run.summary["supported"]
    assert "importances mean nothing" in run.summary["reason"]
    assert "comes from the" not in run.report.read_text()


def test_als_is_predicted_from_the_right_corticospinal_tract(data, tmp_path):
    folder = data / "cohorts" / "sarica-als"
    tables = {"features": folder / "nodes.csv.gz", "scores": folder / "subjects.csv"}
    run = tractlens.train(**tables, target="class", positive="ALS", repeats=3, workers=1, out=tmp_path / "a")
    assert table(run, "cluster_importance").cluster[0] == "Right Corticospinal"
    peak = table(run, "importance").query("field == 'fa'").nlargest(1, "importance").iloc[0]
    assert (peak.cluster, peak.direction) == ("Right Corticospinal", -1)
    assert abs(peak.node - 36) <= 6
    assert run.summary["supported"]
