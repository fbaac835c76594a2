"""Overlapping boxes, sized by the density of the samples.

The boxes are leaves of a binary tree that depends on the samples alone and is grown only where
there are targets. A target therefore gets the same boxes, whichever tile it is in.

Targets that follow each other, as the cells of a row do, go down the tree together: in runs that
are cut shorter as the boxes shrink.
"""

from __future__ import annotations

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..runtime.job import checkpoint

# A box reaches one of these shares of its half-width past each side. The wide margin costs twice
# the work, and is for smooth surfaces, on which a hillshade would show a quick change of patch.
NARROW, WIDE = 0.2, 0.7
_MAX_HALVINGS = 20
_CUT = 4  # a run has so many shorter ones
_LONGEST_RUN = 1.5  # in half-widths of a box


class Patches(NamedTuple):
    """Each box has `counts` entries of `targets` and `weights`, in a row."""

    counts: np.ndarray
    targets: np.ndarray
    weights: np.ndarray


class _Runs(NamedTuple):
    """The bounds (d, r) of runs of `length` targets."""

    lows: np.ndarray
    highs: np.ndarray
    length: int

    def longer(self) -> _Runs:
        padding = ((0, 0), (0, -self.lows.shape[1] % _CUT))
        lows, highs = (np.pad(corners, padding, "edge") for corners in (self.lows, self.highs))
        return _Runs(
            reduce(np.minimum, (lows[:, start::_CUT] for start in range(_CUT))),
            reduce(np.maximum, (highs[:, start::_CUT] for start in range(_CUT))),
            _CUT * self.length,
        )


class _Boxes(NamedTuple):
    """Centres (b, d), all with the same half-widths (d,). Each has `counts` of the `members`."""

    centres: np.ndarray
    half_widths: np.ndarray
    counts: np.ndarray
    members: np.ndarray
    runs: _Runs

    def selected(self, keep: np.ndarray) -> _Boxes:
        members = self.members[keep.repeat(self.counts)]
        return self._replace(centres=self.centres[keep], counts=self.counts[keep], members=members)

    def keeping(self, flags: np.ndarray) -> _Boxes:
        """Only the flagged members."""
        if flags.all():
            return self
        kept = np.flatnonzero(flags)
        counts = np.diff(np.searchsorted(kept, np.cumsum(self.counts)), prepend=0)
        return self._replace(counts=counts, members=self.members.take(kept))

    def within(self, axis: int, margin: float | np.ndarray) -> _Boxes:
        """Without the runs that lie beyond the margin along one axis."""
        centres, reach = self.centres[:, axis], (1 + margin) * self.half_widths[axis]
        is_near = self.runs.highs[axis].take(self.members) > (centres - reach).repeat(self.counts)
        is_near &= self.runs.lows[axis].take(self.members) < (centres + reach).repeat(self.counts)
        return self.keeping(is_near)

    def cut_into(self, runs: _Runs) -> _Boxes:
        each = self.runs.length // runs.length
        members = (each * self.members).repeat(each)
        members += np.tile(np.arange(each), len(self.members))
        cut = self._replace(counts=each * self.counts, members=members, runs=runs)
        return cut.keeping(members < runs.lows.shape[1])

    def halved(self, axis: int, margin: float) -> _Boxes:
        """The halves that have members."""
        step = np.where(np.arange(len(self.half_widths)) == axis, self.half_widths / 2, 0.0)
        halves = _Boxes(
            np.vstack([self.centres - step, self.centres + step]),
            self.half_widths - step,
            np.tile(self.counts, 2),
            np.tile(self.members, 2),
            self.runs,
        ).within(axis, margin)
        used = halves.counts > 0
        return halves._replace(centres=halves.centres[used], counts=halves.counts[used])

    def blended(self, targets: _Runs, margins: np.ndarray) -> Patches:
        """The weight is 1 inside a box, and falls smoothly to 0 across its edge."""
        boxes = self
        if self.runs is not targets:
            for axis in range(len(self.half_widths)):
                boxes = boxes.within(axis, margins)
            boxes = boxes.cut_into(targets)
        counts, weights = boxes.counts, np.ones(len(boxes.members))
        outer = ((1 + margins) / (2 * margins)).repeat(counts)
        for column, centres, half_width in zip(targets.lows, self.centres.T, self.half_widths):
            ramp = column.take(boxes.members)
            ramp -= centres.repeat(counts)
            ramp *= (0.5 / (margins * half_width)).repeat(counts)
            np.subtract(outer, np.abs(ramp, out=ramp), out=ramp).clip(0.0, 1.0, out=ramp)
            weights *= ramp
            weights *= ramp
            ramp *= -2
            ramp += 3
            weights *= ramp
        reached = weights > 0
        boxes = boxes.keeping(reached)
        return Patches(boxes.counts, boxes.members, weights[reached])


def _margin(share: Any, dimensions: int) -> Any:
    # The number of boxes over a target grows as (1 + margin)^d.
    return share * min(1.0, 2 / dimensions)


def _holds(tree: cKDTree, centres: np.ndarray, radius: float, count: int) -> np.ndarray:
    """Whether each ball holds at least `count` samples. Counting is quicker in small balls only."""
    checkpoint()
    if len(centres) * 300 > tree.n or len(centres) > 300:
        return tree.query_ball_point(centres, radius, return_length=True) >= count
    return tree.query(centres, [count], distance_upper_bound=radius)[0][:, 0] < radius


class Cover:
    """Boxes for scaled targets (d, t), each with fewer than `capacity` samples in its circle.

    Their `centres` and `half_widths` are (b, d).
    """

    def __init__(self, tree: cKDTree, columns: np.ndarray, capacity: int) -> None:
        self._targets = _Runs(columns, columns, 1)
        self._leaves = self._grown(tree, capacity)
        self.centres = np.vstack([leave.centres for leave in self._leaves])
        self.half_widths = np.vstack(
            [np.broadcast_to(leave.half_widths, leave.centres.shape) for leave in self._leaves]
        )

    def _grown(self, tree: cKDTree, capacity: int) -> list[_Boxes]:
        ladder = [self._targets]
        while ladder[-1].lows.shape[1] > 1:
            ladder.append(ladder[-1].longer())
        margin, everything = _margin(WIDE, tree.m), ladder.pop()
        origin = (tree.mins + tree.maxes) / 2
        unit = 0.53 * (np.max(tree.maxes - tree.mins) or 1.0)
        # A root that is larger by a power of two holds the same smaller boxes.
        farthest = max(unit, np.abs(np.hstack(everything[:2]) - origin[:, None]).max())
        half_widths = np.full(tree.m, 2 * unit * 2 ** np.ceil(np.log2(farthest / unit)))
        boxes = _Boxes(origin[None], half_widths, np.array([1]), np.array([0]), everything)
        leaves, axis, span = [], 0, np.inf
        while len(boxes.counts):
            centres, half_widths = boxes.centres, boxes.half_widths
            while ladder and span > _LONGEST_RUN * half_widths[axis]:
                boxes = reduce(
                    lambda box, along: box.within(along, margin),
                    range(tree.m),
                    boxes.cut_into(ladder.pop()),
                )
                span = (boxes.runs.highs - boxes.runs.lows).mean(axis=1).max()
            corner = float(np.linalg.norm(half_widths))
            split = _holds(tree, centres, (1 + NARROW) * corner, capacity)
            # Nor may the wide margin of a box in a gap reach into a crowd.
            split[~split] = _holds(
                tree, centres[~split], (1 + margin) * corner, int(2.3 * capacity)
            )
            if half_widths[axis] > 0.75 * unit:
                split |= (np.abs(centres - origin) < 1.5 * half_widths).all(axis=1)
            split &= half_widths[axis] > unit * 2.0**-_MAX_HALVINGS
            if not split.all():
                leaves.append(boxes.selected(~split & (boxes.counts > 0)))
                boxes = boxes.selected(split)
            boxes, axis = boxes.halved(axis, margin), (axis + 1) % tree.m
        return leaves

    def patches(self, is_wide: np.ndarray) -> Patches:
        """The targets that each box reaches, which may be none."""
        margins = _margin(np.where(is_wide, WIDE, NARROW), self.centres.shape[1])
        shares = np.split(margins, np.cumsum([len(leave.counts) for leave in self._leaves]))
        parts = (leave.blended(self._targets, share) for leave, share in zip(self._leaves, shares))
        return Patches(*map(np.concatenate, zip(*parts)))
