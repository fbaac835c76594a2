"""Predictive distributions: an equal mixture of normals, taken back through a transform."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from .transforms import Transform

_CRPS_NODES = 200


@dataclass(frozen=True, eq=False)
class Distribution:
    """`means` and `variances` are (components, targets), on the transformed scale."""

    transform: Transform
    means: np.ndarray
    variances: np.ndarray

    def take(self, rows: np.ndarray) -> Distribution:
        return Distribution(self.transform, self.means[:, rows], self.variances[:, rows])

    @cached_property
    def _sds(self) -> np.ndarray:
        return np.sqrt(self.variances)

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        means, variances = self.transform.moments(self.means, self.variances)
        if len(means) == 1:
            return means[0], np.sqrt(variances[0])
        return means.mean(axis=0), np.sqrt(variances.mean(axis=0) + means.var(axis=0))

    @property
    def mean(self) -> np.ndarray:
        return self._moments[0]

    @property
    def sd(self) -> np.ndarray:
        return self._moments[1]

    def _standardised(self, latent: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return (latent - self.means) / np.maximum(self._sds, 1e-300)

    def _scores(self, values: np.ndarray | float) -> np.ndarray:
        return self._standardised(self.transform.forward(np.asarray(values, dtype=float)))

    def quantile(self, probability: float) -> np.ndarray:
        each = self.means + special.ndtri(probability) * self._sds
        if len(each) == 1:
            return self.transform.inverse(each[0])
        # The mixture's quantile lies among its components'. Newton steps stay in that bracket.
        low, high, latent = each.min(axis=0), each.max(axis=0), each.mean(axis=0)
        for _ in range(40):
            scores = self._standardised(latent).clip(-30, 30)
            excess = special.ndtr(scores).mean(axis=0) - probability
            settled = ~(np.abs(excess) > 1e-10)
            if settled.all():
                break
            low, high = np.where(excess < 0, latent, low), np.where(excess < 0, high, latent)
            density = np.exp(-0.5 * scores**2) / np.maximum(self._sds, 1e-100)
            newton = latent - excess * np.sqrt(2 * np.pi) / (density.mean(axis=0) + 1e-300)
            step = np.where((newton > low) & (newton < high), newton, (low + high) / 2)
            latent = np.where(settled, latent, step)
        return self.transform.inverse(latent)

    def interval(self, confidence: float) -> tuple[np.ndarray, np.ndarray]:
        return self.quantile((1 - confidence) / 2), self.quantile((1 + confidence) / 2)

    def exceedance(self, threshold: np.ndarray | float) -> np.ndarray:
        return special.ndtr(-self._scores(threshold)).mean(axis=0)

    def log_below(self, limits: np.ndarray) -> np.ndarray:
        """log P(Y <= limit), accurate far into the tail."""
        return self._log_mean(special.log_ndtr(self._scores(limits)))

    def log_density(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            each = -0.5 * (self._scores(values) ** 2 + np.log(2 * np.pi * self.variances))
            return self._log_mean(each) + self.transform.log_slope(values)

    def _log_mean(self, logs: np.ndarray) -> np.ndarray:
        return np.logaddexp.reduce(logs, axis=0) - np.log(len(logs))

    def crps(self, values: np.ndarray) -> np.ndarray:
        if self.transform.name == "none" and len(self.means) == 1:
            z, error = self._scores(values)[0].clip(-30, 30), values - self.means[0]
            spread = np.sqrt(2 / np.pi) * np.exp(-0.5 * z * z) - 1 / np.sqrt(np.pi)
            return error * (2 * special.ndtr(z) - 1) + self._sds[0] * spread
        # Twice the pinball loss, integrated over all levels; even steps in z resolve the tails.
        total, scores = np.zeros(len(values)), np.linspace(-5, 5, _CRPS_NODES)
        weights = np.exp(-0.5 * scores**2)
        for level, weight in zip(special.ndtr(scores), weights / weights.sum()):
            miss = values - self.quantile(level)
            total += 2 * weight * miss * (level - (miss < 0))
        return total
