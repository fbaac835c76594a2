"""geogp:variogram"""

from __future__ import annotations

from typing import Any

from ..execution.run import Run
from ..parameters import definitions as make
from .algorithm import Algorithm

_SCALES = {
    "range": "Range",
    "practical_range": "Practical range",
    "lengthscale": "GP lengthscale",
    "scale_of_fluctuation": "Scale of fluctuation",
}


class Variogram(Algorithm):
    identifier = command = "variogram"
    title = "Variogram"
    section = "models"
    keywords = "semivariogram,semivariance,directional,anisotropy,range,sill,nugget"
    explanation = (
        "Computes the variogram in all directions, in chosen directions and as a map. The plot "
        "shows a weighted least-squares fit, which is the model that is saved, and a likelihood "
        "fit."
    )
    main_options = ("transform", "cutoff", "lag_width", "estimator")
    favoured_options = ("direction", "tolerance", "range", "partial_sill", "nugget")
    takes_covariate_fields = True

    def destinations(self) -> list[Any]:
        return [
            make.report_output(),
            make.file_output(
                "OUTPUT_TABLE", "Table", "Pairs, distance and semivariance for each lag.", "csv"
            ),
            make.file_output(
                "OUTPUT_PLOT", "Plot", "The report's plot, as an image.", "png", by_default=False
            ),
            make.model_output(),
        ]

    def results(self) -> list[Any]:
        return make.number_outputs(_SCALES)

    def execute(self, run: Run) -> dict[str, Any]:
        result = run.call("variogram", out=run.files("report", "table", "plot", "model"))
        scales = (result.model or result.likelihood_model).scales()
        return {
            **run.outputs(result),
            **{name.upper(): scales[0][name] if scales else None for name in _SCALES},
        }
