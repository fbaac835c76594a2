"""Blocks: averages over boxes whose sides run east, north and up."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..covariance.survey import Axes
from ..errors import GeoGPError
from .supports import Quadrature, Support

Locate = Callable[[Quadrature], Quadrature]


def lattice(sides: np.ndarray, counts: np.ndarray, is_sheared: bool = False) -> np.ndarray:
    """(q, len(sides)) offsets from a box's centre.

    If it `is_sheared`, no two nodes share an x or a y, so a border that runs along a side is not
    met by a whole row at once.
    """
    steps = (np.indices(tuple(counts)).reshape(len(counts), -1).T + 0.5) / counts - 0.5
    if is_sheared:
        steps[:, :2] += steps[:, [1, 0]] * [1, -1] / counts[:2]
    return sides * steps


@dataclass(frozen=True, eq=False)
class Boxes(Support):
    """A node has the covariates and the embedding of its centre, unless it can be located."""

    offsets: np.ndarray
    locate: Locate | None = None

    @property
    def nodes_each(self) -> int:
        return len(self.offsets)

    def resolved(self) -> Quadrature:
        count, spatial = self.offsets.shape
        nodes = Support(self.points.repeat(count, axis=0), self.covariates.repeat(count, axis=0))
        nodes.points[:, :spatial] += np.tile(self.offsets, (len(self), 1))
        weights = np.full((len(self), count), 1 / count)
        quadrature = Quadrature(self.points, self.covariates, nodes, weights)
        return self.locate(quadrature) if self.locate else quadrature


def block_sides(block: float | tuple[float, ...], axes: Axes) -> np.ndarray:
    if np.size(block) not in (1, axes.spatial) or not axes.spatial:
        raise GeoGPError(
            f"block has {np.size(block)} sides, but the samples lie in {axes.spatial} dimensions. "
            "Give one length for all the sides, or one for each."
        )
    return np.broadcast_to(block, axes.spatial)
