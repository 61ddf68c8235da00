"""Colours, units and number formats that reports and scenes share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

Color = tuple[float, float, float]

# The first seven stay apart for colour-blind readers; all show on black and on white.
_PARCELS = ("E69F00", "56B4E9", "009E73", "CC79A7", "F0E442", "D55E00", "3F74D8",
            "A6A6A6", "9B5DE5", "8CD17D", "B07A4F", "FF9DA7", "17BECF", "BCBD22")  # fmt: skip
SEQUENTIAL = ("46327E", "365C8D", "277F8E", "1FA187", "4AC16D", "A0DA39", "FDE725")  # viridis, less its darkest end
DIVERGING = ("2166AC", "67A9CF", "F2F2F2", "EF8A62", "B2182B")
TWO_SIDED = ("9BE8FF", "2F8CF0", "1F3FB0", "B01F1F", "F06A1F", "FFE45C")  # brightest at the ends, for dark slices
# For what a study finds along tracts. The ends are bright, and tubes in these colours show on black and on white.
QUIET = (0.64, 0.64, 0.64)  # no finding
SIGNED = ("21D4FD", "1F6FEB", "A3A3A3", "F0442C", "FFB71C")  # through that grey at zero
SIGNIFICANT = ("21D4FD", "1F6FEB", "2838B8", "B01F2E", "F0442C", "FFB71C")  # never grey, however small the effect
_UNITS = {
    "mm": ("length", "span", "diameter", "end_radius"),
    "mm²": ("surface_area", "end_area"),
    "mm³": ("volume", "trunk_volume", "branch_volume"),
}


def rgb(code: str) -> Color:
    return int(code[:2], 16) / 255, int(code[2:4], 16) / 255, int(code[4:], 16) / 255


def parcel_color(parcel: int) -> Color:
    """Colour of a parcel, numbered from 1. After the 14th the hues return, darker."""
    turn, index = divmod(parcel - 1, len(_PARCELS))
    red, green, blue = (part * 0.7 ** (turn % 3) for part in rgb(_PARCELS[index]))
    return red, green, blue


def with_unit(column: str) -> str:
    """A column of measures.csv with its unit in brackets, where that is known."""
    unit = next((unit for unit, names in _UNITS.items() if column.removeprefix("shape.") in names), None)
    if column.startswith("correct_trace") and not column.endswith((".NAN", ".Variance")):
        unit = "mm²/s"
    return f"{column} ({unit})" if unit else column


def shown(value: Any) -> str:
    """A value for reading: three significant digits, and a dash where it is missing."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or not math.isfinite(value):
        return "–"
    return f"{value:,.0f}" if abs(value) >= 100 or value == int(value) else f"{value:#.3g}"


def ramp(stops: Sequence[str], count: int) -> list[Color]:
    """`count` colours running evenly through the stops."""
    channels = [
        np.interp(np.linspace(0, len(stops) - 1, count), range(len(stops)), part)
        for part in zip(*map(rgb, stops), strict=True)
    ]
    return list(zip(*(channel.tolist() for channel in channels), strict=True))


def p_text(p: float) -> str:
    """A p-value for a sentence, with its sign: "p = 0.012" or "p < 0.0001"."""
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"


def finding_colors(thresholded: bool) -> list[Color]:
    """255 colours from the most negative value to the most positive. The middle one, for zero, is grey."""
    colors = ramp(SIGNIFICANT if thresholded else SIGNED, 255)
    colors[len(colors) // 2] = QUIET
    return colors
