"""geogp:suggest"""

from __future__ import annotations

from typing import Any

from ..execution.run import Run
from ..parameters import definitions as make
from ..parameters.destinations import is_named
from .algorithm import Algorithm


class Suggest(Algorithm):
    identifier = command = "suggest"
    title = "Suggest new samples"
    section = "decisions"
    keywords = "sampling design,infill,where to sample,active learning"
    explanation = (
        "Ranks the places where new samples would most reduce the uncertainty over the area. With "
        "a threshold, it favors ground where it is uncertain whether that is exceeded, and says "
        "how far that ground should shrink. The points come with a blank for each result, also as "
        "a table and as waypoints for a GPS.\n"
        "The gain is the share of the present variance that each sample removes."
    )
    main_options = ("count", "mask", "within_mask", "barrier", "candidates", "threshold")

    def destinations(self) -> list[Any]:
        return [
            make.point_output(
                "Suggested samples", "The places, best first, with their expected gain."
            ),
            make.file_output("OUTPUT_TABLE", "Table", "With a blank for each result.", "csv"),
            make.file_output("OUTPUT_GPX", "Waypoints", "For a GPS receiver or a phone.", "gpx"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        from geogp_qgis.geo.layers import PointLayer

        def points(result: Any) -> tuple:
            layer = PointLayer("", result.coordinates, {}, (), result.crs)
            if result.candidate is not None:
                layer = run.layers["candidates"].take(result.candidate)
            title = f"{result.model.field} suggested samples"
            return run.arguments.get("candidates"), layer, result.columns, title

        files = run.files("table", "gpx")
        if not (run.inputs.crss[0].isValid() or is_named(run.inputs, "OUTPUT_GPX")):
            files.pop("gpx", None)  # nobody has asked for it, and it needs a CRS
        result, layer = run.call_for_points("suggest", "suggestions", points, files)
        return {**run.outputs(result), **layer}
