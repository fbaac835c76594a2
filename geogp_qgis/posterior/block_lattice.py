"""The nodes within a block: as many as the answer needs."""

from __future__ import annotations

import numpy as np

from ..covariance.kernel import Kernel
from ..engines.banded import covariance_matrix
from ..observations.boxes import Boxes, Locate, lattice
from ..runtime.job import checkpoint, detail, muted, warn
from .averages import average
from .posterior import Posterior

_FIRST_COUNT = 4  # along each side, as in gstat
_FIRST_COUNT_IN_PATCHES = 8  # where a class's border or a barrier may cut a block
_MOST_NODES = 2048
_PROBES = 24
# Doubling the nodes along a side must change the mean and the sd by less than this many sd.
_TOLERANCE = 0.07
_NODES_OF_TRUTH = 400
VARIANCE_TOLERANCE = 0.05  # of a block's own: 2.5% in its sd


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


def block_variance(kernel: Kernel, centre: np.ndarray, offsets: np.ndarray) -> float:
    """That of the average over these nodes, before any sample is known."""
    nodes = np.tile(centre, (len(offsets), 1))
    nodes[:, : offsets.shape[1]] += offsets
    return float(covariance_matrix(kernel, nodes, nodes).mean())


def drawing_lattice(
    kernel: Kernel, centre: np.ndarray, edges: np.ndarray, most: int
) -> tuple[np.ndarray, float]:
    """The fewest nodes whose average varies as a block's does, or the best of at `most` so many.

    `edges` are a block's, as rows. Also the share by which those nodes overstate its variance.
    """

    def nodes(counts: np.ndarray) -> np.ndarray:
        return lattice(np.ones(len(edges)), counts) @ edges

    def refined(counts: np.ndarray) -> np.ndarray:
        trials = counts + np.eye(len(counts), dtype=int)
        return min(trials, key=lambda trial: block_variance(kernel, centre, nodes(trial)))

    steps = [np.ones(len(edges), dtype=int)]
    while steps[-1].prod() < _NODES_OF_TRUTH:
        checkpoint()
        steps.append(refined(steps[-1]))
    variances = np.array([block_variance(kernel, centre, nodes(counts)) for counts in steps])
    excess = (variances + 1e-300) / (variances[-1] + 1e-300) - 1
    allowed = sum(counts.prod() <= max(most, 1) for counts in steps)
    chosen = min(int(np.argmax(excess < VARIANCE_TOLERANCE)), allowed - 1)
    detail(f"Each block is averaged over {' x '.join(map(str, steps[chosen]))} points.")
    return nodes(steps[chosen]), float(excess[chosen])
