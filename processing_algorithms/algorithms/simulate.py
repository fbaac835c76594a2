"""geogp:simulate"""

from __future__ import annotations

from typing import Any

from ..execution.run import Run
from ..parameters import definitions as make
from .algorithm import Algorithm


class Simulate(Algorithm):
    identifier = command = "simulate"
    title = "Simulate"
    keywords = "conditional simulation,realizations,monte carlo,zones,risk"
    explanation = (
        "Draws maps that all honor the samples and have the roughness of the real ground, one to "
        "a band. With zones, a layer and a table give each zone's mean, its total (a volume, from "
        "thicknesses) and its area beyond the threshold, with intervals; use 100 realizations or "
        "more for those."
    )
    main_options = ("realizations", "mask", "cell_size", "zones", "threshold", "below")
    favoured_options = ("uncertainty", "seed", "block")

    def destinations(self) -> list[Any]:
        return [
            make.raster_output(
                "OUTPUT_REALIZATIONS", "Realizations", "One band for each.", optional=False
            ),
            make.file_output(
                "OUTPUT_ZONES", "Zone statistics", "Made only if zones are given.", "csv"
            ),
            make.shape_output(
                "OUTPUT_ZONE_POLYGONS",
                "Zones with their statistics",
                "Made only if zones are given.",
            ),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        for_zones = ["zones", "zone_polygons"] * ("zones" in run.arguments)
        files = run.files("realizations", *for_zones)
        visible = "zone_polygons" if "zone_polygons" in files else None
        return run.outputs(run.call("simulate", out=files), visible)
