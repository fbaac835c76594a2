"""Two runs side by side: their maps in the same colours, and their answers."""

from __future__ import annotations

from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QSize, Qt
from qgis.PyQt.QtGui import QPixmap
from qgis.PyQt.QtWidgets import QGridLayout, QLabel, QWidget

from geogp_qgis.report.sheet import Sheet

from ..processing_algorithms.compat import tr
from ..processing_algorithms.layers.provenance import origin_of, sheet_of

_SIZE = QSize(440, 400)


def _samples(sheet: Sheet, earlier: Sheet, crs: Any) -> list[Any]:
    """Those that the `earlier` sheet lacks are larger, and pink."""
    known, layers = {mark[:2] for mark in earlier.marks}, []
    for is_new, look in ((True, ("#ff5fa2", "2.8")), (False, ("white", "1.4"))):
        layer = core.QgsVectorLayer("MultiPoint", "", "memory")
        layer.setCrs(crs)
        places = [mark[:2] for mark in sheet.marks if (mark[:2] not in known) == is_new]
        feature = core.QgsFeature()
        points = [core.QgsPointXY(*place) for place in places]
        feature.setGeometry(core.QgsGeometry.fromMultiPointXY(points))
        layer.dataProvider().addFeatures([feature])
        symbol = core.QgsMarkerSymbol.createSimple(dict(zip(("color", "size"), look)))
        layer.renderer().setSymbol(symbol)
        layers.append(layer)
    return layers


def _picture(layer: Any, before: Any) -> QPixmap:
    settings, sheets = core.QgsMapSettings(), (sheet_of(layer), sheet_of(before))
    marks = _samples(sheets[0], sheets[1], layer.crs()) if sheets[0] and sheets[1] else []
    settings.setLayers([*marks, layer])
    settings.setDestinationCrs(before.crs())
    settings.setOutputSize(_SIZE)
    settings.setExtent(before.extent().scaled(1.06))
    if isinstance(layer, core.QgsRasterLayer) and layer.renderer().type() != "paletted":
        style = core.QgsMapLayerStyle()
        style.readFromLayer(before)
        settings.setLayerStyleOverrides({layer.id(): style.xmlData()})
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return QPixmap.fromImage(job.renderedImage())


def _label(text: str, is_bold: bool = False) -> QLabel:
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setAlignment(Qt.AlignmentFlag.AlignTop)
    label.setWordWrap(True)
    label.setStyleSheet("font-weight: bold" * is_bold)
    return label


class BeforeAndAfter(QWidget):
    def __init__(self, before: Any, after: Any, parent: Any) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle(tr("{}: before and after").format(after.name()))
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        grid = QGridLayout(self)
        for column, (when, layer) in enumerate(((tr("Before"), before), (tr("After"), after))):
            sheet, origin, picture = sheet_of(layer), origin_of(layer), QLabel()
            count = tr(", with {:,} samples").format(sheet.sample_count) if sheet else ""
            picture.setPixmap(_picture(layer, before))
            grid.addWidget(_label(when + count, is_bold=True), 0, column)
            grid.addWidget(picture, 1, column)
            grid.addWidget(_label(origin.answer if origin else ""), 2, column)
        hint = tr("Both maps have the colours of the first. New samples are pink.")
        grid.addWidget(_label(hint), 3, 0, 1, 2)
