"""The Explorer's one layer on the canvas."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QTimer

from ...processing_algorithms.layers.layer_tree import place_under
from ...processing_algorithms.layers.styling import apply_scale, name_band

IS_PREVIEW = "geogp/preview"


def _remove_layer(layer_id: str) -> None:
    project = core.QgsProject.instance()
    if project.mapLayer(layer_id) is not None:
        project.removeMapLayer(layer_id)


class Preview:
    """Each is in a new file, since Windows locks one that is shown."""

    def __init__(self) -> None:
        self._id, self._count = "", 0
        self._folder = Path(core.QgsProcessingUtils.generateTempFilename("preview.tif")).parent

    def new_file(self) -> str:
        self._count += 1
        return str(self._folder / f"preview{self._count}.tif")

    @property
    def layer(self) -> Any:
        return core.QgsProject.instance().mapLayer(self._id)

    def show(self, file: str, scale: Any, name: str, samples: Any) -> None:
        project, layer = core.QgsProject.instance(), self.layer
        if layer is None:
            layer = core.QgsRasterLayer(file, name, "gdal")
            layer.setCustomProperty(IS_PREVIEW, True)
            project.addMapLayer(layer, False)
            parent, position = place_under(project.layerTreeRoot(), samples.id())
            parent.insertLayer(position, layer)
            self._id = layer.id()
        else:
            layer.setDataSource(file, name, "gdal", core.QgsDataProvider.ProviderOptions())
        apply_scale(layer, scale)
        if node := project.layerTreeRoot().findLayer(layer.id()):
            name_band(node, scale)
        for old in self._folder.glob("preview*"):
            if old.name.partition(".")[0] != Path(file).stem:
                with suppress(OSError):  # it is still being drawn; QGIS clears the folder on exit
                    old.unlink()

    def remove(self) -> None:
        """In a moment: QGIS may be removing layers just now, and crashes if asked meanwhile."""
        if self._id:
            QTimer.singleShot(0, partial(_remove_layer, self._id))
        self._id = ""
