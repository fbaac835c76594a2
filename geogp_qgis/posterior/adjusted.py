"""A posterior that shifts and stretches another, place by place."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from ..engines.ordering import compact_chunks
from ..runtime.job import parallel_list, stage
from .posterior import Normals, Places, Wrapper

_CHUNK = 16_384


class Adjusted(Wrapper):
    """A subclass changes predictions. Draws, densities and covariances follow from that."""

    @abstractmethod
    def _adjusted(self, normals: Normals, places: Places) -> Normals: ...

    def predict(self, places: Places) -> Normals:
        return self._adjusted(self.inner.predict(places), places)

    def _line(self, places: Places, with_noise: bool) -> np.ndarray:
        """(3, t): the old centre, the new one, and the factor on departures from it."""

        def line(rows: np.ndarray) -> list[np.ndarray]:
            old = self.inner.predict(places.take(rows))
            new = self._adjusted(old, places.take(rows))
            before, after = (own.variance(with_noise) for own in (old, new))
            ratio = np.divide(after, before, out=np.ones(len(rows)), where=before > 0)
            return [old.centre, new.centre, np.sqrt(ratio)]

        chunks, lines = compact_chunks(places.points, _CHUNK), np.empty((3, len(places.points)))
        with stage(1.0, 1.0):
            lines[:, np.concatenate(chunks)] = np.hstack(parallel_list(line, chunks))
        return lines

    def draw(
        self, places: Places, count: int, with_noise: bool, rng: np.random.Generator
    ) -> np.ndarray:
        drawn = self.inner.draw(places, count, with_noise, rng)
        old, new, stretch = self._line(places, with_noise)
        drawn *= stretch
        drawn += new - old * stretch
        return drawn

    def log_density(self, places: Places, values: np.ndarray, inflation: float = 1.0) -> float:
        old, new, stretch = self._line(places, with_noise=True)
        inner = self.inner.log_density(places, old + (values - new) / stretch, inflation)
        return inner - float(np.log(stretch).sum())

    def covariance(self, places: Places) -> np.ndarray:
        stretch = self._line(places, with_noise=False)[2]
        return self.inner.covariance(places) * np.outer(stretch, stretch)
