"""The distribution of an average, under any link.

Its mean is that of the predictions at its nodes. Its spread is that of the latent field's average,
which has a closed form; what varies within averages out, and smooths the link. That is the discrete
Gaussian model of a change of support. Under no transform and no limits it is exact.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..observations.distribution import Distribution
from ..observations.likelihoods.likelihood import Likelihood
from ..observations.normals import Normals
from ..observations.supports import Quadrature
from ..observations.transforms import Transform, reaching
from .posterior import Posterior

_REACH = 9.0  # in sd: beyond this a probability is 0 or 1


@dataclass(frozen=True, eq=False)
class Smoothed(Transform):
    """What `link` averages to over a variance `within` (t,). It is undone within `span` (2, t)."""

    name = "smoothed"
    link: Transform
    within: np.ndarray
    span: np.ndarray

    def take(self, rows: np.ndarray) -> Transform:
        return Smoothed(self.link, self.within[rows], self.span[:, rows])

    def covering(self, rows: np.ndarray, centre: np.ndarray, variance: np.ndarray) -> Smoothed:
        """With a span that holds these normals too."""
        span, reach = self.span.copy(), _REACH * np.sqrt(variance)
        span[0, rows] = np.minimum(span[0, rows], centre - reach)
        span[1, rows] = np.maximum(span[1, rows], centre + reach)
        return replace(self, span=span)

    def recentred(
        self,
        mean: np.ndarray,
        variance: np.ndarray,
        other: np.ndarray,
        more: np.ndarray | float = 0.0,
    ) -> np.ndarray:
        return self.link.recentred(mean, variance + self.within, other + self.within, more)

    def inverse(self, latent: np.ndarray) -> np.ndarray:
        return self.link.moments(*np.broadcast_arrays(latent, self.within))[0]

    def forward(self, values: np.ndarray) -> np.ndarray:
        return reaching(self.inverse, values, *self.span)

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.link.moments(mean, variance + self.within)[0], super().moments(mean, variance)[
            1
        ]


def average(
    posterior: Posterior, likelihood: Likelihood, support: Quadrature
) -> tuple[Distribution, Normals]:
    """Also the latent field's average."""
    link = likelihood.link
    if link.name == "none" and not (posterior.corrections or likelihood.tail):
        latent = posterior.uncorrected(support)
        return Distribution(
            link, latent.means, latent.variances, latent.weights, latent.inflation
        ), latent
    change = posterior.change(support.nodes)
    at_nodes = likelihood.predictive(change.new, False)
    centres = change.new.centre
    whole = change.new.variance(True)
    # A node counts by how steeply its value follows the latent field there.
    slopes = np.sqrt((at_nodes.sd**2 + 1e-200) / (whole + 1e-200) / change.new.inflation)
    shares = support.weights * support.by_owner(slopes)
    sloped = replace(support, weights=shares / shares.sum(axis=1, keepdims=True))
    stretch = support.by_owner(change.stretch(with_noise=False))
    latent = posterior.uncorrected(
        replace(support, weights=np.nan_to_num(sloped.weights * stretch))
    )
    variance, departures = latent.variance(with_noise=False), latent.means - latent.centre
    centre, wanted = sloped.average(centres), support.average(at_nodes.mean)
    spread = sloped.average(whole + (centres - centre.repeat(support.nodes_each)) ** 2)
    within = np.maximum(spread - variance, 0.0)
    of_tail = sloped.average(likelihood.tail_sd(change.new) + 0 * centres) ** 2
    variance, latent = variance + of_tail, replace(latent, variances=latent.variances + of_tail)
    ends = support.by_owner(centres)
    top = np.fmax(ends.max(axis=1), np.nan_to_num(link.forward_from_below(wanted), posinf=-np.inf))
    centre = reaching(
        lambda at: latent.weights @ link.moments(at + departures, latent.variances + within)[0],
        wanted,
        ends.min(axis=1) - 4 * np.sqrt(spread),
        top + 4 * np.sqrt(spread),
    )
    span = centre + np.outer([-_REACH, _REACH], np.sqrt(variance * latent.inflation))
    smoothed = link if link.name == "none" else Smoothed(link, within, span)
    arrays = centre + departures, latent.variances, latent.weights, latent.inflation
    return Distribution(smoothed, *arrays), latent
