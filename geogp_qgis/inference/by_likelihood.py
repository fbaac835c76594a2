"""Choice and fit by likelihood: of plain measurements, of values on a limit, and of non-detects."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from ..covariance.covariance import Covariance
from ..covariance.expression import parse
from ..covariance.survey import Survey
from ..engines.blocks import sample_blocks
from ..engines.data import PseudoObservations
from ..engines.ordering import build_tree, nearest
from ..model import two_valued
from ..model.model import Model
from ..observations.observations import Observations
from ..observations.transforms import Transform
from ..runtime.job import inform, muted, stage, warn
from . import censoring, template
from .back_transform_bias import explodes
from .choice import Choice, Chooser
from .estimation import SAMPLE_POINTS, Planner, estimate, fit_on, survey_of
from .expectation_propagation import Propagation, Readings
from .fisher_search import Fit
from .problem import Problem
from .uncertainty import standard_errors, variance_inflation

FEW_POINTS = 30
NO_STRUCTURE = "No spatial structure was found: near samples are no more alike than distant ones."
NONE_LEFT = (
    "No spatial structure was found beyond what the covariates explain, so the map's pattern is "
    "mostly theirs."
)
# With nothing to fit, the likelihood is reported only where it costs little.
_CHEAP_LIKELIHOOD_POINTS = 2000
_TURNS, _ROUNDS_PER_TURN = 8, 3
_STAND_IN_POINTS = 40_000


def warn_if_few(data: Observations) -> None:
    if len(data) < FEW_POINTS:
        warn(
            f"There are only {len(data)} samples, too few to pin down the spatial structure. "
            "Treat the map and its uncertainty as rough."
        )


def warn_of_noise(survey: Survey, covariance: Covariance) -> None:
    """For fits that were not compared with white noise by likelihood."""
    scaled = survey.points @ covariance.kernel.scaling()
    rows = np.arange(len(scaled))[:: 1 + len(scaled) // 5000]
    closest = nearest(build_tree(scaled), scaled[rows], 4)[:, 1:]
    products = survey.residuals[rows] * survey.residuals[closest].mean(axis=1)
    if products.mean() < 2 * products.std() / np.sqrt(len(rows)):
        warn(NO_STRUCTURE + " Any pattern in the map may be chance.")


def choose(problem: Problem, planner: Planner) -> Choice:
    data, options, named = problem.data, problem.options, problem.kernel
    if named is not None and len(problem.transforms) == 1:
        given = template.with_options(named, options)
        simple, rotated = (
            template.shaped(given, data.axes, turn, options) for turn in (False, True)
        )
        kernel = rotated if options.anisotropy == "rotated" else simple
        start = Covariance.start(kernel, options.nugget, problem.survey(problem.transforms[0]))
        is_settled = simple == rotated or options.anisotropy != "auto"
        # Small fits still go through the chooser, for its test of white noise.
        if is_settled and (len(data) > 20_000 or not start.priors):
            return Choice(problem.transforms[0], start, (), None)
    chooser = Chooser(data, problem.trend, options, planner, problem.limits)
    choice = chooser.choose(problem.transforms, named, with_gap_model=problem.adapts)
    tell_reasons(choice)
    return choice


def tell_reasons(choice: Choice) -> None:
    if choice.reasons:
        inform(f"Why, in log likelihood: {'; '.join(choice.reasons)}.")


def _start_from(choice: Choice, problem: Problem) -> Covariance:
    if choice.has_structure is not False:
        return choice.covariance
    if len(problem.data) < FEW_POINTS or problem.options.keeps_weak_structure:
        warn(NO_STRUCTURE + " Any pattern in the map may be chance.")
        return choice.covariance
    if problem.data.covariate_names:
        inform(NONE_LEFT)
    else:
        warn(NO_STRUCTURE + " The map is flat. Closer samples may show a pattern.")
    return choice.covariance.flat(choice.covariance.sill)


def _checked(
    problem: Problem,
    choice: Choice,
    fit: Fit,
    observations: PseudoObservations,
    transform: Transform,
) -> Model:
    data = problem.data
    if choice.has_structure is None and fit.covariance.priors and not data.secondary:
        # Pseudo-observations lean toward their neighbours, and so would find a pattern in any
        # noise.
        seen = (
            observations._replace(values=data.values[:, None])
            if problem.sides.any()
            else observations
        )
        warn_of_noise(survey_of(seen, data.axes), fit.covariance)
    return estimated(problem, fit, observations, transform, choice.gap_model)


def estimated(
    problem: Problem,
    fit: Fit,
    observations: PseudoObservations,
    transform: Transform,
    gap_model: Covariance | None,
) -> Model:
    data = problem.data
    if not fit.converged:
        warn("The fit stopped before it converged. Try a simpler kernel, or fix some parameters.")
    inflation = variance_inflation(fit, observations)
    if inflation > 1.02 and not data.secondary:
        inform(
            f"Variance inflation widens every sd by {np.sqrt(inflation) - 1:.0%}, as the "
            "parameters are estimates."
        )
    return Model(
        fit.covariance,
        data.axes,
        transform,
        variance_inflation=inflation,
        standard_errors=standard_errors(fit),
        gap_covariance=gap_model,
    )


def with_likelihood(
    model: Model, fit: Fit, problem: Problem, observations: PseudoObservations
) -> Model:
    """On the scale of the measurements."""
    freedom = len(problem.data) - observations.basis.shape[1] + observations.shrunk
    jacobian = freedom * model.transform.log_slope(problem.data.values).mean()
    return replace(model, log_likelihood=float(fit.log_likelihood + jacobian))


def fit_measurements(problem: Problem, exactly: bool) -> Model:
    data, planner = problem.data, Planner(problem.data.points)
    with stage(0.0, 0.5, "Choosing the model"):
        choice = choose(problem, planner)
    observations = problem.trend.observations(data, choice.transform)[0]
    if not choice.covariance.priors and len(data) > _CHEAP_LIKELIHOOD_POINTS:
        return Model(choice.covariance, data.axes, choice.transform)
    with stage(0.5, 1.0, "Fitting"):
        start = _start_from(choice, problem)
        fit = estimate(observations, start, exactly, planner, by_scale=choice.gap_model is not None)
    model = _checked(problem, choice, fit, observations, choice.transform)
    return with_likelihood(model, fit, problem, observations)


def completed(problem: Problem, observations: PseudoObservations, offset: float) -> Problem:
    """The values stay on the transformed scale, where none can fall outside the domain."""
    noise = observations.added_noise
    data = replace(
        problem.data,
        values=observations.values[:, 0] + offset,
        errors=np.sqrt(noise) if noise.any() else None,
    )
    return problem._replace(data=data, transforms=[Transform()])


def _alternate(propagation: Propagation, covariance: Covariance, planner: Planner) -> Covariance:
    """At its fixed point, this is the maximum of expectation propagation's likelihood."""
    for turn in range(_TURNS if covariance.priors else 0):
        with stage(turn / _TURNS, (turn + 1) / _TURNS), muted():
            observations = propagation.settled(covariance, _ROUNDS_PER_TURN)
            blocks = sample_blocks(planner.plan(covariance), SAMPLE_POINTS, weighted=True)
            before = covariance.coordinates()
            covariance = fit_on(blocks, observations, covariance, 0.05).covariance
        if turn and np.abs(covariance.coordinates() - before).max() < 0.05:
            break
    return covariance


def _ranked_transforms(problem: Problem) -> list[Transform]:
    if problem.sides.any() or len(problem.transforms) == 1:
        return censoring.ranked_transforms(problem.transforms, problem.data.values, problem.sides)
    plain = problem._replace(kernel=problem.kernel or parse("exponential"))
    with stage(0.0, 0.0), muted():
        return [choose(plain, Planner(problem.data.points)).transform]


def _plain_fit(problem: Problem, transform: Transform) -> tuple[Propagation, float, Covariance]:
    """With the simplest kernel. Also the offset of the pseudo-observations."""
    data, options = problem.data, problem.options
    read, offset = problem.trend.observations(data, transform)
    propagation = Propagation(Readings(read, problem.sides, problem.outliers == "downweight"))
    is_two_valued = isinstance(transform, two_valued.Probit)
    sd = 1.5 if is_two_valued else censoring.marginal_fit(read.values[:, 0], problem.sides)[1]
    guess = read._replace(values=read.values + sd * problem.sides[:, None])
    kernel = template.with_options(problem.kernel or parse("exponential"), options)
    kernel = template.shaped(kernel, data.axes, options.anisotropy == "rotated", options)
    start = Covariance.start(kernel, options.nugget, survey_of(guess, data.axes))
    return propagation, offset, _alternate(propagation, start, Planner(data.points))


def sound_start(problem: Problem) -> tuple[Transform, Propagation, float, Covariance]:
    """The likeliest transform whose mean does not explode, and its `_plain_fit`."""
    *preferred, last = _ranked_transforms(problem)
    if preferred and problem.options.transform != "auto":
        return preferred[0], *_plain_fit(problem, preferred[0])
    for transform in preferred:
        propagation, offset, covariance = _plain_fit(problem, transform)
        model = Model(covariance, problem.data.axes, transform, limits=problem.limits)
        if not explodes(model, problem.data, problem.trend, is_strict=True):
            return transform, propagation, offset, covariance
    return last, *_plain_fit(problem, last)


def _in_clumps(problem: Problem, most: int = _STAND_IN_POINTS) -> Problem:
    rows = Planner(problem.data.points).pilot(most)[1]
    rows = np.arange(len(problem.data))[rows]
    return problem._replace(data=problem.data.take(rows), sides=problem.sides[rows])


def fit_stand_ins(problem: Problem, exactly: bool) -> Model:
    """Settle a plain model, choose on its pseudo-observations, and settle the choice."""
    problem = _in_clumps(problem)
    planner = Planner(problem.data.points)
    with stage(0.0, 0.3, "Choosing the model"):
        transform, propagation, offset, covariance = sound_start(problem)
    with stage(0.3, 0.6, "Choosing the model"):
        choice = choose(completed(problem, propagation.settled(covariance), offset), planner)
    with stage(0.6, 0.9, "Fitting"):
        covariance = _alternate(propagation, _start_from(choice, problem), planner)
    with stage(0.9, 1.0, "Fitting"):
        observations = propagation.settled(covariance)
        fit = estimate(observations, covariance, exactly, planner, choice.gap_model is not None)
    return _checked(problem, choice, fit, observations, transform)


def fit_censored(problem: Problem) -> Model:
    """Settle a plain model, choose on the data that it completes, and settle the choice."""
    rounds = 20 if len(problem.data) < 50_000 else 8
    part = _in_clumps(problem, censoring.MANY_SAMPLES)
    problem = part if 0 < np.count_nonzero(part.sides) < 0.95 * len(part.sides) else problem
    data, seed, sides = problem.data, problem.options.seed, problem.sides
    with stage(0.0, 0.0):
        is_open = len(problem.transforms) > 1
        transform = sound_start(_in_clumps(problem))[0] if is_open else problem.transforms[0]
    observations, offset = problem.trend.observations(data, transform)
    values = censoring.first_guess(observations.values[:, 0], sides, 1, np.random.default_rng(seed))
    used = observations
    for step, kernel in enumerate((problem.kernel or parse("exponential"), problem.kernel)):
        filled = completed(problem, used._replace(values=values), offset)
        with stage(step / 2, step / 2 + 0.1), nullcontext() if step else muted():
            covariance = choose(filled._replace(kernel=kernel), Planner(data.points)).covariance
        if not covariance.priors:
            return Model(covariance, data.axes, transform)
        with stage(step / 2 + 0.1, step / 2 + 0.5, "Imputing non-detects"):
            readings = Readings(observations, sides, problem.outliers == "downweight")
            used = readings.downweighted(covariance)
            covariance = censoring.Imputer(used, sides, covariance, seed + step).settle(
                covariance, values, rounds
            )
    warn_of_noise(problem.survey(transform), covariance)
    inform("Parameters were fitted by likelihood, alternating with imputation of the non-detects.")
    return Model(covariance, data.axes, transform)
