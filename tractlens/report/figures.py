"""A common look for figures, without touching matplotlib's global state or needing a display."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from tractlens.report.page import Page

_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "text.parse_math": False,
    "text.usetex": False,
    "axes.axisbelow": True,
}
BLUE, ORANGE, GREY = "#3274a1", "#e1812c", "#8a94a0"
_MOST_TARGETS = 12
_FEW_TARGETS = 3


@contextmanager
def panels(
    page: Page, caption: str, count: int = 1, across: int = 4, height: float = 2.8, width: float = 10, **shared: Any
) -> Iterator[list[Any]]:
    """Yield `count` axes, each `height` inches high; the figure goes onto the page when the block ends."""
    across = min(across, count)
    down = -(-count // across)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables show such names in full
        figure = Figure(figsize=(width, height * down), layout="constrained")
        axes = list(figure.subplots(down, across, squeeze=False, **shared).flat)
        for spare in axes[count:]:
            spare.set_visible(False)
        yield axes[:count]
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
    page.figure(png.getvalue(), caption, width)


def plotted_targets(supported: Sequence[bool]) -> list[int]:
    """Which targets get figures of their own: all of a few, and of more only those with a finding."""
    few = len(supported) <= _FEW_TARGETS
    return [index for index, found in enumerate(supported) if found or few][:_MOST_TARGETS]


def short(name: str, most: int = 28) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"
