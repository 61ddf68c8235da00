"""Real brains registered to MNI space at 4 mm, and the diseases that the benchmarks plant in them."""

from pathlib import Path

import numpy as np
from dipy.segment.threshold import otsu
from scipy import ndimage

from benchmarks.harness import data, quietly
from tractlens.core.volumes import Volume, transform
from tractlens.io.dwi import read_dwi
from tractlens.io.frames import as_six
from tractlens.io.reference_tracts import read_named_bundles
from tractlens.io.tensor_volumes import read_tensors, write_tensors
from tractlens.io.volumes import read_scalar_volume, read_volume, write_volume
from tractlens.jobs.diktiometry import Tensor
from tractlens.simulate.brains import Change, Disease, Population
from tractlens.simulate.volumes import ball
from tractlens.tensors.grids import coarsened, grid_points

# The default model was designed on these, and judged on `_other_brains`.
_DESIGN_BRAINS = (
    "tensors-nrrd/ImageTest1.nrrd",
    "tensors-nrrd/ImageTest2.nrrd",
    "tensors-nrrd/ImageTest3.nrrd",
    "tensors-fsl-ants/ants/ortho_DT.nii.gz",
)
_TRACTS = (
    "ProjectionBrainstem_CorticospinalTractR",
    "Association_ArcuateFasciculusL",
    "Association_InferiorFrontoOccipitalFasciculusR",
    "Association_InferiorLongitudinalFasciculusL",
)
_VOXEL = 4.0  # mm
_RADIUS = 10.0
_APART = 50.0
_TISSUE = 8e-4  # mm²/s


def _quiet(_: str) -> None:
    """The real files' oddities are known."""


def _masked_series(path: Path, folder: Path) -> Path:
    """The tensors of a series that comes without a mask."""
    dwi = read_dwi(path, _quiet)
    unweighted = dwi.volume(int(dwi.b.argmin()))
    head = ndimage.binary_opening(ndimage.median_filter(unweighted, 3) > otsu(unweighted) / 2)
    write_volume(folder / "mask.nii.gz", Volume(ndimage.binary_fill_holes(head).astype(np.uint8), dwi.affine))
    return quietly(Tensor(path, mask=folder / "mask.nii.gz", out=folder / path.parent.name)) / "tensor.nii.gz"


def _from_peaks(source: Path, folder: Path) -> Path:
    """Tensors with the real directions and FA of a brain whose series is not public, and a diffusivity of one's own."""
    peaks = read_volume(source / "peaks.nii.gz", _quiet)
    fibers = np.nan_to_num(peaks.data).reshape(*peaks.data.shape[:3], -1, 3)
    fa = np.clip(read_scalar_volume(source / "FA.nii.gz", _quiet).data, 0, 0.9)
    scatter = fibers.swapaxes(-1, -2) @ fibers
    traceless = scatter - np.trace(scatter, axis1=-2, axis2=-1)[..., None, None] / 3 * np.eye(3)
    norm = np.linalg.norm(traceless, axis=(-2, -1))
    size = fa * np.sqrt(3 / (1.5 - fa**2)) / np.maximum(norm, 1e-12)
    tensors = _TISSUE * as_six(np.eye(3) + size[..., None, None] * traceless) * (fa > 0)[..., None]
    write_tensors(folder / "from-peaks.nii.gz", Volume(tensors.astype(np.float32), peaks.affine))
    return folder / "from-peaks.nii.gz"


def _other_brains(folder: Path) -> list[Path]:
    return [
        _masked_series(data() / "tracking" / "dwi2trx-brain" / "dwi.nii.gz", folder),
        _masked_series(data() / "designer-multishell" / "meso_ds.nii.gz", folder),
        _from_peaks(data() / "tracking" / "tractseg-peaks", folder),
    ]


def real_population(folder: Path, *, held_out: bool) -> Population:
    """held_out: of three brains that played no part in the design of the default model."""
    template = folder / "template.nii.gz"
    t1 = read_scalar_volume(data() / "hcp1065-atlas" / "T1_ICBM2009asym.nii.gz", _quiet)
    write_volume(template, coarsened(t1, _VOXEL))
    brains = _other_brains(folder) if held_out else [data() / name for name in _DESIGN_BRAINS]
    runs = (
        quietly(Tensor(path, template=template, out=folder / f"brain-{index}")) for index, path in enumerate(brains)
    )
    return Population([read_tensors(run / "registered" / "tensor.nii.gz", _quiet) for run in runs])


def tract_regions(people: Population) -> list[np.ndarray]:
    """The white matter that each of four reference tracts passes through."""
    bundles = read_named_bundles(data() / "hcp1065-atlas" / "ICBM152_adult.tt.gz", _quiet)
    regions = []
    for name in _TRACTS:
        region = np.zeros(people.mask.shape, bool)
        voxels = np.rint(transform(np.linalg.inv(people.affine), bundles[name].points)).astype(int)
        region[tuple(np.clip(voxels, 0, np.array(region.shape) - 1).T)] = True
        regions.append(region & people.white)
    return regions


def diseases(people: Population, tract: np.ndarray, rng: np.random.Generator) -> dict[str, Disease]:
    """One of each kind, with its balls at random places in the white matter."""
    grid = Volume(people.mask, people.affine)
    places = grid_points(grid)[people.white]
    centre = rng.choice(places)
    other = rng.choice(places[np.linalg.norm(places - centre, axis=1) > _APART])
    first, second = (ball(grid, point, _RADIUS) & people.mask for point in (centre, other))
    axis = rng.standard_normal(3)
    degree = np.radians(1) * axis / np.linalg.norm(axis)
    return {
        "A ball: diffusivity +12%": Disease((Change(first, diffusivity=0.12),)),
        "A ball: anisotropy −20%": Disease((Change(first, anisotropy=-0.2),)),
        "A ball: fibers turned by 15°": Disease((Change(first, turn=tuple(15 * degree)),)),
        "A tract: diffusivity +5%, anisotropy −10%": Disease((Change(tract, diffusivity=0.05, anisotropy=-0.1),)),
        "A tract: fibers turned by 8°": Disease((Change(tract, turn=tuple(8 * degree)),)),
        "White matter: diffusivity +2%": Disease((Change(people.white, diffusivity=0.02),)),
        "White matter: anisotropy −4%": Disease((Change(people.white, anisotropy=-0.04),)),
        "The whole brain: diffusivity +6%": Disease((Change(people.mask, diffusivity=0.06),)),
        "Two balls: diffusivity +8% and −8%": Disease(
            (Change(first, diffusivity=0.08), Change(second, diffusivity=-0.08))
        ),
        "A relation: diffusivity ±15%": Disease(
            (Change(first, diffusivity=0.15), Change(second, diffusivity=0.15)), relation=True
        ),
        "A relation: anisotropy ±25%": Disease(
            (Change(first, anisotropy=0.25), Change(second, anisotropy=0.25)), relation=True
        ),
    }
