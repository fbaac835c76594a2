"""What the engines take and give."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Callable, NamedTuple, Protocol

import numpy as np

from ..covariance.kernel import Kernel


class Observations(NamedTuple):
    """Points (n, d), trend basis (n, p), and values (n, r): r data sets at the same points."""

    points: np.ndarray
    basis: np.ndarray
    values: np.ndarray

    def take(self, rows: np.ndarray | slice) -> Observations:
        return Observations(self.points[rows], self.basis[rows], self.values[rows])

    def columns(self) -> np.ndarray:
        return np.hstack([self.basis, self.values])


class Targets(NamedTuple):
    """Points (t, d) and trend basis (t, p). With `offsets` (q, d), each is a block's centre."""

    points: np.ndarray
    basis: np.ndarray
    offsets: np.ndarray | None = None

    def take(self, rows: np.ndarray | slice) -> Targets:
        if isinstance(rows, slice):
            return Targets(self.points[rows], self.basis[rows], self.offsets)
        return Targets(self.points.take(rows, axis=0), self.basis.take(rows, axis=0), self.offsets)


def cross_covariance(
    kernel: Kernel, points: np.ndarray, centres: np.ndarray, offsets: np.ndarray | None
) -> np.ndarray:
    """(..., n, t): between samples and targets, averaged over the block if there is one."""
    if offsets is None:
        return kernel.covariance(points, centres)
    return np.mean([kernel.covariance(points, centres + offset) for offset in offsets], axis=0)


def prior_variance(kernel: Kernel, centres: np.ndarray, offsets: np.ndarray | None) -> np.ndarray:
    if offsets is None:
        return kernel.variance(centres)
    blocks = (centres[:1] if kernel.stationary else centres)[:, None, :] + offsets
    return kernel.covariance(blocks, blocks).mean(axis=(1, 2)) * np.ones(len(centres))


@dataclass
class Moments:
    """Mean (t, r) and variance (t,) of the surface, and the nugget that a measurement adds."""

    mean: np.ndarray
    variance: np.ndarray
    nugget: float | np.ndarray
    local: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def joined(cls, parts: list[Moments]) -> Moments:
        nuggets = [np.broadcast_to(part.nugget, part.variance.shape) for part in parts]
        return cls(
            np.vstack([part.mean for part in parts]),
            np.concatenate([part.variance for part in parts]),
            np.concatenate(nuggets),
            {name: np.concatenate([part.local[name] for part in parts]) for name in parts[0].local},
        )


Task = Callable[[], Moments]


class Engine(Protocol):
    def prepare(self, targets: Targets) -> Task:
        """Find what these targets need. The task does the algebra, here or on another machine."""

    def leave_one_out(self) -> Moments:
        """Predict every sample from the others."""


class TrendFit(NamedTuple):
    """Generalised least squares: coefficients (p, r) and their covariance (p, p)."""

    coefficients: np.ndarray
    covariance: np.ndarray

    @classmethod
    def from_gram(cls, gram: np.ndarray, terms: int) -> TrendFit:
        """From the first rows of [F y]' K^-1 [F y]."""
        covariance = np.linalg.pinv(gram[:terms, :terms]) if terms else np.zeros((0, 0))
        return cls(covariance @ gram[:terms, terms:], covariance)

    def variance(self, unexplained: np.ndarray) -> np.ndarray:
        """What the trend's error adds, given f - F' K^-1 k as (t, p)."""
        return np.einsum("tp,tp->t", unexplained @ self.covariance, unexplained)


class Likelihood(NamedTuple):
    """The restricted log likelihood, with gradient and information in the search coordinates."""

    value: float
    gradient: np.ndarray
    information: np.ndarray


def restricted_value(log_determinant: float, gram: np.ndarray, count: float) -> float:
    """The log likelihood with the trend integrated out, from [F y]' K^-1 [F y]."""
    terms = len(gram) - 1
    misfit = gram[-1, -1] - gram[-1, :terms] @ TrendFit.from_gram(gram, terms).coefficients[:, 0]
    trend_term = np.linalg.slogdet(gram[:terms, :terms])[1] if terms else 0.0
    return -0.5 * float(log_determinant + misfit + trend_term + (count - terms) * np.log(2 * np.pi))


def restricted_gradient(traces: np.ndarray, forms: np.ndarray, gram: np.ndarray) -> np.ndarray:
    """From tr(K^-1 dK) and [F y]' K^-1 dK K^-1 [F y], one of each per parameter."""
    terms = len(gram) - 1
    trend = TrendFit.from_gram(gram, terms)
    residual = np.append(-trend.coefficients[:, 0], 1.0)
    weights = np.outer(residual, residual)
    weights[:terms, :terms] += trend.covariance
    return 0.5 * ((forms * weights).sum(axis=(1, 2)) - traces)
