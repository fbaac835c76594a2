"""How well the probabilities of classes foretold held-out samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_BINS = 10


@dataclass(frozen=True, eq=False)
class ClassScores:
    """`brier` sums over the classes, from 0 to 2. The baselines know only the classes' shares.

    `confusion` counts the samples of each class (rows) by their likeliest one (columns).
    `stated_accuracy` is the accuracy that the probabilities themselves promise.
    """

    count: int
    accuracy: float
    brier: float
    stated_accuracy: float
    baseline_accuracy: float
    baseline_brier: float
    confusion: np.ndarray

    @classmethod
    def of(cls, codes: np.ndarray, probabilities: np.ndarray) -> ClassScores:
        count, classes = probabilities.shape
        pairs = classes * codes + probabilities.argmax(axis=1)
        confusion = np.bincount(pairs, minlength=classes**2).reshape(classes, classes)
        shares, given = confusion.sum(axis=1) / count, probabilities[np.arange(count), codes]
        return cls(
            count,
            float(np.trace(confusion) / count),
            float(np.mean(np.square(probabilities).sum(axis=1) - 2 * given + 1)),
            float(probabilities.max(axis=1).mean()),
            float(shares.max()),
            float(1 - shares @ shares),
            confusion,
        )

    @property
    def skill(self) -> float:
        """The share of the baseline's Brier score that is saved."""
        return 1 - self.brier / self.baseline_brier


def reliability(codes: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """(3, bins) of the probabilities: their mean, the share that came true, and their number."""
    came_true = (codes[:, None] == np.arange(probabilities.shape[1])).ravel()
    bins = np.minimum(probabilities.ravel() * _BINS, _BINS - 1).astype(int)
    counts = np.bincount(bins)
    used = np.flatnonzero(counts)
    means = [
        np.bincount(bins, column)[used] / counts[used]
        for column in (probabilities.ravel(), came_true)
    ]
    return np.array([*means, counts[used]])
