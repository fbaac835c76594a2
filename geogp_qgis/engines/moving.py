"""Kriging in a moving neighbourhood, with the trend estimated anew in each."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..covariance.covariance import Covariance
from ..covariance.survey import Axes
from ..runtime.job import checkpoint, parallel_list
from .data import Moments, PseudoObservations, Targets, Task, cross_covariance
from .linalg import BATCH_ENTRIES, cholesky, diagonal, slices, transposed
from .ordering import Pyramid, compact_chunks, nearest
from .places import elsewhere, renumbered

_CHUNK = 512
# A sum of random codes names a set. There are more than a chunk can have samples.
_CODES = np.random.default_rng(0).integers(2**62, size=2**16)


@dataclass(frozen=True)
class Search:
    """At most `count` samples within `radius` along the major axis; nearest, or by sectors."""

    count: int
    radius: float | None = None
    sectors: bool = False


class Finder:
    """Neighbours among the samples `rows`. A cokriging variable has a finder to itself."""

    def __init__(
        self, points: np.ndarray, rows: slice, scaling: np.ndarray, search: Search, axes: Axes
    ) -> None:
        if search.radius is not None:
            scaling = scaling / np.linalg.eigvalsh(scaling[: axes.spatial, : axes.spatial])[0]
        self.rows, self.scaling, self.search = rows, scaling, search
        self.pyramid = Pyramid(points[rows] @ scaling)
        self._label = axes.width - 1
        self._parts = points[rows, self._label] if axes.embedded else None

    def find(self, targets: np.ndarray, extra: int = 0) -> np.ndarray:
        """So many more than the search's count, with -1 where there is none."""
        search, pyramid, scaled = self.search, self.pyramid, targets @ self.scaling
        count = search.count + extra
        found = (
            pyramid.around(scaled, count)
            if search.sectors
            else nearest(pyramid.tree, scaled, count)
        )
        if search.radius is None and self._parts is None:
            return found + self.rows.start
        is_usable = np.ones(found.shape, dtype=bool)
        if search.radius is not None:
            is_usable = (
                np.linalg.norm(pyramid.points[found] - scaled[:, None], axis=2) <= search.radius
            )
        if self._parts is not None:
            # Samples of other parts would lend their mean. A part with none gets that of all.
            is_usable &= self._parts[found] == targets[:, self._label, None]
            is_alone = ~np.isin(targets[:, self._label], self._parts)
            found[is_alone] = pyramid.order[: found.shape[1]]
            is_usable[is_alone] = not search.radius
        return np.where(is_usable, found + self.rows.start, -1)


def _sharing(neighbours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Seats (s, g) of targets with the same neighbours, and each target's flat seat number."""
    keys = _CODES.take(neighbours, mode="wrap").sum(axis=1)
    order = np.argsort(keys)
    is_first = np.append(True, keys[order][1:] != keys[order][:-1])
    width = min(16, round(len(keys) / is_first.sum() + 0.3))
    position = np.arange(len(keys))
    seat = (position - np.maximum.accumulate(position * is_first)) % width
    table = np.cumsum(seat == 0) - 1
    seats = order[seat == 0][:, None].repeat(width, axis=1)
    seats[table, seat] = order
    numbers = np.empty_like(order)
    numbers[order] = table * width + seat
    return seats, numbers


def _covariances(covariance: Covariance, data: PseudoObservations, sets: np.ndarray) -> np.ndarray:
    """(s, m, m). Near targets draw on few samples, so one small matrix can serve them all."""
    count = len(data.points)
    is_shared = count**2 <= sets.size * sets.shape[1] / 2
    rows = slice(None) if is_shared else sets
    places = data.points[rows]
    matrix = covariance.kernel.covariance(places, places)
    covariance.noise.add_to(matrix, data.tags[rows])
    return matrix.take((sets * count)[:, :, None] + sets[:, None, :]) if is_shared else matrix


def _whitened(
    covariance: Covariance, data: PseudoObservations, neighbours: np.ndarray, targets: Targets
) -> np.ndarray:
    """L^-1 [k F y] for each target, as (t, 1 + p + r, m).

    The right-hand sides border the matrix, so that the factorisation itself solves for them.
    Targets with the same neighbours border the same matrix.
    """
    needed, (neighbours,) = renumbered(len(data.points), [neighbours])
    data = data.take(needed)
    seats, numbers = _sharing(neighbours)
    sets, size, width = neighbours[seats[:, 0]], neighbours.shape[1], seats.shape[1]
    present, sets = sets >= 0, np.maximum(sets, 0).astype(np.intp)
    columns = data.columns()
    cross = cross_covariance(covariance.kernel, data.points, targets.points, targets.averages)
    matrices = np.zeros((len(sets), *[size + width + columns.shape[1]] * 2))
    square, border = matrices[:, :size, :size], matrices[:, size:, :size]
    square[...] = _covariances(covariance, data, sets)
    border[:, :width] = cross[sets[:, None, :], seats[:, :, None]]
    border[:, width:] = transposed(columns.take(sets, axis=0))
    if not present.all():
        # An absent neighbour becomes a sample that is correlated with nothing.
        matrices[:, :, :size] *= present[:, None, :]
        square *= present[:, :, None]
        diagonal(square)[~present] = covariance.sill
    diagonal(matrices)[:, size:] = 1e150
    solved = cholesky(matrices)[:, size:, :size]
    table, seat = np.divmod(numbers, width)
    return np.concatenate([solved[table, seat][:, None], solved[table, width:]], axis=1)


def _krige(
    covariance: Covariance, data: PseudoObservations, neighbours: np.ndarray, targets: Targets
) -> tuple[np.ndarray, np.ndarray]:
    """Mean (t, r) and variance (t,)."""
    kernel, terms = covariance.kernel, data.basis.shape[1]
    white = _whitened(covariance, data, neighbours, targets)
    gram = np.einsum("tim,tjm->tij", white[:, : terms + 1], white)
    mean = gram[:, 0, terms + 1 :]
    variance = targets.prior_variance(kernel) - gram[:, 0, 0]
    if terms:
        unexplained = targets.basis - gram[:, 0, 1 : terms + 1]
        information = gram[:, 1:, 1 : terms + 1]
        multipliers = _solve_trend(information, unexplained, data.shrunk)
        mean = mean + np.einsum("tp,tpr->tr", multipliers, gram[:, 1:, terms + 1 :])
        variance += np.einsum("tp,tp->t", multipliers, unexplained)
    return mean, variance


def _solve_trend(gram: np.ndarray, unexplained: np.ndarray, shrunk: int = 0) -> np.ndarray:
    """The Lagrange multipliers; NaN where the neighbours cannot determine the trend."""
    if shrunk:
        gram = gram.copy()
        diagonal(gram)[:, -shrunk:] += 1.0
        sizes = np.sqrt(np.maximum(diagonal(gram), 1e-300))  # they differ by the field's unit
        return _solve_trend(gram / sizes[:, None] / sizes[..., None], unexplained / sizes) / sizes
    if gram.shape[1] == 1:
        return unexplained / np.where(gram[:, 0] > 0, gram[:, 0], np.nan)
    multipliers = (np.linalg.pinv(gram, 1e-13, hermitian=True) @ unexplained[..., None])[..., 0]
    misfit = np.abs((gram @ multipliers[..., None])[..., 0] - unexplained).max(axis=1)
    return np.where(
        (misfit < 1e-4 * (1 + np.abs(unexplained).max(axis=1)))[:, None], multipliers, np.nan
    )


def _task(
    covariance: Covariance,
    data: PseudoObservations,
    neighbours: np.ndarray,
    targets: Targets,
    least: int,
) -> Moments:
    mean = np.full((len(neighbours), data.values.shape[1]), np.nan)
    variance = np.full(len(neighbours), np.nan)
    enough = np.flatnonzero((neighbours >= 0).sum(axis=1) >= max(least, 1))
    size = max(1, min(_CHUNK, 8 * BATCH_ENTRIES // neighbours.shape[1] ** 2))
    for chunk in compact_chunks(targets.points[enough], size) if len(enough) else ():
        checkpoint()
        rows = enough[chunk]
        mean[rows], variance[rows] = _krige(covariance, data, neighbours[rows], targets.take(rows))
    return Moments(mean, variance, covariance.nugget)


class MovingEngine:
    def __init__(
        self, covariance: Covariance, data: PseudoObservations, finders: list[Finder], minimum: int
    ) -> None:
        self.covariance, self.data, self.finders, self.minimum = covariance, data, finders, minimum

    def _prepared(self, targets: Targets, neighbours: np.ndarray) -> Task:
        used, (neighbours,) = renumbered(len(self.data.points), [neighbours])
        return partial(
            _task, self.covariance, self.data.take(used), neighbours, targets, self.minimum
        )

    def prepare(self, targets: Targets) -> Task:
        found = []
        for rows in slices(len(targets.points), 16_384):
            checkpoint()
            each = [finder.find(targets.points[rows]) for finder in self.finders]
            found.append(np.hstack(each).astype(np.int32))
        return self._prepared(targets, np.vstack(found))

    def hold_out(self, places: np.ndarray) -> Moments:
        sizes = np.bincount(places)

        def predict(rows: slice) -> Moments:
            targets = Targets(self.data.points[rows], self.data.basis[rows])
            held_places = places[rows]
            found = [
                elsewhere(
                    finder.find(targets.points, sizes[held_places].max()),
                    places,
                    held_places,
                    finder.search.count,
                )
                for finder in self.finders
            ]
            return self._prepared(targets, np.hstack(found))()

        return Moments.joined(parallel_list(predict, slices(len(places), 8192)))
