"""Overlapping boxes, sized by the density of the samples.

The boxes are leaves of a binary tree that depends on the samples alone and is grown only where
there are targets. A target therefore gets the same boxes, whichever tile it is in.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

# A box reaches one of these shares of its half-width past each side. The wide margin costs twice
# the work, and is for smooth surfaces, on which a hillshade would show a quick change of patch.
NARROW, WIDE = 0.2, 0.7
_MAX_HALVINGS = 20


class Patches(NamedTuple):
    """Boxes in scaled space, as (b, d) arrays, and the targets in each box or its margin."""

    centres: np.ndarray
    half_widths: np.ndarray
    targets: list[np.ndarray]
    margin: float

    def take(self, rows: np.ndarray) -> Patches:
        members = [self.targets[row] for row in rows]
        return Patches(self.centres[rows], self.half_widths[rows], members, self.margin)

    def narrowed(self, columns: np.ndarray) -> Patches:
        """With the narrow margin. Some boxes may be left without targets."""
        margin, members = _margin(NARROW, len(columns)), []
        for centre, reach, rows in zip(self.centres, (1 + margin) * self.half_widths, self.targets):
            offsets = np.abs(columns.take(rows, axis=1) - centre[:, None])
            members.append(rows[(offsets < reach[:, None]).all(axis=0)])
        return self._replace(targets=members, margin=margin)

    def weights(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All the boxes' targets in a row, and weights that fall smoothly across each edge."""
        margin, counts = self.margin, [len(rows) for rows in self.targets]
        targets = np.concatenate(self.targets)
        weights = np.ones(len(targets))
        for column, centres, half_widths in zip(columns, self.centres.T, self.half_widths.T):
            ramp = np.abs(column.take(targets) - centres.repeat(counts))
            ramp *= (-0.5 / (margin * half_widths)).repeat(counts)
            ramp += (1 + margin) / (2 * margin)
            np.clip(ramp, 0.0, 1.0, out=ramp)
            weights *= ramp * ramp * (3 - 2 * ramp)
        return targets, weights


def _margin(share: float, dimensions: int) -> float:
    # The number of boxes over a target grows as (1 + margin)^d.
    return share * min(1.0, 2 / dimensions)


def _holds(tree: cKDTree, centres: np.ndarray, radius: float, count: int) -> np.ndarray:
    """Whether each ball holds at least `count` samples."""
    return tree.query(centres, [count], distance_upper_bound=radius)[0][:, 0] < radius


def cover(tree: cKDTree, columns: np.ndarray, capacity: int) -> Patches:
    """Boxes for scaled targets (d, t), each with fewer than `capacity` samples in its circle."""
    dimensions = len(columns)
    margin = _margin(WIDE, dimensions)
    origin, unit = (tree.mins + tree.maxes) / 2, 0.53 * (np.max(tree.maxes - tree.mins) or 1.0)
    lows, highs = columns.min(axis=1), columns.max(axis=1)
    # A root that is larger by a power of two holds the same smaller boxes.
    farthest = max(unit, np.max(highs - origin), np.max(origin - lows))
    half_widths = np.full(dimensions, 2 * unit * 2 ** np.ceil(np.log2(farthest / unit)))
    centres, members = origin[None], [np.arange(columns.shape[1])]
    leaves: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    axis = 0
    while members:
        corner = float(np.linalg.norm(half_widths))
        split = _holds(tree, centres, (1 + NARROW) * corner, capacity)
        # Nor may the wide margin of a box in a gap reach into a crowd.
        split[~split] = _holds(tree, centres[~split], (1 + margin) * corner, int(2.3 * capacity))
        if half_widths[axis] > 0.75 * unit:
            split |= (np.abs(centres - origin) < 1.5 * half_widths).all(axis=1)
        split &= half_widths[axis] > unit * 2.0**-_MAX_HALVINGS
        leaves += [(centres[box], half_widths, members[box]) for box in np.flatnonzero(~split)]
        half_widths = half_widths.copy()
        half_widths[axis] /= 2
        step, limit = half_widths[axis], (1 + margin) * half_widths[axis]
        children = []
        for box in np.flatnonzero(split):
            along = columns[axis].take(members[box])
            for middle in (centres[box, axis] - step, centres[box, axis] + step):
                low, high = middle - limit, middle + limit
                if low < lows[axis] and highs[axis] < high:
                    children.append((box, middle, members[box]))
                elif low < highs[axis] and lows[axis] < high:
                    children.append((box, middle, members[box][(along > low) & (along < high)]))
        children = [child for child in children if len(child[2])]
        centres, members = centres[[child[0] for child in children]], [c[2] for c in children]
        centres[:, axis] = [child[1] for child in children]
        axis = (axis + 1) % dimensions
    leaf_centres, leaf_widths, leaf_members = zip(*leaves)
    return Patches(np.array(leaf_centres), np.array(leaf_widths), list(leaf_members), margin)
