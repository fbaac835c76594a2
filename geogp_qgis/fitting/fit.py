"""From samples and options to a model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..covariance.expression import parse
from ..covariance.kernel import Kernel
from ..covariance.model import Covariance
from ..covariance.survey import Survey
from ..engines.ordering import build_tree, nearest
from ..options import ModelOptions
from ..runtime import inform, muted, stage, warn
from . import censoring, cokriging, template, transforms
from .choice import Choice, Chooser
from .dataset import Dataset, Trend
from .estimation import Planner, estimate, survey_of
from .methods import subset_rows
from .model import Model
from .transforms import Transform
from .uncertainty import standard_errors, variance_inflation
from .variogram_fit import fit_to_variogram

_FEW_POINTS = 30
# With nothing to fit, the likelihood is reported only where it costs little.
_CHEAP_LIKELIHOOD_POINTS = 2000
_NO_STRUCTURE = "No spatial structure was found: near samples are no more alike than distant ones."


def fit_model(
    data: Dataset, options: ModelOptions, method: str, transform: Transform | None = None
) -> Model:
    """Choose and fit whatever the options, and `transform` if given, leave open."""
    data.check()
    if method == "subset":
        data = data.take(subset_rows(data.values, options))
    if len(data) < _FEW_POINTS:
        warn(
            f"There are only {len(data)} samples, too few to pin down the spatial structure. "
            "Treat the map and its uncertainty as rough."
        )
    named = template.named_kernel(options)
    trend = Trend(data, options.trend, options.mean)
    wanted = template.transform_option(replace(options, method=method), named)
    open_transforms = [transform] if transform else transforms.candidates(wanted, data.values)
    by_variogram = options.fit_by == "variogram" or (
        options.fit_by == "auto" and method == "kriging" and not (data.secondary or data.axes.extra)
    )
    if data.censored.any():
        model = _fit_censored(data, trend, options, open_transforms, named)
    elif by_variogram or method == "idw":
        model = _fit_variogram(data, trend, options, open_transforms, named)
    else:
        model = _fit_likelihood(data, trend, options, open_transforms, named, method == "exact")
    model = replace(
        model,
        trend=options.trend,
        mean=options.mean,
        covariates=data.covariate_names,
        field=data.name,
        unit=data.unit,
        relevance=_relevance(model.kernel, data),
    )
    if data.secondary:
        model = _with_secondary(model, data)
    inform(f"Model: {model.describe()}.")
    return model


def _fit_variogram(
    data: Dataset,
    trend: Trend,
    options: ModelOptions,
    open_transforms: list[Transform],
    named: Kernel | None,
) -> Model:
    transform = censoring.likeliest_transform(open_transforms, data)
    survey = survey_of(trend.observations(data, transform)[0], data.axes)
    covariance = fit_to_variogram(survey, named, options)
    if covariance is None:
        warn("The variogram has too few lags to fit, so the parameters are fitted by likelihood.")
        return _fit_likelihood(data, trend, options, [transform], named, exactly=False)
    if covariance.priors:
        inform("Parameters were fitted to the experimental variogram by weighted least squares.")
        _warn_of_noise(survey)
    return Model(covariance, data.axes, transform)


def _warn_of_noise(survey: Survey) -> None:
    """For fits that have no likelihood to compare with that of white noise."""
    rows = np.arange(len(survey.points))[:: 1 + len(survey.points) // 5000]
    closest = nearest(build_tree(survey.points), survey.points[rows], 4)[:, 1:]
    products = survey.residuals[rows] * survey.residuals[closest].mean(axis=1)
    if products.mean() < 2 * products.std() / np.sqrt(len(rows)):
        warn(_NO_STRUCTURE + " Any pattern in the map is probably chance.")


def _choose(
    data: Dataset,
    trend: Trend,
    options: ModelOptions,
    open_transforms: list[Transform],
    named: Kernel | None,
    planner: Planner,
) -> Choice:
    if named is not None and len(open_transforms) == 1:
        given = template.with_options(named, options)
        simple, rotated = (
            template.shaped(given, data.axes, turn, options) for turn in (False, True)
        )
        survey = survey_of(trend.observations(data, open_transforms[0])[0], data.axes)
        start = Covariance.start(
            rotated if options.anisotropy == "rotated" else simple, options.nugget, survey
        )
        is_settled = simple == rotated or options.anisotropy != "auto"
        # Small fits still go through the chooser, for its test of white noise.
        if is_settled and (len(data) > 20_000 or not start.priors):
            return Choice(open_transforms[0], start, (), True)
    choice = Chooser(data, trend, options, planner).choose(open_transforms, named)
    if choice.reasons:
        inform(f"Why, in log likelihood: {'; '.join(choice.reasons)}.")
    return choice


def _fit_likelihood(
    data: Dataset,
    trend: Trend,
    options: ModelOptions,
    open_transforms: list[Transform],
    named: Kernel | None,
    exactly: bool,
) -> Model:
    planner = Planner(data.points)
    with stage(0.0, 0.5, "Choosing the model"):
        choice = _choose(data, trend, options, open_transforms, named, planner)
    observations, start = trend.observations(data, choice.transform)[0], choice.covariance
    if not start.priors and len(data) > _CHEAP_LIKELIHOOD_POINTS:
        return Model(start, data.axes, choice.transform)
    if not choice.has_structure:
        start = _flattened(start, len(data))
    with stage(0.5, 1.0, "Fitting"):
        fit = estimate(observations, start, exactly, planner)
    if not fit.converged:
        warn("The fit stopped before it converged. Try a simpler kernel, or fix some parameters.")
    inflation = variance_inflation(fit, observations)
    if inflation > 1.02:
        inform(
            f"Every sd is widened by {np.sqrt(inflation) - 1:.0%}, because the parameters are "
            "estimates."
        )
    jacobian = choice.transform.log_slope(data.values).mean() * (
        len(data) - observations.basis.shape[1]
    )
    return Model(
        fit.covariance,
        data.axes,
        choice.transform,
        variance_inflation=inflation,
        log_likelihood=float(fit.log_likelihood + jacobian),
        standard_errors=standard_errors(fit),
    )


def _flattened(covariance: Covariance, count: int) -> Covariance:
    """White noise gets a flat map, unless the user has fixed the model or the samples are few."""
    structures = covariance.kernel.structures
    is_open = covariance.nugget_fitted and all("partial_sill" in s.fitted for s in structures)
    if not is_open or count < _FEW_POINTS:
        warn(_NO_STRUCTURE + " Any pattern in the map may be chance.")
        return covariance
    warn(_NO_STRUCTURE + " The map is flat. Closer samples may show a pattern.")
    flat = covariance.kernel.map(
        lambda s: s.changed({"partial_sill": 0.0}, fitted=frozenset(), priors=())
    )
    return replace(covariance, kernel=flat, nugget=covariance.sill)


def _fit_censored(
    data: Dataset,
    trend: Trend,
    options: ModelOptions,
    open_transforms: list[Transform],
    named: Kernel | None,
) -> Model:
    """Settle a plain model, choose on the data that it completes, and settle the choice."""
    transform = censoring.likeliest_transform(open_transforms, data)
    observations, offset = trend.observations(data, transform)
    rng = np.random.default_rng(options.seed)
    values = censoring.first_guess(observations.values[:, 0], data.censored, 1, rng)
    rounds = 20 if len(data) < 50_000 else 8
    first = named or parse("exponential")
    for step, kernel in enumerate((first, named)):
        # The values stay on the transformed scale, where a draw cannot fall outside the domain.
        completed = replace(data, values=values[:, 0] + offset)
        with stage(step / 2, step / 2 + 0.1), muted():
            covariance = _choose(
                completed, trend, options, [Transform()], kernel, Planner(data.points)
            ).covariance
        if not covariance.priors:
            return Model(covariance, data.axes, transform)
        with stage(step / 2 + 0.1, step / 2 + 0.5, "Imputing non-detects"):
            imputer = censoring.Imputer(
                observations, data.censored, covariance, options.seed + step
            )
            covariance = imputer.settle(covariance, values, rounds)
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
