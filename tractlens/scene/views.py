"""Aim the scene's slice and 3D views, through their MRML nodes alone."""

from __future__ import annotations

from typing import Any

import numpy as np

from tractlens.scene.nodes import nodes_of

KEEP: Any = object()


def set_layers(scene: Any, background: Any = KEEP, foreground: Any = KEEP, label: Any = KEEP) -> None:
    """Put volume nodes, or None, into every slice view."""
    for layers in nodes_of(scene, "vtkMRMLSliceCompositeNode"):
        for node, assign in (
            (background, layers.SetBackgroundVolumeID),
            (foreground, layers.SetForegroundVolumeID),
            (label, layers.SetLabelVolumeID),
        ):
            if node is not KEEP:
                assign(node.GetID() if node else None)
        layers.SetLabelOpacity(0.85)
        layers.SetForegroundOpacity(0.9)


def bounds_of(node: Any) -> np.ndarray:
    """(2, 3) lowest and highest corner of a node, in RAS mm."""
    bounds = [0.0] * 6
    node.GetRASBounds(bounds)
    return np.reshape(bounds, (3, 2)).T


def lies_in(node: Any, point: np.ndarray) -> bool:
    low, high = bounds_of(node)
    return bool(((point > low) & (point < high)).all())


def jump_to(scene: Any, point: np.ndarray) -> None:
    """Move every slice through a RAS point."""
    for node in nodes_of(scene, "vtkMRMLSliceNode"):
        node.JumpSliceByOffsetting(*map(float, point))


def frame(scene: Any, low: np.ndarray, high: np.ndarray, focus: np.ndarray) -> None:
    """Fit the box from `low` to `high` (RAS mm) into all views, with the slices through `focus`."""
    centre, size = (low + high) / 2, max(float((high - low).max()), 20.0)
    for node in nodes_of(scene, "vtkMRMLSliceNode"):
        width, height, _ = node.GetDimensions()
        shorter = max(min(width, height), 1)
        node.SetFieldOfView(1.05 * size * width / shorter, 1.05 * size * height / shorter, node.GetFieldOfView()[2])
        node.JumpSliceByCentering(*map(float, centre))
    jump_to(scene, focus)
    for view in nodes_of(scene, "vtkMRMLViewNode"):
        view.SetBackgroundColor(0, 0, 0)
        view.SetBackgroundColor2(0, 0, 0)
        view.SetBoxVisible(False)
        view.SetAxisLabelsVisible(False)
    for camera in nodes_of(scene, "vtkMRMLCameraNode"):
        camera.SetFocalPoint(*centre)
        camera.SetPosition(*(centre + size * np.array([-1.2, -1.9, 0.6])))
        camera.SetViewUp(0, 0, 1)
        camera.ResetClippingRange()
