"""The model for a job: fitted to the samples, or loaded and checked against them."""

from __future__ import annotations

import numpy as np

from ..analysis.smoothness import fit_with_alpha
from ..errors import GeoGPError
from ..fitting import template
from ..fitting.dataset import Dataset, Trend
from ..fitting.estimation import survey_of
from ..fitting.methods import choose_method
from ..fitting.model import Model
from ..fitting.posterior import Posterior
from ..options import DEFAULTS, Options
from ..runtime import inform, stage, warn

_SET_BY_MODEL = (
    "kernel",
    "nugget",
    *template.PARAMETERS,
    "anisotropy",
    "trend",
    "mean",
    "transform",
    "fit_by",
)
_SUSPECT_VARIANCE_RATIO = 30.0


def _check_match(model: Model, data: Dataset) -> None:
    if model.unit and data.unit and model.unit != data.unit:
        raise GeoGPError(
            f"The model was fitted with distances in {model.unit}, but these samples' are in "
            f"{data.unit}. Fit it again, or reproject the samples."
        )
    needs = {
        "inputs": (
            model.axes == data.axes,
            ", ".join(model.axes.names) + " on the globe" * model.axes.on_sphere,
        ),
        "covariates": (
            len(model.covariates) == len(data.covariate_names),
            ", ".join(model.covariates),
        ),
        "secondary fields": (
            len(model.secondary) == len(data.secondary),
            ", ".join(model.secondary),
        ),
    }
    for what, (agrees, listed) in needs.items():
        if not agrees:
            raise GeoGPError(
                f"The model was fitted with other {what} ({listed or 'none'}). Give the same, or "
                "fit it again."
            )
    if model.unit != data.unit:
        warn(
            f"The model's distances are in {model.unit or 'an unknown unit'} and the samples' in "
            f"{data.unit or 'an unknown unit'}. They are taken as the same."
        )
    fitted_to = (model.field, *model.covariates, *model.secondary)
    used_for = (data.name, *data.covariate_names, *(variable.name for variable in data.secondary))
    if fitted_to != used_for:
        warn(
            f"The model was fitted to {', '.join(fitted_to)}, and is now used for "
            f"{', '.join(used_for)}."
        )
    model.transform.check(data.values)
    survey = survey_of(
        Trend(data, model.trend, model.mean).observations(data, model.transform)[0], data.axes
    )
    expected = model.covariance.semivariance(
        data.points[:: 1 + len(data) // 200] - data.points[0], data.points[0]
    ).mean()
    if not 1 / _SUSPECT_VARIANCE_RATIO < expected / survey.variance < _SUSPECT_VARIANCE_RATIO:
        warn(
            f"The model expects {np.sqrt(expected / survey.variance):.2g} times the spread that "
            "the values have. It may have been fitted in other units; if so, the sd is wrong."
        )


def obtain_model(data: Dataset, options: Options, method: str) -> Model:
    if options.model is None:
        return fit_with_alpha(data, options, method)
    for name in _SET_BY_MODEL:
        if getattr(options, name) != DEFAULTS[name]:
            raise GeoGPError(f"The saved model already fixes {name}. Omit {name}, or the model.")
    model = options.model if isinstance(options.model, Model) else Model.load(options.model)
    _check_match(model, data)
    inform(f"Saved model: {model.describe()}.")
    return model


def condition(data: Dataset, options: Options, targets: int, for_raster: bool = False) -> Posterior:
    """Choose the method, get the model, and make it ready to predict."""
    method = choose_method(options, data, targets)
    inform(f"Method: {method}.")
    with stage(0.0, 0.85):
        model = obtain_model(data, options, method)
    with stage(0.85, 1.0, "Preparing"):
        return Posterior(model, data, options, method, for_raster, refit=options.model is None)
