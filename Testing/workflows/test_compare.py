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
