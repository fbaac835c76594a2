"""The probability of each class, from Gaussian processes of their indicators.

All classes share a covariance, so one solve serves them all. A predicted indicator may leave 0 to
1, and be too timid or too bold; a link, fitted to held-out samples, makes probabilities of them.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..engines.data import Moments, PseudoObservations, Targets
from ..engines.ordering import compact_chunks
from ..inference.effects.search import highest
from ..methods import choose_method
from ..methods.method import Setting
from ..model.model import Model
from ..model.trend import Trend
from ..observations.classes import indicators
from ..observations.observations import Observations
from ..options import ModelOptions
from ..runtime.job import muted, parallel_list

_CHUNK = 8192
_LINK_SAMPLES = 20_000
# The priors: the width's centre, and the sds of its log and of the boldness.
_USUAL_WIDTH, _SDS = 0.1, np.array([2.0, 3.0])
_LEAST_SD = 0.3


class ClassCalibration(NamedTuple):
    """Where every indicator is at its class's share, as far from the samples, so are the
    probabilities.

    Indicators are kept above zero over a `width`, and `boldness` sharpens those that are sure.
    """

    shares: np.ndarray
    width: float
    boldness: float

    def _softened(self, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log of a smooth max(means, 0), and its derivative by the log of the width."""
        width = self.width * np.sqrt(self.shares)
        return np.arcsinh(means / width), -means / np.hypot(means, width)

    def logs(self, means: np.ndarray, sds: np.ndarray) -> np.ndarray:
        """(3, t, classes): the log probabilities but for a constant, and their derivatives by the
        log of the width and by the boldness. `sds` are the sds, over that of a held-out sample.
        """
        (softened, slope), (level, level_slope) = self._softened(means), self._softened(self.shares)
        evidence = (means - self.shares) / np.maximum(sds, _LEAST_SD)[:, None]
        logs = np.log(self.shares) + softened - level + self.boldness * evidence
        return np.array([logs, slope - level_slope, evidence])

    def probabilities(self, means: np.ndarray, sds: np.ndarray) -> np.ndarray:
        return special.softmax(self.logs(means, sds)[0], axis=1)

    @classmethod
    def fitted(cls, found: np.ndarray, means: np.ndarray, sds: np.ndarray) -> ClassCalibration:
        """To held-out predictions of the indicators `found`."""
        shares, rows = found.mean(axis=0), slice(None, None, 1 + len(found) // _LINK_SAMPLES)

        def at(position: np.ndarray) -> ClassCalibration:
            return cls(shares, _USUAL_WIDTH * np.exp(_SDS[0] * position[0]), _SDS[1] * position[1])

        def penalised(position: np.ndarray) -> tuple[float, np.ndarray]:
            logs, *slopes = at(position).logs(means[rows], sds[rows])
            logs = special.log_softmax(logs, axis=1)
            gradient = [np.vdot(found[rows] - np.exp(logs), own) for own in slopes]
            value = np.vdot(found[rows], logs) - 0.5 * position @ position
            return value, _SDS * gradient - position

        return at(highest(penalised, np.zeros(2), np.array([[-2.0, 3.0], [0.0, 6.0]])))


class IndicatorField:
    """The predicted indicators of `count` classes, whose numbers are the values of `data`."""

    def __init__(self, model: Model, data: Observations, count: int, targets: int) -> None:
        self.model, self.data, self.trend = model, data, Trend.of(model, data)
        found, options = indicators(data.values, count).T, ModelOptions()
        basis = self.trend.basis(data.points, data.covariates)
        self.observations = PseudoObservations(data.points, basis, found, None, self.trend.shrunk)
        method, setting = choose_method(options, data, targets), Setting(data, options)
        with muted():  # the link makes up for any jitter
            self.engine = method.engine(model.covariance, self.observations, setting)

    def at(self, points: np.ndarray, covariates: np.ndarray) -> Moments:
        basis, rest = self.trend.at(points, covariates)
        with muted():
            moments = self.engine.prepare(Targets(points, basis))()
        return replace(moments, variance=moments.variance + rest)


class Classifier:
    """`held_out` has each sample's probabilities, from the indicators as they were `left_out`."""

    def __init__(self, field: IndicatorField, left_out: Moments) -> None:
        self.field = field
        self._usual = max(float(np.median(left_out.variance + left_out.nugget)), 1e-300)
        self._link = ClassCalibration.fitted(
            field.observations.values, left_out.mean, self._sds(left_out)
        )
        self.held_out = self._link.probabilities(left_out.mean, self._sds(left_out))

    def _sds(self, moments: Moments) -> np.ndarray:
        return np.sqrt(np.maximum(moments.variance + moments.nugget, 0.0) / self._usual)

    def probabilities(self, points: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """(t, classes)"""

        def predict(rows: np.ndarray) -> np.ndarray:
            moments = self.field.at(points[rows], covariates[rows])
            return self._link.probabilities(moments.mean, self._sds(moments))

        chunks, found = (
            compact_chunks(points, _CHUNK),
            np.empty((len(points), len(self._link.shares))),
        )
        for rows, own in zip(chunks, parallel_list(predict, chunks)):
            found[rows] = own
        return found
