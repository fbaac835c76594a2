"""Names and colours for the layers that a run makes or renews."""

from __future__ import annotations

from typing import Any, NamedTuple

from qgis import core
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtXml import QDomDocument

from geogp_qgis.io.styles.class_styles import ClassColors, class_color
from geogp_qgis.io.styles.raster_styles import PALETTES, UnsupportedStyle
from geogp_qgis.io.styles.vector_styles import VectorStyle

from ..compat import tr
from .layer_tree import ResultGroup

# The name that GeoGP gave a layer. If it has another, that is the user's.
_TITLE = "geogp/title"
# Likewise the symbols that it gave a layer of features.
_SYMBOLS = "geogp/symbols"


def _symbols(layer: Any) -> str:
    items = layer.renderer().legendSymbolItems() if layer.renderer() else []
    return repr([(item.label(), item.symbol() and item.symbol().color().name()) for item in items])


def _apply_qml(layer: Any, style: Any) -> None:
    document = QDomDocument()
    document.setContent(style.qml())
    kinds = core.QgsMapLayer.StyleCategory
    layer.importNamedStyle(document, kinds.Symbology | kinds.Labeling)
    if isinstance(style, VectorStyle):
        layer.setCustomProperty(_SYMBOLS, _symbols(layer))
    layer.triggerRepaint()


def _apply_classes(layer: Any, classes: ClassColors) -> None:
    paletted = core.QgsPalettedRasterRenderer
    entries = [paletted.Class(code, QColor(color), name) for code, color, name in classes.entries()]
    layer.setRenderer(paletted(layer.dataProvider(), 1, entries))
    layer.triggerRepaint()


def apply_scale(layer: Any, scale: Any) -> None:
    if isinstance(scale, ClassColors):
        _apply_classes(layer, scale)
        return
    if isinstance(scale, (UnsupportedStyle, VectorStyle)):
        _apply_qml(layer, scale)
        return
    stops = scale.stops()
    between = [
        core.QgsGradientStop(n / (len(stops) - 1), QColor(stops[n][1]))
        for n in range(1, len(stops) - 1)
    ]
    ramp = core.QgsGradientColorRamp(QColor(stops[0][1]), QColor(stops[-1][1]), False, between)
    colors = core.QgsColorRampShader(scale.low, scale.high, ramp)
    colors.setColorRampItemList(
        [
            core.QgsColorRampShader.ColorRampItem(value, QColor(color), label)
            for value, color, label in stops
        ]
    )
    legend = core.QgsColorRampLegendNodeSettings()
    legend.setMinimumLabel(stops[0][2])
    legend.setMaximumLabel(stops[-1][2])
    colors.setLegendSettings(legend)
    shader = core.QgsRasterShader(scale.low, scale.high)
    shader.setRasterShaderFunction(colors)
    renderer = core.QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(scale.low)
    renderer.setClassificationMax(scale.high)
    layer.setRenderer(renderer)
    layer.triggerRepaint()


def _has_own_colors(layer: Any) -> bool:
    if isinstance(layer, core.QgsVectorLayer):
        return layer.customProperty(_SYMBOLS) == _symbols(layer)
    renderer = layer.renderer()
    if isinstance(renderer, core.QgsPalettedRasterRenderer):
        return all(
            entry.color.name() == class_color(n) for n, entry in enumerate(renderer.classes())
        )
    if not isinstance(renderer, core.QgsSingleBandPseudoColorRenderer) or not renderer.shader():
        return False
    items = renderer.shader().rasterShaderFunction().colorRampItemList()
    return tuple(item.color.name() for item in items) in PALETTES


def renew_look(layer: Any, title: str, scale: Any) -> None:
    """For a layer with new data: GeoGP's name and legend follow, and the user's own stay."""
    if title and layer.name() == layer.customProperty(_TITLE):
        layer.setName(title)
        layer.setCustomProperty(_TITLE, title)
    if scale and _has_own_colors(layer):
        apply_scale(layer, scale)


class Look(NamedTuple):
    """Layers that are not visible at first leave the main map in view."""

    title: str
    scale: Any
    is_visible: bool
    rank: int


# QGIS drops a post-processor silently unless Python holds on to it.
_waiting: list[_Styler] = []
_MOST_WAITING = 2000


class _Styler(core.QgsProcessingLayerPostProcessorInterface):
    def __init__(self, look: Look, group: ResultGroup | None) -> None:
        super().__init__()
        self.title, self.scale, self.is_visible, self.rank = look
        self.group = group

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        try:
            is_new = layer.customProperty(_TITLE) is None
            layer.setCustomProperty(_TITLE, self.title)
            if self.scale:
                apply_scale(layer, self.scale)
            project = context.project()
            node = project.layerTreeRoot().findLayer(layer.id()) if project else None
            if node is not None and is_new and self.group:
                node = self.group.take(project.layerTreeRoot(), node, self.rank)
            if node is not None and self.is_visible:
                node.setItemVisibilityChecked(True)
            elif node is not None and is_new:
                node.setItemVisibilityChecked(False)
                node.setExpanded(False)
        except Exception as error:  # the layer itself is sound
            feedback.pushWarning(tr("The layer could not be styled: {}").format(error))


def style_on_load(details: Any, look: Look, group: ResultGroup | None) -> None:
    _waiting.append(_Styler(look, group))
    details.setPostProcessor(_waiting[-1])
    del _waiting[:-_MOST_WAITING]
