"""The GeoGP entry in the Processing toolbox."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

import geogp_qgis

from .cokriging import Cokriging
from .compare import Compare
from .compat import ROOT, icon
from .fit import Fit
from .interpolate import Interpolate
from .interpolate_fields import InterpolateFields
from .kriging import Kriging
from .predict import Predict
from .simulate import Simulate
from .suggest import Suggest
from .tune_smoothness import TuneSmoothness
from .validate import Validate
from .variogram import Variogram

ALGORITHMS = (
    Interpolate,
    InterpolateFields,
    Kriging,
    Cokriging,
    Predict,
    Simulate,
    Fit,
    Variogram,
    TuneSmoothness,
    Validate,
    Compare,
    Suggest,
)


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geogp"

    def name(self) -> str:
        return "GeoGP"

    def versionInfo(self) -> str:
        return geogp_qgis.__version__

    def icon(self) -> QIcon:
        return icon()

    def svgIconPath(self) -> str:
        return str(ROOT / "resources" / "icon.svg")

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff", "gpkg"]

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
