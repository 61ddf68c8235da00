"""A tissue's surface, with area, mean curvature and average convexity at each vertex."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from tractlens.core.volumes import Volume
from tractlens.io.meshes import Mesh
from tractlens.tensors.grids import canonical, sample, voxel_sizes

_SPECK = 0.01  # of the largest piece's vertices


def _padded(volume: Volume, margin: int) -> Volume:
    volume = canonical(volume)
    affine = volume.affine.copy()
    affine[:3, 3] -= affine[:3, :3].sum(axis=1) * margin
    return Volume(np.pad(volume.data.astype(np.float32), margin), affine)


def _edges(mesh: Mesh) -> sparse.csr_array:
    rows, columns = mesh.triangles.ravel(), np.roll(mesh.triangles, 1, axis=1).ravel()
    links = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(mesh.points),) * 2)
    return ((links + links.T) > 0).astype(np.float64)


def _without_specks(mesh: Mesh) -> Mesh:
    piece = connected_components(_edges(mesh))[1]
    keep = (np.bincount(piece) >= _SPECK * np.bincount(piece).max())[piece]
    return Mesh(mesh.points[keep], (np.cumsum(keep) - 1)[mesh.triangles[keep[mesh.triangles[:, 0]]]])


def _area_and_curvature(mesh: Mesh, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mean curvature is half the divergence of the normal, averaged by area over a vertex's neighbourhood."""
    corners, at = mesh.points[mesh.triangles], mesh.triangles.ravel()
    faces = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    doubled = np.linalg.norm(faces, axis=1)
    inward = np.cross(
        faces[:, None] / np.maximum(doubled, 1e-30)[:, None, None], np.roll(corners, 1, 1) - np.roll(corners, -1, 1)
    )
    bend = (inward * normals[mesh.triangles]).sum(axis=(1, 2)) / 4  # curvature × area
    area, bend = (np.bincount(at, np.repeat(values / 3, 3), len(mesh.points)) for values in (doubled / 2, bend))
    links = _edges(mesh) + sparse.eye_array(len(area))
    return area, links @ bend / np.maximum(links @ area, 1e-30)


def _convexity(mesh: Mesh, area: np.ndarray, check: Callable[[], None]) -> np.ndarray:
    """How far each vertex moves outwards while the surface is inflated, on FreeSurfer's schedule (Fischl et al.
    1999)."""
    links = _edges(mesh).tocoo()
    degree = np.bincount(links.row)[:, None]
    average, gather = (
        (links / degree).tocsr(),
        sparse.csr_array((np.ones(links.nnz), (links.row, np.arange(links.nnz)))),
    )
    lengths = np.linalg.norm(mesh.points[links.col] - mesh.points[links.row], axis=1)
    points, velocity, depth = mesh.points.copy(), np.zeros_like(mesh.points), np.zeros(len(area))
    for averages in np.repeat((16, 8, 4, 2, 1, 0), 10):
        check()
        normals, edges = replace(mesh, points=points).normals(), points[links.col] - points[links.row]
        stretch = (
            gather
            @ (edges * (1 - lengths / np.maximum(np.linalg.norm(edges, axis=1), 0.1 * lengths + 1e-9))[:, None])
            / degree
        )
        for _ in range(averages):
            stretch = (stretch + average @ stretch) / 2
        spring = average @ points - points
        spring -= normals * (spring * normals).sum(axis=1).mean()  # so that it does not shrink
        velocity = 0.9 * velocity + 0.9 * (spring + 0.1 * np.sqrt(averages) * stretch)
        points += velocity
        depth += (velocity * normals).sum(axis=1)
    return depth - np.average(depth, weights=area)


def surface_of(tissue: Volume, smoothing: float, check: Callable[[], None] = lambda: None) -> Mesh:
    """The surface at half of a tissue's share (0 to 1), without cavities and specks; empty if there is none.

    `smoothing` is a Gaussian's standard deviation in voxels. Its own shrinkage is undone (2G − G²), or small folds
    would lose area. Values: area (mm²), curvature (1/mm; positive where convex), convexity (mm; positive in fissures).
    """
    volume = _padded(tissue, 4)
    data = np.where(ndimage.binary_fill_holes(volume.data > 0.5) & (volume.data <= 0.5), np.float32(1), volume.data)
    sizes = voxel_sizes(volume.affine)
    once = ndimage.gaussian_filter(data, smoothing * sizes.mean() / sizes)
    mesh = Mesh.around(
        Volume(2 * once - ndimage.gaussian_filter(once, smoothing * sizes.mean() / sizes), volume.affine), 0.5
    )
    if not len(mesh.points):
        return mesh
    mesh, wide = _without_specks(mesh), ndimage.gaussian_filter(data, (1 + smoothing) * sizes.mean() / sizes)
    slope = np.column_stack([sample(Volume(part, volume.affine), mesh.points) for part in np.gradient(wide)])
    normals = -slope @ np.linalg.inv(volume.affine[:3, :3])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
    # Across a sheet thinner than the blur the image's slope says nothing, and the mesh's own normal is used.
    own = mesh.normals()
    area, curvature = _area_and_curvature(
        mesh, np.where((normals * own).sum(axis=1, keepdims=True) > 0.8, normals, own)
    )
    return replace(mesh, values={"area": area, "curvature": curvature, "convexity": _convexity(mesh, area, check)})
