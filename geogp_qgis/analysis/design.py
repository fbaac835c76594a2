"""Where to sample next: the places that most reduce the variance, summed over an area."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..engines.data import Targets
from ..engines.exact import ExactEngine
from ..engines.ordering import build_tree, nearest
from ..errors import GeoGPError
from ..fitting.posterior import Posterior
from ..runtime import advance, inform

_MAX_SAMPLES = 5000


class Design(NamedTuple):
    """Candidates in order of choice, and the share of the present variance that each removes."""

    chosen: np.ndarray
    gains: np.ndarray


def _relevant_rows(scaled: np.ndarray, places: np.ndarray) -> np.ndarray:
    """On a large survey, the samples nearest to the places, as many ranks as fit."""
    if len(scaled) <= _MAX_SAMPLES:
        return np.arange(len(scaled))
    by_rank = nearest(build_tree(scaled), places, 32).T.ravel()
    rows = by_rank[np.sort(np.unique(by_rank, return_index=True)[1])][:_MAX_SAMPLES]
    inform(f"The gains are computed from the {len(rows):,} samples nearest to the candidates.")
    return rows


def doubt(
    posterior: Posterior, points: np.ndarray, covariates: np.ndarray, threshold: float
) -> np.ndarray:
    """p (1 - p) for the chance p of exceeding the threshold."""
    chance = np.nan_to_num(posterior.predict(points, covariates).exceedance(threshold))
    if not (chance * (1 - chance)).max() > 1e-9:
        raise GeoGPError(
            f"There is no doubt anywhere about the threshold {threshold:g}. Check its units."
        )
    return chance * (1 - chance)


def suggest(
    posterior: Posterior, area: Targets, weights: np.ndarray, candidates: Targets, count: int
) -> Design:
    """Greedy choice. A new sample at c lowers the variance at x by cov(x, c)^2 / var(c)."""
    if count > len(candidates.points):
        raise GeoGPError(
            f"There are only {len(candidates.points)} candidate places. Ask for fewer samples."
        )
    covariance, data = posterior.completions[0]
    both = Targets(
        np.vstack([candidates.points, area.points]), np.vstack([candidates.basis, area.basis])
    )
    scaling = covariance.kernel.scaling()
    data = data.take(_relevant_rows(data.points @ scaling, both.points @ scaling))
    joint, size = ExactEngine(covariance, data).joint_covariance(both), len(candidates.points)
    total = weights @ np.diag(joint)[size:]
    noise = max(posterior.model.nugget, 1e-9 * posterior.model.covariance.sill)
    shared, variance = (
        joint[size:, :size] * np.sqrt(weights)[:, None],
        np.diag(joint)[:size].clip(0),
    )
    factor, gains = np.zeros((count, size)), []
    chosen: list[int] = []
    for step in range(count):
        advance(step / count)
        gain = np.einsum("ac,ac->c", shared, shared) / (variance + noise)
        gain[chosen] = -1.0
        best = int(gain.argmax())
        pivot = np.sqrt(variance[best] + noise)
        factor[step] = (joint[best, :size] - factor[:step, best] @ factor[:step]) / pivot
        shared -= np.outer(shared[:, best] / pivot, factor[step])
        variance = (variance - factor[step] ** 2).clip(0)
        chosen.append(best)
        gains.append(gain[best] / total)
    return Design(np.array(chosen), np.array(gains))
