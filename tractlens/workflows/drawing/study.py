"""A train or compare run, with all that is needed to put it on any set of named bundles."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from tractlens.core.findings import TargetMap
from tractlens.core.streamlines import Streamlines
from tractlens.io.tract_table import TractOverride
from tractlens.workflows.drawing.matching import Matcher
from tractlens.workflows.drawing.node_order import profile_starts
from tractlens.workflows.drawing.painting import PlacedTract, place_tracts


class Study:
    """`features` is the run's table and `fingerprints` those of its inputs. `tool` made the table, if the user says."""

    def __init__(
        self,
        targets: Mapping[str, TargetMap],
        features: Path,
        fingerprints: Collection[str],
        overrides: Mapping[str, TractOverride],
        tool: str | None = None,
    ) -> None:
        self.targets = targets
        self.clusters = list(dict.fromkeys(cluster for target in targets.values() for cluster in target.clusters))
        self.measures = tuple(dict.fromkeys(measure for target in targets.values() for measure in target.values))
        self.matcher = Matcher(self.clusters, {name: entry.tracts for name, entry in overrides.items()}, tool)
        self._features = features
        self._fingerprints = fingerprints
        self._chosen_ends = {name: entry.first_node for name, entry in overrides.items() if entry.first_node}
        self._tool = tool

    def has_reference_tracts(self) -> bool:
        """Whether the reference tracts would show any of its clusters."""
        return any(tract.bundles for tract in self.matcher.tracts)

    def place(self, bundles: Iterable[tuple[str, Streamlines]], most_lines: int) -> dict[str, PlacedTract]:
        """The clusters that these named bundles can show, with about `most_lines` streamlines at most."""
        ranges = {cluster: nodes for target in self.targets.values() for cluster, nodes in target.node_ranges.items()}
        starts = profile_starts(ranges.keys(), self._features, self._fingerprints, self._tool, self._chosen_ends)
        return place_tracts(bundles, self.matcher, ranges, starts, max(1, most_lines // len(self.clusters)))
