"""Where to sample next: the places that most reduce the variance, summed over an area."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..errors import GeoGPError
from ..observations.supports import Support
from ..posterior.predictor import Predictor
from ..runtime.job import advance


class SamplingDesign(NamedTuple):
    """Candidates in order of choice, and the share of the present variance that each removes."""

    chosen: np.ndarray
    gains: np.ndarray


def threshold_weights(predictor: Predictor, area: Support, threshold: float) -> np.ndarray:
    """p (1 - p) for the probability p of exceeding the threshold."""
    probability = np.nan_to_num(predictor.predict(area, lambda found: found.exceedance(threshold)))
    if not (probability * (1 - probability)).max() > 1e-9:
        raise GeoGPError(
            f"Every place is certain to be on one side of the threshold {threshold:g}. Check its "
            "units."
        )
    return probability * (1 - probability)


def suggest(
    predictor: Predictor, area: Support, weights: np.ndarray, candidates: Support, count: int
) -> SamplingDesign:
    """Greedy choice. A new sample at c lowers the variance at x by cov(x, c)^2 / var(c)."""
    if count > len(candidates.points):
        raise GeoGPError(
            f"There are only {len(candidates.points)} candidate places. Ask for fewer samples."
        )
    points = np.vstack([candidates.points, area.points])
    covariates = np.vstack([candidates.covariates, area.covariates])
    joint = predictor.posterior.covariance(Support(points, covariates))
    size = len(candidates.points)
    total = weights @ np.diag(joint)[size:]
    noise = max(predictor.model.nugget, 1e-9 * predictor.model.covariance.sill)
    shared = joint[size:, :size] * np.sqrt(weights)[:, None]
    variance = np.diag(joint)[:size].clip(0)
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
    return SamplingDesign(np.array(chosen), np.array(gains))
