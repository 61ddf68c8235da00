import json

import numpy as np
import pytest
from sklearn.cluster import AgglomerativeClustering
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score

import tractlens
from Testing.helpers import table, write_csv
from tractlens.methods.saliency_parcels.clustering import confidence, partitions
from tractlens.methods.saliency_parcels.published import published_parcels
from tractlens.methods.saliency_parcels.representations import represent
from tractlens.methods.saliency_parcels.saliency import Cells
from tractlens.simulate.tables import CATEGORIES, TARGETS, plant, write_cohort


def test_saliency_takes_the_papers_steps_in_order():
    cells = Cells(
        [("left_hemisphere.a", "f"), ("right_hemisphere.a", "f"), ("commissural.b", "f"), ("commissural.b", "g")], True
    )
    found = cells.mean_saliency(np.array([[-4.0, 2, 1, 5], [10, 10, -30, 20]]), np.arange(4))
    np.testing.assert_allclose(found, [[(0.5 + 0) / 2, np.nan], [(0 + 1) / 2, (1 + 0.5) / 2]])


def test_the_six_representations(rng):
    saliency, categories = rng.random((4, 53, 20)), [[0, 1], [2, 3]]
    m, c = saliency[:2].mean(axis=(0, 2)), saliency[2:].mean(axis=(0, 2))
    original, d = np.hstack(list(saliency)), (m - c) / 2**0.5
    expected = {
        "original": original,
        "tasks": saliency.mean(axis=2).T,
        "categories": np.c_[m, c],
        "displacement": np.c_[m, c, d],
    }
    for name, vectors in expected.items():
        np.testing.assert_allclose(represent(saliency, categories, name), vectors)
    np.testing.assert_allclose(represent(saliency, categories, "displacement", True)[:, 2], d / np.abs(d).max())
    for size in (4, 8):
        np.testing.assert_allclose(
            np.abs(represent(saliency, categories, f"pca-{size}")), np.abs(PCA(size).fit_transform(original)), atol=1e-9
        )


def test_ward_equals_scikit_learn(rng):
    vectors = rng.random((30, 3))
    assert (
        adjusted_rand_score(partitions(vectors, [5], "ward", 0)[5], AgglomerativeClustering(5).fit_predict(vectors))
        == 1
    )


def test_confidence_ignores_how_parcels_are_numbered():
    assert confidence(np.array([1, 1, 2, 2, 2]), [np.array([1, 1, 0, 0, 0]), np.array([0, 0, 0, 1, 1])]).tolist() == [
        1,
        1,
        0.5,
        1,
        1,
    ]


@pytest.mark.parametrize("count", [4, 8])
def test_published_parcels_equal_the_authors_files(data, count):
    theirs = json.loads((data / "deepmsp-parcels" / f"{count}-parcels.json").read_text())
    assert published_parcels(f"deepmsp-{count}") == {
        cluster: int(name[7:]) for name, rows in theirs.items() for cluster, _ in rows
    }


def test_planted_parcels_are_found_and_numbered_by_saliency(study):
    run, roles = study["parcels"], study["planted"].roles
    found = table(run, "parcels")
    assert list(found)[:2] == ["cluster", "parcel"]
    assert adjusted_rand_score(found.cluster.map(roles), found.parcel) > 0.9
    assert found.groupby("parcel").saliency.mean().is_monotonic_decreasing
    assert (found.bias[found.cluster.map(roles) == "motor"] > 0.1).all()
    assert (run.summary["supported"], run.summary["suggested_k"], run.simulated) == (True, 4, True)
    assert len(table(run, "quality")) == 6 * 2 * 13
    signed = (
        table(run, "attribution").query("target == 'Strength'").filter(regex="cluster|signed").groupby("cluster").mean()
    )
    assert (signed[signed.index.map(roles) == "motor"] > 0).all().all()


def test_noise_is_never_supported_and_every_view_says_so(tmp_path, rng):
    features, scores = write_cohort(tmp_path / "cohort", plant(120, 0, rng), rng)
    trained = tractlens.train(
        features=features, scores=scores, target=TARGETS, model="ridge", permutations=0, out=tmp_path / "a"
    )
    run = tractlens.parcellate(trained, category=CATEGORIES, preset="paper", splits=1, out=tmp_path / "b")
    assert run.summary["supported"] is False
    assert not any(entry["supported"] for entry in run.summary["by_k"].values())
    assert "Not supported by the data" in run.report.read_text(encoding="utf-8")
    assert not table(run, "parcels").supported.any()


def test_other_categories_hemispheres_and_tract_names(study, tmp_path):
    names = write_csv(tmp_path / "tracts.csv", ["Cluster", "Annotation"], [["cluster_00126", "mine"]])
    run = tractlens.parcellate(
        study["trained"],
        category=["a=endurance", "b=Strength", "c=ReadEng"],
        separate_hemispheres=True,
        algorithm="ward",
        attribution="haufe",
        tract_names=names,
        splits=1,
        out=tmp_path / "out",
    )
    found = table(run, "parcels").set_index("cluster")
    assert len(found) == 97
    assert found.tract.dropna().to_dict() == {
        "left_hemisphere.cluster_00126": "mine",
        "right_hemisphere.cluster_00126": "mine",
    }
    with pytest.raises(tractlens.InputError, match="Did you mean Strength"):
        tractlens.parcellate(study["trained"], category="a=Strenght", out=tmp_path / "typo")
