"""A regular grid of boxes, in working coordinates, that may be turned about the vertical."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class BlockGrid:
    """Its second axis points along `azimuth`. `origin` is a corner, in its own axes."""

    sides: np.ndarray
    azimuth: float
    origin: np.ndarray

    @property
    def axes(self) -> np.ndarray:
        """As rows."""
        cosine, sine = np.cos(np.radians(self.azimuth)), np.sin(np.radians(self.azimuth))
        count = len(self.sides)
        return np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])[:count, :count]

    def position(self, points: np.ndarray) -> np.ndarray:
        """In blocks from the origin. Points in plan give a position in plan."""
        own = slice(points.shape[1])
        return (points @ self.axes[own, own].T - self.origin[own]) / self.sides[own]

    def point(self, positions: np.ndarray) -> np.ndarray:
        own = slice(positions.shape[1])
        return (self.origin[own] + positions * self.sides[own]) @ self.axes[own, own]

    def starting_before(self, points: np.ndarray) -> BlockGrid:
        first = np.floor(self.position(points).min(axis=0) + 1e-9)
        return replace(self, origin=self.origin + first * self.sides)
