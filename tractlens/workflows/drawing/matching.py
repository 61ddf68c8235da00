"""Decide on which bundles each tract of a study is drawn."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tractlens.core.names import bilateral_name
from tractlens.core.tract_names import Tract, identify, identify_all


class Piece(NamedTuple):
    """A named bundle; or its `half` on the left or right, where a reference bundle holds both sides."""

    bundle: str
    half: str | None = None


def _extent(tract: Tract) -> set[Piece]:
    """The halves of reference bundles that make up a tract. Their names carry the side where they have only one."""
    halves = (tract.side,) if tract.halved else ("left", "right")
    return {Piece(bundle, half) for bundle in tract.bundles for half in halves}


def _is_same(tract: Tract, other: Tract) -> bool:
    return other.whole and (other.key, other.side) == (tract.key, tract.side)


def _is_part(tract: Tract, other: Tract) -> bool:
    return other.whole and bool(other.bundles) and _extent(other) <= _extent(tract)


def _pieces_for(name: str, tract: Tract | None, available: Mapping[str, Tract | None]) -> list[Piece]:
    """By the name itself; or the same tract in another spelling; or parts that make up all of it."""
    if name in available:
        return [Piece(name)]
    if alike := [bundle for bundle in available if bundle.casefold() == name.casefold()]:
        return [Piece(alike[0])]
    if tract is None or not tract.whole:
        return [Piece(bundle) for bundle in available if bilateral_name(bundle) == name]
    if tract.bundles and all(bundle in available for bundle in tract.bundles):
        return [Piece(bundle, tract.side if tract.halved else None) for bundle in tract.bundles]
    known = {bundle: other for bundle, other in available.items() if other}
    if same := [Piece(bundle) for bundle, other in known.items() if _is_same(tract, other)]:
        return same
    parts = {bundle: other for bundle, other in known.items() if _is_part(tract, other)}
    covered = {piece for other in parts.values() for piece in _extent(other)}
    return [Piece(bundle) for bundle in parts] if covered == _extent(tract) else []


class Matcher:
    """`chosen` gives, for any of the study's `clusters`, the names that the user wants it drawn on instead.

    `tool` wrote the study's names; without it, it is judged from them.
    """

    def __init__(self, clusters: Sequence[str], chosen: Mapping[str, Sequence[str]], tool: str | None = None) -> None:
        meanings = identify_all(clusters, tool)
        self._wanted: dict[str, dict[str, Tract | None]] = {}
        for cluster in clusters:
            if cluster in chosen and tuple(chosen[cluster]) != (cluster,):
                self._wanted[cluster] = {name: identify(name) for name in chosen[cluster]}
            else:
                self._wanted[cluster] = {cluster: meanings[cluster]}
        self._spellings = {name.casefold() for names in self._wanted.values() for name in names}
        self.tracts = {tract for names in self._wanted.values() for tract in names.values() if tract and tract.whole}

    def may_need(self, bundle: str) -> bool:
        """Whether a bundle of this name is worth reading."""
        if bundle.casefold() in self._spellings or bilateral_name(bundle).casefold() in self._spellings:
            return True
        other = identify(bundle)
        return any(
            bundle in tract.bundles or (other is not None and (_is_same(tract, other) or _is_part(tract, other)))
            for tract in self.tracts
        )

    def match(self, bundles: Sequence[str]) -> dict[str, list[Piece]]:
        """The pieces of each cluster that has them all. Half a tract would put its nodes in the wrong place."""
        if not bundles:
            return {}
        available = identify_all(bundles)
        matched = {}
        for cluster, names in self._wanted.items():
            found = [_pieces_for(name, tract, available) for name, tract in names.items()]
            if all(found):
                matched[cluster] = list(dict.fromkeys(piece for pieces in found for piece in pieces))
        return matched
