"""geogp:compare"""

from __future__ import annotations

from typing import Any

from qgis import core

from ..compat import tr
from ..execution.run import Run
from ..parameters import definitions as make
from ..parameters.inputs import Inputs
from .algorithm import Algorithm

_MEASURES = {
    "ssim": "Mean SSIM",
    "nrmse": "Mean NRMSE",
    "chi_squared": "Normalized chi-squared",
    "flatness": "Spectral flatness",
    "reference_flatness": "Spectral flatness of the reference",
}


class Compare(Algorithm):
    identifier = command = "compare"
    title = "Compare two rasters"
    section = "checks"
    keywords = "ssim,similarity,spectral flatness,sharpness,difference"
    explanation = (
        "Maps where two rasters on the same grid have the same local structure (SSIM: 1 is "
        "identical; NRMSE: 0 is), and measures how much fine detail each holds."
    )
    help_page = "sharpness.md"
    main_options = ("mask",)

    def leading_parameters(self) -> list[Any]:
        raster = core.QgsProcessingParameterRasterLayer
        return [
            make.described(raster("INPUT", tr("Raster")), "The raster to judge."),
            make.described(raster("REFERENCE", tr("Reference")), "The raster to judge it by."),
        ]

    def destinations(self) -> list[Any]:
        return [
            make.raster_output("OUTPUT_SSIM", "SSIM", "Structural similarity round each cell."),
            make.raster_output(
                "OUTPUT_NRMSE", "NRMSE", "Distortion of the structure round each cell."
            ),
        ]

    def results(self) -> list[Any]:
        return make.number_outputs(_MEASURES)

    def gather(self, inputs: Inputs) -> dict[str, Any]:
        raster, reference = (
            inputs.raster(inputs.get("RasterLayer", key)) for key in ("INPUT", "REFERENCE")
        )
        return {"raster": raster, "reference": reference, **inputs.options(self.option_names())}

    def execute(self, run: Run) -> dict[str, Any]:
        result = run.call("compare", out=run.files("ssim", "nrmse"))
        return {
            **run.outputs(result, "ssim"),
            **{name.upper(): getattr(result, name) for name in _MEASURES},
        }
