"""parcellate on a few named tracts, from the tables to the verdict."""

from dataclasses import replace

import numpy as np
import pytest

import tractlens
from Testing.helpers import quiet, table, write_tables
from tractlens.jobs.saliency_parcels import Parcellate
from tractlens.learning.fitting import Plan
from tractlens.workflows.saliency_parcels.inputs import _for_halves, model_and_tasks, with_method
from tractlens.workflows.train.trained import Trained

TRACTS = [f"{side}_{tract}.fa" for tract in ("Arcuate", "Corticospinal", "ILF") for side in ("Left", "Right")]
QUICK = {"model": "ridge", "permutations": 0, "repeats": 1, "workers": 1}


def train(folder, x, scores, ids=None, **settings):
    tables = write_tables(folder, x, scores, ids, TRACTS)
    targets = [name for name in scores if name != "age"]
    return tractlens.train(**tables, target=targets, **QUICK, **settings, out=folder / "train")


def parcellate(trained, **settings):
    return tractlens.parcellate(trained, splits=1, workers=1, out=trained.path.parent / "parcels", **settings)


def two_scores(rng, subjects=150):
    """The right corticospinal tract drives one, and both arcuates the other."""
    x = rng.standard_normal((subjects, 6))
    noise = rng.standard_normal((2, subjects))
    return x, {"grip": x[:, 3] + noise[0], "words": x[:, 0] + x[:, 1] + noise[1]}


def test_three_tracts_get_their_roles_and_sides_whatever_the_order_of_the_metrics(tmp_path, rng):
    trained = train(tmp_path, *two_scores(rng))
    table(trained, "metrics").sort_values("mean", ascending=False).to_csv(trained / "metrics.csv", index=False)
    run = parcellate(trained)
    assert run.summary["supported"]
    assert "Right_Corticospinal (probability 1.00)" in run.summary["headline"]
    found = table(run, "parcels").fillna({"side": ""})
    assert found.role.tolist() == ["words", "grip", "none"]
    assert found.side.tolist() == ["both", "Right_Corticospinal", ""]
    assert found.parcel.nunique() == 3
    np.testing.assert_allclose(table(run, "roles").groupby("cluster").probability.sum(), 1)
    np.testing.assert_allclose(table(run, "sides").probability, [1, 1, 0, 1, 0, 0], atol=0.3)


def test_each_target_gets_its_own_evidence_from_sorted_tables(tmp_path, rng):
    x, scores = two_scores(rng, 300)
    trained = train(tmp_path, x, {"noise": rng.standard_normal(300), **scores})
    for name, order in (("metrics", "mean"), ("evidence", "target")):
        table(trained, name).sort_values(order).to_csv(trained / f"{name}.csv", index=False)
    job = Parcellate(trained.path, out=tmp_path / "out")
    tasks = model_and_tasks(job, Trained(trained.path), quiet)[1]
    expected = table(trained, "evidence").query("metric == 'r'").set_index("target")
    assert {task.name: task.p_holm for task in tasks} == pytest.approx(expected.p_holm.to_dict())
    assert [(task.kept, task.medium_ruled_out) for task in tasks] == [(False, True), (True, False), (True, False)]

    table(trained, "metrics").query("target != 'grip'").to_csv(trained / "metrics.csv", index=False)
    with pytest.raises(tractlens.InputError, match=r"metrics\.csv.*no r of ridge for grip"):
        model_and_tasks(job, Trained(trained.path), quiet)


def test_scores_that_follow_a_curve_of_age_give_no_supported_parcels(tmp_path, rng):
    age = rng.uniform(6, 50, 400)
    curve = -5 * np.exp(-(age - 6) / 6)
    x = rng.standard_normal((400, 6)) + np.outer(curve, [1, 1, 0, 0, 0, 0])
    scores = {"grip": curve + rng.standard_normal(400), "words": curve + rng.standard_normal(400), "age": age}
    run = parcellate(train(tmp_path, x, scores, confound="age"))
    assert not run.summary["supported"]
    assert run.summary["reason"].startswith("There is no evidence")
    assert run.summary["by_k"]["2"]["p"] > 0.05
    assert "Surest" not in run.summary["headline"]


def test_the_verdict_and_the_probabilities_are_withheld_where_rows_may_be_related(tmp_path, rng):
    x, scores = two_scores(rng, 40)
    ids = [f"sub{person:03d}_{visit}" for person in range(40) for visit in ("base", "followup")]
    twice = x.repeat(2, axis=0) + 0.05 * rng.standard_normal((80, 6))
    trained = train(tmp_path, twice, {name: values.repeat(2) for name, values in scores.items()}, ids)
    run = parcellate(trained)
    assert (run.summary["supported"], run.summary["withheld"]) == (False, True)
    assert run.summary["reason"] == f"The verdict is withheld. {Trained(trained.path).cohort.doubt}"
    assert table(run, "parcels").role_probability.isna().all()
    assert not (run / "roles.csv").exists()


def test_the_papers_preset_is_inherited_and_finds_no_parcels_where_all_tracts_matter_alike(tmp_path, rng):
    x = rng.standard_normal((200, 6))
    run = parcellate(train(tmp_path, x, {"grip": x.sum(axis=1) + 2 * rng.standard_normal(200)}, preset="paper"))
    assert run.summary["reason"].startswith("There is no evidence that the clusters differ")
    assert (run.summary["preset"], run.summary["method"]) == ("paper", "saliency")
    assert "its displacement divided by the largest" in run.report.read_text(encoding="utf-8")


@pytest.mark.parametrize("setting", [{"model": "ridge"}, {"algorithm": "ward"}, {"attribution": "haufe"}])
def test_a_setting_of_saliency_chooses_saliency(setting):
    assert with_method(Parcellate("run", out="o", **setting), 2, quiet).method == "saliency"


def test_halves_refit_a_network_with_the_settings_that_most_folds_chose(study):
    trained = Trained(study["trained"].path)
    trained.run.summary["chosen"]["ridge"] = [{"rate": 0.1}, {"rate": 0.01}, {"rate": 0.01}]
    network = replace(trained.variant("ridge"), plan=Plan("cnn"))
    assert _for_halves(network, trained, quiet).plan.settings == {"rate": 0.01}
