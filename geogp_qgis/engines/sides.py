"""Neighbours for patches that a barrier divides.

Patches are laid out on the map, as if there were no barriers. The nearest samples there may all be
on one side, so a divided patch also gets those that are nearest to each of its other sides.
"""

from __future__ import annotations

import numpy as np

from ..covariance.survey import Axes
from .ordering import Pyramid, build_tree, first_distinct, nearest

_PROBES = np.linspace(-1.5, 1.5, 4)  # in half-widths
_GUIDES_PER_PROBE = 3  # the two sides of a fault have theirs at the same places
_SIDES = 4
# Open ground rises by less than this in the embedded columns, for each unit of distance.
_STEEPEST = 2.0


class Sides:
    """`guides` are places along all barriers and over the map, with their embedded columns.

    `samples` holds the samples in all the columns, after the `scaling`.
    """

    def __init__(
        self, axes: Axes, scaling: np.ndarray, samples: Pyramid, guides: np.ndarray
    ) -> None:
        self._inputs, self._samples, flat = len(axes.names), samples, axes.horizontal
        of_inputs = scaling[: self._inputs, : self._inputs]
        self._onto_map, self._from_map = np.linalg.pinv(of_inputs)[:, :flat], of_inputs[:flat]
        self._tree = build_tree(guides[:, :flat])
        self._embedded = guides[:, flat:] @ scaling[self._inputs :, self._inputs :]
        steps = np.stack(np.meshgrid(*[_PROBES] * flat), axis=-1).reshape(-1, flat)
        self._steps = np.pad(steps, ((1, 0), (0, self._inputs - flat)))

    def _probed(
        self, centres: np.ndarray, half_widths: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """(b, p, d) places over each box, its centre first; and the guides (b, p) next to them."""
        probes = centres[:, None] + half_widths[:, None] * self._steps
        found = nearest(
            self._tree, probes.reshape(-1, self._inputs) @ self._onto_map, _GUIDES_PER_PROBE
        )
        return probes.repeat(found.shape[1], axis=1), found.reshape(len(centres), -1)

    def are_divided(
        self, centres: np.ndarray, half_widths: np.ndarray, closest: np.ndarray
    ) -> np.ndarray:
        """Whether a barrier runs through each box, or between it and many of its `closest`."""
        guides, samples = self._probed(centres, half_widths)[1], self._samples.points[closest]
        spots, embedded = self._tree.data[guides], self._embedded[guides]
        radii = np.linalg.norm(samples[:, -1:, : self._inputs] - centres[:, None], axis=2)

        def are_parted(places: np.ndarray, lifted: np.ndarray) -> np.ndarray:
            apart = np.linalg.norm((places - spots[:, :1]) @ self._from_map, axis=2)
            return np.linalg.norm(lifted - embedded[:, :1], axis=2) > radii + _STEEPEST * apart

        hidden = are_parted(
            samples[..., : self._inputs] @ self._onto_map, samples[..., self._inputs :]
        )
        return are_parted(spots, embedded).any(axis=1) | (hidden.mean(axis=1) > 0.25)

    def neighbours(
        self, centres: np.ndarray, half_widths: np.ndarray, closest: np.ndarray, around: np.ndarray
    ) -> np.ndarray:
        """As many as are `around` each box: its `closest`, and then each side's in turn."""
        probes, guides = self._probed(centres, half_widths)
        places, count = np.concatenate([probes, self._embedded[guides]], axis=2), around.shape[1]
        gaps, chosen, lists = np.full(guides.shape, np.inf), places[:, 0], [around]
        for _ in range(_SIDES):
            lists.append(nearest(self._samples.tree, chosen, count))
            gaps = np.minimum(gaps, np.square(places - chosen[:, None]).sum(axis=2))
            chosen = places[np.arange(len(places)), gaps.argmax(axis=1)]
        in_turn = np.stack(lists, axis=2).reshape(len(centres), -1)
        return first_distinct(np.hstack([closest, in_turn]), count)
