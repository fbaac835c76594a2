"""Whether the means under a transform add up to the samples, and what makes them do so."""

from __future__ import annotations

import numpy as np

from ..model.corrections import LocalVariance
from ..observations.likelihoods.likelihood import Tail
from ..observations.observations import Observations
from ..observations.transforms import reaching
from .leave_one_out import LeaveOneOut
from .local_variance import LocalErrors

_HIGHEST, _OTHERS = 1000, 3000
_NEGLIGIBLE = 0.005  # of a sum


def _strata(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows, and weights that sum to 1. The highest may hold most of the sum, so they are all in."""
    count = len(values)
    if count <= _HIGHEST + _OTHERS:
        return np.arange(count), np.full(count, 1 / count)
    order = np.argsort(values, kind="stable")
    others = order[((np.arange(_OTHERS) + 0.5) * (count - _HIGHEST) / _OTHERS).astype(int)]
    weights = np.repeat([(count - _HIGHEST) / _OTHERS, 1.0], [_OTHERS, _HIGHEST])
    return np.append(others, order[-_HIGHEST:]), weights / count


class Totals:
    """`ratio` is the average of the held-out means over that of the samples, and `error` the
    standard error of its log. A spatial outlier counts only as far as it is no hot spot.
    """

    def __init__(self, left_out: LeaveOneOut, local_variance: LocalVariance | None = None) -> None:
        model, data = left_out.model, left_out.samples.tempered
        self._link, self._origin = model.likelihood.link, model.limits.origin
        self._count, self._transform = len(data), model.transform
        rows, self._weights = _strata(data.values)
        predicted = left_out.predicted(rows)
        self._centres = left_out.offset + predicted.mean[:, 0]
        self._variances = predicted.variance[:, 0]
        scores = left_out.scores(rows, predicted)[0][:, 0]
        expected = self._link.inverse(self._centres + scores * np.sqrt(self._variances))
        is_measured = ~data.censored[rows] & (data.values == left_out.data.values)[rows]
        amounts = np.where(is_measured, data.values[rows], expected) - self._origin
        if local_variance:
            self._variances *= LocalErrors(left_out).held_out(local_variance, data, rows)
        self._observed, means = self._weights @ amounts, self._means(np.zeros(()))
        self.ratio, self.error = 1.0, np.inf
        # Where values of both signs cancel, a ratio of sums means nothing.
        if self._observed > 0.9 * self._weights @ np.abs(amounts) and self._weights @ means > 0:
            self.ratio = float(self._weights @ means / self._observed)
            misses = self._weights * (amounts - means / self.ratio)
            self.error = float(np.linalg.norm(misses) / self._observed)

    def _means(self, shift: np.ndarray) -> np.ndarray:
        return self._link.moments(self._centres + shift, self._variances)[0] - self._origin

    def tail(self, data: Observations, bias: float) -> Tail | None:
        """The rare high values that hold what the hot spots of `data` leave of their excess."""
        outliers = data.spatial_outliers
        shares = outliers.probability * (1 - outliers.extent) / len(data)
        if not shares.any():
            return None
        excess, centres = (data.values[outliers.rows] - outliers.usual), self._centres - bias
        # The highest counts as the next: what no other matches must not lift the whole map.
        masses = shares * np.minimum(excess, np.sort(excess[shares > 0])[-2])
        gain, error = masses.sum() / shares.sum(), float(np.linalg.norm(masses) / masses.sum())

        def mean(level: np.ndarray) -> np.ndarray:
            rare = Tail(0.0, float(level)).centres(centres)
            return self._weights @ self._link.moments(rare, self._variances)[0]

        top = self._transform.forward(np.array(data.values.max() + gain))
        ends = np.array(centres.min()), 2 * top - centres.min()
        level = reaching(mean, mean(ends[0]) + gain, *ends)
        return Tail(float(shares.sum()), float(level), error) if np.isfinite(level) else None

    def bias(self) -> float:
        """By how much all predictions must fall, on the transformed scale.

        Some is certain: the error of the estimated mean is in each centre, and again in its
        variance. The rest of the log of the ratio is shrunk as by James and Stein.
        """
        if self.error == np.inf:
            return 0.0
        fewer = self._variances * (self._count - 1) / (self._count + 1)
        unbiased = self._weights @ self._link.moments(self._centres, fewer)[0] - self._origin
        rest = np.log(max(unbiased / self._observed, 1e-300))
        wanted = self._observed * np.exp(rest * min(self.error / max(abs(rest), 1e-300), 1.0) ** 2)
        if abs(excess := self.ratio * self._observed / wanted - 1) < _NEGLIGIBLE:
            return 0.0
        reach = 4 * (np.sqrt(self._variances.mean()) + self._variances.max())
        ends = sorted([0.0, -np.sign(excess) * reach])
        shift = reaching(lambda at: self._weights @ self._means(at), wanted, *map(np.array, ends))
        return -float(shift)
