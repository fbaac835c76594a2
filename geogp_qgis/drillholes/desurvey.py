"""Places along a hole, by minimum curvature: a circular arc between each two stations."""

from __future__ import annotations

import numpy as np


def directions(azimuths: np.ndarray, dips: np.ndarray) -> np.ndarray:
    """Unit vectors (east, north, up), from degrees. The dips are positive down."""
    azimuths, dips = np.radians(azimuths), np.radians(dips)
    level = np.where(np.abs(dips) == np.pi / 2, 0.0, np.cos(dips))
    return np.column_stack([level * np.sin(azimuths), level * np.cos(azimuths), -np.sin(dips)])


def turns(tangents: np.ndarray) -> np.ndarray:
    """The dogleg from each to the next, in radians."""
    return 2 * np.arcsin((np.linalg.norm(np.diff(tangents, axis=0), axis=1) / 2).clip(max=1))


class Trace:
    """`depths` rise. Above the first station and below the last, the hole runs straight."""

    def __init__(self, depths: np.ndarray, tangents: np.ndarray) -> None:
        if depths[0] > 0:
            depths, tangents = np.append(0.0, depths), tangents[[0, *range(len(tangents))]]
        self.depths, self._tangents = depths, np.vstack([tangents, tangents[-1:]])
        self._turns, self._lengths = turns(self._tangents), np.append(np.diff(depths), np.inf)
        steps = self._along(np.arange(len(depths) - 1), self._lengths[:-1])
        self._stations = np.vstack([np.zeros(3), steps.cumsum(axis=0)])

    def _along(self, stations: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        start, end, whole = self._tangents[stations], self._tangents[stations + 1], self._turns
        inward = end - start * np.cos(whole[stations])[:, None]
        inward /= np.maximum(np.linalg.norm(inward, axis=1, keepdims=True), 1e-300)
        half = (whole[stations] * lengths / self._lengths[stations] / 2)[:, None]
        chord = lengths[:, None] * np.sinc(half / np.pi)
        return chord * (start * np.cos(half) + inward * np.sin(half))

    def at(self, depths: np.ndarray) -> np.ndarray:
        """(n, 3) from the collar."""
        stations = np.searchsorted(self.depths, depths, "right") - 1
        return self._stations[stations] + self._along(stations, depths - self.depths[stations])
