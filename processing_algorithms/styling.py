"""Names and colours for the rasters that QGIS loads when a run ends."""

from __future__ import annotations

from typing import Any

from qgis import core
from qgis.PyQt.QtGui import QColor

from .compat import tr


def apply_scale(layer: Any, scale: Any) -> None:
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


# QGIS drops a post-processor silently unless Python holds on to it.
_waiting: list[_Styler] = []
_MOST_WAITING = 2000


class _Styler(core.QgsProcessingLayerPostProcessorInterface):
    def __init__(self, scale: Any, is_visible: bool) -> None:
        super().__init__()
        self.scale, self.is_visible = scale, is_visible

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        try:
            apply_scale(layer, self.scale)
            node = context.project() and context.project().layerTreeRoot().findLayer(layer.id())
            if node and not self.is_visible:
                node.setItemVisibilityChecked(False)
                node.setExpanded(False)
        except Exception as error:  # the raster itself is sound
            feedback.pushWarning(tr("The layer could not be styled: {}").format(error))


def style_on_load(context: Any, path: str, title: str, scale: Any, is_visible: bool = True) -> None:
    """Layers that are not visible at first leave the main map in view."""
    if context.willLoadLayerOnCompletion(path):
        details = context.layerToLoadOnCompletionDetails(path)
        details.name, details.forceName = title, True
        _waiting.append(_Styler(scale, is_visible))
        details.setPostProcessor(_waiting[-1])
        del _waiting[:-_MOST_WAITING]
