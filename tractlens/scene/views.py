"""Aim the scene's slice and 3D views, through their MRML nodes alone."""

from __future__ import annotations

from typing import Any

import numpy as np
import slicer
from vtkmodules.vtkCommonTransforms import vtkGeneralTransform

from tractlens.core.volumes import Volume
from tractlens.scene.nodes import moved_by, nodes_of, volume_of
from tractlens.tracts.sampling import inside, sample_labels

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


def middle_of(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """(N, 3) points across the middle half of a box. If a brain or a cerebellum fills the box, they lie in it."""
    return low + (high - low) * (0.25 + np.indices((9, 9, 9)).reshape(3, -1).T / 16)


def share_on_tissue(image: Any, points: np.ndarray) -> float:
    """The share of (N, 3) RAS points that lie in a volume node, and not on its dark background."""
    volume, to_image = volume_of(image), vtkGeneralTransform()
    slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(None, image.GetParentTransformNode(), to_image)
    moved = moved_by(to_image, points[:: max(1, len(points) // 2000)])
    dark, bright = np.nanquantile(volume.data[::2, ::2, ::2].astype(float), [0, 0.99])
    channels = np.moveaxis(volume.data, 3, 0) if volume.data.ndim > 3 else [volume.data]
    values = np.array([sample_labels(Volume(channel, volume.affine), moved) for channel in channels])
    return float(np.mean((values >= dark + 0.04 * (bright - dark)) & inside(volume, moved)))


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


def look_from(scene: Any, direction: np.ndarray) -> None:
    """Move every camera around its focal point, to look from this (3,) RAS direction."""
    for camera in nodes_of(scene, "vtkMRMLCameraNode"):
        focal_point = np.array(camera.GetFocalPoint())
        distance = np.linalg.norm(np.array(camera.GetPosition()) - focal_point)
        camera.SetPosition(*(focal_point + distance * direction / np.linalg.norm(direction)))
        camera.SetViewUp(0, 0, 1)
        camera.ResetClippingRange()
