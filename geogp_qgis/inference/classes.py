"""One covariance, and one prior of the effects, for the indicators of all the classes."""

from __future__ import annotations

from functools import partial

from ..model.indicators import Indicators
from ..model.model import Model
from ..model.trend import Trend
from ..observations.observations import Observations
from ..observations.value_limits import Limits
from ..options import ModelOptions
from . import by_likelihood
from .effects.fit import fit_with_effects
from .problem import Manner, Problem, blank_effects


def fit_indicators(data: Observations) -> Model:
    """The values of `data` are class numbers."""
    options, blank = ModelOptions(), blank_effects(data, shrinks=True)
    problem = Problem(
        *(data, Trend(data, options.trend, None, blank), options),
        transforms=[Indicators.of_common(data.values)],
        kernel=None,
        limits=Limits(),
        sides=data.sides,
        outliers=None,
        adapts=False,
        shrinks=True,
        blank=blank,
    )
    return fit_with_effects(
        problem, Manner(), partial(by_likelihood.fit_measurements, exactly=False)
    )
