"""Vecchia prediction: each patch of targets shares one neighbourhood and one factor."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..covariance.model import Covariance
from ..runtime import checkpoint
from . import vecchia
from .blocks import plan_blocks
from .data import Moments, Observations, Targets, Task, TrendFit, cross_covariance, prior_variance
from .exact import ExactEngine
from .linalg import BATCH_ENTRIES, lower_product, slices, transposed, whitener
from .ordering import Pyramid, nearest
from .patches import Patches, cover

NEIGHBORS = 96
# A patch's circle holds at most this share of its neighbourhood.
_CAPACITY_SHARE = 0.7
# Beside gaps and between tracks, far samples matter, so patches there get this many times more.
_WIDENING = 2.5
# An exact fit to an even subset of this size finds a polynomial trend better than Vecchia's
# approximation over all the points, which weighs clusters wrongly.
_TREND_POINTS = 1200


class Samples(NamedTuple):
    """Distinct places, [F, y - F b] there, and each one's share of the nugget."""

    points: np.ndarray
    columns: np.ndarray
    noise_share: np.ndarray

    def take(self, rows: np.ndarray) -> Samples:
        return Samples(*(array.take(rows, axis=0) for array in self))


class Adjustment(NamedTuple):
    """For each neighbourhood: a factor on the range, a factor on the sill, and the nugget."""

    range: np.ndarray
    sill: np.ndarray
    nugget: np.ndarray


def count_places(points: np.ndarray) -> int:
    # One sort of a mixed key settles the usual case, in which no place is repeated.
    keys = np.einsum("nd,d->n", points, np.sqrt(np.arange(2, points.shape[1] + 2)))
    return len(points) if np.diff(np.sort(keys)).all() else len(np.unique(points, axis=0))


def merge_replicates(data: Observations) -> tuple[Observations, np.ndarray]:
    """The mean of the samples at each place, and their count. It carries all they can tell."""
    if count_places(data.points) == len(data.points):
        return data, np.ones(len(data.points))
    points, place, counts = np.unique(data.points, axis=0, return_inverse=True, return_counts=True)
    sums = np.zeros((len(points), data.basis.shape[1] + data.values.shape[1]))
    np.add.at(sums, place.ravel(), data.columns())
    basis, values = np.hsplit(sums / counts[:, None], [data.basis.shape[1]])
    return Observations(points, basis, values), counts.astype(float)


class Group(NamedTuple):
    """Patches with neighbourhoods (b, m) of one size, and any local parameters (3, b)."""

    patches: Patches
    neighbours: np.ndarray
    adjustment: np.ndarray | None = None

    def batches(self) -> Iterator[Group]:
        count, size = self.neighbours.shape
        for part in slices(count, 4 * BATCH_ENTRIES // size**2):
            rows = np.arange(part.start, part.stop)
            adjustment = None if self.adjustment is None else self.adjustment[:, rows]
            yield Group(self.patches.take(rows), self.neighbours[rows], adjustment)


def select(samples: Samples, indices: list[np.ndarray]) -> tuple[Samples, list[np.ndarray]]:
    """Only the samples that these indices use, and the indices renumbered."""
    needed = np.zeros(len(samples.points), dtype=bool)
    for some in indices:
        needed[some] = True
    used = np.flatnonzero(needed)
    numbers = np.empty(len(needed), dtype=np.int32)
    numbers[used] = np.arange(len(used))
    return samples.take(used), [numbers.take(some) for some in indices]


@dataclass
class PatchTask:
    covariance: Covariance
    trend: TrendFit
    samples: Samples
    groups: list[Group]
    targets: Targets
    scaled_targets: np.ndarray

    def __call__(self) -> Moments:
        count, sets = len(self.targets.points), self.trend.coefficients.shape[1]
        rows, shares = [], []
        for batch in (batch for group in self.groups for batch in group.batches()):
            targets, weights = batch.patches.weights(self.scaled_targets)
            results = self._predict(batch, self.targets.take(targets))
            rows.append(targets)
            shares.append(np.vstack([weights, results * weights]))
        where = np.concatenate(rows)
        total, *sums = (np.bincount(where, share, count) for share in np.hstack(shares))
        variance, *rest = np.array(sums) / total
        mean = np.transpose(rest[:sets]) + self.targets.basis @ self.trend.coefficients
        if len(rest) == sets:
            return Moments(mean, variance, self.covariance.nugget)
        local = dict(zip(Adjustment._fields, rest[sets:]))
        return Moments(mean, variance, local["nugget"], local)

    def _predict(self, batch: Group, targets: Targets) -> np.ndarray:
        """Rows: the variance, each data set's residual mean, and any local parameters."""
        kernel, terms = self.covariance.kernel, targets.basis.shape[1]
        points, columns, noise_share = self.samples.take(batch.neighbours)
        counts, centres = [len(rows) for rows in batch.patches.targets], targets.points
        adjustment = None if batch.adjustment is None else Adjustment(*batch.adjustment)
        nugget = np.array([self.covariance.nugget])
        if adjustment:
            # A longer range is the same as shorter lags, and a larger sill as less noise.
            points = points / adjustment.range[:, None, None]
            centres = centres / adjustment.range.repeat(counts)[:, None]
            nugget = adjustment.nugget / adjustment.sill
        whiten = whitener(kernel.covariance(points, points), nugget[:, None] * noise_share)
        weights = transposed(whiten @ columns) @ whiten

        explained, reduction = np.empty((columns.shape[2], len(centres))), np.empty(len(centres))
        edges = [0, *np.cumsum(counts).tolist()]
        for patch, (start, end) in enumerate(zip(edges, edges[1:])):
            checkpoint()
            for part in slices(end - start, BATCH_ENTRIES // points.shape[1]):
                rows = slice(start + part.start, start + part.stop)
                cross = cross_covariance(kernel, points[patch], centres[rows], targets.offsets)
                explained[:, rows] = weights[patch] @ cross
                white = lower_product(whiten[patch], cross)
                np.einsum("nt,nt->t", white, white, out=reduction[rows])
        variance = prior_variance(kernel, centres, targets.offsets) - reduction
        if adjustment:
            variance *= adjustment.sill.repeat(counts)
        variance += self.trend.variance(targets.basis - explained[:terms].T)
        local = [values.repeat(counts) for values in adjustment or ()]
        return np.vstack([variance, explained[terms:], *local])


def _is_lopsided(lags: np.ndarray) -> np.ndarray:
    """Whether neighbours (b, m, d), nearest first, fail to fill the ball round their patch."""
    _, count, dimensions = lags.shape
    outer, inner = (np.linalg.norm(lags[:, rank], axis=1) for rank in (-1, count // 4))
    hollow = inner > outer * 0.45 ** (1 / min(dimensions, 2))
    one_sided = np.linalg.norm(lags.mean(axis=1), axis=1) > 0.47 * outer
    # Along a track or a drillhole, the second direction of spread is much the narrower.
    spreads = np.linalg.eigvalsh(transposed(lags) @ lags)
    return hollow | one_sided | (spreads[:, -min(dimensions, 2)] < 0.2 * spreads[:, -1])


class PatchEngine:
    def __init__(
        self,
        covariance: Covariance,
        data: Observations,
        neighbors: int | None = None,
        smooth_trend: bool = True,
    ) -> None:
        """`smooth_trend` says that the basis is polynomial, with no covariates."""
        self.covariance, self.data = covariance, data
        self.scaling = covariance.kernel.scaling()
        merged, counts = merge_replicates(data)
        self.pyramid = Pyramid(merged.points @ self.scaling)
        self.neighbors = min(neighbors or NEIGHBORS, len(counts))
        if len(data.points) <= _TREND_POINTS:
            self.trend = ExactEngine(covariance, data).trend
        elif smooth_trend:
            even = merged.take(self.pyramid.order[:_TREND_POINTS])
            self.trend = ExactEngine(covariance, even).trend
        else:
            plan = plan_blocks(data.points @ self.scaling)
            self.trend = vecchia.fit_trend(covariance, data, plan)
        residuals = merged.values - merged.basis @ self.trend.coefficients
        self.samples = Samples(merged.points, np.hstack([merged.basis, residuals]), 1 / counts)
        self._is_smooth = self._looks_smooth()

    def _looks_smooth(self) -> bool:
        """Whether the variogram grows clearly faster than distance, at the sample spacing."""
        probes = self.pyramid.points[:: 1 + self.pyramid.tree.n // 100]
        ends = self.samples.points[nearest(self.pyramid.tree, probes, 3)]
        lags, origin = ends[:, -1] - ends[:, 0], self.samples.points[0]
        signal = Covariance(self.covariance.kernel, 0.0)
        return (
            signal.semivariance(lags, origin).sum()
            > 2.5 * signal.semivariance(lags / 2, origin).sum()
        )

    def _groups(self, scaled: np.ndarray) -> list[Group]:
        """Patches for scaled targets (d, t): those amid samples, and those with lopsided ones."""
        tree, count = self.pyramid.tree, self.neighbors
        capacity = count + 1 if count == tree.n else max(2, int(_CAPACITY_SHARE * count))
        patches = cover(tree, scaled, capacity)
        closest = nearest(tree, patches.centres, count)
        lopsided = _is_lopsided(
            self.pyramid.points.take(closest, axis=0) - patches.centres[:, None]
        )
        even, uneven = np.flatnonzero(~lopsided), np.flatnonzero(lopsided)
        amid = patches.take(even) if self._is_smooth else patches.take(even).narrowed(scaled)
        used = np.flatnonzero([len(rows) for rows in amid.targets])
        groups = [Group(amid.take(used), closest[even[used]])] if len(used) else []
        if len(uneven):
            wide = self.pyramid.around(patches.centres[uneven], int(_WIDENING * count))
            groups.append(Group(patches.take(uneven), wide))
        return groups

    def _task(self, targets: Targets, scaled: np.ndarray, groups: list[Group]) -> PatchTask:
        samples, neighbours = select(self.samples, [group.neighbours for group in groups])
        groups = [group._replace(neighbours=own) for group, own in zip(groups, neighbours)]
        return PatchTask(self.covariance, self.trend, samples, groups, targets, scaled)

    def prepare(self, targets: Targets) -> Task:
        scaled = self.scaling @ targets.points.T
        return self._task(targets, scaled, self._groups(scaled))

    def leave_one_out(self) -> Moments:
        plan = plan_blocks(self.data.points @ self.scaling, max(32, self.neighbors // 2))
        trend = vecchia.fit_trend(self.covariance, self.data, plan)
        return vecchia.leave_one_out(self.covariance, self.data, plan, trend)
