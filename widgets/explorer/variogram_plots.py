"""The variogram, whose model can be dragged, and the variogram map."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QPainter

from geogp_qgis.io.styles import raster_styles

from ...processing_algorithms.compat import tr
from .plot import ACCENT, GREY, INK, REACH, SECOND, TEXT, Plot, pen, position

_LEAST_SHARE = 1e-3  # of an axis: a drag stops there, short of zero


class Handle(NamedTuple):
    """It sets the parameter `height`, which is drawn on top of `base`, and any `range`."""

    x: float
    y: float
    height: str
    base: float = 0.0
    range: str = ""


def _curve(model: Any, distances: np.ndarray, direction: Any) -> np.ndarray:
    from geogp_qgis.inference.variogram_fit import model_curve

    return model_curve(model.covariance, distances, direction, np.zeros(model.axes.width))


class Variogram(Plot):
    """`dragged` gives the new values of parameters, by name."""

    dragged = pyqtSignal(dict, arguments=["values"])

    def __init__(self) -> None:
        tip = tr(
            "<p>Half the squared difference between samples, by their distance. Drag a square to "
            "set the nugget, or the sill and the range. The dashed curve is the automatic one.</p>"
        )
        super().__init__(tr("Variogram"), tip)
        self.caption = tr(
            "The curve is fitted to the samples themselves, by likelihood. It follows the short "
            "distances, which decide the map, and need not pass through the points."
        )
        self.setMinimumHeight(230)
        self.setMouseTracking(True)
        self._held: tuple[Handle, dict[str, float]] | None = None

    def show_trial(self, trial: Any, automatic: Any) -> None:
        self._variograms, model = trial.variograms, trial.model
        if not any(len(lags.pairs) for lags in trial.variograms):
            self.clear(tr("These samples have no variogram."))
            return
        is_comparable = str(automatic.model.transform) == str(model.transform)
        self._automatic = automatic.model if is_comparable and trial is not automatic else None
        self.x_label = tr("Distance ({})").format(model.unit or tr("map units"))
        scale = f" ({model.transform.name})" * (model.transform.name != "none")
        self.y_label = tr("Semivariance") + scale
        if not self._held:  # or the axes would move under the pointer
            self.show_model(model)
            seen = max(lags.semivariance.max(initial=0.0) for lags in trial.variograms)
            reach = max(model.practical_ranges().values(), default=0.0)
            self.set_limits(
                0,
                float(np.clip(1.1 * reach, trial.cutoff, 2 * trial.cutoff)),
                0,
                1.12 * float(np.clip(model.covariance.sill, seen, 2.5 * seen)),
            )

    def show_model(self, model: Any) -> None:
        self._model = model
        self.update()

    def handles(self) -> list[Handle]:
        """One that would lie beyond the plot stands at its edge."""
        if not self.limits:
            return []
        values, (_, right, _, top) = self._model.parameters, self.limits
        found, base = [Handle(0.0, min(values["nugget"], top), "nugget")], values["nugget"]
        for name, reach in sorted(self._model.practical_ranges().items(), key=lambda item: item[1]):
            sill = name.replace("range", "partial_sill")
            found.append(Handle(min(reach, right), min(base + values[sill], top), sill, base, name))
            base += values[sill]
        return found

    def _handle_at(self, point: QPointF) -> Handle | None:
        def distance(handle: Handle) -> float:
            offset = self.at(handle.x, handle.y) - point
            return math.hypot(offset.x(), offset.y())

        nearest = min(self.handles(), key=distance, default=None)
        return nearest if nearest and distance(nearest) <= REACH else None

    def mousePressEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton and (
            handle := self._handle_at(position(event))
        ):
            self._held = handle, self._model.parameters

    def mouseMoveEvent(self, event: Any) -> None:
        if not (self._held and self.limits):
            shapes, is_over = Qt.CursorShape, self._handle_at(position(event))
            self.setCursor(shapes.SizeAllCursor if is_over else shapes.ArrowCursor)
            return
        (handle, before), (x, y) = self._held, self.values_at(position(event))
        _, right, _, top = self.limits
        if handle.range:
            # In proportion, so that a handle which stood at the edge does not make the model jump.
            rise = (handle.base + before[handle.height]) * y / handle.y if handle.y else y
            values = {
                handle.height: max(rise - handle.base, _LEAST_SHARE * top),
                handle.range: before[handle.range] * max(x, _LEAST_SHARE * right) / handle.x,
            }
        else:
            values = {handle.height: max(y, 0.0)}
        self.dragged.emit(values)

    def mouseReleaseEvent(self, event: Any) -> None:
        self._held = None

    def draw(self, painter: QPainter) -> None:
        distances, line = np.linspace(0, self.limits[1], 70), painter.fontMetrics().height()
        most = max(lags.pairs.max(initial=1) for lags in self._variograms)
        for number, (lags, color) in enumerate(zip(self._variograms, (INK, SECOND))):
            for point, pairs in zip(self.points(lags.distance, lags.semivariance), lags.pairs):
                self.draw_dots(painter, [point], color, 2 + 2.2 * math.sqrt(pairs / most))
            for model, stroke in (
                (self._automatic, pen(GREY, 1, True)),
                (self._model, pen(color, 2)),
            ):
                if model:
                    curve = _curve(model, distances, lags.direction).clip(max=2 * self.limits[3])
                    self.draw_line(painter, self.points(distances, curve), stroke)
            if lags.direction is not None:
                text = (tr("along {}°"), tr("across, {}°"))[number].format(lags.label)
                place = self.frame.adjusted(0, 0, -4, -2 - (1 - number) * line)
                painter.drawText(
                    place, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignBottom, text
                )
        painter.setPen(pen("white"))
        painter.setBrush(QColor(ACCENT))
        for handle in self.handles():
            painter.drawRect(QRectF(-5, -5, 10, 10).translated(self.at(handle.x, handle.y)))


class VariogramMap(Plot):
    """`turned` gives an azimuth."""

    turned = pyqtSignal(float, arguments=["azimuth"])
    is_square = True

    def __init__(self) -> None:
        tip = tr(
            "Dark is alike, so a dark streak is the direction of the longest range. The ellipse is "
            "the model's. Click or drag to turn it."
        )
        super().__init__(tr("Variogram map"), tip)

    def show_trial(self, trial: Any) -> None:
        if trial.surface is None or np.isnan(trial.surface).all():
            self.clear(tr("These samples have no variogram map."))
            return
        scale = raster_styles.ColorScale.covering([trial.surface], raster_styles.VALUES)
        self._side = len(trial.surface)
        self._colors = {
            cell: QColor(scale.color_at(value))
            for cell, value in np.ndenumerate(trial.surface)
            if np.isfinite(value)
        }
        unit = trial.model.unit or tr("map units")
        self.x_label, self.y_label = tr("East ({})").format(unit), tr("North ({})").format(unit)
        reach = trial.cutoff * self._side / (self._side - 1)
        self.show_model(trial.model)
        self.set_limits(-reach, reach, -reach, reach)

    def show_model(self, model: Any) -> None:
        self._structure = max(model.kernel.structures, key=lambda structure: structure.sill)
        self.update()

    def mousePressEvent(self, event: Any) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:
        if self.limits and self._structure.values.get("ratio", 1) < 1:
            self.turned.emit(
                round(math.degrees(math.atan2(*self.values_at(position(event))))) % 180
            )

    def draw(self, painter: QPainter) -> None:
        box, values = self.frame, self._structure.values
        size = box.width() / self._side
        for (row, column), color in self._colors.items():
            corner = box.left() + column * size, box.top() + row * size
            painter.fillRect(QRectF(*corner, size + 0.6, size + 0.6), color)
        if "ratio" in values:
            painter.translate(box.center())
            painter.rotate(values["azimuth"])
            painter.setBrush(Qt.BrushStyle.NoBrush)
            major = 0.3 * box.width()
            for stroke in (pen(TEXT, 3), pen("white", 1.6)):
                painter.setPen(stroke)
                painter.drawEllipse(QPointF(), major * values["ratio"], major)
