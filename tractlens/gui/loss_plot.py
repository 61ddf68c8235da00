"""The live plot of training and validation losses."""

from __future__ import annotations

import math

import qt

from tractlens.jobs.losses import Epoch

_WIDTH, _HEIGHT, _LEFT, _TOP, _BOTTOM = 380, 160, 50, 22, 20
_SERIES = ((1, "training", "#8a94a0"), (2, "validation", "#e1812c"))


class LossPlot:
    def __init__(self) -> None:
        self.widget = qt.QLabel()
        self.widget.hide()

    def draw(self, curves: dict[str, list[Epoch]]) -> None:
        """A line for each network. Losses above twice the first ones are cut off."""
        rows = [[row for row in curve if math.isfinite(row[1])] for curve in curves.values()]
        if not (rows := [curve for curve in rows if curve]):
            return
        last = max(2, *(curve[-1][0] for curve in rows))
        high = (
            min(max(max(row[1:]) for curve in rows for row in curve), 2 * max(max(curve[0][1:]) for curve in rows)) or 1
        )
        picture = qt.QPixmap(_WIDTH, _HEIGHT)
        picture.fill(qt.QColor("white"))
        painter = qt.QPainter()
        painter.begin(picture)
        painter.setRenderHint(qt.QPainter.Antialiasing)
        wide, tall = _WIDTH - _LEFT - 10, _HEIGHT - _TOP - _BOTTOM
        for column, name, color in _SERIES:
            if math.isnan(rows[0][0][column]):  # trained without validation
                continue
            painter.setPen(qt.QColor(color))
            painter.drawText(_LEFT + 80 * column, 15, name)
            for curve in rows:
                points = [
                    (_LEFT + wide * (row[0] - 1) / (last - 1), _TOP + tall * (1 - min(row[column] / high, 1)))
                    for row in curve
                ]
                for start, end in zip(points, points[1:] or points, strict=False):
                    painter.drawLine(qt.QLineF(*start, *end))
        painter.setPen(qt.QColor("#1d2733"))
        painter.drawRect(_LEFT, _TOP, wide, tall)
        for x, y, text in (
            (_LEFT, 15, "Loss"),
            (4, _TOP + 8, f"{high:.3g}"),
            (_LEFT - 14, _TOP + tall, "0"),
            (_WIDTH - 84, _HEIGHT - 5, f"epoch {last}"),
        ):
            painter.drawText(x, y, text)
        painter.end()
        self.widget.setPixmap(picture)
        self.widget.show()
