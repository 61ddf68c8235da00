"""Repeat scans and relatives are noticed from the IDs, from a column, or from the features; strangers are not."""

import numpy as np
import pytest

from Testing.helpers import quiet, write_tables
from Testing.studies import read
from tractlens.io.features import read_features
from tractlens.statistics.resemblance import Fingerprints

PERSON = np.repeat(np.arange(30), 2)
VISIT = np.tile([0, 1], 30)


def strangers(folder, rng, ids=None, **scores):
    """Features that show nothing, so that only the IDs and the columns can."""
    return write_tables(folder, rng.standard_normal((60, 40)), {"y": rng.standard_normal(60), **scores}, ids)


def relatives(rng, family, shared, features=200):
    """`shared` is the share of the features' variance that a family has in common."""
    common = rng.standard_normal((family.max() + 1, features))[family]
    return np.sqrt(shared) * common + np.sqrt(1 - shared) * rng.standard_normal(common.shape)


@pytest.mark.parametrize(
    "forms",
    [
        ("sub{}_base", "sub{}_followup"),
        ("{}v1", "{}v2"),
        ("P{}", "P{}-retest"),
        ("P{}a", "P{}b"),
        ("{}.1", "{}.2"),
        ("pre_{}", "post_{}"),
        ("S{}_tp1_dwi", "S{}_tp2_dwi"),
        ("S{}_20190304", "S{}_20211130"),
        ("S{}_vorher", "S{}_nachher"),
    ],
)
def test_ids_with_one_stem_raise_a_doubt_until_they_are_grouped(tmp_path, rng, forms):
    ids = [forms[visit].format(100 + person) for person, visit in zip(PERSON, VISIT, strict=True)]
    tables = strangers(tmp_path, rng, ids)
    cohort, said = read(tables, target="y")
    assert "60 of the 60 rows share the stem of their ID" in cohort.doubt
    assert cohort.doubt in said
    assert not read(strangers(tmp_path, rng, ids, who=PERSON), target="y", group="who")[0].doubt


@pytest.mark.parametrize(
    "name",
    [
        lambda row: f"sim_{row + 1}",
        lambda row: f"scan{row:02d}",
        lambda row: f"site{row // 10}_{row % 10}",
        lambda row: f"{100 + row // 3}-{row % 3 + 1:03d}",
        lambda row: f"{('HC', 'PD')[row % 2]}_{row // 2:02d}",
        lambda row: f"{row // 2:02d}_{('HC', 'PD')[row % 2]}",
        lambda row: f"{row // 2:02d}_{('AD', 'PD')[row % 2]}",
        lambda row: f"sub{row:03d}_base",
    ],
)
def test_subjects_that_are_numbered_by_site_or_class_raise_none(tmp_path, rng, name):
    tables = strangers(tmp_path, rng, [name(row) for row in range(60)], dx=VISIT)
    assert read(tables, target="dx")[1] == ""


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("Family_ID", [7, *range(1, 60)]),
        ("hh", PERSON * 37 + 1000),
        ("proband", [f"K{int(row**0.9):03d}" for row in range(60)]),
    ],
)
def test_a_column_that_repeats_raises_a_doubt_whatever_it_is_called(tmp_path, rng, name, cells):
    tables = strangers(tmp_path, rng, **{name: cells})
    assert f"give --group {name};" in read(tables, target="y")[0].doubt
    assert read(tables, target="y", group=name)[1] == ""
    cohort, said = read(tables, target="y", independent=True)
    assert not cohort.doubt
    assert "as --independent says" in said


def test_grouping_by_person_leaves_the_doubt_about_families(tmp_path, rng):
    tables = strangers(tmp_path, rng, person=PERSON, family=PERSON // 2)
    assert "--group family;" in read(tables, target="y", group="person")[0].doubt
    assert not read(tables, target="y", group="family")[0].doubt


def test_ordinary_columns_repeat_without_a_doubt(tmp_path, rng):
    columns = {
        "age": PERSON + 20,  # matched pairs
        "IQ": np.rint(rng.normal(100, 15, 60)),
        "family_history": VISIT,
        "family_income": rng.integers(20, 60, 60),
        "patient": VISIT,
        "site": np.arange(60) // 5,
        "scanned": [f"2019-03-{day:02d}" for day in rng.integers(1, 29, 60)],
    }
    assert not read(strangers(tmp_path, rng, **columns), target="y")[0].doubt


def test_a_faint_likeness_shows_in_the_column_that_goes_with_it(tmp_path, rng):
    family = np.sort(rng.integers(0, 60, 120))
    x = relatives(rng, family, shared=0.2)
    y = rng.standard_normal(120)
    assert not read(write_tables(tmp_path, x, {"y": y}), target="y")[0].doubt
    doubt = read(write_tables(tmp_path, x, {"y": y, "k": family}), target="y")[0].doubt
    assert "their features are alike" in doubt
    assert "--group k;" in doubt
    assert not read(write_tables(tmp_path, x, {"y": y, "k": rng.permutation(family)}), target="y")[0].doubt


def test_people_of_one_age_are_alike_but_not_related(tmp_path, rng):
    age = rng.integers(0, 60, 120)
    x = np.cumsum(rng.standard_normal((60, 1000)), axis=0)[age] + 8 * rng.standard_normal((120, 1000))
    assert not read(write_tables(tmp_path, x, {"y": rng.random(120), "k": age}), target="y")[0].doubt


def test_many_lookalikes_raise_a_doubt_and_a_few_a_warning(tmp_path, rng):
    person = rng.permutation(PERSON)
    tables = write_tables(tmp_path, relatives(rng, person, shared=0.8), {"y": rng.random(60)})
    assert "60 of the 60 rows have features as like" in read(tables, target="y")[0].doubt
    few = np.array([0, 1, *range(58)])
    cohort, said = read(write_tables(tmp_path, relatives(rng, few, shared=0.8), {"y": rng.random(60)}), target="y")
    assert not cohort.doubt
    assert said.startswith("2 pair(s) of rows have unusually like features")
    assert "s000 ~ s002" in said


def test_sessions_and_copies_are_grouped_without_a_doubt(tmp_path, rng):
    ids = [f"sub-{person}_ses-{visit}" for person, visit in zip(PERSON, VISIT, strict=True)]
    for names, shared in ((ids, 0.8), (None, 1)):
        tables = write_tables(tmp_path, relatives(rng, PERSON, shared), {"y": rng.random(60)}, names)
        cohort, _ = read(tables, target="y")
        assert (len(set(cohort.groups)), cohort.doubt) == (30, "")


def test_strangers_pass_the_bound_at_its_stated_rate(rng):
    passed = 0
    for _ in range(150):
        x = rng.standard_normal((60, 3)) @ rng.standard_normal((3, 30)) + rng.standard_t(4, (60, 30))
        passed += len(Fingerprints.of(x, np.zeros((60, 0))).lookalikes()) > 0
    assert passed <= 5  # 1.5 are expected


def test_a_few_binary_features_tell_nothing(rng):
    assert Fingerprints.of((rng.random((200, 20)) < 0.1).astype(float), np.zeros((200, 0))) is None


def test_pairs_are_found_across_blocks_of_rows(rng):
    person = np.tile(np.arange(600), 2)
    pairs = Fingerprints.of(relatives(rng, person, 0.9, features=100), np.zeros((1200, 0))).lookalikes()
    assert pairs.tolist() == [[row, row + 600] for row in range(600)]


@pytest.mark.parametrize(
    ("cohort", "repeated"),
    [("kki-retest", True), ("refund-ms", True), ("hcp212-binary", False), ("mouse-genotypes", False)],
)
def test_real_repeat_scans_show_in_the_features_alone(data, tmp_path, rng, cohort, repeated):
    x = read_features(data / "cohorts" / cohort / "features.csv.gz", quiet).values
    tables = write_tables(tmp_path, rng.permutation(x), {"y": rng.random(len(x))})
    assert bool(read(tables, target="y")[0].doubt) == repeated


def test_the_members_of_distinct_classes_are_no_relatives(tmp_path, rng):
    strain = np.arange(24) % 5
    scores = {"y": rng.random(24), "strain": [*"ABCDE" * 5][:24]}
    tables = write_tables(tmp_path, relatives(rng, strain, shared=0.9), scores)
    assert not read(tables, target="strain")[0].doubt
