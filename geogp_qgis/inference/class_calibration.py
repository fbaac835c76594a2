"""Makes probabilities of the predicted indicators of classes, as held-out samples warrant."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from ..observations.distribution import Distribution
from ..observations.likelihoods.categorical import Categorical
from ..observations.observations import Observations
from .effects.search import highest

_MOST_SAMPLES = 20_000
# Of the log of the width, and of the boldness. The priors span what large surveys find, since a
# small one can hardly tell these itself.
_CENTRES, _SDS = np.array([np.log(0.1), 0.5]), np.array([0.5, 0.5])


def calibrated(likelihood: Categorical, data: Observations, held_out: Distribution) -> Categorical:
    found = likelihood.latent(data)[0]
    rows = np.arange(0, len(data), 1 + len(data) // _MOST_SAMPLES)
    usual = max(float(np.median(held_out.variances)), 1e-300)
    plain = replace(likelihood, shares=tuple(found.mean(axis=0).tolist()), usual_variance=usual)
    found, held_out = found[rows], held_out.take(rows)

    def at(position: np.ndarray) -> Categorical:
        width, boldness = (_CENTRES + _SDS * position).tolist()
        return replace(plain, width=float(np.exp(width)), boldness=boldness)

    def penalised(position: np.ndarray) -> tuple[float, np.ndarray]:
        logs, *slopes = at(position).logs(held_out)
        logs = special.log_softmax(logs, axis=1)
        gradient = [np.vdot(found - np.exp(logs), slope) for slope in slopes]
        return np.vdot(found, logs) - 0.5 * position @ position, _SDS * gradient - position

    best = at(highest(penalised, np.zeros(2), np.array([[-8.0, 12.0], [-1.0, 36.0]])))
    # As in Laplace's rule of succession: one more sample of each class, which could lie anywhere.
    return replace(best, caution=len(best.shares) / (len(data) + len(best.shares)))
