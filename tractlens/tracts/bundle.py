"""Every measure of one bundle."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from tractlens.core.streamlines import Streamlines
from tractlens.core.volumes import Volume
from tractlens.jobs.errors import InputError
from tractlens.jobs.events import Note
from tractlens.tracts import ukf
from tractlens.tracts.grid import Grid
from tractlens.tracts.sampling import inside, sample_trilinear
from tractlens.tracts.shape import SHAPE_MEASURES, OutOfReach, shape_measures
from tractlens.tracts.statistics import is_range_checked, statistics, tensor_scalars, within_unit_range

_LEADING = ("Num_Points", "Num_Fibers", "Mean_Length", "Num_Clamp_Excluded")
_HEAD = 500.0  # mm: no bundle in a head is wider


@dataclass(frozen=True)
class Recipe:
    """What to measure with: the grid for shape, images to sample by name, and what UKF's trace holds."""

    grid: Grid
    maps: Mapping[str, Volume] = field(default_factory=dict)
    ukf_trace: str = "auto"


def with_scalars(streamlines: Streamlines, recipe: Recipe, source: object, note: Note) -> Streamlines:
    """`streamlines` with every scalar that is measured as its point data: stored arrays, the physical UKF trace,
    tensor scalars and maps. Call it on a whole file, for one small cluster says little about units."""
    stored, scalars = streamlines.point_data, {}
    if not len(streamlines):
        return replace(streamlines, point_data={})
    for name, values in stored.items():
        if values.ndim == 1:
            scalars[name] = values
        elif values.shape[1] == 9:
            derived, negative = tensor_scalars(values)
            scalars.update({f"{name}.{scalar}": array for scalar, array in derived.items()})
            if negative:
                note(f"{negative} tensor(s) of {name} have negative eigenvalues, treated as Slicer treats them")
            if (unit := ukf.trace_unit(derived["Trace"])[0]) != "mm²/s":
                note(f"{name} appears to be in {unit}; its diffusivities are reported in that unit")
    for trace, tensor in (("trace1", "tensor1"), ("trace2", "tensor2")):
        if f"correct_{trace}" in scalars:
            unit = ukf.trace_unit(scalars[f"correct_{trace}"])[0]
            note(f"correct_{trace} is already corrected (it appears to be in {unit}) and was used as it is")
        elif trace in scalars:
            matching = stored[tensor] if tensor in stored and stored[tensor].shape[1:] == (9,) else None
            scalars[f"correct_{trace}"], kind = ukf.physical_trace(scalars[trace], matching, recipe.ukf_trace)
            note(f"{trace} holds {kind}; correct_{trace} gives the trace in mm²/s")
    for name, volume in recipe.maps.items():
        if name in scalars:
            raise InputError(source, f"it already has an array named {name}", "Give the --map another name.")
        scalars[name] = sample_trilinear(volume, streamlines.points)
        if outside := np.count_nonzero(~inside(volume, streamlines.points)):
            note(f"{outside} point(s) lie outside the map {name} and were left out of its statistics")
    return replace(streamlines, point_data=scalars)


def measure_bundle(bundle: Streamlines, grid: Grid, source: object, note: Note) -> tuple[dict[str, float], Streamlines]:
    """Counts, statistics and shape of a bundle from `with_scalars`, by column name; NaN where undefined.

    Also returns the bundle with its out-of-range anisotropies made NaN.
    """
    try:
        shape = shape_measures(bundle, grid)
    except OutOfReach as error:
        raise InputError(source, str(error), "Remove the stray streamlines, or use a larger --voxel-size.") from None
    row = {"Num_Points": len(bundle.points), "Num_Fibers": len(bundle), "Mean_Length": shape["length"]}
    scalars = dict(bundle.point_data)
    for name, values in bundle.point_data.items():
        excluded = 0
        if is_range_checked(name):
            scalars[name], excluded = within_unit_range(values)
            row["Num_Clamp_Excluded"] = row.get("Num_Clamp_Excluded", 0) + excluded
        row.update((f"{name}.{statistic}", value) for statistic, value in statistics(scalars[name]).items())
        if excluded:
            note(f"{excluded} value(s) of {name} outside [0, 1] were dropped")
        if (dropped := int(row[f"{name}.NAN"]) - excluded) and "." not in name:
            note(f"{dropped} value(s) of {name} are missing or infinite; {name}.NAN counts them")
        if name in ("FA1", "FA2") and row[f"{name}.Max"] > 1:
            note(f"{np.count_nonzero(values > 1)} value(s) of {name} exceed 1 and were kept, as SlicerDMRI keeps them")
    _explain_gaps(bundle, shape, note)
    return row | {f"shape.{name}": value for name, value in shape.items()}, replace(bundle, point_data=scalars)


def _explain_gaps(bundle: Streamlines, shape: dict[str, float], note: Note) -> None:
    if not len(bundle):
        note("the cluster is empty, so its counts are 0 and its other measures are undefined")
        return
    if single := np.count_nonzero(bundle.counts == 1):
        note(f"{single} streamline(s) of one point count as fibers but have no length or shape")
    if shape["length"] == 0:
        note("its streamlines have no length, so curl, diameter, elongation and irregularity are undefined")
    elif np.isnan(shape["curl"]) and shape["length"] > 0:
        note("its streamlines are closed loops with no span, so curl is undefined")
    if bundle.points.max() - bundle.points.min() > _HEAD and np.ptp(bundle.points, axis=0).max() > _HEAD:
        note(f"its points lie more than {_HEAD:.0f} mm apart: a stray point, or another unit, distorts its shape")


def column_order(names: set[str]) -> list[str]:
    """Counts first and statistics in ASCII order, as FiberTractMeasurements has them; then shape."""
    shape = [f"shape.{name}" for name in SHAPE_MEASURES]
    return [name for name in _LEADING if name in names] + sorted(names - {*_LEADING, *shape}) + shape
