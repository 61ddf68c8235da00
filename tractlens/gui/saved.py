"""Keep a panel's settings in its parameter node, so that they are saved with the scene.

They are one JSON value. A node among them is kept as a node reference, which follows it when IDs change on loading.
"""

from __future__ import annotations

import json
from typing import Any

from tractlens.scene.export import is_node

_PARAMETER, _ROLE = "Settings", "Input"


def store(parameter_node: Any, settings: dict[str, Any]) -> None:
    nodes: dict[str, int] = {}

    def reference(value: Any) -> Any:
        return {"$node": nodes.setdefault(value.GetID(), len(nodes))} if is_node(value) else str(value)

    text = json.dumps(settings, default=reference)
    before = parameter_node.StartModify()
    parameter_node.SetParameter(_PARAMETER, text)
    for key, index in nodes.items():
        parameter_node.SetNodeReferenceID(f"{_ROLE}{index}", key)
    parameter_node.EndModify(before)


def restore(parameter_node: Any) -> dict[str, Any]:
    """The stored settings, with None for a node that is gone."""

    def node(entry: dict[str, Any]) -> Any:
        return parameter_node.GetNodeReference(f"{_ROLE}{entry['$node']}") if "$node" in entry else entry

    return json.loads(parameter_node.GetParameter(_PARAMETER) or "{}", object_hook=node)
