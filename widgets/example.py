"""Loads the sample data."""

from __future__ import annotations

import shutil
from typing import Any

from qgis import core

from ..processing_algorithms.compat import ROOT, tr

# A layer's property: the field, unit and id of the boundary with which the Explorer is to start.
START_WITH = "geogp/start"


def load_example(iface: Any) -> None:
    """From a copy, so that edits and results leave the plugin's own file alone."""
    project = core.QgsProject.instance()
    file = core.QgsProcessingUtils.generateTempFilename("meuse.gpkg")
    shutil.copyfile(ROOT / "resources" / "meuse.gpkg", file)
    boundary = core.QgsVectorLayer(f"{file}|layername=boundary", tr("Meuse boundary"), "ogr")
    samples = core.QgsVectorLayer(f"{file}|layername=samples", tr("Meuse samples"), "ogr")
    ink = {"outline_color": "#26323a"}
    boundary.renderer().setSymbol(core.QgsFillSymbol.createSimple({"style": "no", **ink}))
    dots = core.QgsMarkerSymbol.createSimple({"color": "white", "size": "1.8", **ink})
    samples.renderer().setSymbol(dots)
    if not project.crs().isValid() or not project.mapLayers():
        project.setCrs(samples.crs())
    for layer in (samples, boundary):  # results load between the samples and what is under them
        project.addMapLayer(layer, False)
        project.layerTreeRoot().insertLayer(0, layer)
    iface.setActiveLayer(boundary)
    iface.zoomToActiveLayer()
    iface.setActiveLayer(samples)
    samples.setCustomProperty(START_WITH, ["zinc", "mg/kg", boundary.id()])
    hint = tr("Now open the Explorer: it is the first button of GeoGP on the toolbar.")
    iface.messageBar().pushInfo("GeoGP", hint)
