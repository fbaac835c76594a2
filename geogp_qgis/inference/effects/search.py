"""The search for the likeliest prior of the effects, with restarts where it has stuck."""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np
from scipy import special

from ...covariance.covariance import Covariance
from ...engines.data import PseudoObservations
from ...model.effects import CURVES, INTERACTION, LINES
from ...runtime.algebra import matmul
from .likelihood import EffectLikelihood, Solution

_ITERATIONS = 80
_LEAST_GAIN = 0.004
_RESTARTS, _FALSE_ALARMS = 3, 0.1
_TESTED_WAVES, _PAIRED = 4, 40


class Learned(NamedTuple):
    """`variance` is the field's, on which the totals at `position` are measured."""

    position: np.ndarray
    variance: float
    covariance: Covariance
    solution: Solution
    penalised: float


def highest(
    function: Callable[[np.ndarray], tuple[float, np.ndarray]],
    first: np.ndarray,
    bounds: np.ndarray,
) -> np.ndarray:
    """Where a log likelihood, which comes with its gradient, has the maximum nearest to `first`."""
    from scipy.optimize import minimize  # slow to import

    # SciPy's tolerance is relative, and a likelihood's level depends on the unit.
    level, values = 1000.0, []

    def loss(at: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = function(at)
        values.append(value)
        return values[0] - value - level, -gradient

    settings = {"maxiter": _ITERATIONS, "ftol": _LEAST_GAIN / level, "maxcor": 20}
    return minimize(
        loss, first.clip(*bounds.T), jac=True, method="L-BFGS-B", bounds=bounds, options=settings
    ).x


def climb(
    likelihood: EffectLikelihood,
    data: PseudoObservations,
    variance: float,
    start: Covariance,
    position: np.ndarray | None = None,
) -> Learned:
    """To the nearest maximum, from `start` and the effects' part of any earlier `position`."""
    of_effects = np.zeros(likelihood.size) if position is None else position[: likelihood.size]
    centre, sd, *ends = np.reshape(start.priors, (-1, 4)).T
    best: list[Learned] = []

    def penalised(at: np.ndarray) -> tuple[float, np.ndarray]:
        solution = likelihood.solve(at, variance, start, data)
        tied, slope = likelihood.log_prior(at)
        pull = (at[likelihood.size :] - centre) / sd
        value = solution.log_likelihood + tied - 0.5 * pull @ pull
        if not best or value > best[0].penalised:
            best[:] = [
                Learned(at.copy(), variance, start.at(at[likelihood.size :]), solution, value)
            ]
        return value, solution.gradient + np.append(slope, -pull / sd)

    highest(
        penalised,
        np.append(of_effects, start.coordinates()),
        np.vstack([likelihood.bounds, np.transpose(ends)]),
    )
    return best[0]


def _overlooked(likelihood: EffectLikelihood, learned: Learned) -> tuple[int, list[int]] | None:
    """The part and covariates of the shape that the errors follow most, if beyond chance.

    Among many useless covariates, a curve or a product gives the search no slope to climb.
    """
    count, each = likelihood.lines.shape[1], likelihood.waves_each
    shapes = [likelihood.lines]
    names = [(LINES, [column]) for column in range(count)]
    if each:
        tested = np.flatnonzero(np.arange(count * each) % each < _TESTED_WAVES)
        weights = likelihood.split(learned.position)[1][INTERACTION, :count]
        paired = np.argsort(-weights, kind="stable")[:_PAIRED]
        first, second = (paired[side] for side in np.triu_indices(len(paired), 1))
        shapes += [
            likelihood.waves[:, tested],
            likelihood.positions[:, first] * likelihood.positions[:, second],
        ]
        names += [(CURVES, [column]) for column in (tested // each).tolist()]
        names += [(INTERACTION, list(pair)) for pair in zip(first.tolist(), second.tolist())]
    if not names:
        return None
    columns, solution = np.hstack(shapes), learned.solution
    information = np.einsum("nf,nf->f", matmul(solution.precision, columns), columns)
    squares = np.square(solution.pulls.T @ columns).sum(axis=0)
    squares /= information.clip(0) + 1e-9 * information.max() + 1e-300
    by_chance = special.chdtri(solution.pulls.shape[1], _FALSE_ALARMS / len(names))
    return names[squares.argmax()] if squares.max() > by_chance else None


def with_restarts(
    likelihood: EffectLikelihood, data: PseudoObservations, learned: Learned
) -> Learned:
    for _ in range(_RESTARTS):
        if not (found := _overlooked(likelihood, learned)):
            break
        (part, columns), position = found, learned.position.copy()
        totals, shares = likelihood.split(position)
        totals[part] = max(totals[part], 2.0)
        shares[part, columns] = max(shares[part].max(), np.log(likelihood.count) + 3)
        trial = climb(likelihood, data, learned.variance, learned.covariance, position)
        if trial.penalised < learned.penalised + 0.1:
            break
        learned = trial
    return learned
