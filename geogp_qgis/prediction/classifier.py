"""The chance of each class, from Gaussian processes of their indicators.

All classes share a covariance, so one solve serves them all. A predicted indicator may leave 0 to
1, and be too timid or too bold; a link, fitted to held-out samples, makes chances of them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from ..engines.data import Moments, Observations, Targets
from ..engines.ordering import compact_chunks
from ..fitting.effect_search import highest
from ..methods import choose_method
from ..methods.method import Setting
from ..model.dataset import Dataset
from ..model.effects import indicators
from ..model.model import Model
from ..model.trend import Trend
from ..options import ModelOptions
from ..runtime import muted, parallel_list

_CHUNK = 8192
_LINK_SAMPLES = 20_000
_USUAL_WIDTH, _USUAL_BOLDNESS = 0.1, 3.0  # the priors' centre and sd
_LEAST_DOUBT = 0.3


class Link(NamedTuple):
    """Where every indicator is at its class's share, as far from the samples, so are the chances.

    Indicators are kept above zero over a `width`, and `boldness` sharpens those that are sure.
    """

    shares: np.ndarray
    width: float
    boldness: float

    def _lifted(self, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log of a smooth max(means, 0), and its derivative by the log of the width."""
        width = self.width * np.sqrt(self.shares)
        return np.arcsinh(means / width), -means / np.hypot(means, width)

    def logs(self, means: np.ndarray, doubts: np.ndarray) -> np.ndarray:
        """(3, t, classes): the log chances but for a constant, and their derivatives by the log of
        the width and by the boldness. `doubts` are the sds, over that of a held-out sample.
        """
        (lifted, slope), (level, level_slope) = self._lifted(means), self._lifted(self.shares)
        evidence = (means - self.shares) / np.maximum(doubts, _LEAST_DOUBT)[:, None]
        logs = np.log(self.shares) + lifted - level + self.boldness * evidence
        return np.array([logs, slope - level_slope, evidence])

    def chances(self, means: np.ndarray, doubts: np.ndarray) -> np.ndarray:
        return special.softmax(self.logs(means, doubts)[0], axis=1)

    @classmethod
    def fitted(cls, found: np.ndarray, means: np.ndarray, doubts: np.ndarray) -> Link:
        """To held-out predictions of the indicators `found`."""
        shares, rows = found.mean(axis=0), slice(None, None, 1 + len(found) // _LINK_SAMPLES)

        def at(position: np.ndarray) -> Link:
            return cls(shares, _USUAL_WIDTH * np.exp(position[0]), _USUAL_BOLDNESS * position[1])

        def penalised(position: np.ndarray) -> tuple[float, np.ndarray]:
            logs, *slopes = at(position).logs(means[rows], doubts[rows])
            logs = special.log_softmax(logs, axis=1)
            gradient = [np.vdot(found[rows] - np.exp(logs), own) for own in slopes]
            value = np.vdot(found[rows], logs) - 0.5 * position @ position
            return value, np.multiply(gradient, [1.0, _USUAL_BOLDNESS]) - position

        return at(highest(penalised, np.zeros(2), np.array([[-4.0, 6.0], [0.0, 6.0]])))


class Classifier:
    """The values of `data` are class numbers, from 0 without a gap.

    `held_out` has each sample's chances, from the samples at other places.
    """

    def __init__(self, model: Model, data: Dataset, targets: int) -> None:
        self.model, self.data, self.trend = model, data, Trend.of(model, data)
        found, options = indicators(data.values, int(data.values.max()) + 1).T, ModelOptions()
        basis = self.trend.basis(data.points, data.covariates)
        self.observations = Observations(data.points, basis, found, None, self.trend.shrunk)
        self.method = choose_method(options, data, targets)
        with muted():  # the link makes up for any jitter
            self._engine = self.method.engine(
                model.covariance, self.observations, Setting(data, options)
            )
            left_out = self._engine.hold_out(data.places)
        self._usual = max(float(np.median(left_out.variance + left_out.nugget)), 1e-300)
        self._link = Link.fitted(found, left_out.mean, self._doubts(left_out))
        self.held_out = self._link.chances(left_out.mean, self._doubts(left_out))

    def _doubts(self, moments: Moments, more: np.ndarray | float = 0.0) -> np.ndarray:
        return np.sqrt(np.maximum(moments.variance + moments.nugget + more, 0.0) / self._usual)

    def chances(self, points: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """(t, classes)"""

        def predict(rows: np.ndarray) -> np.ndarray:
            basis, rest = self.trend.at(points[rows], covariates[rows])
            with muted():
                moments = self._engine.prepare(Targets(points[rows], basis))()
            return self._link.chances(moments.mean, self._doubts(moments, rest))

        chunks, found = (
            compact_chunks(points, _CHUNK),
            np.empty((len(points), len(self._link.shares))),
        )
        for rows, own in zip(chunks, parallel_list(predict, chunks)):
            found[rows] = own
        return found
