"""A saved model's effects, matched to a job's covariates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import GeoGPError
from ..model.effects import CLASS, NUMBER
from ..model.model import Model
from ..observations.observations import Observations
from ..runtime.job import warn

# Times the spread of a covariate at the samples to which the model was fitted.
_SUSPECT_RATIO, _SUSPECT_SHIFT = 3.0, 3.0


def in_order_of(model: Model, data: Observations) -> Model:
    """Covariates go by their names where those agree, and else by their positions."""
    names = data.covariate_names
    if not model.effects or len(names) != len(model.covariates):
        return model
    others = iter([n for n, name in enumerate(model.covariates) if name not in names])
    order = [
        model.covariates.index(name) if name in model.covariates else next(others) for name in names
    ]
    return replace(
        model,
        covariates=tuple(model.covariates[n] for n in order),
        effects=model.effects._replace(terms=tuple(model.effects.terms[n] for n in order)),
    )


def check_effects(model: Model, data: Observations) -> None:
    terms = model.effects.terms if model.effects else ()
    for column, name in enumerate(data.covariate_names):
        was_class = bool(terms) and terms[column].kind == CLASS
        if was_class != (column >= data.number_count):
            raise GeoGPError(
                f"The model takes {model.covariates[column]} as "
                f"{'classes' if was_class else 'numbers'}. Give {name} as "
                f"{'class_covariate' if was_class else 'covariate'}, or fit the model again."
            )
    if not model.effects:
        return
    for column in model.effects.columns(NUMBER):
        now = terms[column].standardised(data.covariates[:, column])
        if (
            abs(now.mean()) > _SUSPECT_SHIFT
            or not 1 / _SUSPECT_RATIO < np.std(now) < _SUSPECT_RATIO
        ):
            low, *_, high = terms[column].knots
            warn(
                f"The covariate {data.covariate_names[column]} is far from the {low:.4g} to "
                f"{high:.4g} to which the model was fitted. If it is another one, or in another "
                "unit, its effect is wrong: fit the model again."
            )
