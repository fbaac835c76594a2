"""geogp:interpolatefields"""

from __future__ import annotations

from typing import Any

from qgis import core

from . import parameters as make
from .compat import tr
from .destinations import Request
from .inputs import Inputs
from .interpolate import Interpolate
from .run import Run


class InterpolateFields(Interpolate):
    identifier = "interpolatefields"
    title = "Interpolate several fields"
    keywords = "map,raster,many,multiple,batch,elements"
    explanation = (
        "Runs Interpolate with uncertainty for each chosen field, with a model of its own. Each "
        "field gets a folder with its rasters, model and report."
    )

    def leading_parameters(self) -> list[Any]:
        load = core.QgsProcessingParameterBoolean("LOAD_MEANS", tr("Load the mean rasters"), True)
        return [
            make.samples(),
            make.field("FIELDS", "Fields", "The measured values to map.", many=True),
            make.described(load, "Add each field's mean to the project when the run ends."),
        ]

    def destinations(self) -> list[Any]:
        folder = core.QgsProcessingParameterFolderDestination("OUTPUT_FOLDER", tr("Output folder"))
        return [make.described(folder, "Gets one folder for each field.")]

    def results(self) -> list[Any]:
        return [core.QgsProcessingOutputMultipleLayers("OUTPUT_MEANS", tr("Means"))]

    def gather(self, inputs: Inputs) -> dict[str, Any]:
        return {
            "points": inputs.source("INPUT"),
            "fields": inputs.fields("FIELDS"),
            **inputs.options(self.option_names()),
        }

    def execute(self, run: Run) -> dict[str, Any]:
        folder = run.inputs.get("FileOutput", "OUTPUT_FOLDER")
        if run.inputs.get("Boolean", "LOAD_MEANS"):
            run.requests["mean"] = Request("OUTPUT_MEANS", folder, run.context.project())
        results = run.call("interpolate_fields", out=folder).values()
        means = [run.outputs(result)["OUTPUT_MEAN"] for result in results]
        return {"OUTPUT_FOLDER": folder, "OUTPUT_MEANS": means}
