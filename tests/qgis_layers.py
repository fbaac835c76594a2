"""Layers and rasters for the QGIS tests."""

import shutil
import tempfile
from pathlib import Path

import fields
import numpy as np
from osgeo import gdal
from qgis import core
from qgis.PyQt.QtCore import QSize

# QGIS rewrites the header of a GeoPackage that it opens, so it gets a copy of the bundled one.
_SCRATCH = tempfile.TemporaryDirectory()
MEUSE = Path(shutil.copy(fields.MEUSE, _SCRATCH.name))
SAMPLES, BOUNDARY = f"{MEUSE}|layername=samples", f"{MEUSE}|layername=boundary"
ZINC = {"INPUT": SAMPLES, "FIELD": "zinc"}
TEMPORARY = "TEMPORARY_OUTPUT"


class Log(core.QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.text = ""

    def pushInfo(self, text):
        self.text += text + "\n"

    pushWarning = pushInfo

    def reportError(self, text, fatal=False):
        self.pushInfo(text)


def run(name, log=None, **parameters):
    import processing

    return processing.run(f"geogp:{name}", parameters, feedback=log or Log())


def run_and_load(name, **parameters):
    import processing

    return processing.runAndLoadResults(f"geogp:{name}", parameters, feedback=Log())


def shown_at(layer, x=179_500, y=331_000):
    """What the Identify tool would say."""
    place = core.QgsPointXY(x, y)
    return layer.dataProvider().identify(place, core.QgsRaster.IdentifyFormatValue).results()[1]


def drawn(layer):
    """The pixels that QGIS draws for a layer."""
    settings = core.QgsMapSettings()
    settings.setLayers([layer])
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(60, 80))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    return [image.pixel(x, y) for x in range(60) for y in range(80)]


def memory_layer(shapes, values, crs="EPSG:32631", kind="Point", field="v"):
    """`shapes` are coordinate pairs or WKT."""
    is_text = any(isinstance(value, str) for value in values)
    layer = core.QgsVectorLayer(
        f"{kind}?field=v:{'string' if is_text else 'double'}", "samples", "memory"
    )
    layer.setCrs(core.QgsCoordinateReferenceSystem(crs))
    layer.dataProvider().renameAttributes({0: field})
    layer.updateFields()
    features = []
    for shape, value in zip(shapes, values):
        features.append(core.QgsFeature(layer.fields()))
        features[-1].setAttributes([value if is_text or value is None else float(value)])
        if isinstance(shape, str):
            features[-1].setGeometry(core.QgsGeometry.fromWkt(shape))
        elif np.isfinite(shape).all():
            features[-1].setGeometry(core.QgsGeometry.fromPointXY(core.QgsPointXY(*shape)))
    layer.dataProvider().addFeatures(features)
    return layer


def read(path):
    raster = gdal.Open(str(path))
    band = raster.GetRasterBand(1)
    return np.where(band.GetMaskBand().ReadAsArray(), band.ReadAsArray(), np.nan)


def column(layer, name):
    return [feature[name] for feature in layer.getFeatures()]


def legend(layer):
    return [own.label() for own in layer.renderer().legendSymbolItems()]
