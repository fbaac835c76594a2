"""Overlapping boxes, sized by the density of the samples.

The boxes are leaves of a binary tree that depends on the samples alone and is grown only where
there are targets. A target therefore gets the same boxes, whichever tile it is in.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

# A box reaches one of these shares of its half-width past each side. The wide margin costs twice
# the work, and is for smooth surfaces, on which a hillshade would show a quick change of patch.
NARROW, WIDE = 0.2, 0.7
_MAX_HALVINGS = 20


class Patches(NamedTuple):
    """Boxes in scaled space, as (b, d) arrays. Each has `counts` entries of `targets`, in a row."""

    centres: np.ndarray
    half_widths: np.ndarray
    counts: np.ndarray
    targets: np.ndarray

    def weights(self, columns: np.ndarray, is_wide: np.ndarray) -> np.ndarray:
        """For each entry of `targets`: 1 inside its box, falling smoothly to 0 across the edge."""
        margins = _margin(np.where(is_wide, WIDE, NARROW), len(columns))
        outer, weights = ((1 + margins) / (2 * margins)).repeat(self.counts), 1.0
        for column, centres, half_widths in zip(columns, self.centres.T, self.half_widths.T):
            ramp = column.take(self.targets)
            ramp -= centres.repeat(self.counts)
            ramp *= (0.5 / (margins * half_widths)).repeat(self.counts)
            np.subtract(outer, np.abs(ramp, out=ramp), out=ramp).clip(0.0, 1.0, out=ramp)
            weights = weights * ramp * ramp * (3 - 2 * ramp)
        return np.asarray(weights)


def counted(flags: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The true flags in each run of `counts` entries. No run may be empty."""
    return np.add.reduceat(flags, np.cumsum(counts) - counts, dtype=np.intp)


def _margin(share: Any, dimensions: int) -> Any:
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
    boxes = Patches(
        origin[None], half_widths[None], np.array([columns.shape[1]]), np.arange(columns.shape[1])
    )
    leaves, axis = [], 0
    while len(boxes.counts):
        centres, half_widths = boxes.centres, boxes.half_widths[0]
        corner = float(np.linalg.norm(half_widths))
        split = _holds(tree, centres, (1 + NARROW) * corner, capacity)
        # Nor may the wide margin of a box in a gap reach into a crowd.
        split[~split] = _holds(tree, centres[~split], (1 + margin) * corner, int(2.3 * capacity))
        if half_widths[axis] > 0.75 * unit:
            split |= (np.abs(centres - origin) < 1.5 * half_widths).all(axis=1)
        split &= half_widths[axis] > unit * 2.0**-_MAX_HALVINGS
        if not split.all():
            leaves.append(_selected(boxes, ~split))
            boxes = _selected(boxes, split)
        if split.any():
            boxes = _halved(boxes, columns[axis], axis, margin, (lows[axis], highs[axis]))
        axis = (axis + 1) % dimensions
    return _joined(leaves)


def _joined(parts: list[Patches]) -> Patches:
    return Patches(*map(np.concatenate, zip(*parts)))


def _selected(boxes: Patches, keep: np.ndarray) -> Patches:
    targets = boxes.targets[keep.repeat(boxes.counts)]
    return Patches(boxes.centres[keep], boxes.half_widths[keep], boxes.counts[keep], targets)


def _halved(
    boxes: Patches, column: np.ndarray, axis: int, margin: float, span: tuple[float, float]
) -> Patches:
    """The halves of all the boxes that have targets. `span` bounds the targets along the axis."""
    step = np.where(np.arange(boxes.centres.shape[1]) == axis, boxes.half_widths[0] / 2, 0.0)
    reach, halves, offsets = (1 + margin) * step[axis], [], None
    for side in (-1, 1):
        half = boxes._replace(
            centres=boxes.centres + side * step, half_widths=boxes.half_widths - step
        )
        low, high = half.centres[:, axis] - reach, half.centres[:, axis] + reach
        if ((high <= span[0]) | (low >= span[1])).all():
            continue
        if not ((low < span[0]) & (high > span[1])).all():
            if offsets is None:
                offsets = column.take(boxes.targets)
                offsets -= boxes.centres[:, axis].repeat(boxes.counts)
            inside = (offsets > side * step[axis] - reach) & (offsets < side * step[axis] + reach)
            counts = counted(inside, boxes.counts)
            used = counts > 0
            half = Patches(
                half.centres[used], half.half_widths[used], counts[used], boxes.targets[inside]
            )
        halves.append(half)
    return _joined(halves) if halves else _selected(boxes, np.zeros(len(boxes.counts), dtype=bool))
