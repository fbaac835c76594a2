"""A `Sheet` as a print layout of QGIS, all of whose items can be edited."""

from __future__ import annotations

from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QFont

from geogp_qgis.report.sheet import Arrangement, Box, Sheet, Text, line_height, wrapped

from ...processing_algorithms.compat import (
    LEGEND_PARTS,
    UNKNOWN_DISTANCE,
    set_label_font,
    set_legend_font,
    text_format,
)

_NORTH_ARROW = ":/images/north_arrows/layout_default_north_arrow.svg"


def literal(text: str) -> str:
    """A label would evaluate what stands between [% and %], and fill in $CURRENT_DATE."""
    return text.replace("[%", "[% '[' %]%").replace("$CURRENT_DATE", "[% '$' %]CURRENT_DATE")


def _inert(text: str) -> str:
    """A legend evaluates some of its texts twice, and others never. This sign has no width."""
    return text.replace("[%", "[\N{WORD JOINER}%")


def _font(points: float, is_bold: bool = False) -> QFont:
    font = QFont()
    font.setPointSizeF(points)
    font.setBold(is_bold)
    return font


def _placed(item: Any, name: str, box: Box) -> Any:
    item.setId(name)
    item.layout().addLayoutItem(item)
    item.attemptSetSceneRect(QRectF(*box))
    return item


def _add_text(layout: Any, name: str, text: Text) -> None:
    label = core.QgsLayoutItemLabel(layout)
    label.setText(literal(text.text))
    label.setVAlign(Qt.AlignmentFlag.AlignTop)
    set_label_font(label, _font(text.points, text.is_bold))
    _placed(label, name, text.box)


def _add_map(layout: Any, plan: Arrangement, layers: list[Any]) -> Any:
    item = _placed(core.QgsLayoutItemMap(layout), "map", plan.map)
    item.setCrs(layers[-1].crs())
    item.setLayers(layers)
    item.setKeepLayerSet(True)
    item.zoomToExtent(core.QgsRectangle(*plan.extent))
    item.setFrameEnabled(True)
    layout.setReferenceMap(item)
    return item


def _add_legend(layout: Any, sheet: Sheet, box: Box, frame: Any) -> None:
    legend, utils = core.QgsLayoutItemLegend(layout), core.QgsMapLayerLegendUtils
    legend.setLinkedMap(frame)
    legend.setAutoUpdateModel(False)
    model, (*overlays, colors), points = legend.model(), frame.layers(), sheet.legend_points(box)

    def fitted(text: str) -> str:
        return _inert("\n".join(wrapped(text, box.width - points, points)))

    model.rootGroup().removeAllChildren()
    for layer in (colors, *overlays):
        node = model.rootGroup().addLayer(layer)
        core.QgsLegendRenderer.setNodeLegendStyle(node, LEGEND_PARTS.Hidden)
        entries = model.layerOriginalLegendNodes(node)
        for number, entry in enumerate(entries):
            utils.setLegendNodeUserLabel(node, number, fitted(entry.data(Qt.ItemDataRole.EditRole)))
        if isinstance(layer, core.QgsRasterLayer):  # its first is "Band 1 (Gray)"
            utils.setLegendNodeOrder(node, list(range(1, len(entries))))
        model.refreshLayerLegend(node)
    legend.setTitle("\n".join(map(fitted, filter(None, [sheet.heading, sheet.keys.get("remark")]))))
    set_legend_font(legend, LEGEND_PARTS.Title, _font(points, is_bold=True))
    set_legend_font(legend, LEGEND_PARTS.SymbolLabel, _font(points))
    legend.setSymbolWidth(0.75 * points)
    legend.setSymbolHeight(line_height(points))
    legend.rstyle(LEGEND_PARTS.Symbol).setMargin(core.QgsLegendStyle.Side.Top, points / 5)
    legend.setBoxSpace(0)
    legend.setBackgroundEnabled(False)
    _placed(legend, "legend", box)


def _add_bearings(layout: Any, sheet: Sheet, plan: Arrangement, frame: Any) -> None:
    """The bar counts the map's units, which the sheet turns into those on the ground."""
    bar, (length, unit, size) = core.QgsLayoutItemScaleBar(layout), sheet.scale_bar(plan)
    bar.setStyle("Line Ticks Up")
    bar.setLinkedMap(frame)
    bar.setUnits(UNKNOWN_DISTANCE)
    bar.setNumberOfSegments(1)
    bar.setNumberOfSegmentsLeft(0)
    bar.setUnitsPerSegment(length / sheet.scale)
    bar.setMapUnitsPerScaleBarUnit(size / sheet.scale)
    bar.setUnitLabel(unit)
    bar.setTextFormat(text_format(_font(8)))
    bar.setHeight(2)
    bar.setLabelBarSpace(1)
    _placed(bar, "scale bar", plan.scale_bar).resizeToMinimumWidth()
    if sheet.north is not None:
        arrow = core.QgsLayoutItemPicture(layout)
        arrow.setPicturePath(_NORTH_ARROW)
        _placed(arrow, "north", plan.north)
        arrow.setLinkedMap(frame)
        arrow.setNorthOffset(sheet.north)


def layout_of(project: Any, sheet: Sheet, paper: str, layers: list[Any]) -> Any:
    """The `layers` are in the project, and the last has the map's colours."""
    layout, plan = core.QgsPrintLayout(project), sheet.arranged(paper)
    layout.initializeDefaults()
    layout.pageCollection().page(0).setPageSize(core.QgsLayoutSize(*plan.paper))
    frame = _add_map(layout, plan, layers)
    _add_legend(layout, sheet, plan.legend, frame)
    _add_bearings(layout, sheet, plan, frame)
    for name, text in plan.texts.items():
        _add_text(layout, name, text)
    return layout
