"""geogp:zones"""

from __future__ import annotations

import sys
from typing import Any

from qgis import core

from ..execution.run import Run
from ..parameters import definitions as make
from ..parameters.inputs import Inputs
from .algorithm import Algorithm


class Zones(Algorithm):
    identifier = command = "zones"
    title = "Management zones and prescription"
    section = "decisions"
    keywords = "variable rate,precision agriculture,lime,fertiliser,shapefile,cluster,polygons"
    explanation = (
        "Divides the area into zones that are alike in one measured value or several: so many "
        "zones, or between given breaks. Each has its hectares, and its mean with an interval.\n"
        "Zone 1 has the lowest values. Give a rate for each zone, in that order, to get a "
        "prescription, also as the WGS 84 shapefile that a spreader's controller takes."
    )
    help_page = "deliverables.md#zones"
    main_options = ("mask", "count", "breaks", "min_area", "rates")
    favoured_options = ("cell_size", "paper")

    def leading_parameters(self) -> list[Any]:
        text = "One column, or several. The first sets the zones' order."
        return [make.samples(), make.field("FIELDS", make.VALUES, text, many=True)]

    def parameters_of(self, option: str) -> list[Any]:
        parameters = super().parameters_of(option)
        if option == "count":
            parameters[0].setMinimum(2)
            parameters[0].setMaximum(sys.float_info.max)  # the option's own is for suggestions
        return parameters

    def destinations(self) -> list[Any]:
        text = "Made only if there are rates."
        return [
            make.shape_output("OUTPUT_ZONES", "Zones", "A GeoPackage.", optional=False),
            make.file_output("OUTPUT_PRESCRIPTION", "Prescription for the controller", text, "shp"),
            make.report_output(),
            make.page_output(),
        ]

    def gather(self, inputs: Inputs) -> dict[str, Any]:
        inputs.crs(core.QgsCoordinateReferenceSystem("EPSG:4326"))  # the prescription's
        return {
            "points": inputs.source("INPUT"),
            "field": inputs.fields("FIELDS"),
            **inputs.options(self.option_names()),
        }

    def execute(self, run: Run) -> dict[str, Any]:
        has_rates = "rates" in run.arguments
        files = run.files("zones", "report", *run.page(), *["prescription"] * has_rates)
        return run.outputs(run.call("zones", out=files))
