import numpy as np
import pytest

import tractlens
from Testing.helpers import cohort_of, table, write_tables
from tractlens.jobs.train import Train, has_networks
from tractlens.workflows.train.inputs import make_folds, make_variants

MICROSTRUCTURE = ("FA1.Mean", "Num_Fibers")
SHAPE = ("FA1.Mean", "shape.curl")


def job_of(**settings):
    return Train(features="features.csv", scores="scores.csv", target="y0", out="run", device="cpu", **settings)


@pytest.mark.torch
@pytest.mark.parametrize(
    ("fields", "settings", "models", "folds", "said"),
    [
        (MICROSTRUCTURE, {}, "transformer cnn mlp ridge", 5, "no shape measure"),
        (SHAPE, {}, "sfformer ft-transformer cnn ridge", 3, "a shape measure"),
        (SHAPE[1:], {}, "ft-transformer cnn ridge", 3, "3 folds"),
        (SHAPE, {"folds": 4}, "sfformer ft-transformer cnn ridge", 4, "SFFormer"),
        (SHAPE, {"model": "auto"}, "auto ridge", 5, ""),
        (SHAPE, {"preset": "default"}, "auto ridge", 5, ""),
        (MICROSTRUCTURE, {"model": "ft-transformer"}, "ft-transformer ridge", 3, "3 folds"),
        (SHAPE, {"model": ["transformer", "sfformer"]}, "transformer sfformer ridge", 5, "5 folds"),
        (MICROSTRUCTURE, {"model": ["cnn", "ft-transformer"]}, "cnn ft-transformer ridge", 5, "5 folds"),
        (SHAPE, {"model": ["cnn", "ft-transformer", "sfformer"]}, "cnn ft-transformer sfformer ridge", 3, "3 folds"),
    ],
)
def test_the_papers_preset_settles_models_and_folds_and_says_so(rng, fields, settings, models, folds, said):
    columns = [(cluster, field) for cluster in "ab" for field in fields]
    cohort = cohort_of(rng.standard_normal((30, len(columns))), rng.standard_normal(30), columns=columns)
    job = job_of(**{"preset": "paper", **settings})
    notes = []
    assert [variant.name for variant in make_variants(job, cohort, notes.append)] == models.split()
    assert len(np.unique(make_folds(job, cohort))) == folds
    assert said in " ".join(notes)
    assert bool(notes) == bool(said)
    assert job.needs_torch == (models != "auto ridge")


def test_a_command_line_names_auto_only_where_it_is_not_the_default():
    assert job_of().model == ("auto",)
    assert "--model" not in job_of().arguments()
    assert "--model auto" in job_of(model="auto", preset="paper").as_command_line()


@pytest.mark.torch
def test_a_shape_table_is_trained_and_predicted_by_sfformers_models(tmp_path, rng):
    x = rng.standard_normal((24, 4))
    columns = [f"{cluster}.{field}" for cluster in "ab" for field in SHAPE]
    tables = write_tables(tmp_path, x, {"y": x[:, 0], "z": x[:, 1]}, columns=columns)
    brief = {"epochs": 1, "trials": 0, "repeats": 1, "permutations": 0, "folds": 2, "workers": 1}
    run = tractlens.train(**tables, target=["y", "z"], preset="paper", **brief, out=tmp_path / "run")
    assert has_networks(run.path)
    assert "models of SFFormer" in (run / "log.txt").read_text()
    assert {"helper for y", "helper for z"} < set(run.summary["chosen"]["sfformer"][0])
    predicted = table(tractlens.predict(run, features=tables["features"], out=tmp_path / "new"), "predictions")
    assert set(predicted.model) == {"sfformer", "ft-transformer", "cnn", "ridge"}
