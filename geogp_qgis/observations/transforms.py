"""Transforms of the values, and the moments of a normal variable taken back through them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Callable, ClassVar

import numpy as np
from scipy import special

from ..errors import GeoGPError

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_SCORE_KNOTS = 200
_NO_INFORMATION = 100.0  # as a logit: for an error that reaches past both its ends
_HALVINGS = 11  # and then a secant step


def number_in(entry: dict[str, Any], key: str, low: float, high: float = 1e300) -> float:
    """A damaged file's is a `ValueError`."""
    if not isinstance(entry[key], (int, float)) or not low <= entry[key] <= high:
        raise ValueError(f"{key} is {entry[key]!r}")
    return float(entry[key])


def reaching(
    rising: Callable[[np.ndarray], np.ndarray],
    wanted: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> np.ndarray:
    """Where between `low` and `high` each element of a rising function is as `wanted`."""
    under, over = (rising(end) - wanted for end in (low, high))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        excess = rising(middle) - wanted
        is_low = excess < 0
        low, under = np.where(is_low, middle, low), np.where(is_low, excess, under)
        high, over = np.where(is_low, high, middle), np.where(is_low, over, excess)
    with np.errstate(over="ignore", invalid="ignore"):
        return low + (high - low) * np.clip(-under / np.maximum(over - under, 1e-300), 0, 1)


@dataclass(frozen=True)
class Transform:
    """No transform, and the interface of the others."""

    name: ClassVar[str] = "none"
    # The squares of the values weigh most so many times the variance above the normal's mean.
    tilt: ClassVar[float] = 0.0

    def __str__(self) -> str:
        return self.name

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> Transform:
        if entry["name"] == "box-cox":
            return BoxCox(number_in(entry, "shift", 0), number_in(entry, "power", 1e-6, 1))
        if entry["name"] == "normal-score":
            knots = np.array([entry["values"], entry["scores"]], dtype=float)
            if knots.shape[1] < 2 or not (np.diff(knots) > 0).all():
                raise ValueError("the normal scores do not rise")
            return NormalScore(*map(tuple, knots.tolist()))
        if entry["name"] == "log":
            return Log(number_in(entry, "shift", 0))
        if entry["name"] == "logit":
            low = number_in(entry, "low", -1e300)
            return Logit(low, number_in(entry, "high", np.nextafter(low, np.inf)))
        return {"none": Transform()}[entry["name"]]

    def as_json(self) -> dict[str, Any]:
        return {"name": self.name, **vars(self)}

    @property
    def floor(self) -> float:
        """What the inverse never goes below."""
        return -np.inf

    def take(self, rows: np.ndarray) -> Transform:
        """For some of the targets, if it differs among them."""
        return self

    def check(self, values: np.ndarray) -> None:
        """Refuse values outside the domain."""

    def forward(self, values: np.ndarray) -> np.ndarray:
        return values

    def forward_from_below(self, values: np.ndarray) -> np.ndarray:
        """The least that gives each value. It differs from `forward` where there is a mass."""
        return self.forward(values)

    def spread(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Measurement errors on this scale. A whole step stays finite where a slope would not."""
        if self.name == "none":
            return errors
        latent = self.forward(values)
        up, down = (np.abs(self.forward(values + step) - latent) for step in (errors, -errors))
        return np.nan_to_num(np.minimum(up, down), posinf=_NO_INFORMATION)

    def inverse(self, latent: np.ndarray) -> np.ndarray:
        return latent

    def log_slope(self, values: np.ndarray) -> np.ndarray:
        return np.zeros_like(values)

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mean and variance of `inverse(Z)` for normal Z."""
        if self.name == "none":
            return mean, variance
        centre, sd = self.inverse(mean), np.sqrt(variance)
        first, second = np.zeros_like(mean), np.zeros_like(mean)
        for node, weight in zip(_NODES[4:-4], _WEIGHTS[4:-4]):  # the rest weigh under 1e-10
            departure = self.inverse(mean + node * sd) - centre
            first += weight * departure
            second += weight * departure * departure
        return centre + first, np.maximum(second - first * first, 0.0)

    def recentred(
        self,
        mean: np.ndarray,
        variance: np.ndarray,
        other: np.ndarray,
        more: np.ndarray | float = 0.0,
    ) -> np.ndarray:
        """The centre at which a normal with the `other` variance has the same mean in the field,
        or so much `more`.
        """
        if self.name == "none":
            return mean + more
        wanted = self.moments(mean, variance)[0] + more
        reach = 4 * np.sqrt(np.abs(variance - other))
        low = high = mean
        if np.any(more):
            end = self.forward_from_below(wanted)
            end = np.where(np.isfinite(end), end, mean)
            low = np.where(more < 0, np.minimum(mean, end) - 4 * np.sqrt(other), mean)
            high = np.maximum(mean, end)
        return reaching(lambda at: self.moments(at, other)[0], wanted, low - reach, high + reach)


@dataclass(frozen=True)
class Log(Transform):
    """log(y + shift). Only the automatic choice sets a shift, to admit zeros."""

    name = "log"
    tilt = 2.0
    shift: float = 0.0

    def __str__(self) -> str:
        facts = [f"{key} {value:.3g}" for key, value in vars(self).items() if value]
        return f"{self.name} ({', '.join(facts)})" if facts else self.name

    @property
    def floor(self) -> float:
        return 0.0 - self.shift

    def check(self, values: np.ndarray) -> None:
        count = int((values + self.shift <= 0).sum())
        if count:
            raise GeoGPError(
                f"The {self} transform needs positive values, but {count:,} of {len(values):,} "
                "are zero or negative. Choose the transform auto, none or normal-score, or "
                "declare those values as missing or as below a detection limit."
            )

    def _log(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(values + self.shift, 0.0))

    def forward(self, values: np.ndarray) -> np.ndarray:
        return self._log(values)

    def inverse(self, latent: np.ndarray) -> np.ndarray:
        return np.exp(latent) - self.shift

    def log_slope(self, values: np.ndarray) -> np.ndarray:
        return -self._log(values)

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(over="ignore", invalid="ignore"):  # callers look out for explosions
            first = np.exp(mean + variance / 2)
            return first - self.shift, first * first * np.expm1(variance)

    def recentred(
        self,
        mean: np.ndarray,
        variance: np.ndarray,
        other: np.ndarray,
        more: np.ndarray | float = 0.0,
    ) -> np.ndarray:
        if np.any(more):
            return np.log(np.exp(mean + variance / 2) + more) - other / 2
        return mean + (variance - other) / 2


@dataclass(frozen=True)
class BoxCox(Log):
    """((y + shift)^power - 1) / power, for 0 < power <= 1. Below that the mean is infinite."""

    name = "box-cox"
    tilt = 0.0
    power: float = 0.5

    def forward(self, values: np.ndarray) -> np.ndarray:
        latent = np.expm1(self.power * self._log(values)) / self.power
        return np.where(values + self.shift < 0, -np.inf, latent)

    def inverse(self, latent: np.ndarray) -> np.ndarray:
        return np.maximum(1 + self.power * latent, 0.0) ** (1 / self.power) - self.shift

    def log_slope(self, values: np.ndarray) -> np.ndarray:
        return (self.power - 1) * self._log(values)

    # The logarithm's closed forms do not hold for a power.
    moments = Transform.moments
    recentred = Transform.recentred


@dataclass(frozen=True)
class Logit(Transform):
    """For shares: log((y - low) / (high - y)). The ends lie a little beyond the values' limits."""

    name = "logit"
    low: float
    high: float

    def forward(self, values: np.ndarray) -> np.ndarray:
        return special.logit(np.clip((values - self.low) / (self.high - self.low), 0.0, 1.0))

    def inverse(self, latent: np.ndarray) -> np.ndarray:
        return self.low + (self.high - self.low) * special.expit(latent)

    def log_slope(self, values: np.ndarray) -> np.ndarray:
        return np.log((self.high - self.low) / (values - self.low) / (self.high - values))


def _ranks(values: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Levels, and the share of the population below each, counting half of the ties.

    It is Kaplan and Meier's estimate, run downward. All that it leaves below the lowest measured
    value lies below the highest limit there, which is the first level. An over-range sample ranks
    just above its limit.
    """
    levels, which, counts = np.unique(values[sides >= 0], return_inverse=True, return_counts=True)
    limits = np.sort(values[sides < 0])
    at_or_below = np.cumsum(counts) + np.searchsorted(limits, levels, "right")
    below = np.cumprod((1 - counts / at_or_below)[::-1])[::-1]
    measured = np.bincount(which, sides[sides >= 0] == 0) / counts
    measured[0] = 1.0
    shares = below + measured * (np.append(below[1:], 1.0) - below) / 2
    if not below[0]:
        return levels, shares
    limit = limits[limits <= levels[0]][-1]
    return np.append(limit, levels[levels > limit]), np.append(below[0], shares[levels > limit])


@dataclass(frozen=True)
class NormalScore(Transform):
    """Straight lines between knots, continued past the ends with the slope of the outer tenth."""

    name = "normal-score"
    values: tuple[float, ...] = ()
    scores: tuple[float, ...] = ()

    @classmethod
    def of(cls, values: np.ndarray, sides: np.ndarray | None = None) -> NormalScore:
        """`sides` are those of `Observations`."""
        levels, shares = _ranks(values, np.zeros(len(values)) if sides is None else sides)
        scores = special.ndtri(shares)
        marks = np.linspace(scores[0], scores[-1], _SCORE_KNOTS)
        knots = np.unique(np.searchsorted(scores, marks).clip(max=len(scores) - 1))
        levels, scores = levels[knots], scores[knots]
        inner = max(1, len(knots) // 10)
        low, high = (
            (levels[end] - levels[near]) / (scores[end] - scores[near])
            for end, near in ((0, inner), (-1, -1 - inner))
        )
        bottom = values.min() - 40 * low
        # Values that are all positive, such as concentrations, stay positive.
        bottom = max(bottom, 0.0) if values.min() > 0 else bottom
        return cls(
            tuple(np.r_[bottom, levels, levels[-1] + 40 * high].tolist()),
            tuple(np.r_[scores[0] - (levels[0] - bottom) / low, scores, scores[-1] + 40].tolist()),
        )

    def forward(self, values: np.ndarray) -> np.ndarray:
        return np.interp(values, self.values, self.scores, left=-np.inf)

    def inverse(self, latent: np.ndarray) -> np.ndarray:
        return np.interp(latent, self.scores, self.values)

    def log_slope(self, values: np.ndarray) -> np.ndarray:
        slopes = np.diff(self.scores) / np.diff(self.values)
        return np.log(slopes[(np.searchsorted(self.values, values) - 1).clip(0, len(slopes) - 1)])
