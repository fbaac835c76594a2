"""Means from much larger patches, for kernels whose near samples screen the far ones poorly.

Such a mean depends on hundreds of samples, while its variance hardly does. A mean needs no product
with an inverse factor, so it can afford them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import cho_solve

from ..covariance.covariance import Covariance
from ..runtime.algebra import matmul
from ..runtime.job import checkpoint
from .data import Moments, Targets, Task
from .linalg import BATCH_ENTRIES, cholesky, diagonal, slices
from .patch_layout import Cover, Patches
from .patch_prediction import MergedSamples, PatchEngine, PatchTask, select
from .single_precision import suits_samples

# The work grows as the samples times the square of the neighbours, so large surveys get fewer.
_MOST_NEIGHBORS, _FEWEST_NEIGHBORS, _WORK = 1000, 400, 1e10
_CAPACITY_SHARE, _NEAREST_SHARE = 0.6, 0.8
_LEAST_NOISE = 1e-3  # in sills; with less, a smooth kernel's large matrices are nearly singular


def suits(covariance: Covariance, points: np.ndarray) -> bool:
    kernel, (count, dimensions) = covariance.kernel, points.shape
    if dimensions != 2 or not kernel.stationary or count * _FEWEST_NEIGHBORS**2 > _WORK:
        return False
    is_noisy = covariance.nugget >= _LEAST_NOISE * kernel.sill
    return is_noisy and not all(structure.screens for structure in kernel.structures)


@dataclass
class _Means:
    """The residual means of each patch, blended."""

    samples: MergedSamples
    neighbours: np.ndarray
    patches: Patches

    def replacing(self, task: PatchTask) -> Moments:
        targets, coefficients = task.targets, task.trend.coefficients
        means, (counts, rows, weights) = targets.basis @ coefficients, self.patches
        shares = weights / np.bincount(rows, weights)[rows]
        for members, count, end in zip(self.neighbours, counts, np.cumsum(counts)):
            run = slice(end - count, end)
            found = _kriged(task.covariance, self.samples.take(members), targets.take(rows[run]))
            means[rows[run]] += shares[run, None] * found
        return replace(task(), mean=means)


def _kriged(covariance: Covariance, local: MergedSamples, targets: Targets) -> np.ndarray:
    kernel, points, noise = covariance.kernel, local.points[None], local.noise[None]
    residuals = local.columns[:, targets.basis.shape[1] :]
    matrix = kernel.covariance(points, points)
    diagonal(matrix)[...] += noise
    weights = cho_solve((cholesky(matrix)[0].T, False), residuals, check_finite=False)
    between, means = kernel.covariance, np.empty((len(targets.points), weights.shape[1]))
    if targets.rounded and suits_samples(kernel.sill, noise, residuals[None])[0]:
        between, weights = kernel.single_correlation, kernel.sill * weights
    for part in slices(len(means), 2 * BATCH_ENTRIES // len(weights)):
        checkpoint()
        cross = between(points, targets.points[None, part])[0]
        means[part] = matmul(cross.T.astype(float, copy=False), weights)
    return means


class WideMeanEngine(PatchEngine):
    def prepare(self, targets: Targets) -> Task:
        task, tree = self._task(targets, self._batches(targets)), self.pyramid.tree
        if targets.averages or tree.n <= self.neighbors:
            return task
        count = min(_MOST_NEIGHBORS, int(np.sqrt(_WORK / tree.n)), tree.n)
        capacity = count + 1 if count == tree.n else int(_CAPACITY_SHARE * count)
        cover = Cover(tree, self.scaling @ targets.points.T, capacity)
        patches = cover.patches(np.zeros(len(cover.centres), dtype=bool))
        used = patches.counts > 0
        found = self.pyramid.neighbours(cover.centres[used], count, int(_NEAREST_SHARE * count))
        samples, (neighbours,) = select(self.samples, [found])
        means = _Means(samples, neighbours, patches._replace(counts=patches.counts[used]))
        return partial(means.replacing, task)
