"""geogp:simulate"""

from __future__ import annotations

from typing import Any

from ..execution.run import Run
from ..parameters import definitions as make
from .algorithm import Algorithm


class Simulate(Algorithm):
    identifier = command = "simulate"
    title = "Simulate: area, volume and tonnes"
    section = "decisions"
    keywords = "conditional simulation,realizations,monte carlo,zones,risk,dig,excavation,mass"
    explanation = (
        "Says how much must be dug out: the area beyond a threshold, with a thickness its volume, "
        "and with a density its tonnes and the mass of the contaminant. Each has an interval, for "
        "the whole site and for each of any zones. Samples in 3-D need no thickness.\n"
        "The figures come from realizations: maps that all honor the samples and have the "
        "roughness of the real ground, one to a band."
    )
    help_page = "deliverables.md#how-much-must-be-dug-out"
    main_options = (
        *("mask", "zones", "threshold", "below", "thickness", "density"),
        "realizations",
    )
    favoured_options = ("cell_size", "uncertainty", "seed", "z")

    def destinations(self) -> list[Any]:
        return [
            make.raster_output(
                "OUTPUT_REALIZATIONS", "Realizations", "One band for each.", optional=False
            ),
            make.file_output("OUTPUT_TOTALS", "Totals", "One row, for the whole area.", "csv"),
            make.report_output(),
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
        files = run.files("realizations", "totals", "report", *for_zones)
        visible = "zone_polygons" if "zone_polygons" in files else "realizations"
        return run.outputs(run.call("simulate", out=files), visible)
