"""Build a whitematteranalysis atlas from any streamlines, and label by its formulas in plain numpy.

Nothing here uses the product's labelling, so each checks the other.
"""

import pickle
import sys
import types
from unittest import mock

import numpy as np
import vtk
from sklearn.cluster import KMeans

from tractlens.io.polydata import to_polydata


def resampled(lines, count=15):
    return np.array([line[[round(i * ((len(line) - 1) / (count - 1))) for i in range(count)]] for line in lines], float)


def similarity(first, second, method="Mean", threshold=0.0, bilateral=True, sigma=20.0):
    found = np.empty((len(first), len(second)))
    for row, line in zip(found, first, strict=True):
        versions = np.array([v[::step] for v in [line, line * [-1, 1, 1]][: 1 + bilateral] for step in (1, -1)])
        e = np.maximum(((versions[:, None] - second) ** 2).sum(axis=3) - threshold**2, 0)
        row[:] = {"Mean": np.sqrt(e).mean(axis=2) ** 2, "MeanSquared": e.mean(axis=2), "Hausdorff": e.max(axis=2)}[
            method
        ].min(axis=0)
    return np.exp(-found / sigma**2)


def embedding(lines, reference, atlas):
    b = similarity(lines, reference, atlas.distance_method, atlas.threshold, atlas.bilateral, atlas.sigma)
    sums = b.sum(axis=1) + b @ atlas.row_sum_matrix
    u = (
        b
        / np.sqrt(np.outer(np.where(sums < 0, 0.1, sums), atlas.row_sum_1))
        @ atlas.e_vec
        / atlas.e_val
        / atlas.e_vec_norm
    )
    return u[:, -2 : -atlas.number_of_eigenvectors - 2 : -1] / u[:, -1:]


def write_untagged(path, bundle):
    writer = vtk.vtkXMLPolyDataWriter() if path.suffix == ".vtp" else vtk.vtkPolyDataWriter()
    if path.suffix == ".vtk":
        writer.SetFileTypeToBinary()
    writer.SetInputData(to_polydata(bundle))
    writer.SetFileName(str(path))
    assert writer.Write()
    return path


def write_pickle(path, attributes, protocol=4):
    module = types.ModuleType("whitematteranalysis.cluster")
    module.ClusterAtlas = type("ClusterAtlas", (), {"__module__": module.__name__})
    atlas = module.ClusterAtlas()
    vars(atlas).update(attributes)
    with mock.patch.dict(sys.modules, {"whitematteranalysis": module, module.__name__: module}):
        path.write_bytes(pickle.dumps(atlas, protocol))


def write_atlas(folder, bundle, clusters, references, method="Mean", threshold=2.0, bilateral=True):
    """Returns the pickled attributes, with `reference` lines and each cluster's `members` added."""
    home, lines = folder / "ORG-800FC-100HCP", resampled(bundle.lines())
    home.mkdir(parents=True)
    (folder / "ORG-RegAtlas-100HCP").mkdir()
    chosen = np.random.default_rng(0).permutation(len(lines))[:references]
    a = similarity(lines[chosen], lines[chosen], method, threshold, bilateral, 60.0)
    values, vectors = np.linalg.eigh(a / np.sqrt(np.outer(a.sum(axis=1), a.sum(axis=1))))
    atlas = types.SimpleNamespace(
        e_val=values,
        e_vec=np.asfortranarray(vectors),
        e_vec_norm=np.linspace(1, 2, references),
        row_sum_1=a.sum(axis=1),
    )
    vars(atlas).update(
        row_sum_matrix=np.full(references, 0.5),
        pinv_A=np.eye(references, dtype=np.float32),
        nystrom_polydata=None,
        version=1.0,
        number_of_eigenvectors=10,
    )
    vars(atlas).update(sigma=np.float64(60), threshold=threshold, distance_method=method, bilateral=bilateral)
    fitted = KMeans(clusters, n_init=1, random_state=0).fit(embedding(lines, lines[chosen], atlas))
    atlas.centroids = fitted.cluster_centers_
    write_pickle(home / "atlas.p", vars(atlas))
    write_untagged(home / "atlas.vtp", bundle.select(chosen))
    write_untagged(folder / "ORG-RegAtlas-100HCP" / "registration_atlas.vtk", bundle)
    atlas.reference, atlas.members = lines[chosen], [lines[fitted.labels_ == index] for index in range(clusters)]
    atlas.commissural = [np.mean(np.abs((own[..., 0] < 0).mean(axis=1) - 0.5) < 0.3) > 0.5 for own in atlas.members]
    names = [f"cluster_{index + 1:05d}.vtp" for index in range(clusters)]
    for index, name in enumerate(names):
        write_untagged(home / name, bundle.select(fitted.labels_ == index))
    rows = (f"{name}\t{'c' if crossing else 'h'}\n" for name, crossing in zip(names, atlas.commissural, strict=True))
    (home / "cluster_hemisphere_location.txt").write_text("Cluster Index\tLocation Label\n" + "".join(rows))
    for tract, kind in (("T_CC", True), ("T_A&B", False)):
        listed = [name for name, crossing in zip(names, atlas.commissural, strict=True) if crossing == kind][:3]
        if scene := "".join(f'<FiberBundleStorage fileName="{name}"/>\n' for name in listed):
            (home / f"{tract}.mrml").write_text(scene)
    return atlas
