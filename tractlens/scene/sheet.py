"""Lay rendered views out as one picture, with its words and its colour bar."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont

from tractlens.report.palette import finding_colors

WIDTH = 2100  # pixels: 7 inches, the width of a journal's page, at 300 dots an inch
BAR_WIDTH = 300
_MARGIN = 24
_ALARM = "#ff6b5e"
_CAUTION = "#f2c66d"
_SMALL_PRINT = "#a9b1bb"


class Panel(NamedTuple):
    """One view. sides: the letters at its left and right edge. mark: a pixel (column, row) to point at."""

    pixels: np.ndarray
    name: str
    sides: str
    mark: tuple[float, float] | None = None


@dataclass(frozen=True)
class ColorBar:
    """A scale from `-limit` to `limit`, with words for what its `top`, its `bottom` and its `grey` mean."""

    title: str
    limit: float
    thresholded: bool
    top: str
    bottom: str
    grey: str


@dataclass(frozen=True)
class Sheet:
    """What a picture says besides its views. `cameras` are keys of `render.CAMERAS`.

    With a `bar`, this is the picture of a finding, whose `peak` in RAS mm is marked in the slices.
    """

    title: str
    remark: str
    cameras: list[str] = field(default_factory=lambda: ["behind", "left"])
    slices: bool = True
    bar: ColorBar | None = None
    peak: list[float] | None = None
    caveats: list[str] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self)), encoding="ascii")

    @classmethod
    def load(cls, path: Path) -> Sheet:
        content = json.loads(path.read_text(encoding="ascii"))
        return cls(**{**content, "bar": content["bar"] and ColorBar(**content["bar"])})


@cache
def _font(size: int) -> Any:
    return ImageFont.truetype(font_manager.findfont("DejaVu Sans"), size)


def _wrapped(text: str, size: int, width: float) -> list[str]:
    lines: list[str] = []
    for word in text.split():
        if lines and _font(size).getlength(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


def _paragraph(draw: Any, text: str, corner: tuple[float, float], width: float, size: int, color: str) -> float:
    """Write from a top left corner, and return the row below the text."""
    left, top = corner
    for line in _wrapped(text, size, width):
        draw.text((left, top), line, color, _font(size))
        top += round(1.3 * size)
    return top


def _add_panel(image: Any, panel: Panel, left: int, top: int) -> None:
    height, width = panel.pixels.shape[:2]
    image.paste(Image.fromarray(panel.pixels[..., :3]), (left, top))
    draw = ImageDraw.Draw(image)
    for x, y, text, anchor in (
        (16, 12, panel.name, "la"),
        (16, height - 28, panel.sides[0], "lm"),
        (width - 16, height - 28, panel.sides[1], "rm"),
    ):
        draw.text((left + x, top + y), text, "white", _font(28), anchor, stroke_width=2, stroke_fill="black")
    if panel.mark:
        centre = np.array([left, top]) + panel.mark
        for step in np.array([[1, 0], [-1, 0], [0, 1], [0, -1]]):
            ends = [*(centre + 34 * step), *(centre + 62 * step)]
            draw.line(ends, "black", 7)
            draw.line(ends, "white", 4)
    draw.rectangle((left - 1, top, left + width, top + height), outline="#404040", width=2)


def _add_bar(image: Any, bar: ColorBar, top: int) -> None:
    draw = ImageDraw.Draw(image)
    left = WIDTH - BAR_WIDTH + _MARGIN
    room = BAR_WIDTH - 2 * _MARGIN
    row = _paragraph(draw, bar.title, (left, top + 12), room, 28, "white")
    row = _paragraph(draw, bar.top, (left, row + 24), room, 23, "white") + 18
    colors = np.rint(255 * np.array(finding_colors(bar.thresholded)[::-1])).astype(np.uint8)
    if bar.thresholded:
        colors = np.delete(colors, len(colors) // 2, axis=0)  # grey is no value of this scale
    height = 300
    image.paste(Image.fromarray(colors[:, None]).resize((40, height)), (left, round(row)))
    for share, value in ((0, bar.limit), (0.5, 0), (1, -bar.limit)):
        # Importance has no sign: its colour tells the direction.
        number = f"{value if bar.thresholded else abs(value):.3g}".replace("-", "−")
        draw.text((left + 52, row + share * height), number, "white", _font(24), "lm")
    row = _paragraph(draw, bar.bottom, (left, row + height + 18), room, 23, "white")
    _paragraph(draw, bar.grey, (left, row + 24), room, 21, _SMALL_PRINT)


def compose(path: Path, rows: list[list[Panel]], sheet: Sheet) -> None:
    """Write the picture. The colour bar stands beside the first row, which leaves BAR_WIDTH free for it."""
    image = Image.new("RGB", (WIDTH, 2 * WIDTH))
    draw = ImageDraw.Draw(image)
    draw.text((WIDTH - 16, 16), sheet.remark, _ALARM, _font(34), "ra")
    room = WIDTH - 3 * _MARGIN - _font(34).getlength(sheet.remark)
    top = round(_paragraph(draw, sheet.title[:300], (16, 16), room, 34, "white")) + 10
    if sheet.bar:
        _add_bar(image, sheet.bar, top)
    for row in filter(None, rows):
        for index, panel in enumerate(row):
            _add_panel(image, panel, index * panel.pixels.shape[1], top)
        top += len(row[0].pixels)
    bottom: float = top
    for sentences, size, color in ((sheet.caveats, 24, _CAUTION), (sheet.credits, 21, _SMALL_PRINT)):
        if sentences:
            bottom = _paragraph(draw, " ".join(sentences), (16, bottom + 12), WIDTH - 32, size, color) + 6
    image.crop((0, 0, WIDTH, min(round(bottom), image.height))).save(path, dpi=(300, 300))
