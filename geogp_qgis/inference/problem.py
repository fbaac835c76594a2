"""What is to be fitted, once the options and the samples have settled all that they can."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..covariance.kernel import Kernel
from ..covariance.survey import Survey
from ..model.effects import CLASS, DRIFT, Effect, Effects
from ..model.trend import Trend
from ..model.two_valued import NUGGET, Probit
from ..observations.observations import Observations
from ..observations.transforms import Transform
from ..observations.value_limits import Limits
from ..options import ModelOptions
from ..runtime.job import inform, warn
from . import natural_limits, template
from .estimation import survey_of
from .expectation_propagation import sides_of
from .open_transforms import candidates


class Manner(NamedTuple):
    """How a method fits, where the options leave it open.

    A classical one takes the values untransformed, fits to the variogram where it can, and assumes
    nothing. A local one has parameters of its own among the samples, and needs the global in gaps.
    """

    is_classical: bool = False
    is_exact: bool = False
    has_covariance: bool = True
    is_local: bool = False


class Problem(NamedTuple):
    """`transforms` are those still open, and `kernel` is the user's, if any.

    `data` lacks the spatial outliers, unless `outliers` is None. If it `adapts`, the model may take
    from the samples what the user has not asked for. `blank` gives the kind of each covariate's
    effect, if any is to be learned. The `trend` has only the drifts, which numbers are unless it
    `shrinks`.
    """

    data: Observations
    trend: Trend
    options: ModelOptions
    transforms: list[Transform]
    kernel: Kernel | None
    limits: Limits
    sides: np.ndarray
    outliers: str | None
    adapts: bool
    shrinks: bool
    blank: Effects | None

    @property
    def is_normal(self) -> bool:
        """Whether every sample is a plain measurement, which needs no pseudo-observation."""
        return not (self.sides.any() or self.outliers == "downweight")

    def survey(self, transform: Transform) -> Survey:
        return survey_of(self.trend.observations(self.data, transform)[0], self.data.axes)


def _is_two_valued(data: Observations, limits: Limits, options: ModelOptions) -> bool:
    is_plain = not (data.censored.any() or data.errors is not None or options.nugget is not None)
    return is_plain and options.outliers == "keep" and bool(np.isin(data.values, limits).all())


def _warn_of_what_is_not_assumed(
    data: Observations, options: ModelOptions, outliers: str | None
) -> None:
    zeros = natural_limits.pile_at(data.values, 0.0) if data.values.min() == 0 else 0
    if zeros and options.minimum == "auto":
        remedy = " The option minimum, set to 0, prevents that." * (options.block is None)
        warn(
            f"{zeros:,} values of '{data.name}' are 0 and none is lower, but with these options no "
            f"floor is assumed, so results may be negative.{remedy}"
        )
    if len(data.spatial_outliers.rows) and not outliers:
        warn(
            "With these options the suspect values are used like any others, and may spoil the "
            "whole map. Correct them, or set the option outliers to downweight."
        )


def blank_effects(data: Observations, shrinks: bool) -> Effects | None:
    if not (data.levels or (shrinks and data.covariate_names)):
        return None
    numbers = data.covariates.T[: data.number_count]
    terms = [Effect.of_number(own) if shrinks else Effect(DRIFT) for own in numbers]
    for name, term in zip(data.covariate_names, terms):
        if shrinks and not term.varies:
            warn(f"The covariate {name} is the same at all samples, so it has no effect.")
    return Effects((*terms, *[Effect(CLASS)] * len(data.levels)))


def posed(
    data: Observations, options: ModelOptions, manner: Manner, transform: Transform | None
) -> Problem:
    named = template.named_kernel(options)
    template.check_anisotropy(options, named, data.axes)
    wanted = template.transform_option(options, named, manner.is_classical)
    is_textbook = manner.is_classical or options.fit_by == "variogram" or bool(data.secondary)
    adapts = not (is_textbook or template.fixes_sills(options, named))

    outliers, sound = None, data
    if options.outliers != "keep" or (adapts and len(data.spatial_outliers.rows)):
        outliers = options.outliers
        sound = data.take(np.delete(np.arange(len(data)), data.spatial_outliers.rows))
        sound.check()
    shrinks = options.covariate_effect == "auto" and not is_textbook
    if data.number_count and is_textbook and options.covariate_effect == "auto":
        inform("Kriging, and a fit to the variogram, take each covariate as an external drift.")
    blank, limits = blank_effects(sound, shrinks), natural_limits.given_limits(options)
    trend = Trend(sound, options.trend, options.mean, blank)
    natural_limits.check_within(limits, data, "widen the limits")
    if adapts and options.block is None and options.mean is None:
        limits = natural_limits.shown_limits(data, sound, trend, options)
    elif manner.has_covariance and not data.secondary:
        _warn_of_what_is_not_assumed(data, options, outliers)

    sides = sides_of(sound, limits)
    if wanted == "auto" and _is_two_valued(data, limits, options):
        inform(
            f"The probability of {limits.maximum:g} is modelled. A map's sd and bounds are those "
            "of that probability, whatever the option uncertainty."
        )
        open_transforms: list[Transform] = [Probit(*limits)]
        sides, options = limits.sides(sound.values), replace(options, nugget=NUGGET)
    elif transform:
        open_transforms = [transform]
    elif wanted == "auto" and options.minimum == "none":
        open_transforms = [Transform()]  # any other would be a floor
    else:
        open_transforms = candidates(wanted, data.values, sides_of(data, limits), limits)
    return Problem(
        sound,
        trend,
        options,
        open_transforms,
        named,
        limits,
        sides,
        outliers,
        adapts,
        shrinks,
        blank,
    )
