"""Along-tract profiles: each streamline is cut into equal steps of arc length, and the nodes are averaged."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from tractlens.core.streamlines import Streamlines


def node_positions(streamlines: Streamlines, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Where `nodes` evenly spaced nodes fall on each line of non-zero length.

    Returns the index of the point before each node and the fraction of the way to the next, both (lines, nodes).
    """
    steps = np.linalg.norm(np.diff(streamlines.points.astype(np.float64), axis=0), axis=1)
    steps[streamlines.offsets[1:-1] - 1] = 0
    arc = np.concatenate([[0], np.cumsum(steps)])
    first, last = streamlines.offsets[:-1], streamlines.offsets[1:] - 1
    real = arc[last] > arc[first]
    first, last = first[real, None], last[real, None]
    wanted = arc[first] + (arc[last] - arc[first]) * np.linspace(0, 1, nodes)
    before = np.clip(np.searchsorted(arc, wanted, side="right") - 1, first, last - 1)
    width = steps[before]
    fraction = np.divide(wanted - arc[before], width, out=np.zeros_like(wanted), where=width > 0)
    return before, np.clip(fraction, 0, 1)


def interpolate(values: np.ndarray, before: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    """Point values (P, ...) at the nodes. A node on a point ignores the neighbour, which may be NaN."""
    fraction = fraction.reshape(fraction.shape + (1,) * (values.ndim - 1))
    a, b = values[before].astype(np.float64), values[before + 1].astype(np.float64)
    with np.errstate(invalid="ignore"):
        return np.where(fraction < 1e-9, a, np.where(fraction > 1 - 1e-9, b, a + fraction * (b - a)))


def heading(paths: np.ndarray) -> np.ndarray:
    """What reversing negates: for paths (..., nodes, 3), each node less its mirror node, flattened.

    It does not change when a path is shifted, so subjects need not be registered.
    """
    return (paths - paths[..., ::-1, :]).reshape(*paths.shape[:-2], -1)


def common_heading(headings: np.ndarray) -> np.ndarray:
    """The direction that (N, 3·nodes) headings share up to sign, turned to end at the right, front or top."""
    norms = np.linalg.norm(headings, axis=1, keepdims=True)
    common = np.linalg.svd(headings / np.maximum(norms, 1e-12), full_matrices=False)[2][0]
    chord = common[-3:]
    return common if chord[np.abs(chord).argmax()] >= 0 else -common


def profile(streamlines: Streamlines, scalars: Mapping[str, np.ndarray], nodes: int) -> dict[str, np.ndarray] | None:
    """The mean of each (P,) scalar at each node, and under "" the mean path (nodes, 3). None without real lines."""
    if not len(streamlines):
        return None
    before, fraction = node_positions(streamlines, nodes)
    if not len(before):
        return None
    headings = heading(interpolate(streamlines.points, before, fraction))
    backwards = headings @ common_heading(headings) < 0
    before[backwards], fraction[backwards] = before[backwards, ::-1], fraction[backwards, ::-1]
    means = {}
    for name, values in {"": streamlines.points, **scalars}.items():
        at_nodes = interpolate(values, before, fraction)
        finite = np.isfinite(at_nodes)
        with np.errstate(invalid="ignore"):
            means[name] = np.where(finite, at_nodes, 0).sum(axis=0) / finite.sum(axis=0)
    return means
