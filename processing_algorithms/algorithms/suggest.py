"""geogp:suggest"""

from __future__ import annotations

from typing import Any

from ..execution.run import Run
from ..parameters import definitions as make
from .algorithm import Algorithm


class Suggest(Algorithm):
    identifier = command = "suggest"
    title = "Suggest new samples"
    section = "checks"
    keywords = "sampling design,infill,where to sample,active learning"
    explanation = (
        "Ranks the places where new samples would most reduce the uncertainty over the area. With "
        "a threshold, it favors ground where it is uncertain whether that is exceeded. The gain is "
        "the share of the present variance that each sample removes."
    )
    main_options = ("count", "mask", "within_mask", "barrier", "candidates", "threshold")

    def destinations(self) -> list[Any]:
        return [
            make.point_output(
                "Suggested samples", "The places, best first, with their expected gain."
            )
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        from geogp_qgis.geo.layers import PointLayer

        def points(result: Any) -> tuple:
            layer = PointLayer("", result.coordinates, {}, (), result.crs)
            if result.candidate is not None:
                layer = run.layers["candidates"].take(result.candidate)
            title = f"{result.model.field} suggested samples"
            return run.arguments.get("candidates"), layer, result.columns, title

        return run.call_for_points("suggest", "suggestions", points)[1]
