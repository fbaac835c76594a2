"""Samples that share a place: finding them, merging them, and leaving them out together."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Callable

import numpy as np

from ..runtime.job import long_on_many_rows
from .data import PseudoObservations, TrendFit
from .linalg import diagonal, transposed


@long_on_many_rows
def number_places(points: np.ndarray) -> np.ndarray:
    """A number for each row, from 0 in order of first appearance, and equal for equal rows."""
    # One sort of a mixed key settles the usual case, in which no place is repeated.
    keys = np.einsum("nd,d->n", points, np.sqrt(np.arange(2, points.shape[1] + 2)))
    if np.diff(np.sort(keys)).all():
        return np.arange(len(points))
    _, firsts, numbers = np.unique(points + 0.0, axis=0, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[numbers.ravel()]


@long_on_many_rows
def sorted_rows(columns: list[np.ndarray]) -> np.ndarray:
    """By the first column, with ties settled by the next. Most tables need only one or two."""
    order = np.argsort(columns[0])
    is_tied = np.diff(columns[0][order]) == 0
    for column in columns[1:]:
        if not is_tied.any():
            break
        rows = np.flatnonzero(np.append(is_tied, False) | np.append(False, is_tied))
        runs = np.append(0, np.cumsum(~is_tied))[rows]
        order[rows] = order[rows][np.lexsort([column[order[rows]], runs])]
        is_tied &= column[order[1:]] == column[order[:-1]]
    return order


def first_rows(numbers: np.ndarray) -> np.ndarray:
    """Where each number first stands, if they count from 0 in order of first appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))


def merge_replicates(
    data: PseudoObservations, noise: np.ndarray
) -> tuple[PseudoObservations, np.ndarray]:
    """The weighted mean of the samples at each place, which tells all they can, and its noise."""
    place = number_places(data.points)
    if place[-1] == len(place) - 1:
        return data, noise
    weights = 1 / np.maximum(noise, 1e-12 * noise.max() or 1.0)
    shares = weights / np.bincount(place, weights)[place]
    means = np.column_stack([np.bincount(place, shares * column) for column in data.columns().T])
    points = data.points[np.unique(place, return_index=True)[1]]
    basis, values = np.hsplit(means, [data.basis.shape[1]])
    merged = PseudoObservations(points, basis, values, None, data.shrunk)
    added, noise = (np.bincount(place, shares**2 * part) for part in (data.added_noise, noise))
    return merged.with_added_noise(added), noise


def renumbered(count: int, indices: list[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
    """Those of `count` samples that are used, and the indices as positions among them.

    -1, for no sample, stays.
    """
    needed = np.zeros(count + 1, dtype=bool)
    for some in indices:
        needed[some] = True
    used = np.flatnonzero(needed[:-1])
    numbers = np.empty(count + 1, dtype=np.int32)
    numbers[used], numbers[-1] = np.arange(len(used)), -1
    return used, [numbers.take(some) for some in indices]


def elsewhere(
    found: np.ndarray, places: np.ndarray, held_places: np.ndarray, count: int
) -> np.ndarray:
    """The first `count` of each row's neighbours that are not at its held place; else -1."""
    found = np.where(places[found] == held_places[:, None], -1, found)
    return np.take_along_axis(found, np.argsort(found < 0, axis=1, kind="stable")[:, :count], 1)


def _shared_places(places: np.ndarray) -> Iterator[np.ndarray]:
    """(g, s) rows of samples, for each number s > 1 of samples that some place has."""
    order, sizes = np.argsort(places, kind="stable"), np.bincount(places)[places]
    for size in np.unique(sizes[sizes > 1]):
        yield order[sizes[order] == size].reshape(-1, size)


def closed_form(
    data: PseudoObservations,
    solved: np.ndarray,
    trend: TrendFit,
    precision: np.ndarray,
    precision_among: Callable[[np.ndarray], np.ndarray],
    places: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Mean and variance of each measurement, without its place (Dubrule 1983).

    `solved` is K^-1 [F y], `precision` the diagonal of K^-1, and `precision_among` gives its blocks
    (g, s, s) for rows (g, s). The trend is estimated anew each time.
    """
    basis, values = np.hsplit(solved, [data.basis.shape[1]])
    pulls = values - basis @ trend.coefficients
    variance = 1 / np.maximum(precision - trend.variance(basis), 1e-12 * precision)
    mean = data.values - pulls * variance[:, None]
    for rows in _shared_places(places):
        blocks = precision_among(rows) - basis[rows] @ trend.covariance @ transposed(basis[rows])
        diagonal(blocks)[...] += 1e-13 * precision[rows]
        joint = np.linalg.inv(blocks)
        mean[rows] = data.values[rows] - joint @ pulls[rows]
        variance[rows] = np.abs(diagonal(joint))
    return mean, variance
