"""How a study's tables become a cohort: several tables, and the kind of each column."""

import os
import pickle
from dataclasses import replace

import numpy as np
import pytest

import tractlens
from Testing.helpers import table, write_csv, write_tables
from tractlens.core.cohort import Cohort, Confound, Target
from tractlens.jobs.compare import Compare
from tractlens.jobs.train import Train
from tractlens.workflows.common.study import read_cohort


def read(tables, **settings):
    """The cohort, and all its warnings as one text."""
    said = []
    return read_cohort(Compare(**{**tables, **settings}, out="unused"), said.append), "\n".join(said)


@pytest.fixture
def study(tmp_path, rng):
    def make(**scores):
        return write_tables(tmp_path, rng.standard_normal((60, 6)), {"y": rng.standard_normal(60), **scores})

    return make


def test_one_table_of_scores_still_stands_for_its_path(tmp_path):
    path = tmp_path / "s.csv"
    job = Train(features="f", scores=str(path), target="y", out="o")
    assert job.scores == path
    assert (job.scores.name, os.fspath(job.scores), job.record()["scores"]) == ("s.csv", str(path), str(path))
    assert job == replace(job) == pickle.loads(pickle.dumps(job)) == Train(**job.record())
    two = replace(job, scores=[path, tmp_path / "t.csv"])
    assert replace(two, seed=1).paths()[1:] == [path, tmp_path / "t.csv"]
    assert two.differences(job.record()) == ["--scores"]


def test_several_tables_are_joined_by_subject(study, tmp_path):
    tables = study(age=np.arange(60) + 20)
    rows = [[f"sub-S{i:03d}", f"f{i // 2}", f"{i + 20}.0", i**2] for i in range(59, 0, -1)]
    restricted = write_csv(tmp_path / "restricted.csv", ["id", "Family_ID", "age", "icv"], rows)
    both = [tables["scores"], restricted]
    cohort, said = read(tables, scores=both, target="y", group="Family_ID", confound=["age", "icv"])
    np.testing.assert_array_equal(cohort.design, [[i + 20, i**2] for i in range(1, 60)])
    assert len(set(cohort.groups)) == 30
    assert "restricted.csv lacks 1 of the subjects: s000" in said

    run = tractlens.train(
        features=tables["features"], scores=both, target="y", confound="icv", model="ridge", out=tmp_path / "a"
    )
    assert table(run, "columns").set_index("column").table["icv"] == "restricted.csv"
    assert "icv: confound, amount (1 to 3481)" in (run / "log.txt").read_text()
    new = tractlens.predict(run, features=tables["features"], scores=both, model="ridge", out=tmp_path / "b")
    assert table(new, "predictions").predicted.notna().sum() == 59

    write_csv(restricted, ["id", "age"], [["s003", 99]])
    with pytest.raises(tractlens.InputError, match="age of s003 is '99' here, but '23' in"):
        read(tables, scores=both, target="y", confound="age")
    write_csv(restricted, ["id", "age"], [["stranger", 99]])
    with pytest.raises(tractlens.InputError, match=r"restricted\.csv: none of its subject IDs"):
        read(tables, scores=both, target="y")


def test_amounts_are_curved_and_sites_are_harmonized(study, rng):
    tables = study(age=rng.uniform(8, 80, 60), clinic=np.arange(60) % 2 + 0.5)
    cohort, _ = read(tables, target="y", confound="age", harmonize="CLINIC")
    assert cohort.confounds == [Confound("age", curved=True), Confound("clinic", ("0.5", "1.5"), harmonized=True)]
    assert Cohort.from_state(*cohort.state()).descriptions == cohort.descriptions
    cohort, _ = read(tables, target="y", confound=["clinic", "age"], harmonize="clinic", linear_confounds=True)
    assert cohort.confounds == [Confound("clinic", ("0.5", "1.5"), harmonized=True), Confound("age")]


def test_three_classes_are_each_set_against_the_rest(study):
    tables = study(name=["", *"BC", *"ABC" * 19], group=np.arange(60) % 3 + 1)
    cohort, _ = read(tables, target="name")
    assert cohort.targets == [Target(f"name={level}", ("rest", level), among="name") for level in "ABC"]
    np.testing.assert_array_equal(cohort.y, np.tile(np.eye(3), (20, 1))[1:])
    coded, said = read(tables, target="group", categorical="group")
    assert [target.name for target in coded.targets] == ["group=1", "group=2", "group=3"]
    assert not said
    regressed, said = read(tables, target="group")
    assert regressed.targets == [Target("group")]
    assert "--categorical group" in said
    assert not read(tables, target="group", continuous="group")[1]
