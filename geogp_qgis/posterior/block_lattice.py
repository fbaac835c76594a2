"""The nodes within a block: as many as the answer needs."""

from __future__ import annotations

import numpy as np

from ..observations.boxes import Boxes, Locate, lattice
from ..runtime.job import detail, muted, warn
from .averages import average
from .posterior import Posterior

_FIRST_COUNT = 4  # along each side, as in gstat
_FIRST_COUNT_IN_PATCHES = 8  # where a class's border or a barrier may cut a block
_MOST_NODES = 2048
_PROBES = 24
# Doubling the nodes along a side must change the mean and the sd by less than this many sd.
_TOLERANCE = 0.07


def block_lattice(posterior: Posterior, sides: np.ndarray, locate: Locate | None) -> np.ndarray:
    """Offsets from a centre. They are tried on blocks among the samples, so no target has a say."""
    data, likelihood = posterior.samples.data, posterior.samples.model.likelihood
    rng, is_patchy = np.random.default_rng(0), bool(data.levels or data.axes.embedded)
    probes = data.support.take(rng.permutation(len(data))[:_PROBES])
    probes.points[:, : len(sides)] += sides * rng.uniform(-0.5, 0.5, (len(probes), len(sides)))

    def answer(counts: np.ndarray) -> np.ndarray:
        boxes = Boxes(probes.points, probes.covariates, lattice(sides, counts, is_patchy), locate)
        with muted():
            found = average(posterior, likelihood, boxes.resolved())[0]
        return np.array([found.mean, found.sd])

    counts = np.full(len(sides), _FIRST_COUNT)
    counts[: 2 * is_patchy] = _FIRST_COUNT_IN_PATCHES
    present, change = answer(counts), np.inf
    while counts.prod() < _MOST_NODES:
        trials = counts * (1 + np.eye(len(counts), dtype=int))
        answers = [answer(trial) for trial in trials]
        # A search radius may leave a probe with no answer.
        gaps = [np.nan_to_num((new - present) / np.maximum(new[1], 1e-300)) for new in answers]
        changes = [np.sqrt(np.square(gap.clip(-1e3, 1e3)).sum(axis=0).mean()) for gap in gaps]
        if (change := max(changes)) < _TOLERANCE:
            break
        counts, present = trials[np.argmax(changes)], answers[np.argmax(changes)]
    else:
        warn(
            "The blocks are so large against the range that their averages may be off by about "
            f"{change:.1g} sd. Smaller blocks would be more exact."
        )
    detail(f"Each block is averaged over {' x '.join(map(str, counts))} points.")
    return lattice(sides, counts, is_patchy)
