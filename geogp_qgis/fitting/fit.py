"""From samples and options to a model."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..covariance.covariance import Covariance
from ..covariance.expression import parse
from ..covariance.kernel import Kernel
from ..covariance.survey import Survey
from ..engines.ordering import build_tree, nearest
from ..errors import GeoGPError
from ..model import transforms
from ..model.dataset import Dataset
from ..model.model import Model
from ..model.transforms import Transform
from ..model.trend import Trend
from ..options import ModelOptions
from ..runtime import inform, muted, stage, warn
from . import censoring, cokriging, template
from .choice import Choice, Chooser
from .estimation import Planner, estimate, survey_of
from .uncertainty import standard_errors, variance_inflation
from .variogram_fit import fit_to_variogram

_FEW_POINTS = 30
# With nothing to fit, the likelihood is reported only where it costs little.
_CHEAP_LIKELIHOOD_POINTS = 2000
_LEAST_STRUCTURE = 0.1  # as a share of the total sill
_NO_STRUCTURE = "No spatial structure was found: near samples are no more alike than distant ones."


class Manner(NamedTuple):
    """How a method fits, where the options leave it open.

    A classical one takes the values untransformed, and fits to the variogram where it can.
    """

    is_classical: bool = False
    is_exact: bool = False
    has_covariance: bool = True


class _Problem(NamedTuple):
    """What is to be fitted: `transforms` are those still open, `kernel` is the user's, if any."""

    data: Dataset
    trend: Trend
    options: ModelOptions
    transforms: list[Transform]
    kernel: Kernel | None

    def survey(self, transform: Transform) -> Survey:
        return survey_of(self.trend.observations(self.data, transform)[0], self.data.axes)


def fit_model(
    data: Dataset, options: ModelOptions, manner: Manner, transform: Transform | None = None
) -> Model:
    """Choose and fit whatever the options, and `transform` if given, leave open."""
    data.check()
    if len(data) < _FEW_POINTS:
        warn(
            f"There are only {len(data)} samples, too few to pin down the spatial structure. "
            "Treat the map and its uncertainty as rough."
        )
    named = template.named_kernel(options)
    if data.secondary and template.fixes_variances(options, named):
        raise GeoGPError(
            "Cokriging fits all sills and nuggets together. Omit them, or set them in a saved "
            "model."
        )
    template.check_anisotropy(options, named, data.axes)
    wanted = template.transform_option(options, named, manner.is_classical)
    open_transforms = (
        [transform] if transform else transforms.candidates(wanted, data.values, data.censored)
    )
    problem = _Problem(
        data, Trend(data, options.trend, options.mean), options, open_transforms, named
    )
    model = replace(
        _fit_by_suitable_means(problem, manner),
        trend=options.trend,
        mean=options.mean,
        covariates=data.covariate_names,
        field=data.name,
        unit=data.unit,
    )
    model = replace(model, relevance=_relevance(model.kernel, data))
    if data.secondary:
        model = _with_secondary(model, data)
    if manner.has_covariance:
        inform(f"Model: {model.describe()}.")
    return model


def _fit_by_suitable_means(problem: _Problem, manner: Manner) -> Model:
    data, options = problem.data, problem.options
    if not manner.has_covariance:  # its model says only how much the values vary
        transform = censoring.likeliest_transform(problem.transforms, data)
        survey = problem.survey(transform)
        start = Covariance.start(parse("exponential"), survey.variance, survey)
        return Model(start.flat(survey.variance), data.axes, transform)
    if options.fit_by == "variogram" and (data.censored.any() or data.secondary):
        options.refuse(["fit_by"], "to non-detects or cokriging, which need the likelihood")
    if data.censored.any():
        return _fit_censored(problem)
    is_classical = manner.is_classical and not (data.secondary or data.axes.extra)
    if options.fit_by == "variogram" or (options.fit_by == "auto" and is_classical):
        return _fit_variogram(problem)
    return _fit_likelihood(problem, exactly=manner.is_exact)


def _fit_variogram(problem: _Problem) -> Model:
    transform = censoring.likeliest_transform(problem.transforms, problem.data)
    survey = problem.survey(transform)
    covariance = fit_to_variogram(survey, problem.kernel, problem.options)
    if covariance is None:
        warn("The variogram has too few lags to fit, so the parameters are fitted by likelihood.")
        return _fit_likelihood(problem._replace(transforms=[transform]), exactly=False)
    if covariance.priors:
        inform("Parameters were fitted to the experimental variogram by weighted least squares.")
        _warn_of_noise(survey, covariance)
    return Model(covariance, problem.data.axes, transform)


def _warn_of_noise(survey: Survey, covariance: Covariance) -> None:
    """For fits that were not compared with white noise by likelihood."""
    scaled = survey.points @ covariance.kernel.scaling()
    rows = np.arange(len(scaled))[:: 1 + len(scaled) // 5000]
    closest = nearest(build_tree(scaled), scaled[rows], 4)[:, 1:]
    products = survey.residuals[rows] * survey.residuals[closest].mean(axis=1)
    if products.mean() < 2 * products.std() / np.sqrt(len(rows)):
        warn(_NO_STRUCTURE + " Any pattern in the map may be chance.")


def _choose(problem: _Problem, planner: Planner) -> Choice:
    data, trend, options, open_transforms, named = problem
    if named is not None and len(open_transforms) == 1:
        given = template.with_options(named, options)
        simple, rotated = (
            template.shaped(given, data.axes, turn, options) for turn in (False, True)
        )
        kernel = rotated if options.anisotropy == "rotated" else simple
        start = Covariance.start(kernel, options.nugget, problem.survey(open_transforms[0]))
        is_settled = simple == rotated or options.anisotropy != "auto"
        # Small fits still go through the chooser, for its test of white noise.
        if is_settled and (len(data) > 20_000 or not start.priors):
            return Choice(open_transforms[0], start, (), None)
    choice = Chooser(data, trend, options, planner).choose(open_transforms, named)
    if choice.reasons:
        inform(f"Why, in log likelihood: {'; '.join(choice.reasons)}.")
    return choice


def _fit_likelihood(problem: _Problem, exactly: bool) -> Model:
    data, planner = problem.data, Planner(problem.data.points)
    with stage(0.0, 0.5, "Choosing the model"):
        choice = _choose(problem, planner)
    observations, start = problem.trend.observations(data, choice.transform)[0], choice.covariance
    if not start.priors and len(data) > _CHEAP_LIKELIHOOD_POINTS:
        return Model(start, data.axes, choice.transform)
    if choice.has_structure is False and len(data) < _FEW_POINTS:
        warn(_NO_STRUCTURE + " Any pattern in the map may be chance.")
    elif choice.has_structure is False:
        warn(_NO_STRUCTURE + " The map is flat. Closer samples may show a pattern.")
        start = start.flat(start.sill)
    with stage(0.5, 1.0, "Fitting"):
        fit = estimate(observations, start, exactly, planner)
    if choice.has_structure is None and start.priors and not data.secondary:
        _warn_of_noise(problem.survey(choice.transform), fit.covariance)
    if not fit.converged:
        warn("The fit stopped before it converged. Try a simpler kernel, or fix some parameters.")
    inflation = variance_inflation(fit, observations)
    if inflation > 1.02 and not data.secondary:
        inform(
            f"Every sd is widened by {np.sqrt(inflation) - 1:.0%}, because the parameters are "
            "estimates."
        )
    freedom = len(data) - observations.basis.shape[1]
    jacobian = freedom * choice.transform.log_slope(data.values).mean()
    return Model(
        fit.covariance,
        data.axes,
        choice.transform,
        variance_inflation=inflation,
        log_likelihood=float(fit.log_likelihood + jacobian),
        standard_errors=standard_errors(fit),
    )


def _fit_censored(problem: _Problem) -> Model:
    """Settle a plain model, choose on the data that it completes, and settle the choice."""
    data, seed = problem.data, problem.options.seed
    transform = censoring.likeliest_transform(problem.transforms, data)
    observations, offset = problem.trend.observations(data, transform)
    values = censoring.first_guess(
        observations.values[:, 0], data.censored, 1, np.random.default_rng(seed)
    )
    rounds = 20 if len(data) < 50_000 else 8
    for step, kernel in enumerate((problem.kernel or parse("exponential"), problem.kernel)):
        # The values stay on the transformed scale, where a draw cannot fall outside the domain.
        completed = problem._replace(
            data=replace(data, values=values[:, 0] + offset),
            transforms=[Transform()],
            kernel=kernel,
        )
        with stage(step / 2, step / 2 + 0.1), nullcontext() if step else muted():
            covariance = _choose(completed, Planner(data.points)).covariance
        if not covariance.priors:
            return Model(covariance, data.axes, transform)
        with stage(step / 2 + 0.1, step / 2 + 0.5, "Imputing non-detects"):
            imputer = censoring.Imputer(observations, data.censored, covariance, seed + step)
            covariance = imputer.settle(covariance, values, rounds)
    _warn_of_noise(problem.survey(transform), covariance)
    inform("Parameters were fitted by likelihood, alternating with imputation of the non-detects.")
    return Model(covariance, data.axes, transform)


def _with_secondary(model: Model, data: Dataset) -> Model:
    for variable in data.secondary:
        variable.check()
    stack = cokriging.Stack(data, model.transform, model.trend, model.mean)
    joint = cokriging.fit_coregionalisation(stack, model.covariance)
    names, total = tuple(variable.name for variable in data.secondary), joint.sills.sum(axis=0)
    correlations = total[0, 1:] / np.sqrt(total[0, 0] * np.diag(total)[1:])
    listed = ", ".join(f"{name} {value:.2f}" for name, value in zip(names, correlations))
    inform(
        f"All sills and nuggets were fitted jointly by likelihood. Correlation with {data.name}: "
        f"{listed}."
    )
    if joint.nugget > (1 - _LEAST_STRUCTURE) * total[0, 0]:
        warn(_NO_STRUCTURE + " Any pattern in the map may be chance.")
    return replace(
        model,
        covariance=cokriging.primary_covariance(joint),
        secondary=names,
        coregionalisation=joint,
        variance_inflation=1.0,
        log_likelihood=None,
        standard_errors={},
    )


def _relevance(kernel: Kernel, data: Dataset) -> dict[str, float]:
    """Each input's sd in lengthscales, as a share of the largest, most relevant first."""
    if not data.axes.extra:
        return {}
    spans = np.linalg.norm(kernel.scaling(), axis=0) * data.points.std(axis=0)
    scores = dict(zip(data.axes.extra, spans[data.axes.spatial :]))
    if data.axes.spatial:
        scores["location"] = spans[: data.axes.spatial].max()
    ranked = {
        name: float(scores[name] / spans.max())
        for name in sorted(scores, key=lambda name: -scores[name])
    }
    inform(
        "Relevance of the inputs: "
        f"{', '.join(f'{name} {share:.2g}' for name, share in ranked.items())}."
    )
    return ranked
