"""UKFTractography's trace arrays, whose meaning changed in December 2022.

Older files hold s = 2·atan(1/T)/3.14, T being the trace in 10⁻⁶ mm²/s, so s falls as diffusivity rises.
"""

from __future__ import annotations

import numpy as np

from tractlens.tracts.statistics import statistics

_CROSSOVER = 8e-4  # where s equals the trace in mm²/s; living tissue has a larger trace, and so a smaller s
_UNITS = (("m²/s", 1e6), ("mm²/s", 1.0), ("µm²/ms", 1e-3), ("10⁻⁶ mm²/s", 1e-6))  # with factors to mm²/s
OLD = "UKF's encoding from before December 2022"


def decode_old_trace(stored: np.ndarray) -> np.ndarray:
    """The trace in mm²/s; NaN where `stored` cannot have come from the old encoding."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((stored > 0) & (stored < 1), 1e-6 / np.tan(1.57 * stored.astype(np.float64)), np.nan)


def _typical(values: np.ndarray) -> float:
    return statistics(values[values > 0])["Median"]


def trace_unit(trace: np.ndarray) -> tuple[str, float]:
    """The unit that brings the median trace nearest to tissue's 2·10⁻³ mm²/s, and its factor to mm²/s."""
    typical = _typical(trace)
    return _UNITS[1] if np.isnan(typical) else min(_UNITS, key=lambda unit: abs(np.log(typical * unit[1] / 2e-3)))


def physical_trace(stored: np.ndarray, tensor: np.ndarray | None, kind: str) -> tuple[np.ndarray, str]:
    """A stored trace (P,) in mm²/s, and a description of what it was.

    `kind` is "old", "physical" or "auto". The matching tensor (P, 9) settles "auto" where there is one.
    """
    if kind == "auto":
        unit, factor = trace_unit(stored)
        typical = _typical(stored) if unit == "mm²/s" else np.nan
        old = typical < _CROSSOVER
        if tensor is not None and unit == "mm²/s":
            true = tensor[:, [0, 4, 8]].sum(axis=1)
            expected = _typical(true) * trace_unit(true)[1]
            if np.isfinite(expected):
                old = abs(np.log(_typical(decode_old_trace(stored)) / expected)) < abs(np.log(typical / expected))
        if not old:
            return stored * np.float64(factor), f"a diffusivity in {unit}"
    return (stored, "a diffusivity in mm²/s") if kind == "physical" else (decode_old_trace(stored), OLD)
