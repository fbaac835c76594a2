"""Averages over squares or cubes, on a lattice that is as fine as the answer needs."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from ..errors import GeoGPError
from ..observations.observations import Observations
from ..runtime.job import inform, muted, warn
from .posterior import Block, Normals, Places, Posterior, Wrapper

_FIRST_COUNT = 4  # along each side, as in gstat
_MOST_POINTS = 4096
_PROBES = 24
# Doubling the points along a side must change the mean and the sd by less than this many sd.
_TOLERANCE = 0.07


def _block(side: float, counts: np.ndarray, width: int) -> Block:
    """Two Gauss nodes a side average a quadratic trend exactly."""

    def spread(steps: list[np.ndarray]) -> np.ndarray:
        return np.pad(side * np.array(list(product(*steps))), ((0, 0), (0, width - len(counts))))

    midpoints = [(np.arange(count) + 0.5) / count - 0.5 for count in counts]
    return Block(spread(midpoints), spread([np.array([-1, 1]) / np.sqrt(12)] * len(counts)))


class BlockAverages(Wrapper):
    def __init__(self, inner: Posterior, side: float, data: Observations) -> None:
        """The lattice is tried on blocks among the samples, so no target has a say in it."""
        super().__init__(inner)
        rng, spatial = np.random.default_rng(0), data.axes.spatial
        probes = Places(data.points, data.covariates).take(rng.permutation(len(data))[:_PROBES])
        probes.points[:, :spatial] += side * rng.uniform(-0.5, 0.5, (len(probes.points), spatial))
        counts = self._refined(probes, side, np.full(spatial, _FIRST_COUNT))
        self.block = _block(side, counts, data.points.shape[1])
        inform(f"Each block is averaged over {' x '.join(map(str, counts))} points.")

    def _refined(self, probes: Places, side: float, counts: np.ndarray) -> np.ndarray:
        def answer(own: np.ndarray) -> np.ndarray:
            with muted():
                found = self.inner.predict(
                    probes._replace(block=_block(side, own, probes.points.shape[1]))
                )
            return np.array([found.centre, np.sqrt(found.weights @ found.variances)])

        present = answer(counts)
        while True:
            trials = counts * (1 + np.eye(len(counts), dtype=int))
            answers = [answer(trial) for trial in trials]
            # A search radius may leave a probe with no answer.
            gaps = [np.nan_to_num((new - present) / np.maximum(new[1], 1e-300)) for new in answers]
            changes = [np.sqrt(np.square(gap.clip(-1e3, 1e3)).sum(axis=0).mean()) for gap in gaps]
            worst = int(np.argmax(changes))
            if changes[worst] < _TOLERANCE:
                return counts
            counts, present = trials[worst], answers[worst]
            if counts.prod() >= _MOST_POINTS:
                warn(
                    "The blocks are so large against the range that their averages may be off by "
                    f"about {changes[worst]:.1g} sd. Smaller blocks would be more exact."
                )
                return counts

    def predict(self, places: Places) -> Normals:
        normals = self.inner.predict(places._replace(block=self.block))
        return replace(normals, nuggets=np.zeros_like(normals.nuggets))

    def draw(
        self, places: Places, count: int, with_noise: bool, rng: np.random.Generator
    ) -> np.ndarray:
        raise GeoGPError(
            "Realisations are drawn at points. Omit the block, or simulate with zones."
        )
