"""A plot with two axes. Qt paints it, so that it needs no matplotlib and follows a drag at once."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QFont, QPainter, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QSizePolicy, QWidget

TEXT, GRID, INK, ACCENT, SECOND, GREY = (
    *("#26323a", "#e6eaed", "#31688e", "#cf3b2f", "#2e8b57", "#8a949b"),
)
SELECTED = "#ffd400"
_CAPTION_LINES = 2.4
REACH = 9  # pixels within which a click counts
_CENTRED = Qt.AlignmentFlag.AlignCenter


def ticks(low: float, high: float, most: int) -> list[float]:
    rough = (high - low) / max(most, 2)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(digit * power for digit in (1, 2, 5, 10) if digit * power >= rough)
    return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def position(event: Any) -> QPointF:
    return event.position() if hasattr(event, "position") else event.localPos()


def pen(color: str, width: float = 1.0, is_dashed: bool = False) -> QPen:
    return QPen(QColor(color), width, Qt.PenStyle.DashLine if is_dashed else Qt.PenStyle.SolidLine)


class Plot(QWidget):
    """Without `limits`, which are left, right, bottom and top, it shows only its `notice`."""

    is_square = False

    def __init__(self, title: str, tip: str) -> None:
        super().__init__()
        self.title, self.x_label, self.y_label, self.notice = title, "", "", ""
        self.caption = ""
        self.limits: tuple[float, ...] = ()
        self.setToolTip(tip)
        self.setAccessibleName(title)
        self.setMinimumSize(230, 180)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def clear(self, notice: str = "") -> None:
        self.limits, self.notice = (), notice
        self.update()

    def set_limits(self, left: float, right: float, bottom: float, top: float) -> None:
        pads = [0.0 if b > a else abs(a) or 1.0 for a, b in ((left, right), (bottom, top))]
        self.limits = (left, right + pads[0], bottom, top + pads[1])
        self.update()

    @property
    def frame(self) -> QRectF:
        line = self.fontMetrics().height()
        box = QRectF(self.rect()).adjusted(3.7 * line, 1.7 * line, -line, -2.4 * line)
        box.adjust(0, 0, 0, -_CAPTION_LINES * line * bool(self.caption))
        if self.is_square and (spare := box.width() - box.height()):
            box.adjust(max(spare, 0) / 2, 0, -max(spare, 0) / 2, min(spare, 0))
        return box

    def to_pixels(self, x: Any, y: Any) -> tuple[Any, Any]:
        (left, right, bottom, top), box = self.limits, self.frame
        return (
            box.left() + (x - left) / (right - left) * box.width(),
            box.bottom() - (y - bottom) / (top - bottom) * box.height(),
        )

    def at(self, x: float, y: float) -> QPointF:
        return QPointF(*map(float, self.to_pixels(x, y)))

    def points(self, x: Any, y: Any) -> list[QPointF]:
        return [
            QPointF(*pair) for pair in zip(*(pixels.tolist() for pixels in self.to_pixels(x, y)))
        ]

    def values_at(self, point: QPointF) -> tuple[float, float]:
        (left, right, bottom, top), box = self.limits, self.frame
        return (
            left + (point.x() - box.left()) / box.width() * (right - left),
            bottom + (box.bottom() - point.y()) / box.height() * (top - bottom),
        )

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        try:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), QColor("white"))
            painter.setPen(pen(TEXT))
            heading, small = QFont(self.font()), QFont(self.font())
            heading.setBold(True)
            small.setPointSizeF(0.85 * small.pointSizeF())
            painter.setFont(heading)
            painter.drawText(QRectF(0, 0, self.width(), self.frame.top()), _CENTRED, self.title)
            painter.setFont(small)
            if self.limits:
                self._draw_axes(painter)
                painter.setClipRect(self.frame.adjusted(-7, -7, 7, 7))
                self.draw(painter)
            else:
                painter.drawText(QRectF(self.rect()), _CENTRED, self.notice)
        finally:
            painter.end()

    def _draw_axes(self, painter: QPainter) -> None:
        box, line, written = self.frame, self.fontMetrics().height(), self.locale().toString
        for value in ticks(self.limits[0], self.limits[1], int(box.width() / (2.4 * line))):
            x = self.at(value, 0).x()
            self.draw_line(painter, [QPointF(x, box.top()), QPointF(x, box.bottom())], pen(GRID))
            painter.setPen(pen(TEXT))
            painter.drawText(
                QRectF(x - 50, box.bottom(), 100, line), _CENTRED, written(value, "g", 6)
            )
        for value in ticks(self.limits[2], self.limits[3], int(box.height() / (1.7 * line))):
            y = self.at(0, value).y()
            self.draw_line(painter, [QPointF(box.left(), y), QPointF(box.right(), y)], pen(GRID))
            painter.setPen(pen(TEXT))
            beside = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
            place = QRectF(0, y - line, box.left() - 5, 2 * line)
            painter.drawText(place, beside, written(value, "g", 6))
        below = QRectF(0, box.bottom() + line, box.left() + box.right(), 1.2 * line)
        painter.drawText(below, _CENTRED, self.x_label)
        foot = QRectF(4, below.bottom(), self.width() - 8, self.height() - below.bottom())
        painter.drawText(foot, _CENTRED | Qt.TextFlag.TextWordWrap, self.caption)
        painter.save()
        painter.rotate(-90)
        beside_axis = QRectF(-box.bottom() - 50, box.left() - 3.6 * line, box.height() + 100, line)
        painter.drawText(beside_axis, _CENTRED, self.y_label)
        painter.restore()

    @staticmethod
    def draw_line(painter: QPainter, points: list[QPointF], stroke: QPen) -> None:
        painter.setPen(stroke)
        painter.drawPolyline(QPolygonF(points))

    @staticmethod
    def draw_dots(
        painter: QPainter, points: Iterable[QPointF], color: str, radius: float, edge: str = "white"
    ) -> None:
        painter.setPen(pen(edge, 0.7))
        painter.setBrush(QColor(color))
        for point in points:
            painter.drawEllipse(point, radius, radius)

    def draw(self, painter: QPainter) -> None:
        raise NotImplementedError
