"""Where each feature of a table lies: its cluster, its measure, and its node along the tract."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tractlens.core.cohort import Column

_NODE = re.compile(r"(?P<field>.+)\.(?P<node>-?\d+)")


class Feature(NamedTuple):
    """`field` is the measure without its node. `node` is the table's own number, or None outside a profile."""

    cluster: str
    field: str
    node: int | None

    @classmethod
    def of(cls, column: Column) -> Feature:
        cluster, field = column
        along = _NODE.fullmatch(field)
        return cls(cluster, along["field"], int(along["node"])) if along else cls(cluster, field, None)


@dataclass(frozen=True)
class Layout:
    """A table's features in reading order: by cluster, then measure, then node. order: (p,) the column of each."""

    features: list[Feature]
    order: np.ndarray

    @classmethod
    def of(cls, columns: Sequence[Column]) -> Layout:
        features = [Feature.of(column) for column in columns]

        def place(index: int) -> tuple[str, str, bool, int]:
            cluster, field, node = features[index]
            return cluster, field, node is not None, node or 0

        order = sorted(range(len(features)), key=place)
        return cls([features[index] for index in order], np.array(order, np.intp))

    def profiles(self) -> dict[Column, np.ndarray]:
        """For each (cluster, measure) that has nodes, their positions among `features`."""
        found: dict[Column, list[int]] = {}
        for position, feature in enumerate(self.features):
            if feature.node is not None:
                found.setdefault((feature.cluster, feature.field), []).append(position)
        return {key: np.array(positions) for key, positions in found.items()}

    def continues(self) -> np.ndarray:
        """(p,) whether each feature is the next node of the same profile as the one before it."""
        follows = np.zeros(len(self.features), bool)
        for positions in self.profiles().values():
            follows[positions[1:]] = True
        return follows
