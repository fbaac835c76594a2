"""geogp:simulate"""

from __future__ import annotations

from typing import Any

from . import parameters as make
from .algorithm import Algorithm
from .run import Run


class Simulate(Algorithm):
    identifier = command = "simulate"
    title = "Simulate"
    keywords = "conditional simulation,realizations,monte carlo,zones,risk"
    explanation = (
        "Draws maps that all honor the samples and have the roughness of the real ground, one to "
        "a band. With zones, a table gives each zone's mean and its share above the threshold, "
        "with intervals; use 100 realizations or more for those."
    )
    main_options = ("realizations", "mask", "cell_size", "zones", "threshold")

    def destinations(self) -> list[Any]:
        return [
            make.raster_output(
                "OUTPUT_REALIZATIONS", "Realizations", "One band for each.", optional=False
            ),
            make.file_output(
                "OUTPUT_ZONES", "Zone statistics", "Made only if zones are given.", "csv"
            ),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        return run.outputs(
            run.call(
                "simulate", out=run.files("realizations", *["zones"] * ("zones" in run.arguments))
            )
        )
