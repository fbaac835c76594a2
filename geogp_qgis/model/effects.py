"""What is believed of the covariates' effects before the samples are seen: their prior.

The effect is a sum of a line and a curve in each number, a level for each class, and a Matérn 3/2
function of them all together, through which they interact.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

DRIFT, NUMBER, CLASS = "drift", "number", "class"
LINES, CURVES, INTERACTION = range(3)  # the parts; the levels of classes count as lines
MOST_WAVES = 32
FARTHEST = 1000.0
# Curves have the spectrum of a Matérn 3/2, which falls off from this many half waves.
CORNER = 2.5
_KNOTS = 9
_FALL = 1 / (1 + (np.arange(1, MOST_WAVES + 1) / CORNER) ** 2)
WAVE_SIZES = _FALL / np.sqrt(np.square(_FALL).sum() / 2)


class Effect(NamedTuple):
    """One covariate. A drift has no prior: it is a column of the trend.

    `line` and `curve` are the variances of those parts; for classes, `line` is the levels'.
    `weight` is its squared inverse lengthscale in the interaction. `knots` are its quantiles.
    `below` and `above` are its slopes at their ends, as multiples of its average slope. Past
    them it goes on for at most `reach` times the sampled range.
    """

    kind: str
    line: float = 0.0
    curve: float = 0.0
    weight: float = 0.0
    centre: float = 0.0
    sd: float = 1.0
    below: float = 1.0
    above: float = 1.0
    reach: float = FARTHEST
    knots: tuple[float, ...] = ()

    @classmethod
    def of_number(cls, values: np.ndarray) -> Effect:
        knots = tuple(np.quantile(values, np.linspace(0, 1, _KNOTS)).tolist())
        sd = float(values.std()) if knots[0] < knots[-1] else 1.0
        return cls(NUMBER, centre=float(values.mean()), sd=sd, knots=knots)

    @property
    def varies(self) -> bool:
        return self.kind == CLASS or (self.kind == NUMBER and self.knots[0] < self.knots[-1])

    @property
    def has_long_tail(self) -> bool:
        """Whether its highest or lowest few values take up most of its range."""
        steps = np.diff(self.knots)
        return bool(max(steps[0], steps[-1]) > steps.sum() / 2)

    def standardised(self, values: np.ndarray) -> np.ndarray:
        return (values - self.centre) / self.sd

    def position(self, values: np.ndarray) -> np.ndarray:
        """From 0 to 1 over the sampled range, halfway between value and rank.

        So a long tail does not take up a curve's whole length.
        """
        return np.interp(values, *_positions(self.knots))

    def within(self, values: np.ndarray) -> np.ndarray:
        return values.clip(self.knots[0], self.knots[-1])


@lru_cache(maxsize=4096)
def _positions(knots: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    values, tie = np.unique(knots, return_inverse=True)
    ranks = np.bincount(tie, np.arange(len(knots))) / np.bincount(tie)
    return values, np.mean(
        [(scale - scale[0]) / np.ptp(scale) for scale in (values, ranks)], axis=0
    )


class Effects(NamedTuple):
    """A term for each covariate, and the variance of their interaction."""

    terms: tuple[Effect, ...]
    interaction: float = 0.0

    def columns(self, kind: str) -> list[int]:
        """The covariates of this kind, but for any that were the same at all samples."""
        terms = enumerate(self.terms)
        return [n for n, term in terms if term.kind == kind and (term.varies or kind == DRIFT)]

    @property
    def are_learned(self) -> bool:
        """False while they are blank."""
        return any(term.line for term in self.terms)

    @property
    def are_straight(self) -> bool:
        return not (self.interaction or any(term.curve for term in self.terms))

    def without_less_than(self, curve: float, interaction: float) -> Effects:
        """Without the curves and the interaction whose variances are below these."""
        terms = tuple(
            term._replace(curve=term.curve * (term.curve >= curve)) for term in self.terms
        )
        return Effects(terms, self.interaction * (self.interaction >= interaction))

    def waves_each(self) -> int:
        """Hundreds of covariates cannot each be given a detailed curve."""
        return int(np.clip(600 // max(len(self.columns(NUMBER)), 1), 2, 12))


def waves(positions: np.ndarray, count: int) -> np.ndarray:
    """(count, n): cosines of 1, 2, ... half waves, each of its size in a curve of variance 1."""
    found = np.empty((count + 1, len(positions)))
    found[0], found[1] = 1.0, np.cos(np.pi * positions)
    twice = 2 * found[1]
    for number in range(2, count + 1):
        np.multiply(twice, found[number - 1], out=found[number])
        found[number] -= found[number - 2]
    found[1:] *= WAVE_SIZES[:count, None]
    return found[1:]


def correlation(distances: np.ndarray) -> np.ndarray:
    return (1 + distances) * np.exp(-distances)
