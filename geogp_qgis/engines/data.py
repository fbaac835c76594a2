"""What the engines take and give."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Callable, NamedTuple, Protocol

import numpy as np

from ..covariance.kernel import Kernel
from ..runtime.algebra import matmul
from ..runtime.job import checkpoint
from .linalg import BATCH_ENTRIES, diagonal, slices


class PseudoObservations(NamedTuple):
    """Points (n, d), trend basis (n, p), and values (n, r): r data sets at the same points.

    `noise_tags` (n, q) is what the noise needs to know of each sample, if anything. The last
    `shrunk` columns of the basis have coefficients that are standard normals; others' are free.
    """

    points: np.ndarray
    basis: np.ndarray
    values: np.ndarray
    noise_tags: np.ndarray | None = None
    shrunk: int = 0

    @property
    def tags(self) -> np.ndarray:
        return self.points[:, :0] if self.noise_tags is None else self.noise_tags

    @property
    def added_noise(self) -> np.ndarray:
        """(n,): for one field, the variance that each sample has beyond the nugget."""
        return self.tags.sum(axis=1)

    def with_added_noise(self, variances: np.ndarray) -> PseudoObservations:
        return self._replace(noise_tags=variances[:, None] if variances.any() else None)

    def take(self, rows: np.ndarray | slice) -> PseudoObservations:
        return PseudoObservations(
            self.points[rows], self.basis[rows], self.values[rows], self.tags[rows], self.shrunk
        )

    def columns(self) -> np.ndarray:
        return np.hstack([self.basis, self.values])


class Targets(NamedTuple):
    """Points (t, d) and trend basis (t, p). With `offsets` (q, d), a lattice, each is a block.

    `rounded` says that single precision will do for a measurement's mean and sd, if it is safe.
    """

    points: np.ndarray
    basis: np.ndarray
    offsets: np.ndarray | None = None
    rounded: bool = False

    def take(self, rows: np.ndarray | slice) -> Targets:
        if isinstance(rows, slice):
            return self._replace(points=self.points[rows], basis=self.basis[rows])
        return self._replace(points=self.points.take(rows, 0), basis=self.basis.take(rows, 0))


def cross_covariance(
    kernel: Kernel, points: np.ndarray, centres: np.ndarray, offsets: np.ndarray | None
) -> np.ndarray:
    """(..., n, t): between samples and targets, averaged over the block if there is one."""
    if offsets is None:
        return kernel.covariance(points, centres)
    total = kernel.covariance(points, centres + offsets[0])
    for offset in offsets[1:]:
        checkpoint()
        total += kernel.covariance(points, centres + offset)
    return total / len(offsets)


def _lattice_lags(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct differences among the points of a lattice, and the share of pairs with each."""
    axes = [np.unique(column) for column in offsets.T]
    lags = np.meshgrid(*(np.append(own[0] - own[:0:-1], own - own[0]) for own in axes))
    counts = np.meshgrid(*(len(own) - np.abs(np.arange(1 - len(own), len(own))) for own in axes))
    return np.reshape(lags, (len(axes), -1)).T, np.prod(counts, axis=0).ravel() / len(offsets) ** 2


def prior_variance(kernel: Kernel, centres: np.ndarray, offsets: np.ndarray | None) -> np.ndarray:
    if offsets is None:
        return kernel.variance(centres)
    if all(structure.is_stationary for structure in kernel.structures) and len(centres):
        lags, shares = _lattice_lags(offsets)
        return np.full(
            len(centres), shares @ kernel.covariance(centres[0] + lags, centres[:1])[:, 0]
        )
    variances = np.empty(len(centres))
    for rows in slices(len(centres), BATCH_ENTRIES // len(offsets) ** 2):
        checkpoint()
        blocks = centres[rows, None, :] + offsets
        variances[rows] = kernel.covariance(blocks, blocks).mean(axis=(1, 2))
    return variances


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

    def take(self, rows: np.ndarray) -> Moments:
        nugget = np.broadcast_to(self.nugget, self.variance.shape)[rows]
        local = {name: own[rows] for name, own in self.local.items()}
        return Moments(self.mean[rows], self.variance[rows], nugget, local)


Task = Callable[[], Moments]


class Engine(Protocol):
    def prepare(self, targets: Targets) -> Task:
        """Find what these targets need. The task does the algebra, here or on another machine."""

    def hold_out(self, places: np.ndarray) -> Moments:
        """Predict every sample from those whose number in `places` is another than its own."""


def _information(gram: np.ndarray, terms: int, shrunk: int) -> np.ndarray:
    return gram[:terms, :terms] + np.diag(np.arange(terms) >= terms - shrunk)


class TrendFit(NamedTuple):
    """Generalised least squares: coefficients (p, r) and their covariance (p, p)."""

    coefficients: np.ndarray
    covariance: np.ndarray

    @classmethod
    def from_gram(cls, gram: np.ndarray, terms: int, shrunk: int) -> TrendFit:
        """From the first rows of [F y]' K^-1 [F y]."""
        information = _information(gram, terms, shrunk)
        if shrunk:  # free and shrunk columns differ in size by the field's unit
            sizes = np.sqrt(np.outer(diagonal(information), diagonal(information)))
            covariance = np.linalg.inv(information / sizes + 1e-14 * np.eye(terms)) / sizes
        else:
            covariance = np.linalg.pinv(information) if terms else information
        return cls(covariance @ gram[:terms, terms:], covariance)

    def variance(self, unexplained: np.ndarray) -> np.ndarray:
        """What the trend's error adds, given f - F' K^-1 k as (t, p)."""
        return np.einsum("tp,tp->t", matmul(unexplained, self.covariance), unexplained)


class LogLikelihood(NamedTuple):
    """The restricted log likelihood, with gradient and information in the search coordinates."""

    value: float
    gradient: np.ndarray
    information: np.ndarray


def restricted_value(
    log_determinant: float, gram: np.ndarray, count: float, data: PseudoObservations
) -> float:
    """The log likelihood with the trend integrated out, from [F y]' K^-1 [F y].

    Several sets of values count as independent, and share the covariance.
    """
    terms, sets = data.basis.shape[1], data.values.shape[1]
    coefficients = TrendFit.from_gram(gram, terms, data.shrunk).coefficients
    misfit = np.trace(gram[terms:, terms:] - gram[terms:, :terms] @ coefficients)
    trend_term = np.linalg.slogdet(_information(gram, terms, data.shrunk))[1] if terms else 0.0
    constant = (count - terms + data.shrunk) * np.log(2 * np.pi)
    return -0.5 * float(misfit + sets * (log_determinant + trend_term + constant))


def restricted_gradient(
    traces: np.ndarray, forms: np.ndarray, gram: np.ndarray, data: PseudoObservations
) -> np.ndarray:
    """From tr(K^-1 dK) and [F y]' K^-1 dK K^-1 [F y], one of each per parameter."""
    terms, sets = data.basis.shape[1], data.values.shape[1]
    trend = TrendFit.from_gram(gram, terms, data.shrunk)
    residuals = np.vstack([-trend.coefficients, np.eye(sets)])
    weights = residuals @ residuals.T
    weights[:terms, :terms] += sets * trend.covariance
    return 0.5 * ((forms * weights).sum(axis=(1, 2)) - sets * traces)
