"""The local approximate GP: its own neighbourhood and parameters for each target or patch."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..covariance.covariance import NOISE_FLOOR, Covariance
from ..runtime.job import checkpoint, parallel_list
from .alc import greedy_design
from .data import Moments, PseudoObservations, Targets, Task, TrendFit
from .linalg import BATCH_ENTRIES, slices
from .local_fit import fit_locally
from .patch_prediction import (
    NEIGHBORS,
    Adjustment,
    MergedSamples,
    PatchEngine,
    PatchTask,
    predict_each,
    select,
)

SIZE = 50
_CANDIDATES_PER_NEIGHBOR = 6


@dataclass(frozen=True)
class _Recipe:
    """How a local model is made from candidates that come nearest first."""

    covariance: Covariance
    size: int
    fitted: np.ndarray

    def fit(
        self, samples: MergedSamples, candidates: np.ndarray, anchors: np.ndarray
    ) -> tuple[MergedSamples, Adjustment]:
        if candidates.shape[1] > self.size:
            noise = np.maximum(samples.noise[candidates], NOISE_FLOOR * self.covariance.kernel.sill)
            points = samples.points.take(candidates, axis=0)
            picks = greedy_design(self.covariance.kernel, points, noise, anchors, self.size)
            candidates = np.take_along_axis(candidates, picks, axis=1)
        local = samples.take(candidates)
        return local, fit_locally(self.covariance, local, self.fitted)

    def batches(self, count: int) -> list[slice]:
        return list(slices(count, 2 * BATCH_ENTRIES // self.size**2))


def _fit_and_predict(
    recipe: _Recipe,
    trend: TrendFit,
    samples: MergedSamples,
    candidates: np.ndarray,
    targets: Targets,
) -> Moments:
    parts = []
    for rows in recipe.batches(len(candidates)):
        checkpoint()
        local, adjustment = recipe.fit(samples, candidates[rows], targets.points[rows])
        parts.append(predict_each(recipe.covariance, trend, local, adjustment, targets.take(rows)))
    return Moments.joined(parts)


def _predict_blended(
    recipe: _Recipe,
    samples: MergedSamples,
    candidates: list[np.ndarray],
    back: np.ndarray,
    task: PatchTask,
) -> Moments:
    """Fit a local model at the centre of each patch, then predict the patches with them."""
    batches = []
    for batch, pool in zip(task.batches, candidates):
        checkpoint()
        adjustment = recipe.fit(samples, pool, batch.centres @ back)[1]
        batches.append(batch._replace(adjustment=np.array(adjustment)))
    return replace(task, batches=batches)()


class LocalEngine(PatchEngine):
    """With `blended`, models are fitted at patch centres and blended; else at every target."""

    def __init__(
        self,
        covariance: Covariance,
        data: PseudoObservations,
        size: int | None,
        use_alc: bool,
        blended: bool,
        smooth_trend: bool = True,
        guides: np.ndarray | None = None,
    ) -> None:
        super().__init__(covariance, data, max(size or SIZE, NEIGHBORS), smooth_trend, guides)
        self.blended = blended
        names = {name for structure in covariance.kernel.structures for name in structure.fitted}
        fitted = np.array(["range" in names, "partial_sill" in names, covariance.nugget_fitted])
        size = min(size or SIZE, max(1, self.pyramid.tree.n - 1))
        self.recipe = _Recipe(covariance, size, fitted)
        self.pool = size * _CANDIDATES_PER_NEIGHBOR if use_alc else size

    def _candidates(self, scaled: np.ndarray, extra: int = 0) -> np.ndarray:
        near = max(self.recipe.size, self.pool // 2) + extra
        return self.pyramid.neighbours(scaled, self.pool + extra, near)

    def prepare(self, targets: Targets) -> Task:
        if not self.blended:
            found = self._candidates(targets.points @ self.scaling)
            samples, (candidates,) = select(self.samples, [found])
            return partial(_fit_and_predict, self.recipe, self.trend, samples, candidates, targets)
        batches = self._batches(targets)
        samples, pools = select(self.samples, [self._candidates(b.centres) for b in batches])
        back, task = np.linalg.pinv(self.scaling), self._task(targets, batches)
        return partial(_predict_blended, self.recipe, samples, pools, back, task)

    def hold_out(self, places: np.ndarray) -> Moments:
        """Replicates are merged here, so a sample's place is its first candidate."""

        def predict(rows: slice) -> Moments:
            targets = Targets(self.data.points[rows], self.data.basis[rows])
            found = self._candidates(targets.points @ self.scaling, extra=1)
            candidates = found[:, 1:]
            return _fit_and_predict(self.recipe, self.trend, self.samples, candidates, targets)

        return Moments.joined(parallel_list(predict, slices(len(self.data.points), 256)))
