"""Active learning Cohn: neighbourhoods grown by the largest drop in variance at the target."""

from __future__ import annotations

import numpy as np

from ..covariance.kernel import Kernel
from ..runtime.algebra import matmul
from .linalg import transposed

START = 6


def greedy_design(
    kernel: Kernel, candidates: np.ndarray, noise: np.ndarray, targets: np.ndarray, size: int
) -> np.ndarray:
    """(t, size) positions among each target's `candidates` (t, c, d), which come nearest first.

    A candidate lowers the variance by cov(target, it)^2 / var(it), both given the points chosen
    so far. Each choice adds one column to a partial Cholesky factor, which updates both.
    """
    every = np.arange(len(targets))
    shared = kernel.covariance(targets[:, None], candidates)[:, 0]
    variance = kernel.variance(candidates) + noise
    floor = 1e-10 * variance
    factor = np.empty((len(targets), size, candidates.shape[1]))
    chosen = np.empty((len(targets), size), dtype=np.intp)
    taken = np.zeros_like(variance)
    for step in range(size):
        gain = shared * shared / variance + taken
        pick = chosen[:, step] = (
            np.full(len(targets), step) if step < START else gain.argmax(axis=1)
        )
        taken[every, pick] = -np.inf
        column = kernel.covariance(candidates[every, pick][:, None], candidates)[:, 0]
        column -= matmul(transposed(factor[every, :step, pick][..., None]), factor[:, :step])[:, 0]
        pivot = np.sqrt(variance[every, pick])[:, None]
        factor[:, step] = column = column / pivot
        shared -= column * (shared[every, pick][:, None] / pivot)
        variance = np.maximum(variance - column * column, floor)
    return chosen
