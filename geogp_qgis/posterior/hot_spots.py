"""Spatial outliers, put back as patches on a surface that was made with little of them.

A place is in an outlier's patch with the probability that inverse-distance weights give that sample
among its neighbours. So a patch is sure at its sample, absent at the others, and on average as
large as the ground that its sample stands for: a total gains what a declustered mean would.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ..engines.ordering import build_tree, nearest
from ..engines.places import elsewhere
from ..observations.distribution import Distribution
from ..observations.likelihoods.likelihood import Realise
from ..observations.normals import Normals
from ..observations.spatial_outliers import NEIGHBORS
from ..observations.supports import Quadrature
from .averages import Smoothed
from .posterior import Posterior

_NEIGHBORS = 12  # on a grid, all those within two steps
# Of the inverse distances. A patch's area then varies about as much as it is large, which is all
# that one hit says of it.
_POWER = 4
# The weights at which a patch ends, and is sure. Even a huge error must not pass its neighbours;
# what that takes from a patch's area, the upper end gives back.
_ENDS = 0.03, 0.8
# Away from its sample a patch's level is unknown: so many sd reach down to the ground's, or one
# sd adds so many times its excess, whichever is less.
_CLEARANCE = 2.0
_NEGLIGIBLE = 1e-6


class Patches(NamedTuple):
    """Of the targets `rows`: the `shares` (rows, spots) that are each spot's, the sum of those, and
    the shift within a patch on the latent scale, with its variance.
    """

    rows: np.ndarray
    shares: sparse.csr_matrix
    probability: np.ndarray
    shift: np.ndarray
    variance: np.ndarray


def _shapes(lags: np.ndarray, confirming: np.ndarray) -> np.ndarray:
    """(spots, d, d): maps to the spaces in which the patches are round.

    A lone one reaches halfway to the next sample. Neighbouring outliers, at `lags` (spots, k, d),
    add their own second moments to that: they are likely one body, which is long that way.
    """
    squares = np.square(lags).sum(axis=2)
    lone = np.where(squares > 0, squares, np.inf).min(axis=1)[:, None, None] / 4
    moments = np.einsum("sk,ski,skj->sij", confirming, lags, lags) / lone + np.eye(lags.shape[2])
    return np.linalg.cholesky(np.linalg.inv(moments))


def _levels(ground: Posterior) -> tuple[np.ndarray, np.ndarray]:
    """Each patch's shift on the latent scale, and the variance of that far from its sample."""
    data, likelihood = ground.samples.data, ground.samples.model.likelihood
    (rows, usual, *_), forward = data.spatial_outliers, likelihood.transform.forward
    normals, values = ground.predict(data.support.take(rows)), data.values[rows]
    variance, latent = normals.variance(with_noise=True), forward(values)
    # At its sample a patch has the measured value as its mean, or lies clear beyond a limit.
    beyond = latent + data.sides[rows] * _CLEARANCE * np.sqrt(variance)
    measured = likelihood.link.recentred(latent, 0 * variance, variance)
    shifts = np.where(data.censored[rows], beyond, measured) - normals.centre
    upward = forward(values + _CLEARANCE * np.abs(values - usual)) - latent
    return shifts, np.minimum(np.abs(shifts) / _CLEARANCE, upward) ** 2


class HotSpots:
    """Each spatial outlier's patch exists with its entry in `chances`."""

    def __init__(self, ground: Posterior, chances: np.ndarray) -> None:
        data, model = ground.samples.data, ground.samples.model
        outliers, self._scaling = data.spatial_outliers, model.nearness()
        self._link, self._chances = model.likelihood.link, chances
        scaled, rows = data.points @ self._scaling, outliers.rows
        count = min(_NEIGHBORS, len(data) - 1)
        found = nearest(build_tree(scaled), scaled[rows], count + 1)
        found = elsewhere(found, np.arange(len(data)), rows, count)
        self._centres, lags = scaled[rows], scaled[found] - scaled[rows, None]
        confirming = np.zeros(len(data))
        confirming[rows] = outliers.probability * outliers.confirmed
        self._shapes = _shapes(lags[:, :NEIGHBORS], confirming[found[:, :NEIGHBORS]])
        self._others, self._radii = lags @ self._shapes, np.linalg.norm(lags[:, -1], axis=1)
        # A patch's area goes as this root of its sample's weight.
        self._weights = outliers.extent ** (_POWER / max(data.axes.spatial, 2))
        self._places = data.places[rows], data.places[found]
        self._shifts, self._variances = _levels(ground)

    def at(self, points: np.ndarray, held: np.ndarray | None = None) -> Patches:
        """Each point's `held` place makes no patch, and ends none."""
        scaled = points @ self._scaling
        outside = self._centres - self._centres.clip(scaled.min(axis=0), scaled.max(axis=0))
        near = np.flatnonzero(np.linalg.norm(outside, axis=1) < self._radii)
        entries = [(np.empty(0), np.empty(0, int), np.empty(0, int))]
        if len(near):
            reached = build_tree(scaled).query_ball_point(self._centres[near], self._radii[near])
            for spot, targets in zip(near.tolist(), (np.array(some, int) for some in reached)):
                share = self._share(spot, scaled[targets], None if held is None else held[targets])
                entries.append((share, targets, np.full(len(targets), spot)))
        shares, targets, spots = map(np.concatenate, zip(*entries))
        used = (chances := np.interp(shares, _ENDS, (0, 1)) * self._chances[spots]) > _NEGLIGIBLE
        rows, which = np.unique(targets[used], return_inverse=True)
        shares, chances, spots = shares[used], chances[used], spots[used]
        total = np.bincount(which, chances, len(rows))
        weights = chances / total[which]
        shifts, variances, shares = (
            np.bincount(which, each, len(rows)).astype(float)
            for each in (weights * self._shifts[spots], weights * self._variances[spots], shares)
        )
        # At a sample, or among several, the level is known. That fades as the squared distance.
        variances *= np.sqrt(np.maximum(1 - shares, 0.0))
        return Patches(
            rows,
            sparse.csr_matrix((weights, (which, spots)), (len(rows), len(self._centres))),
            np.minimum(total, 1 - _NEGLIGIBLE),
            shifts,
            variances,
        )

    def _share(self, spot: int, scaled: np.ndarray, held: np.ndarray | None) -> np.ndarray:
        """Its weight in Shepard's interpolation, which falls smoothly to 0 at the radius."""
        lags, radius = (scaled - self._centres[spot]), self._radii[spot]
        own, lags = np.linalg.norm(lags, axis=1) / radius, lags @ self._shapes[spot]
        rivals = np.linalg.norm(lags[:, None] - self._others[spot], axis=2) + 1e-12 * radius
        rivals = ((np.linalg.norm(lags, axis=1)[:, None] + 1e-12 * radius) / rivals) ** _POWER
        if held is not None:
            rivals[held[:, None] == self._places[1][spot]] = 0.0
            own[held == self._places[0][spot]] = 1.0
        taper = np.maximum(1 - own**_POWER, 0.0) ** 2
        return taper / (1 + rivals.sum(axis=1) / self._weights[spot])

    def _within(
        self,
        patches: Patches,
        normals: Normals,
        of_surface: bool,
        inflation: np.ndarray | float = 1,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The centre and the variance. The mean is that of the ground's measurements, shifted."""
        whole, shown = (normals.variance(noisy)[patches.rows] for noisy in (True, not of_surface))
        centre, variance = normals.centre[patches.rows] + patches.shift, shown + patches.variance
        return self._link.recentred(centre, whole, inflation * variance), variance

    def over(
        self, ground: Distribution, patches: Patches, normals: Normals, of_surface: bool = False
    ) -> Distribution:
        within = self._within(patches, normals, of_surface)
        return ground.mixed(patches.rows, patches.probability, *within)

    def over_averages(
        self, ground: Distribution, support: Quadrature, posterior: Posterior
    ) -> Distribution:
        """An average is touched as often as its likeliest node, and gains what its nodes do."""
        patches = self.at(support.nodes.points)
        if not len(patches.rows):
            return ground
        normals = posterior.predict(support.nodes.take(patches.rows))
        high = self._link.moments(normals.centre + patches.shift, normals.variance(True))[0]
        usual = posterior.samples.model.likelihood.predictive(normals, False).mean
        touched, gained = np.zeros((2, len(support.nodes)))
        touched[patches.rows], gained[patches.rows] = patches.probability, high - usual
        probability = (support.by_owner(touched) * (support.weights > 0)).max(axis=1)
        rows = np.flatnonzero(probability)
        more = support.average(touched * gained)[rows] / probability[rows]
        link, some = ground.transform.take(rows), ground.take(rows)
        centre, variance = some.average(some.means), some.average(some.variances)
        raised = link.recentred(centre, variance, variance, more)
        wider = variance + ((raised - centre) / _CLEARANCE) ** 2
        centre = link.recentred(raised, variance, wider)
        if isinstance(ground.transform, Smoothed):
            ground = replace(ground, transform=ground.transform.covering(rows, centre, wider))
        return ground.mixed(rows, probability[rows], centre, wider)

    def realiser(
        self, ground: Realise, points: np.ndarray, normals: Normals, of_surface: bool
    ) -> Realise:
        """In each draw a patch has a size and a level of its own."""
        patches = self.at(points)
        rows, roots = patches.rows, patches.shares.sqrt()
        inflation = normals.inflation[rows]
        shift = self._within(patches, normals, of_surface, inflation)[0] - normals.centre[rows]

        def realise(drawn: np.ndarray, rng: np.random.Generator) -> np.ndarray:
            scores = rng.normal(size=(2, roots.shape[1], len(drawn)))
            sizes, levels = ((roots @ each).T for each in scores)
            within = drawn[:, rows] + shift + np.sqrt(inflation * patches.variance) * levels
            values, is_inside = ground(drawn, rng), sizes < special.ndtri(patches.probability)
            values[:, rows] = np.where(is_inside, self._link.inverse(within), values[:, rows])
            return values

        return realise
