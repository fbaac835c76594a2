"""Fisher scoring with weak priors, bounds, capped steps and a bounded number of retries."""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np

from ..covariance.covariance import Covariance
from ..engines.data import LogLikelihood
from ..runtime.job import advance

Objective = Callable[[Covariance], LogLikelihood]

_MAX_STEP = 1.5
_RETRIES = 4
_HOPE = 3.0  # all further steps seldom gain so many times what the next one promises


class Fit(NamedTuple):
    """`penalised` adds the log prior; `information` is that of the search coordinates."""

    covariance: Covariance
    log_likelihood: float
    penalised: float
    information: np.ndarray
    converged: bool


def _bounded_step(
    position: np.ndarray, gradient: np.ndarray, curvature: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    """A Newton step, damped until it is short enough. What presses on a bound stays there."""
    low, high = bounds
    free = ~(((position <= low) & (gradient < 0)) | ((position >= high) & (gradient > 0)))
    step = np.zeros_like(position)
    while free.any():
        strengths, directions = np.linalg.eigh(curvature[np.ix_(free, free)])
        pulls = directions.T @ gradient[free]
        # Capping each direction apart lets well-determined ones converge beside a flat ridge.
        moves = np.clip(pulls / np.maximum(strengths, 1e-9), -_MAX_STEP, _MAX_STEP)
        step[:] = 0.0
        step[free] = directions @ moves
        blocked = ((position <= low) & (step < 0)) | ((position >= high) & (step > 0))
        if not blocked.any():
            return np.clip(position + step, low, high) - position
        free &= ~blocked
    return np.zeros_like(position)


def _secant_corrected(curvature: np.ndarray, step: np.ndarray, fall: np.ndarray) -> np.ndarray:
    """One BFGS update. On real data the information misjudges the curvature, and scoring crawls."""
    pushed = curvature @ step
    if not 0.05 * (step @ pushed) < step @ fall:
        return curvature
    return (
        curvature
        - np.outer(pushed, pushed) / (step @ pushed)
        + np.outer(fall, fall) / (step @ fall)
    )


def maximise(
    objective: Objective,
    start: Covariance,
    tolerance: float = 0.005,
    iterations: int = 40,
    goal: float = -np.inf,
) -> Fit:
    """Stop when a further step promises less than `tolerance` in log likelihood.

    Or when the steps have become too small to reach a `goal`, below which the fit is of no use.
    """
    centre, sd, *limits = np.reshape(start.priors, (-1, 4)).T
    bounds = np.array(limits)

    def evaluate(position: np.ndarray) -> tuple[Fit, np.ndarray]:
        covariance = start.at(position)
        value, gradient, information = objective(covariance)
        pull = (position - centre) / sd
        information = information + np.diag(sd**-2)
        return Fit(
            covariance, value, value - 0.5 * pull @ pull, information, True
        ), gradient - pull / sd

    position = np.clip(start.coordinates(), *bounds)
    best, gradient = evaluate(position)
    curvature = best.information
    for iteration in range(iterations):
        advance(1 - 0.75**iteration)
        step = _bounded_step(position, gradient, curvature, bounds)
        promise = gradient @ step - 0.5 * step @ curvature @ step
        if abs(promise) < tolerance:
            # The last step is short and safe, and not worth another pass over the data.
            is_short = np.abs(step).max(initial=0.0) < 0.2
            return best._replace(covariance=start.at(position + step)) if is_short else best
        if iteration and best.log_likelihood + _HOPE * abs(promise) < goal:
            return best
        for _ in range(_RETRIES):
            trial, trial_gradient = evaluate(position + step)
            if trial.penalised > best.penalised:
                break
            step = step / 3
        else:
            return best
        curvature = _secant_corrected(trial.information, step, gradient - trial_gradient)
        position, best, gradient = position + step, trial, trial_gradient
    return best._replace(converged=False)
