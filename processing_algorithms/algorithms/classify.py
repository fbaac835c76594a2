"""geogp:classify and geogp:classifypoints"""

from __future__ import annotations

from typing import Any, ClassVar

from geogp_qgis.options import GRID_OPTIONS

from ..execution.run import Run
from ..parameters import definitions as make
from ..parameters.inputs import Inputs
from .algorithm import Algorithm

_SCORES = {"accuracy": "Held-out accuracy", "brier": "Held-out Brier score"}


def _scores(result: Any) -> dict[str, float]:
    return {name.upper(): getattr(result.scores, name) for name in _SCORES}


class Classify(Algorithm):
    identifier = command = "classify"
    title = "Map classes"
    keywords = "classify,categories,soil type,lithology,habitat,probability,indicator"
    explanation = (
        "Maps soil, rock or habitat types from a field of names or codes: the likeliest class, the "
        "probability of each, and the probability that the likeliest is wrong.\n"
        "Covariates, such as terrain or a geological map, may sharpen it. The report says how "
        "often held-out samples were predicted rightly."
    )
    help_page = "classes.md"
    takes_heights = False
    main_options: ClassVar[tuple[str, ...]] = ("covariate", "class_covariate", "mask", "cell_size")
    favoured_options = ("realizations", "paper")

    def leading_parameters(self) -> list[Any]:
        return [make.samples(), make.values_field("Classes (column)", "Names or whole numbers.")]

    def destinations(self) -> list[Any]:
        return [
            make.raster_output("OUTPUT_CLASS", "Likeliest class", "Styled with the names.", False),
            make.raster_output("OUTPUT_PROBABILITY", "Probabilities", "One band for each class."),
            make.raster_output(
                "OUTPUT_UNCERTAINTY",
                "Uncertainty",
                "The probability that the likeliest class is wrong.",
            ),
            make.raster_output(
                "OUTPUT_REALIZATIONS", "Realizations", "Made only if a number of them is given."
            ),
            make.model_output(),
            make.report_output(),
            make.page_output(),
        ]

    def results(self) -> list[Any]:
        return make.number_outputs(_SCORES)

    def execute(self, run: Run) -> dict[str, Any]:
        names = ["class", "probability", "uncertainty", "model", "report"]
        names += ["realizations"] * ("realizations" in run.arguments)
        result = run.call("classify", out=run.files(*names, *run.page()))
        return {**run.outputs(result, "class"), **_scores(result)}


class ClassifyPoints(Classify):
    identifier = "classifypoints"
    title = "Predict classes at points"
    explanation = (
        "Copies the target points, and adds the likeliest class, the probability that it is "
        "wrong, and the probability of each class."
    )
    main_options = ("covariate", "class_covariate")
    omitted_options = (*set(GRID_OPTIONS) - {"barrier", "within_mask", "mask"}, "page", "paper")
    takes_covariate_fields = True

    def leading_parameters(self) -> list[Any]:
        targets = make.layer("AT", "Targets", "The points at which to predict.")
        return [*super().leading_parameters(), targets]

    def destinations(self) -> list[Any]:
        return [make.point_output("Classes", "The targets, in order, with the classes added.")]

    def gather(self, inputs: Inputs) -> dict[str, Any]:
        return {**super().gather(inputs), "at": inputs.source("AT")}

    def execute(self, run: Run) -> dict[str, Any]:
        def points(result: Any) -> tuple:
            title = f"{run.arguments['field']} classes"
            return run.arguments["at"], run.layers["at"], result.columns, title

        result, outputs = run.call_for_points("classify", "classes", points)
        return {**outputs, **_scores(result)}
