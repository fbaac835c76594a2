"""geogp:tunesmoothness"""

from __future__ import annotations

from typing import Any

from ..execution.run import Run
from ..parameters import definitions as make
from .algorithm import Algorithm


class TuneSmoothness(Algorithm):
    identifier = "tunesmoothness"
    command = "tune-smoothness"
    title = "Tune smoothness"
    section = "models"
    keywords = "alpha,sharp,blur,ssim,spectral,geochemistry"
    explanation = (
        "Kriged maps can look blurred. This chooses the sharpness parameter alpha by likelihood, "
        "by similarity to the inverse-distance map, and from that map's spectrum, and shows the "
        "maps side by side. Use the saved model in Interpolate with uncertainty."
    )
    help_page = "sharpness.md"
    favoured_options = ("alpha",)
    main_options = ("kernel",)

    def destinations(self) -> list[Any]:
        return [make.model_output(by_default=True), make.report_output()]

    def results(self) -> list[Any]:
        return make.number_outputs({"chosen_alpha": "Chosen alpha"})

    def execute(self, run: Run) -> dict[str, Any]:
        result = run.call("tune_smoothness", out=run.files("model", "report"))
        return {**run.outputs(result), "CHOSEN_ALPHA": result.trials[result.chosen].alpha}
