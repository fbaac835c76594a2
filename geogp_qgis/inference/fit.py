"""From samples and options to a model."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..covariance.covariance import Covariance
from ..covariance.expression import parse
from ..covariance.kernel import Kernel
from ..errors import GeoGPError
from ..model.circle import Circular
from ..model.model import Model
from ..observations.observations import Observations
from ..observations.transforms import Log, Transform
from ..options import ModelOptions
from ..runtime.job import inform, stage, warn
from . import by_likelihood, censoring, cokriging, template
from .by_likelihood import NO_STRUCTURE
from .correction import corrected
from .effects.fit import fit_with_effects
from .problem import Manner, Problem, posed
from .variogram_fit import fit_to_variogram

_LEAST_STRUCTURE = 0.1  # as a share of the total sill


def fit_model(
    data: Observations, options: ModelOptions, manner: Manner, transform: Transform | None = None
) -> Model:
    """Choose and fit whatever the options, and `transform` if given, leave open."""
    data.check()
    if circle := Circular.of(data.values) if data.is_circular else None:
        data, transform = circle.components(data)[0], None
        options = replace(options, transform="none", minimum="none", maximum="none")
    by_likelihood.warn_if_few(data)
    if data.secondary:
        _check_cokriging(data, options)
    template.check_barriers(template.named_kernel(options), data.axes)
    problem = posed(data, options, manner, transform)
    with stage(0.0, 0.95):
        model = fit_with_effects(problem, manner, partial(_fit_by_suitable_means, manner=manner))
    model = replace(
        model,
        trend=options.trend,
        mean=options.mean,
        covariates=data.covariate_names,
        field=data.name,
        unit=data.unit,
        relevance=_relevance(model.kernel, data),
        limits=problem.limits.binding(model.transform),
        has_errors=data.errors is not None,
        outliers=problem.outliers,
    )
    is_unsaid = options.transform == "auto" and not np.isfinite(problem.limits.minimum)
    if is_unsaid and isinstance(model.transform, Log):
        inform(
            f"The {model.transform.name} transform keeps every result above "
            f"{model.transform.floor:.3g}. If '{data.name}' can be lower, set the option minimum "
            "to none."
        )
    if problem.adapts or model.limits:
        with stage(0.95, 1.0, "Checking the model"):
            model = corrected(model, data, problem, manner)
    if data.secondary:
        model = _with_secondary(model, data)
    if circle:  # a component is bounded, and is no amount
        model = replace(model, transform=circle, outliers=None, tail=None, bias=0.0)
    if manner.has_covariance:
        inform(f"Model: {model.describe()}.")
    return model


def _check_cokriging(data: Observations, options: ModelOptions) -> None:
    if template.fixes_variances(options, template.named_kernel(options)):
        raise GeoGPError(
            "Cokriging fits all sills and nuggets together. Omit them, or set them in a saved "
            "model."
        )
    limits = [name for name in ("minimum", "maximum") if getattr(options, name) != "none"]
    options.refuse([*limits, "outliers"], "to cokriging")
    if data.levels:
        raise GeoGPError(
            "Cokriging takes no classes. Omit class_covariate, or the secondary fields."
        )
    if data.errors is not None:
        raise GeoGPError("Cokriging takes no known errors. Omit error, or the secondary fields.")


def _fit_by_suitable_means(problem: Problem, manner: Manner) -> Model:
    data, options = problem.data, problem.options
    if not manner.has_covariance:  # its model says only how much the values vary
        transform = censoring.likeliest_transform(problem.transforms, data)
        survey = problem.survey(transform)
        start = Covariance.start(parse("exponential"), survey.variance, survey)
        return Model(start.flat(survey.variance), data.axes, transform)
    has_stand_ins = not problem.is_normal
    needs_likelihood = has_stand_ins or bool(data.secondary) or data.errors is not None
    if options.fit_by == "variogram" and needs_likelihood:
        options.refuse(
            ["fit_by"],
            "to non-detects, values on a limit, known errors, downweighting or cokriging, which "
            "need the likelihood",
        )
    if data.censored.any():
        return by_likelihood.fit_censored(problem)
    if has_stand_ins:
        return by_likelihood.fit_stand_ins(problem, manner.is_exact)
    is_classical = manner.is_classical and not (needs_likelihood or data.axes.extra)
    if options.fit_by == "variogram" or (options.fit_by == "auto" and is_classical):
        return _fit_variogram(problem)
    return by_likelihood.fit_measurements(problem, manner.is_exact)


def _fit_variogram(problem: Problem) -> Model:
    transform = censoring.likeliest_transform(problem.transforms, problem.data)
    survey = problem.survey(transform)
    covariance = fit_to_variogram(survey, problem.kernel, problem.options)
    if covariance is None:
        warn("The variogram has too few lags to fit, so the parameters are fitted by likelihood.")
        return by_likelihood.fit_measurements(
            problem._replace(transforms=[transform]), exactly=False
        )
    if covariance.priors:
        inform("Parameters were fitted to the experimental variogram by weighted least squares.")
        by_likelihood.warn_of_noise(survey, covariance)
    return Model(covariance, problem.data.axes, transform)


def _with_secondary(model: Model, data: Observations) -> Model:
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
        warn(NO_STRUCTURE + " Any pattern in the map may be chance.")
    return replace(
        model,
        covariance=cokriging.primary_covariance(joint),
        secondary=names,
        coregionalisation=joint,
        variance_inflation=1.0,
        log_likelihood=None,
        standard_errors={},
    )


def _relevance(kernel: Kernel, data: Observations) -> dict[str, float]:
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
