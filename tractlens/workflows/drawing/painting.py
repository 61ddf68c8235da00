"""Put a train or compare run onto bundles, as arrays that a scene or a report can draw. Needs only numpy."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tractlens.core.findings import Finding, TargetMap
from tractlens.core.streamlines import Streamlines
from tractlens.core.tract_names import identify
from tractlens.jobs.errors import listing
from tractlens.tracts import along
from tractlens.workflows.drawing.matching import Matcher, Piece
from tractlens.workflows.drawing.node_order import Start

NodeRange = tuple[int, int]

_POINTS = 100  # on a drawn line, or a few more so that each node falls on one
_MOST_LINES = 400  # of one bundle
_FAINT_LINES = 40  # of a bundle in the background, which more would make opaque


def evenly(count: int, most: int) -> np.ndarray:
    """At most `most` indices, spread over `count`."""
    return np.linspace(0, count - 1, min(count, most)).astype(int)


@dataclass(frozen=True)
class PlacedTract:
    """pieces: (L, K, 3) RAS mm for each piece, running from the first node to the last.

    node_range: None without a profile. start: None where the profile's first end is not known.
    """

    pieces: dict[Piece, np.ndarray]
    node_range: NodeRange | None
    start: Start | None

    @property
    def paths(self) -> np.ndarray:
        return np.concatenate(list(self.pieces.values()))

    @property
    def may_be_reversed(self) -> bool:
        return self.node_range is not None and self.start is None

    @property
    def first_node(self) -> str:
        """Where its profile was started, and on whose word; empty without a profile."""
        if self.start is None:
            return "not known" if self.may_be_reversed else ""
        if self.start.end is None:
            return "as measured"
        return f"{self.start.end} end ({self.start.tool or 'your table'})"


def _turned(paths: np.ndarray, start: Start | None) -> np.ndarray | None:
    if start and start.path is not None:
        return along.starting_like(paths, start.path)
    if start and start.end:
        return along.starting_at(paths, start.end)
    return None


def _placed(bundles: Mapping[Piece, Streamlines], node_range: NodeRange | None, start: Start | None) -> PlacedTract:
    steps = node_range[1] - node_range[0] if node_range else 1
    points = steps * math.ceil((_POINTS - 1) / steps) + 1
    pieces = {name: along.even_paths(lines, points) for name, lines in bundles.items()}
    turned = {name: _turned(paths, start) for name, paths in pieces.items()}
    known = {name: paths for name, paths in turned.items() if paths is not None}
    if node_range and len(known) == len(pieces):
        return PlacedTract(known, node_range, start)
    return PlacedTract(pieces, node_range, start=None)


def _half(lines: Streamlines, side: str | None) -> Streamlines:
    """The lines of a reference bundle that lie mostly on one side of the midline, x = 0."""
    if side is None:
        return lines
    on_right = np.add.reduceat(lines.points[:, 0], lines.offsets[:-1]) > 0
    return lines.select(on_right == (side == "right"))


def place_tracts(
    bundles: Iterable[tuple[str, Streamlines]],
    matcher: Matcher,
    node_ranges: Mapping[str, NodeRange],
    starts: Mapping[str, Start],
    lines_each: int = _MOST_LINES,
) -> dict[str, PlacedTract]:
    """The study's clusters that can be drawn on these named bundles."""
    kept = {}
    for name, lines in bundles:
        bare = Streamlines(lines.points, lines.offsets)
        thinned = bare.select(evenly(len(bare), min(lines_each, _MOST_LINES)))
        if len(thinned) and len(along.even_paths(thinned, 2)):
            kept[name] = thinned
    tracts = {}
    for cluster, pieces in matcher.match(list(kept)).items():
        parts = {piece: _half(kept[piece.bundle], piece.half) for piece in pieces}
        if all(len(part) for part in parts.values()):
            tracts[cluster] = _placed(parts, node_ranges.get(cluster), starts.get(cluster))
    return tracts


@dataclass(frozen=True)
class Painting:
    """One measure of one target. Lines have the point array `value`, which is 0 where they stay grey.

    solid: the tracts that stand out, the strongest last. faint: the others.
    peak: (3,) RAS mm of the leading finding; None if there is none, or if it could not be drawn.
    """

    solid: Streamlines
    faint: Streamlines
    peak: np.ndarray | None


def peak_of(finding: Finding | None, tracts: Mapping[str, PlacedTract]) -> np.ndarray | None:
    if finding is None or finding.cluster not in tracts:
        return None
    tract = tracts[finding.cluster]
    return along.place_of(tract.paths, finding.peak_node, tract.node_range)


def paint(
    target: TargetMap, measure: str, tracts: Mapping[str, PlacedTract], picked: Finding | None = None
) -> Painting:
    """With a `picked` finding, its tract alone stands out. A bundle that two tracts share goes to the stronger."""
    shown = target.shown(measure)
    standing = [picked.cluster] if picked else target.solid(measure)
    taken: set[Piece] = set()
    solid: list[Streamlines] = []
    faint: list[Streamlines] = []
    for cluster in dict.fromkeys([*standing, *tracts]):
        if cluster not in tracts:
            continue
        for bundle, paths in tracts[cluster].pieces.items():
            if bundle in taken:
                continue
            taken.add(bundle)
            values = np.nan_to_num(
                along.values_along(shown.get(cluster, {}), tracts[cluster].node_range, paths.shape[1])
            )
            if cluster in standing:
                solid.append(along.as_streamlines(paths, values))
            else:
                faint.append(along.as_streamlines(paths[evenly(len(paths), _FAINT_LINES)], values))
    peak = peak_of(picked or target.leading(measure), tracts)
    return Painting(Streamlines.join(solid[::-1]), Streamlines.join(faint), peak)


def _missing(target: TargetMap, measure: str, tracts: Mapping[str, PlacedTract], order: Sequence[str]) -> list[str]:
    notes = []
    leading = target.leading(measure)
    if leading and leading.cluster not in tracts:
        notes.append(f"THE LEADING FINDING IS NOT DRAWN: no tract matches {leading.cluster}.")
    if missing := [cluster for cluster in order if cluster not in tracts]:
        notes.append(f"Not drawn ({len(missing):,} of {len(order):,}): {listing(missing, 5)}.")
    return notes


def _node_doubts(drawn: Mapping[str, PlacedTract]) -> list[str]:
    notes = []
    ranges = {cluster: tract.node_range for cluster, tract in drawn.items() if tract.node_range}
    starts = {cluster: start for cluster in ranges if (start := drawn[cluster].start)}
    if unknown := [cluster for cluster, tract in drawn.items() if tract.may_be_reversed]:
        notes.append(
            "The direction of the nodes is not known for these, so they were laid along the fibers and may be "
            f"reversed: {listing(unknown, 4)}."
        )
    if tools := sorted({start.tool for start in starts.values() if start.tool}):
        notes.append(f"Nodes are taken to run as in {' and '.join(tools)}.")
    if any(start.clipped for start in starts.values()):
        notes.append(
            "Profiles are spread over the whole tract; if they were clipped to its two waypoints, they cover only the "
            "part between those."
        )
    if late := [cluster for cluster, (first, _) in ranges.items() if first > 1]:
        notes.append(f"These profiles lack their first nodes, but are spread over the whole tract: {listing(late, 3)}.")
    return notes


def _shared_bundles(standing: Sequence[str], tracts: Mapping[str, PlacedTract]) -> list[str]:
    owners: dict[Piece, str] = {}
    covered = [
        cluster
        for cluster in standing
        if cluster in tracts and {owners.setdefault(bundle, cluster) for bundle in tracts[cluster].pieces} != {cluster}
    ]
    return [f"Covered by a stronger finding on the same streamlines: {listing(covered, 3)}."] if covered else []


def _swapped_sides(tracts: Mapping[str, PlacedTract]) -> list[str]:
    middles: dict[str | None, list[float]] = {"left": [], "right": []}
    for cluster, placed in tracts.items():
        tract = identify(cluster)
        if tract and tract.side in middles:
            middles[tract.side].append(float(placed.paths[..., 0].mean()))
    if middles["left"] and middles["right"] and np.median(middles["left"]) > np.median(middles["right"]):
        return ["THE TRACTS NAMED LEFT LIE ON THE RIGHT: their files may be mirrored."]
    return []


def caveats(target: TargetMap, measure: str, tracts: Mapping[str, PlacedTract]) -> list[str]:
    """What the reader of this painting must know, the gravest first. Each list starts with the strongest tracts."""
    standing = target.solid(measure)
    coloured = target.shown(measure).keys() & tracts.keys()
    order = list(dict.fromkeys([*standing, *(finding.cluster for finding in target.findings), *target.clusters]))
    return [
        *_swapped_sides(tracts),
        *_missing(target, measure, tracts, order),
        *_node_doubts({cluster: tracts[cluster] for cluster in order if cluster in coloured}),
        *_shared_bundles(standing, tracts),
    ]
