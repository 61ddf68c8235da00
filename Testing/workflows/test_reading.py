"""How a study's tables become a cohort: several tables, and the kind of each column."""

import os
import pickle
from dataclasses import replace

import numpy as np
import pytest

import tractlens
from Testing.helpers import table, write_csv, write_tables
from Testing.studies import read
from tractlens.core.codes import suspected_codes
from tractlens.core.cohort import Cohort, Confound, Target
from tractlens.io.features import header_of
from tractlens.io.scores import Scores
from tractlens.jobs.train import Train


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


def test_a_kind_for_a_column_without_a_role_is_refused(study):
    tables = study(age=np.arange(60), protocol=np.arange(60) % 3)
    with pytest.raises(tractlens.InputError, match=r"protocol is neither a target nor a confound.*after --confound"):
        read(tables, target="y", confound="age", categorical="protocol")


@pytest.mark.parametrize(
    ("name", "distinct", "categories"),
    [
        ("manufacturer", 3, True),
        ("SITEID", 20, True),
        ("mriScanner", 20, True),
        ("IQ_Composite", 20, False),
        ("percentile", 20, False),
        ("age", 5, False),
    ],
)
def test_whole_numbers_are_categories_if_few_or_named_like_a_site(study, rng, name, distinct, categories):
    tables = study(**{name: rng.permutation(60) % distinct + 1})
    cohort, said = read(tables, target="y", confound=name)
    assert cohort.design.shape[1] == (distinct if categories else 1)
    assert (f"--continuous {name}" in said) == categories
    overruled, said = read(tables, target="y", confound=name, **{"continuous" if categories else "categorical": name})
    assert overruled.design.shape[1] == (1 if categories else distinct)
    assert not said


@pytest.mark.parametrize(
    ("others", "codes"),
    [
        (np.arange(54) % 7 + 24, [-4] * 6),
        (np.arange(54) % 25 + 5, [99] * 6),
        (np.arange(59) % 25 + 5, [555]),
        (np.arange(54) % 2, [-9] * 6),
        (np.arange(56), [-4] * 4),
        (np.arange(56) * 1.5, [99] * 4),
        (np.arange(56) % 2, [9] * 4),
        (np.linspace(70, 130, 57), [-9999, 998, 999]),
        (np.arange(30) % 20 + 18, [0] * 30),
        (np.linspace(1, 2, 56), [40] * 4),
    ],
)
def test_a_missing_code_in_a_score_is_named_and_its_remedy_works(study, others, codes):
    tables = study(score=[*codes, *others])
    cohort, said = read(tables, target="score")
    remedy = f"score={','.join(map(str, sorted(set(codes))))}"
    assert f"--missing {remedy}." in said
    assert cohort.descriptions[0].suspected_codes == tuple(map(str, sorted(set(codes))))
    cohort, said = read(tables, target="score", missing=remedy)
    np.testing.assert_array_equal(cohort.y[:, 0], others)
    assert bool(cohort.targets[0].classes) == (len(set(others)) == 2)
    assert "--missing" not in said


def test_ordinary_scores_are_rarely_taken_for_codes(rng):
    draws = (
        lambda: np.rint(rng.normal(100, 15, 60)),
        lambda: np.minimum(np.rint(rng.normal(29, 2, 60)), 30),  # a ceiling
        lambda: rng.poisson(3, 60) * (rng.random(60) < 0.5),  # a floor
        lambda: np.rint(rng.lognormal(3, 0.8, 60)),
        lambda: rng.integers(-1, 6, 60),
        lambda: 5 * rng.integers(0, 5, 60),
    )
    assert np.mean([bool(suspected_codes(draw())) for draw in draws for _ in range(100)]) < 0.01


def test_codes_among_the_features_are_named_and_also_read_in_new_subjects(tmp_path, rng):
    x = rng.normal(0.5, 0.05, (60, 6))
    x[:, 4] = rng.poisson(40, 60)
    x[0, [0, 4]] = 0
    x[1:3, 1] = -999
    columns = ["FX.fa.000", "AF.fa.000", "AF.fa.001", "AF.md.000", "FX.Num_Fibers", "AF.md.001"]
    tables = write_tables(tmp_path, x, {"y": rng.random(60)}, columns=columns)
    _, said = read(tables, target="y")
    assert "FX.fa: the value 0 of s000 " in said
    assert "AF.fa: the value -999 of s001, s002 " in said
    assert "Num_Fibers" not in said
    cohort, said = read(tables, target="y", missing={"fa": [0, -999]})
    assert np.isnan(cohort.x).sum() == 3
    assert not said
    with pytest.raises(tractlens.InputError, match="no column or measure matches 'fb'"):
        read(tables, target="y", missing="fb=0")

    run = tractlens.train(**tables, target="y", model="ridge", missing="*=-999", out=tmp_path / "a")
    coded = tractlens.predict(run, features=tables["features"], out=tmp_path / "b")
    x[1:3, 1] = np.nan
    emptied = write_tables(tmp_path, x, {"y": rng.random(60)}, columns=columns)["features"]
    empty = tractlens.predict(run, features=emptied, out=tmp_path / "c")
    assert table(coded, "predictions").equals(table(empty, "predictions"))


@pytest.mark.parametrize(
    ("strangers", "measures"),
    [
        (["abcd_dti_p101_id", "interview_age", "site_id_l"], ["dmri_dtifa_fiberat_fxrh", "dmri_dtifa_fiberat_fxlh"]),
        (["Age", "Sex", "Unnamed: 0", "ICV"], ["ACR-L", "AverageFA", "FX/ST-R", "CC_center", "Passage"]),
        (["Age.years", "X.1", "moca"], ["CST.FA.Mean", "site_3.FA.Mean"]),
    ],
)
def test_covariates_among_the_features_are_left_out_unless_asked_for(tmp_path, rng, strangers, measures):
    x = rng.standard_normal((30, len(strangers + measures)))
    tables = write_tables(tmp_path, x, {"y": x[:, 0], "moca": rng.random(30)}, columns=strangers + measures)
    cohort, said = read(tables, target="y")
    assert sorted(map(header_of, cohort.columns)) == sorted(measures)
    assert f"not used as features: {', '.join(strangers)}." in said
    assert [each.column for each in cohort.descriptions if each.role == "left out"] == strangers
    cohort, _ = read(tables, target="y", as_features=strangers[0], not_features=measures[0][:-1] + "?")
    assert strangers[0] in map(header_of, cohort.columns)
    assert measures[0] not in map(header_of, cohort.columns)
    for flag in ("as_features", "not_features"):
        with pytest.raises(tractlens.InputError, match="no column of the features matches 'agee'"):
            read(tables, target="y", **{flag: "agee"})


def test_a_running_number_is_no_feature_but_predict_finds_what_was_trained_on(tmp_path, rng):
    x = np.column_stack([rng.permutation(30) + 501, rng.standard_normal((30, 3))])
    tables = write_tables(tmp_path, x, {"y": x[:, 1]}, columns=["lfd", "age", "ACR", "CST"])
    assert read(tables, target="y")[0].columns == [("ACR", "value"), ("CST", "value")]
    run = tractlens.train(**tables, target="y", model="ridge", as_features="age", out=tmp_path / "a")
    new = table(tractlens.predict(run, features=tables["features"], out=tmp_path / "b"), "predictions")
    assert np.corrcoef(new.predicted[:30], x[:, 1])[0, 1] > 0.9


@pytest.mark.parametrize("name", ["site", "Sex", "protocol"])
def test_an_unused_column_that_explains_the_target_is_named(study, rng, name):
    half = np.arange(60) // 30
    dx = np.where(np.arange(60) % 5, half, 1 - half)
    other = {"dx_in_words": np.where(dx, "ill", "well"), "handedness": rng.permutation(half)}
    tables = study(dx=dx, **{name: np.where(half, "A", "B")}, **other)
    assert f"not a confound here: {name} (35% of its variance). " in read(tables, target="dx")[1]
    assert not read(tables, target="dx", confound=name)[1]


def test_a_site_that_is_the_diagnosis_is_named(study):
    assert "site (100% of" in read(study(dx=np.arange(60) % 2, site=list("AB") * 30), target="dx")[1]


@pytest.mark.parametrize(
    ("values", "suspect"), [(("ALS", "CTRL"), True), (("AD", "healthy"), True), (("HC", "PD"), False)]
)
def test_the_default_positive_class_stays_but_is_doubted_if_it_is_the_controls(study, values, suspect):
    tables = study(dx=values * 30)
    cohort, said = read(tables, target="dx")
    assert cohort.targets[0].classes == values
    assert (f"looks like the controls. To report on '{values[0]}', give --positive {values[0]}" in said) == suspect
    assert "predict" not in said
    assert not read(tables, target="dx", positive=values[1])[1]


def test_faults_and_values_of_unused_columns_stay_out_of_a_run(study):
    cohort, said = read(study(notes=["inf", "1,5", "secret", "Secret"] * 15), target="y")
    assert cohort.descriptions[-1].column == "notes"
    assert "secret" not in str(cohort.descriptions).casefold()
    assert not said


def test_a_score_that_is_adjusted_for_age_is_no_age(study, rng):
    age = rng.uniform(20, 40, 60)
    score = age + 5 * rng.standard_normal(60)
    tables = study(Vocab=score, Vocab_AgeAdj=score - 0.5 * age, Age_in_Yrs=age)
    _, said = read(tables, target="Vocab")
    assert "Age_in_Yrs (" in said
    assert "AgeAdj" not in said


def test_a_word_among_the_codes_of_a_diagnosis_is_no_third_class(study):
    tables = study(dx=["unknown"] * 4 + [0, 1] * 28)
    with pytest.raises(tractlens.InputError, match="'unknown'"):
        read(tables, target="dx")
    assert read(tables, target="dx", missing="dx=Unknown")[0].targets == [Target("dx", ("0", "1"))]


def test_a_code_is_found_however_its_number_is_written(study):
    tables = study(score=["-4,0", "−4", "－４", *(f"{20 + row}.5" for row in range(57))])
    np.testing.assert_array_equal(read(tables, target="score", missing="score=-4")[0].y[:, 0], np.arange(57) + 20.5)


def test_new_subjects_are_checked_for_codes_and_a_table_of_scans_for_families(study):
    said = []
    scores = Scores(study(age=[999, *range(20, 79)], Family_ID=np.arange(60) // 2)["scores"], said.append)
    scores.design([Confound("age")])
    scores.groups(None, scores.ids)
    assert "--missing age=999" in said[0]
    assert "--group Family_ID" in said[1]
