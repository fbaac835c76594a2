"""Fitting a model whose covariates' effects are shrunk.

The effects are learned first, beside a plain kernel. Their fitted sum then stands in as a single
drift while the spatial model is chosen, so that choice costs no more than without covariates.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Callable, NamedTuple

import numpy as np
from scipy import special

from ..covariance.covariance import Covariance
from ..covariance.expression import parse
from ..covariance.kernel import Kernel
from ..covariance.noise import Nugget
from ..covariance.survey import Prior
from ..engines.data import Observations
from ..engines.ordering import z_order_keys
from ..model.effects import DRIFT, Effects
from ..model.model import Model
from ..model.transforms import Transform
from ..model.trend import Trend
from ..runtime import inform, muted, parallel_list, stage
from . import likelihood, template
from .amounts import explodes
from .choice import clear_gain, transform_costs
from .effect_likelihood import EffectLikelihood
from .effect_search import Learned, climb, with_restarts
from .effect_sizes import reweighed
from .estimation import Planner, estimate, fit_on_sample, survey_of
from .problem import Manner, Problem
from .quick_trend import QuickTrend
from .stand_ins import Readings, StandIns

_LEARNING_SAMPLES, _CLUMP = 500, 4
# Beyond this the effects take up too few degrees of freedom to bend the covariance.
_JOINT_SAMPLES = 12_000
_AS_WELL, _LEVELS = 1.01, (np.arange(30) + 0.5) / 30
_TURNS = 3
_FEWEST_FOR_A_CHOICE = 12
# Of the field's variance, before any is seen to be the covariates': the surface's and the nugget's.
_SURFACE_SHARE, _NUGGET_SHARE, _NUGGET_SD = 0.5, 0.2, 1.5


class _State(NamedTuple):
    transform: Transform
    learned: Learned


def _power(transform: Transform) -> float:
    """NaN for what is none."""
    return getattr(transform, "power", {"none": 1.0, "log": 0.0}.get(transform.name, np.nan))


def _held_out_crps(state: _State, values: np.ndarray) -> float:
    transform, solution = state.transform, state.learned.solution
    precisions = np.maximum(np.diag(solution.precision), 1e-300)[:, None]
    centres = transform.forward(values)[:, None] - solution.pulls / precisions
    with np.errstate(over="ignore"):
        errors = values[:, None] - transform.inverse(
            centres + special.ndtri(_LEVELS) / np.sqrt(precisions)
        )
    return 2 * float(np.maximum(_LEVELS * errors, (_LEVELS - 1) * errors).mean())


def _learning_rows(problem: Problem) -> np.ndarray:
    """Little clumps all over the survey. Within one, what differs is mostly the covariates."""
    count = len(problem.data)
    if count <= _LEARNING_SAMPLES:
        return np.arange(count)
    order = np.argsort(z_order_keys(problem.data.points), kind="stable")
    starts = np.linspace(0, count - _CLUMP, _LEARNING_SAMPLES // _CLUMP).astype(int)
    return order[(starts[:, None] + np.arange(_CLUMP)).ravel()]


def _settled(problem: Problem, transform: Transform, trend: Trend, at: Covariance) -> Observations:
    read = trend.observations(problem.data, transform)[0]
    return StandIns(Readings(read, problem.sides, problem.outliers == "downweight")).settled(at)


class _Learner:
    def __init__(self, whole: Problem, blank: Effects) -> None:
        rows = _learning_rows(whole)
        self.problem = whole._replace(data=whole.data.take(rows), sides=whole.sides[rows])
        can_bend = whole.shrinks and whole.options.block is None
        self._likelihood = EffectLikelihood(blank, self.problem.data, can_bend)
        self._are_normal = whole.is_normal

    def effects(self, state: _State) -> Effects:
        return self._likelihood.effects(state.learned.position, state.learned.variance)

    def trend(self, state: _State, problem: Problem) -> Trend:
        return Trend(problem.data, problem.options.trend, None, self.effects(state))

    def _flat(self, transform: Transform) -> Observations:
        return self.problem.trend.observations(self.problem.data, transform)[0]

    def _with_priors(
        self, covariance: Covariance, data: Observations, variance: float
    ) -> Covariance:
        survey = replace(
            survey_of(data, self.problem.data.axes), variance=_SURFACE_SHARE * variance
        )
        prior = Prior.around(_NUGGET_SHARE * variance, _NUGGET_SD, 1e-8, 100.0)
        noise = Nugget(covariance.nugget, covariance.nugget_fitted, prior)
        return Covariance(covariance.kernel.resolve(survey), noise)

    def _plain_kernel(self) -> Kernel:
        options = self.problem.options
        kernel = template.with_options(self.problem.kernel or parse("exponential"), options)
        return template.shaped(
            kernel, self.problem.data.axes, options.anisotropy == "rotated", options
        )

    def _first(self, transform: Transform) -> _State:
        data = self._flat(transform)
        survey = survey_of(data, self.problem.data.axes)
        half = replace(survey, variance=_SURFACE_SHARE * survey.variance)
        start = Covariance.start(self._plain_kernel(), self.problem.options.nugget, half)
        start = self._with_priors(start, data, survey.variance)
        learned = climb(self._likelihood, data, survey.variance, start)
        return _State(transform, with_restarts(self._likelihood, data, learned))

    def _likeliest(self, states: list[_State]) -> _State:
        problem, data = self.problem, self.problem.data
        is_open = not np.isfinite(problem.limits.minimum) and problem.options.transform == "auto"
        costs = transform_costs(len(data), is_open)
        freedom = len(data) - self._flat(states[0].transform).basis.shape[1]

        def loss(state: _State) -> float:
            jacobian = freedom * state.transform.log_slope(data.values).mean()
            return costs[state.transform.name] - state.learned.penalised - jacobian

        def is_sound(state: _State) -> bool:
            model = Model(
                state.learned.covariance, data.axes, state.transform, limits=problem.limits
            )
            is_strict = problem.options.transform == "auto"
            return not explodes(model, data, self.trend(state, problem), is_strict)

        ranked = sorted(states, key=loss)
        return self._mildest(next(filter(is_sound, ranked), ranked[0]), states)

    def _mildest(self, likeliest: _State, states: list[_State]) -> _State:
        """The likelihood heeds small values most. A milder power, which multiplies the effects less,
        is taken if it predicts as well in the field's units.
        """
        values = self.problem.data.values
        most = _AS_WELL * _held_out_crps(likeliest, values)
        milder = (own for own in states if _power(own.transform) > _power(likeliest.transform))
        ranked = sorted(milder, key=lambda own: -_power(own.transform))
        return next((own for own in ranked if _held_out_crps(own, values) <= most), likeliest)

    def learn(self) -> _State:
        if self._are_normal:
            states = parallel_list(self._first, self.problem.transforms)
            return self._likeliest(states) if len(states) > 1 else states[0]
        transform, stand_ins, _, plain = likelihood.sound_start(self.problem)
        data = stand_ins.settled(plain)
        start = self._with_priors(plain, data, plain.sill)
        learned = climb(self._likelihood, data, plain.sill, start)
        return self.resume(_State(transform, learned), learned.covariance)

    def on_all(
        self, state: _State, whole: Problem, covariance: Covariance
    ) -> tuple[_State, Observations]:
        """With the parts' sizes weighed on all the samples, under this covariance."""
        trend = self.trend(state, whole)
        data = _settled(whole, state.transform, trend, covariance)
        if trend.effects and len(whole.data) > len(self.problem.data):
            gram = QuickTrend(data).gram(covariance.frozen(), data)
            state = state._replace(
                learned=reweighed(
                    self._likelihood, state.learned, trend.effects, gram, data.values.shape[1]
                )
            )
            trend = self.trend(state, whole)
            data = data._replace(
                basis=trend.basis(data.points, whole.data.covariates), shrunk=trend.shrunk
            )
        return state, data

    def prefers(self, new: _State, old: _State) -> bool:
        """A stand-in for the effects flatters a smooth kernel, so the choice is checked."""
        gain = new.learned.solution.log_likelihood - old.learned.solution.log_likelihood
        return not self._are_normal or gain > clear_gain(len(self.problem.data)) / 2

    def resume(self, state: _State, covariance: Covariance) -> _State:
        """With this covariance as the start. Stand-ins are settled anew as the effects change."""
        (transform, learned), problem = state, self.problem
        data = self._flat(transform)
        start = self._with_priors(covariance, data, learned.variance)
        for _ in range(1 if self._are_normal else _TURNS):
            if not self._are_normal:
                trend = self.trend(_State(transform, learned), problem)
                data = _settled(problem, transform, trend, start)._replace(
                    basis=data.basis, shrunk=0
                )
            learned = climb(self._likelihood, data, learned.variance, start, learned.position)
            learned = with_restarts(self._likelihood, data, learned)
            start = learned.covariance
        return _State(transform, learned)


def _form(covariance: Covariance) -> list[tuple[str, frozenset[str]]]:
    return [(own.name, own.fitted) for own in covariance.kernel.structures]


def _condensed(
    problem: Problem, effects: Effects, covariance: Covariance, observations: Observations
) -> Problem:
    """With the fitted sum of the effects as its last covariate, and drifts as the others."""
    data, drifts = problem.data, effects.columns(DRIFT)
    fitted = QuickTrend(observations).shrunk_part(covariance, observations)
    flat = observations.basis[:, : observations.basis.shape[1] - observations.shrunk]
    # What the free terms can do themselves must go, or the trend could not be determined.
    fitted -= flat @ np.linalg.lstsq(flat, fitted, rcond=None)[0]
    directions, sizes, _ = np.linalg.svd(fitted, full_matrices=False)
    room = max(len(data) - flat.shape[1] - 3, 0)
    new = directions[:, sizes**2 > 1e-10 * len(data) * covariance.sill][:, :room]
    columns = np.hstack([data.covariates[:, drifts], new])
    names = [data.covariate_names[n] for n in drifts] + ["effects"] * new.shape[1]
    data = replace(data, covariates=columns, covariate_names=tuple(names), levels=())
    return problem._replace(data=data, trend=Trend(data, problem.options.trend, None))


def fit_with_effects(
    problem: Problem, manner: Manner, fit_drift: Callable[[Problem], Model]
) -> Model:
    """`problem` has only the drifts in its trend. `fit_drift` fits one that has nothing else."""
    if not (problem.blank and any(term.varies for term in problem.blank.terms)):
        return replace(fit_drift(problem), effects=problem.blank)
    learner, count = _Learner(problem, problem.blank), len(problem.data)
    with stage(0.0, 0.35, "Weighing the covariates"), muted():
        state = learner.learn()
        transform, covariance = state.transform, state.learned.covariance
        state, observations = learner.on_all(state, problem, covariance)
    problem = problem._replace(transforms=[transform])
    condensed = _condensed(problem, learner.effects(state), covariance, observations)
    is_joint = count <= (_JOINT_SAMPLES if problem.is_normal else _LEARNING_SAMPLES)
    if not is_joint or manner.is_classical or problem.options.fit_by == "variogram":
        del observations
        with stage(0.35, 1.0):
            model = fit_drift(condensed)
        return replace(model, effects=learner.effects(state), log_likelihood=None)

    planner, rival = Planner(problem.data.points), None
    if count >= _FEWEST_FOR_A_CHOICE and covariance.priors:
        plain = (
            condensed if problem.is_normal else likelihood.completed(condensed, observations, 0.0)
        )
        with stage(0.35, 0.6, "Choosing the model"):
            choice = likelihood.choose(plain, planner)
        if choice.has_structure is False:
            inform(likelihood.NONE_LEFT)
        with stage(0.6, 0.8, "Fitting"), muted():
            if count > _LEARNING_SAMPLES:
                covariance = fit_on_sample(planner, observations, choice.covariance).covariance
                (state, observations), rival = (
                    learner.on_all(state, problem, covariance),
                    choice.rival,
                )
            elif _form(choice.covariance) != _form(covariance):
                other = learner.resume(state, choice.covariance)
                if learner.prefers(other, state):
                    covariance, rival = other.learned.covariance, choice.rival
                    state, observations = learner.on_all(other, problem, covariance)
    with stage(0.8, 1.0, "Fitting"):
        fit = estimate(observations, covariance, manner.is_exact, planner, rival is not None)
        model = likelihood.estimated(problem, fit, observations, transform, rival)
    if problem.is_normal:
        model = likelihood.with_likelihood(model, fit, problem, observations)
    return replace(model, effects=learner.effects(state))
