"""Groups cells into zones."""

from __future__ import annotations

import numpy as np

from ..runtime.job import checkpoint

_CLUSTERED_CELLS, _STARTS = 10_000, 8


def zone_centres(values: np.ndarray, count: int, seed: int) -> np.ndarray:
    """By k-means, for (cells, fields). They rise in the first field, and may be fewer."""
    from scipy.cluster.vq import kmeans, vq

    rng = np.random.default_rng(seed)
    some = values[rng.permutation(len(values))[:_CLUSTERED_CELLS]]
    some = some[np.argsort(some[:, 0], kind="stable")]
    middle, spread = some.mean(axis=0), float(some.std(axis=0).max()) or 1.0
    some = (some - middle) / spread
    evenly = ((np.arange(count) + 0.5) * len(some) / count).astype(int)
    fits = []
    for rows in (evenly, *rng.integers(len(some), size=(_STARTS, count))):
        checkpoint()
        fits.append(kmeans(some, some[rows], thresh=1e-6)[0])
    best = min(fits, key=lambda centres: np.square(vq(some, centres)[1]).sum())
    return best[np.argsort(best[:, 0])] * spread + middle


def margins(values: np.ndarray, centres: np.ndarray) -> list[np.ndarray]:
    """For each zone but the first: positive where a cell is nearest to it or to a later one."""
    distances = [np.square(values - centre).sum(axis=-1) for centre in centres]
    return [
        np.min(distances[:zone], axis=0) - np.min(distances[zone:], axis=0)
        for zone in range(1, len(centres))
    ]
