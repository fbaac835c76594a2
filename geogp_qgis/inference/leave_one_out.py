"""Cheap predictions of chosen samples from their neighbours, from which a model is corrected.

The scores that users see come from `analysis`, by the method itself.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..covariance.covariance import Covariance
from ..engines.data import PseudoObservations
from ..engines.neighbourhoods import Neighbourhoods
from ..engines.places import merge_replicates
from ..model.model import Model
from ..model.trend import Trend
from ..model.two_valued import Probit
from ..observations import spatial_outliers
from ..observations.observations import Observations
from .censoring import hazard
from .expectation_propagation import Propagation, Readings, sides_of
from .quick_trend import AtSamples, QuickTrend

_NEIGHBORS = 12
# Times the sill: the noise with which a spatial outlier has no say, and yet keeps its row.
_SILENCE = 1e4


class Predicted(NamedTuple):
    """Of measurements without their own errors; the shapes are those of `LeftOut`.

    `members` are the places of the neighbours, by their numbers in `Observations.places`.
    """

    mean: np.ndarray
    variance: np.ndarray
    members: np.ndarray


class LeaveOneOut:
    """The samples as a model takes them. `offset` has been taken from their transformed values."""

    def __init__(self, model: Model, data: Observations, trend: Trend | None = None) -> None:
        self.model, self.data = model, data
        self.spatial_outliers = data.spatial_outliers if model.outliers else spatial_outliers.NONE
        self.trend = trend or Trend.of(model, data)
        read, self.offset = self.trend.observations(data, model.transform)
        is_two_valued = isinstance(model.transform, Probit)
        sides = model.limits.sides(data.values) if is_two_valued else sides_of(data, model.limits)
        if len(rows := self.spatial_outliers.rows):
            noise = read.added_noise
            noise[rows], sides[rows] = _SILENCE * model.covariance.sill, 0
            read.values[rows, 0] = (
                model.transform.forward(self.spatial_outliers.usual) - self.offset
            )
            read = read.with_added_noise(noise)
        self.readings = Readings(read, sides, model.outliers == "downweight")

    @cached_property
    def settled(self) -> PseudoObservations:
        return Propagation(self.readings).settled(self.model.covariance)

    def downweighted(self) -> np.ndarray:
        """The spatial outliers, and then the others that lose at least half of their weight."""
        added = self.settled.added_noise - self.readings.data.added_noise
        rows = np.setdiff1d(
            np.flatnonzero((added > 0) & (self.readings.sides == 0)), self.spatial_outliers.rows
        )
        losses = added[rows] / self.predicted(rows).variance[:, 0] if len(rows) else added[rows]
        return np.append(
            self.spatial_outliers.rows, rows[np.argsort(-losses)][: (losses > 1).sum()]
        )

    @cached_property
    def _covariance(self) -> Covariance:
        return self.model.covariance.frozen().floored()

    @cached_property
    def fitted(self) -> AtSamples:
        return QuickTrend(self.settled).at_samples(self._covariance, self.settled)

    @property
    def _trend(self) -> np.ndarray:
        return self.fitted.trend

    @cached_property
    def _by_place(self) -> tuple[PseudoObservations, np.ndarray]:
        data = self.settled
        residuals = PseudoObservations(
            data.points, data.basis[:, :0], data.values - self._trend[:, None]
        )
        return merge_replicates(residuals, self._covariance.nugget + data.added_noise)

    def predicted(self, rows: np.ndarray, in_pairs: bool = False) -> Predicted:
        """Each of these samples, from other places. The offset is still missing."""
        (merged, noise), covariance = self._by_place, self._covariance
        near = Neighbourhoods(covariance, merged.points, self.data.places[rows], _NEIGHBORS)
        mean, variance = near.kriged(covariance, merged.values[:, 0], noise, in_pairs)
        # Simple kriging leaves out the variance of the mean, which a handful of samples have.
        variance = (variance + covariance.nugget) * (1 + 1 / len(noise))
        mean, data = self._trend[rows, None] + mean, self.settled
        shift, more = self.fitted.without_own(
            rows, data.values[rows] - mean, variance + data.added_noise[rows, None]
        )
        return Predicted(mean + shift, variance + more, near.members)

    def between(self, rows: np.ndarray) -> Predicted:
        """Like `predicted`, for a place beside each of these samples, and from all of them."""
        (merged, noise), covariance, places = self._by_place, self._covariance, self.data.places
        near = Neighbourhoods(covariance, merged.points, places[rows], _NEIGHBORS).between()
        mean, variance = near.kriged(covariance, merged.values[:, 0], noise)
        trend = (np.bincount(places, self._trend) / np.bincount(places))[near.members[:, :2]]
        return Predicted(
            trend.mean(axis=1)[:, None] + mean, variance + covariance.nugget, near.members
        )

    def scores(self, rows: np.ndarray, predicted: Predicted) -> tuple[np.ndarray, np.ndarray]:
        """The errors in sd, and their squares. For a bound, what is to be expected of each."""
        read, sides = self.readings.data, self.readings.sides[rows, None]
        added = np.where(sides, read.added_noise[rows, None], self.settled.added_noise[rows, None])
        scores = (read.values[rows] - predicted.mean) / np.sqrt(predicted.variance + added)
        if not sides.any():
            return scores, scores**2
        beyond = sides * hazard(-sides * scores)
        return np.where(sides, beyond, scores), np.where(sides, 1 + scores * beyond, scores**2)
