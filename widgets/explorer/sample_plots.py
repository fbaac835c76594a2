"""The plots in which samples can be picked: the histogram, and observed against predicted."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QPainter

from ...processing_algorithms.compat import tr
from .plot import ACCENT, GREY, INK, REACH, SELECTED, TEXT, Plot, pen, position

_ADDING = Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier


class SamplePlot(Plot):
    """`picked` gives the rows of some samples, and whether they are to join the selection."""

    picked = pyqtSignal(object, bool, arguments=["rows", "adds"])

    def __init__(self, title: str, tip: str) -> None:
        super().__init__(title, tip)
        self.selected = np.empty(0, dtype=int)
        self._box: tuple[QPointF, QPointF] | None = None

    def select(self, rows: np.ndarray) -> None:
        self.selected = rows
        self.update()

    def mousePressEvent(self, event: Any) -> None:
        if self.limits and event.button() == Qt.MouseButton.LeftButton:
            self._box = position(event), position(event)

    def mouseMoveEvent(self, event: Any) -> None:
        if self._box:
            self._box = self._box[0], position(event)
            self.update()

    def mouseReleaseEvent(self, event: Any) -> None:
        start, self._box = self._box, None
        if start and self.limits:
            rows = self.rows_in(QRectF(start[0], position(event)).normalized())
            self.picked.emit(rows, bool(event.modifiers() & _ADDING))
        self.update()

    def draw(self, painter: QPainter) -> None:
        if self._box:
            painter.setPen(pen(TEXT, is_dashed=True))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawRect(QRectF(*self._box))

    def rows_in(self, box: QRectF) -> np.ndarray:
        raise NotImplementedError


class Histogram(SamplePlot):
    def __init__(self, title: str) -> None:
        super().__init__(title, tr("How many samples have each value. Click a bar to select them."))
        self.y_label, self._threshold = tr("Samples"), math.nan
        self.setMinimumHeight(130)

    def _show(self, values: np.ndarray, histogram: tuple[np.ndarray, np.ndarray]) -> None:
        self._counts, self._edges = histogram
        self._bars = np.searchsorted(self._edges[1:-1], values, side="right")
        self.selected = self.selected if self.limits else np.empty(0, dtype=int)
        self.set_limits(self._edges[0], self._edges[-1], 0, 1.05 * self._counts.max())

    def show_survey(self, survey: Any) -> None:
        self.x_label = survey.name + f" ({survey.unit})" * (survey.unit not in survey.name)
        self._show(survey.values, survey.histogram)

    def show_trial(self, survey: Any, trial: Any) -> None:
        if trial.transformed is None:
            self.clear(tr("This model takes the values as they are."))
        else:
            self.x_label = f"{survey.name} ({trial.model.transform.name})"
            self._show(*trial.transformed)

    def mark(self, threshold: float | None) -> None:
        self._threshold = math.nan if threshold is None else threshold
        self.update()

    def rows_in(self, box: QRectF) -> np.ndarray:
        low, high = (self.values_at(corner)[0] for corner in (box.topLeft(), box.bottomRight()))
        return np.flatnonzero(((self._edges[1:] > low) & (self._edges[:-1] <= high))[self._bars])

    def draw(self, painter: QPainter) -> None:
        chosen = np.bincount(self._bars[self.selected], minlength=len(self._counts))
        for counts, color in ((self._counts, INK), (chosen, SELECTED)):
            for left, right, count in zip(self._edges, self._edges[1:], counts):
                bar = QRectF(self.at(left, count), self.at(right, 0)).adjusted(0.5, 0, -0.5, 0)
                bar.setTop(min(bar.top(), bar.bottom() - 2 * bool(count)))  # one of a million shows
                painter.fillRect(bar, QColor(color))
        if self.limits[0] <= self._threshold <= self.limits[1]:
            ends = [self.at(self._threshold, height) for height in self.limits[2:]]
            self.draw_line(painter, ends, pen(ACCENT, 2))
        super().draw(painter)


class Scatter(SamplePlot):
    def __init__(self) -> None:
        tip = tr("Click a point, or drag a box, to select on the map. Red points are outliers.")
        super().__init__(tr("Observed against predicted"), tip)
        self.x_label, self.y_label = tr("Predicted without the sample"), tr("Observed")

    def show_trial(self, survey: Any, trial: Any) -> None:
        self.rows = np.flatnonzero(np.isfinite(trial.predicted))
        self.xy = trial.predicted[self.rows], survey.values[self.rows]
        self._is_outlier = trial.is_outlier[self.rows]
        low, high = np.min(self.xy), np.max(self.xy)
        ends = low - 0.04 * (high - low), high + 0.04 * (high - low)
        self.set_limits(*ends, *ends)

    def rows_in(self, box: QRectF) -> np.ndarray:
        x, y = self.to_pixels(*self.xy)
        if max(box.width(), box.height()) > REACH / 2:
            return self.rows[
                (x >= box.left()) & (x <= box.right()) & (y >= box.top()) & (y <= box.bottom())
            ]
        distances = np.hypot(x - box.center().x(), y - box.center().y())
        return self.rows[distances.argmin() :][: int(distances.min() <= REACH)]

    def draw(self, painter: QPainter) -> None:
        self.draw_line(painter, [self.at(end, end) for end in self.limits[:2]], pen(GREY))
        for chosen, style in (
            (~self._is_outlier, (INK, 2.8)),
            (self._is_outlier, (ACCENT, 3.6)),
            (np.isin(self.rows, self.selected), (SELECTED, 4.4, TEXT)),
        ):
            self.draw_dots(painter, self.points(self.xy[0][chosen], self.xy[1][chosen]), *style)
        super().draw(painter)
