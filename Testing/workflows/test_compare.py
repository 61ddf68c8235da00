import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import tractlens
from Testing.helpers import table, write_csv, write_tables
from tractlens.io.features import read_features
from tractlens.statistics.features import linear_tests
from tractlens.statistics.strata import strata_of


def profiles(folder, rng, effect):
    """30 subjects. In patients, nodes 8 to 12 of the right tract are lower. Nodes count from 1, in any order."""
    sick = np.arange(30) % 2
    rows = [
        [f"s{i:02d}", tract, node, rng.normal() - effect * sick[i] * (tract == "CST_R" and 8 <= node <= 12)]
        for i in range(30)
        for tract in ("CST_L", "CST_R")
        for node in rng.permutation(20) + 1
    ]
    scores = [[f"s{i:02d}", "<b>ALS" if sick[i] else "=control"] for i in range(30)]
    return {
        "features": write_csv(folder / "nodes.csv", ["subjectID", "tractID", "nodeID", "fa"], rows),
        "scores": write_csv(folder / "scores.csv", ["subjectID", "dx"], scores),
    }


def test_a_planted_stretch_is_found_on_its_side_with_its_sign(tmp_path, rng):
    tables = profiles(tmp_path, rng, effect=3)
    run = tractlens.compare(**tables, target="dx", positive="<b>ALS", method="max-t", out=tmp_path / "a")
    (finding,) = table(run, "findings").itertuples(index=False)
    assert finding._fields == ("target", "cluster", "field", "first_node", "last_node", "peak_node", "effect", "p_fwe")
    assert finding[:5] == ("dx", "CST_R", "fa", 8, 12)
    assert finding.effect < -2
    effects = table(run, "effects")
    assert ",".join(effects) == "target,cluster,field,node,n,effect,ci_low,ci_high,t,p,p_fdr,p_fwe"
    assert effects.node.tolist() == [*range(1, 21)] * 2
    assert run.summary["supported"]
    assert "<b>ALS" not in run.report.read_text()
    other = tractlens.compare(**tables, target="dx", positive="=control", method="max-t", out=tmp_path / "b")
    np.testing.assert_allclose(table(other, "effects").effect, -effects.effect)


def test_no_finding_is_not_called_no_effect(tmp_path, rng):
    run = tractlens.compare(**profiles(tmp_path, rng, effect=0), target="dx", out=tmp_path / "a")
    assert table(run, "findings").empty
    assert not run.summary["supported"]
    assert "does not show that there is no effect" in run.summary["reason"]


def test_edges_with_confounds_and_gaps_equal_statsmodels(tmp_path, rng):
    x = rng.standard_normal((40, 3)).astype("f").astype(float)
    x[:5, 1] = np.nan
    scores = {"y": [*rng.standard_normal(39), np.nan], "sex": rng.choice(["F", "M"], 40)}
    tables = write_tables(tmp_path, x, scores, columns=["r1_r2.count", "r1_r3.count", "r2_r3.count"])
    effects = table(tractlens.compare(**tables, target="y", confound="sex", out=tmp_path / "a"), "effects")
    fits = [smf.ols("x ~ y + sex", pd.DataFrame({"x": column, **scores})).fit() for column in x.T]
    np.testing.assert_allclose(effects.t, [fit.tvalues["y"] for fit in fits], rtol=1e-5)
    assert effects.n.tolist() == [39, 34, 39]
    assert effects.node.isna().all()


def test_a_finding_among_many_targets_must_survive_their_number(tmp_path, rng):
    x = rng.standard_normal((40, 2))
    scores = {"real": x[:, 0] + 0.1 * rng.standard_normal(40), "a": rng.random(40), "b": rng.random(40)}
    tables = write_tables(tmp_path, x, scores)
    run = tractlens.compare(**tables, target=list(scores), permutations=39, out=tmp_path / "a")
    assert table(run, "findings").query("target == 'real'").p_fwe.min() == 0.025
    assert not run.summary["supported"]
    assert tractlens.compare(**tables, target="real", permutations=39, out=tmp_path / "b").summary["supported"]


def test_a_confound_that_is_the_target_is_refused(tmp_path, rng):
    tables = write_tables(tmp_path, rng.random((20, 2)), {"dx": np.arange(20) % 2, "clinic": list("AB") * 10})
    with pytest.raises(tractlens.InputError, match="clinic leaves nothing of dx"):
        tractlens.compare(**tables, target="dx", confound="clinic", out=tmp_path / "a")
    assert not (tmp_path / "a").exists()


def test_als_lowers_fa_around_node_36_of_the_right_corticospinal_tract(data, tmp_path):
    folder = data / "cohorts" / "sarica-als"
    tables = {"features": folder / "nodes.csv.gz", "scores": folder / "subjects.csv"}
    run = tractlens.compare(**tables, target="class", positive="ALS", permutations=499, out=tmp_path / "a")
    findings = table(run, "findings")
    assert set(findings.cluster) == {"Right Corticospinal"}
    (fa,) = findings.query("field == 'fa'").itertuples()
    assert fa.first_node < 36 < fa.last_node
    assert fa.effect < -1


def test_shuffled_real_profiles_are_found_at_the_stated_rate(data, rng):
    features = read_features(data / "cohorts" / "colby-fasd" / "features.csv.gz", lambda _: None)
    clusters = np.array([cluster for cluster, _ in features.columns])
    continues = np.append(False, clusters[1:] == clusters[:-1])
    found = 0
    for _ in range(400):
        target = rng.permutation(20) % 2.0
        strata = strata_of(target, np.zeros((20, 0)), np.arange(20), features.values)
        tests = linear_tests(
            features.values, target, strata, two_groups=True, continues=continues, permutations=99, rng=rng
        )
        found += np.nanmin(tests.p_fwe) <= 0.05
    assert 10 <= found <= 32


def test_a_curve_of_age_is_removed_and_what_remains_is_explained(tmp_path, rng):
    age = rng.uniform(6, 50, 200)
    maturity = 1 - np.exp(-(age - 6) / 6)
    x = maturity[:, None] + 0.15 * rng.standard_normal((200, 4))
    tables = write_tables(tmp_path, x, {"y": maturity + 0.15 * rng.standard_normal(200), "age": age})
    settings = {"target": "y", "confound": "age", "permutations": 199}
    straight = tractlens.compare(**tables, **settings, linear_confounds=True, out=tmp_path / "a")
    curved = tractlens.compare(**tables, **settings, out=tmp_path / "b")
    assert straight.summary["supported"]
    assert not curved.summary["supported"]
    assert "age as a straight line" in straight.report.read_text()
    for said in ("age as a natural cubic spline", "measured with noise", "How the columns were read"):
        assert said in curved.report.read_text()


def test_the_class_that_stands_apart_is_found_among_three(tmp_path, rng):
    group = np.arange(90) % 3 + 1
    x = rng.standard_normal((90, 4)) + 2.5 * np.outer(group == 2, [1, 0, 0, 0])
    tables = write_tables(tmp_path, x, {"group": group})
    run = tractlens.compare(**tables, target="group", categorical="group", permutations=199, out=tmp_path / "a")
    findings = table(run, "findings")
    strongest = findings.loc[findings.effect.idxmax()]
    assert (strongest.target, strongest.cluster, strongest.field) == ("group=2", "c00", "MD.Mean")
    assert strongest.effect == pytest.approx(2.5, abs=0.6)
    assert "group = 2 (n = 30) against the other classes (n = 60)" in run.summary["reason"]


def test_ungrouped_repeat_scans_withhold_every_p_value(tmp_path, rng):
    person = np.repeat(np.arange(20), 2)
    x = rng.standard_normal((40, 4)) + 3 * (person % 2)[:, None]
    tables = write_tables(tmp_path, x, {"dx": person % 2, "person": person})
    settings = {**tables, "target": "dx", "permutations": 199}
    run = tractlens.compare(**settings, out=tmp_path / "a")
    assert run.summary["verdicts"]["dx"]["withheld"]
    assert not run.summary["supported"]
    assert table(run, "findings").empty
    effects = table(run, "effects")
    assert effects[["ci_low", "ci_high", "p", "p_fdr", "p_fwe"]].isna().all().all()
    assert effects.effect.min() > 2
    assert "give --group person" in run.summary["reason"]
    assert "is withheld, and no p-value is given" in run.report.read_text()
    for name, answer in {"group": "person", "independent": True}.items():
        assert tractlens.compare(**settings, **{name: answer}, out=tmp_path / name).summary["supported"]


@pytest.mark.parametrize(("subjects", "said"), [(16, "Too few subjects to tell"), (300, "No evidence of an effect")])
def test_a_small_cohort_cannot_speak_against_an_effect(tmp_path, rng, subjects, said):
    x = np.repeat(rng.standard_normal((subjects // 2, 4)), 2, axis=0)  # the same values in both groups
    tables = write_tables(tmp_path, x, {"dx": np.arange(subjects) % 2})
    run = tractlens.compare(**tables, target="dx", permutations=99, out=tmp_path / "a")
    assert said in run.summary["reason"]
    assert not run.warnings
