"""Composites of one hole. Each is an average by length, so metal is conserved."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_DECIMALS = 9  # of a depth: 0.1 + 0.2 is the same boundary as 0.3


class Intervals(NamedTuple):
    """`values` and `sides` are (n, fields), as those of `Numbers`. NaN is unsampled."""

    tops: np.ndarray
    bottoms: np.ndarray
    values: np.ndarray
    sides: np.ndarray

    def take(self, rows: np.ndarray) -> Intervals:
        return Intervals(*(column[rows] for column in self))


class Composites(NamedTuple):
    """`sampled` is the length that each value stands for. A domain of -1 is none."""

    intervals: Intervals
    sampled: np.ndarray
    domains: np.ndarray


def _spread(edges: np.ndarray, tops: np.ndarray, bottoms: np.ndarray) -> tuple[np.ndarray, ...]:
    """Pairs of an interval and a piece, between two `edges`, that it covers."""
    first, last = (np.searchsorted(edges, ends.round(_DECIMALS)) for ends in (tops, bottoms))
    rows = np.repeat(np.arange(len(tops)), last - first)
    return rows, np.arange(len(rows)) + np.repeat(last - (last - first).cumsum(), last - first)


def _pieces(edges: np.ndarray, assays: Intervals) -> np.ndarray:
    """(4, pieces, fields): whether sampled, the value, and the parts of it that are limits."""
    rows, pieces = _spread(edges, assays.tops, assays.bottoms)
    values, sides = np.nan_to_num(assays.values[rows]), assays.sides[rows]
    terms = [np.isfinite(assays.values[rows]), values, values * (sides < 0), values * (sides > 0)]
    sums = np.zeros((len(edges) - 1, 4, values.shape[1]))
    np.add.at(sums, pieces, np.stack(terms, axis=1))
    return (sums / np.maximum(sums[:, :1], 1)).transpose(1, 0, 2)


def _domains(edges: np.ndarray, logged: Intervals | None) -> np.ndarray:
    codes = np.full(len(edges) - 1, -1)
    if logged is not None:
        rows, pieces = _spread(edges, logged.tops, logged.bottoms)
        codes[pieces[::-1]] = logged.values[rows[::-1], 0]
    return codes


def _edges(*depths: np.ndarray) -> np.ndarray:
    return np.unique(np.concatenate(depths).round(_DECIMALS))


def _cuts(edges: np.ndarray, is_used: np.ndarray, domains: np.ndarray, length: float) -> np.ndarray:
    """In each stretch of one domain, equal steps from its first piece that is used."""
    cuts = []
    for run in np.split(np.arange(len(domains)), np.flatnonzero(np.diff(domains)) + 1):
        start, end = edges[run[is_used[run].argmax()]], edges[run[-1] + 1]
        cuts += [np.arange(start, end, length), np.array([end])]
    return _edges(edges[:1], *cuts)


def composited(
    assays: Intervals, logged: Intervals | None, end: float, length: float | None, as_zero: bool
) -> Composites:
    """With no `length`, the assays keep theirs. With `as_zero`, all down to the `end` counts.

    One that owes most of its value to detection limits stays a non-detect, below the most that it
    can be. In any other, a non-detect counts as half its limit. One with a part over range is so.
    """
    tables = [assays] if logged is None else [assays, logged]
    edges = _edges(np.array([0.0, end]), *(ends for table in tables for ends in table[:2]))
    domains = _domains(edges, logged)
    if length is None:
        cuts = _edges(edges[[0, -1]], *assays[:2], edges[1:-1][np.diff(domains) != 0])
    else:
        cuts = _cuts(edges, _pieces(edges, assays)[0].any(axis=1) | as_zero, domains, length)
    edges = _edges(edges, cuts)
    terms, starts = _pieces(edges, assays), np.searchsorted(edges, cuts[:-1])
    terms[0] += as_zero * (1 - terms[0])
    sampled, metal, below, above = np.add.reduceat(terms * np.diff(edges)[:, None], starts, axis=1)
    sides = np.where(above > 0, 1, np.where(2 * below > metal, -1, 0) * (below > 0))
    values = (metal - below * (1 + sides) / 2) / np.where(sampled > 0, sampled, np.nan)
    kept = np.flatnonzero(sampled.any(axis=1))
    intervals = Intervals(cuts[:-1], cuts[1:], values, sides).take(kept)
    return Composites(intervals, sampled[kept], _domains(edges, logged)[starts[kept]])
