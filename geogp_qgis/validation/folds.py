"""Ways to split samples for cross-validation. Each gives a fold number for every sample."""

from __future__ import annotations

import numpy as np

from ..errors import GeoGPError

_BLOCKS_PER_FOLD = 3
# For the reports' checks of covariates on few samples: the folds, and how a report words that.
REFITS, WITH_REFITS = 5, "holding out a fifth of the places at a time, with a refit each time"


def grouped(labels: np.ndarray, folds: int, seed: int) -> np.ndarray:
    """Whole groups, dealt out in random order; with few groups, one fold for each."""
    names, group = np.unique(labels, return_inverse=True)
    if len(names) < 2:
        raise GeoGPError(
            "All samples are in one group, so none can be held out. Choose another group field."
        )
    return (np.random.default_rng(seed).permutation(len(names)) % folds)[group.ravel()]


def some(places: np.ndarray, most: int, seed: int) -> np.ndarray:
    """Fold 0 for a random tenth of the places, or the `most` that are wanted; -1 for the rest."""
    count = places.max() + 1
    is_held = np.random.default_rng(seed).permutation(count) < np.clip(count // 10, 1, most)
    return np.where(is_held[places], 0, -1)


def blocked(places: np.ndarray, folds: int, seed: int) -> np.ndarray:
    """Compact blocks of about equal count, a few to a fold, so that predictions must reach far."""
    blocks = np.zeros(len(places), dtype=int)
    pending = [(np.arange(len(places)), folds * _BLOCKS_PER_FOLD)]
    while pending:
        rows, count = pending.pop()
        if count == 1 or len(rows) == 1:
            blocks[rows] = rows[0]
            continue
        along = places[rows, np.ptp(places[rows], axis=0).argmax()]
        cut = max(1, len(rows) * (count // 2) // count)
        first, second = np.split(rows[np.argsort(along, kind="stable")], [cut])
        pending += [(first, count // 2), (second, count - count // 2)]
    return grouped(blocks, folds, seed)
