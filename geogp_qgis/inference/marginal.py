"""Fits to the histogram of censored values, as if they had no spatial structure."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..observations.likelihoods.terms import hazard
from ..observations.observations import Observations
from ..observations.transforms import Transform


def marginal_fit(values: np.ndarray, sides: np.ndarray) -> tuple[float, float, float]:
    """Mean, sd and log likelihood of a censored normal sample, by EM."""
    seen, limits, signs = values[sides == 0], values[sides != 0], sides[sides != 0]
    mean, sd = values.mean(), values.std()
    for _ in range(100):
        room = signs * (mean - limits) / sd
        moved = hazard(room)
        first = (seen - mean).sum() + sd * (signs * moved).sum()
        second = ((seen - mean) ** 2).sum() + sd**2 * (1 - room * moved).sum()
        shift = first / len(values)
        mean, sd = mean + shift, np.sqrt(second / len(values) - shift**2)
    fit = -0.5 * ((seen - mean) / sd) ** 2 - np.log(sd)
    return mean, sd, fit.sum() + special.log_ndtr(signs * (mean - limits) / sd).sum()


def marginal_score(transform: Transform, values: np.ndarray, sides: np.ndarray) -> float:
    likelihood = marginal_fit(transform.forward(values), sides)[2]
    return likelihood + transform.log_slope(values[sides == 0]).sum()


def marginal_scores(
    transforms: list[Transform], values: np.ndarray, sides: np.ndarray
) -> list[float]:
    """The censored likelihood of the values alone: imputed values would favour their own."""
    rows = np.random.default_rng(0).permutation(len(values))[:20_000]
    return [marginal_score(transform, values[rows], sides[rows]) for transform in transforms]


def likeliest_transform(transforms: list[Transform], data: Observations) -> Transform:
    if len(transforms) == 1:
        return transforms[0]
    return transforms[int(np.argmax(marginal_scores(transforms, data.values, data.sides)))]
