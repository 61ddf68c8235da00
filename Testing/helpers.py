"""Small inputs for tests, written and read without the code under test where that matters."""

import csv
import subprocess
import sys
from dataclasses import replace

import nibabel as nib
import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from tractlens.core.cohort import Cohort, Target
from tractlens.core.streamlines import Streamlines
from tractlens.io.vtk_tracts import write_vtp

TRACTLENS = [sys.executable, "-m", "tractlens"]


def quiet(_text):
    pass


def command(*words, **options):
    return subprocess.run([*TRACTLENS, *map(str, words)], capture_output=True, text=True, errors="replace", **options)


def table(run, name):
    return pd.read_csv(run / f"{name}.csv", dtype={"subject": str, "subjectID": str})


def arc(rng, lines=12, points=30, shift=(0, 0, 0)):
    """A curved bundle with an FA1 array that rises along it."""
    t = np.linspace(0, 1, points)
    centre = np.column_stack([10 + 15 * np.sin(np.pi * t), 50 * t - 20, 8 * t]) + shift
    bundle = Streamlines.from_lines(
        [(centre + rng.normal(0, 1, 3) + rng.normal(0, 0.1, centre.shape)).astype(np.float32) for _ in range(lines)]
    )
    return replace(
        bundle,
        point_data={"FA1": (0.2 + 0.5 * np.tile(t, lines) + rng.normal(0, 0.01, lines * points)).astype(np.float32)},
    )


def reversed_lines(bundle, which):
    order = np.concatenate(
        [
            np.arange(a, b)[:: -1 if flip else 1]
            for a, b, flip in zip(bundle.offsets, bundle.offsets[1:], which, strict=False)
        ]
    )
    return replace(
        bundle, points=bundle.points[order], point_data={name: a[order] for name, a in bundle.point_data.items()}
    )


def save(path, bundle):
    path.parent.mkdir(parents=True, exist_ok=True)
    write_vtp(path, bundle)
    return path


def wma_cohort(folder, rng, subjects=("s1", "s2", "s3"), clusters=(1, 2)):
    for subject in subjects:
        for side, x in (("left_hemisphere", -50), ("right_hemisphere", 20)):
            for number in clusters:
                path = (
                    folder
                    / subject
                    / "FiberClustering"
                    / "SeparatedClusters"
                    / f"tracts_{side}"
                    / f"cluster_{number:05d}.vtp"
                )
                save(path, arc(rng, shift=(x, 0, 5 * number)))
    return folder


def write_csv(path, header, rows):
    with path.open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream).writerows([header, *rows])
    return path


def write_tables(folder, x, scores, ids=None, columns=None):
    """Write features (n, p) and a dict of score columns; returns the arguments for train."""
    ids = ids or [f"s{i:03d}" for i in range(len(x))]
    columns = columns or [f"c{j // 2:02d}.{'FA1' if j % 2 else 'MD'}.Mean" for j in range(x.shape[1])]
    return {
        "features": write_csv(
            folder / "features.csv",
            ["subjectkey", *columns],
            [[i, *row] for i, row in zip(ids, x.tolist(), strict=True)],
        ),
        "scores": write_csv(folder / "scores.csv", ["Subject", *scores], zip(ids, *scores.values(), strict=True)),
    }


def cohort_of(x, y, binary=False, groups=None, design=None, columns=None):
    y = np.asarray(y, float).reshape(len(x), -1)
    columns = columns or [(f"c{j // 2:02d}", "FA1.Mean" if j % 2 else "MD.Mean") for j in range(x.shape[1])]
    return Cohort(
        [str(i) for i in range(len(x))],
        columns,
        [Target(f"y{t}", ("0", "1") * binary) for t in range(y.shape[1])],
        [],
        x.astype(np.float32),
        y,
        np.arange(len(x)) if groups is None else groups,
        np.zeros((len(x), 0)) if design is None else design,
    )


def image(path, data, affine=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    nib.save(nib.Nifti1Image(data, np.eye(4) if affine is None else affine, dtype=data.dtype), path)
    return path


def voxels(path):
    return np.asarray(nib.load(path).dataobj)


def restored(data, affine, order, flips):
    """The same voxels, stored with their axes in another order and some of them reversed."""
    stored = nib.Nifti1Image(data, affine, dtype=data.dtype).as_reoriented(np.column_stack([order, flips]))
    return np.asarray(stored.dataobj), stored.affine


def rotation(*degrees, shift=(0, 0, 0)):
    affine = np.eye(4)
    affine[:3, :3], affine[:3, 3] = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix(), shift
    return affine


def angles(first, second):
    """Degrees between unit vectors, whatever their signs."""
    return np.degrees(np.arccos(np.clip(np.abs((first * second).sum(axis=-1)), 0, 1)))
