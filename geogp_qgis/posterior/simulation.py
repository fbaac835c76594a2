"""Conditional simulation: the predicted mean, plus the error of predicting a simulated field."""

from __future__ import annotations

from functools import partial
from typing import Callable

import numpy as np

from ..covariance.covariance import Covariance
from ..covariance.noise import Nugget
from ..engines import vecchia
from ..engines.banded import covariance_matrix
from ..engines.blocks import plan_for
from ..engines.data import Engine, PseudoObservations, Targets
from ..engines.linalg import cholesky, slices
from ..engines.ordering import compact_chunks
from ..runtime.algebra import matmul
from ..runtime.job import dispatch, in_background, muted, parallel_map, stage

DENSE_POINTS = 3000
_NEIGHBORS = 64
_VALUES_AT_ONCE = 25_000_000


def _unconditional(
    covariance: Covariance, points: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """(n, count) draws of the surface, without the nugget."""
    places, which = np.unique(points, axis=0, return_inverse=True)
    noise = rng.normal(size=(count, len(places))).T.copy()
    if covariance.kernel.sill == 0:
        return np.zeros((len(points), count))
    with muted():  # jitter here is far below anything a map shows
        if len(places) <= DENSE_POINTS:
            matrix = covariance_matrix(covariance.kernel, places, places)
            return matmul(in_background(lambda: cholesky(matrix[None])[0]), noise)[which.ravel()]
        plan = plan_for(covariance.kernel, places, _NEIGHBORS)
        return vecchia.draw(Covariance(covariance.kernel, Nugget(0.0)), places, plan, noise)[
            which.ravel()
        ]


def _means(engine: Engine, targets: Targets, rows: np.ndarray) -> np.ndarray:
    return dispatch(engine.prepare(targets.take(rows))).mean


def conditional_draws(
    covariance: Covariance,
    data: PseudoObservations,
    engine_for: Callable[[PseudoObservations], Engine],
    targets: Targets,
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """(count, targets) draws of the surface. The columns of the data's values take turns."""
    known, sets = data.values.shape
    points = np.vstack([data.points, targets.points])
    noise_sd = np.sqrt(covariance.noise.variances(data.tags))[:, None]
    drawn = np.empty((count, len(targets.points)))
    for part in slices(count, _VALUES_AT_ONCE // len(points)):
        with stage(part.start / count, part.stop / count):
            turns = np.arange(part.start, part.stop) % sets
            measured, surface = np.split(
                _unconditional(covariance, points, len(turns), rng), [known]
            )
            if data.shrunk:  # unlike a free trend, these do not cancel from a prediction's error
                coefficients = rng.normal(size=(data.shrunk, len(turns)))
                measured += matmul(data.basis[:, -data.shrunk :], coefficients)
                surface += matmul(targets.basis[:, -data.shrunk :], coefficients)
            measured += noise_sd * rng.normal(size=measured.shape)
            # Prediction is linear, so one column gives the mean less the predicted draw.
            engine = engine_for(data._replace(values=data.values[:, turns] - measured))
            chunks = compact_chunks(targets.points, max(1024, 2_000_000 // len(turns)))
            predict = partial(_means, engine, targets)
            for rows, means in zip(chunks, parallel_map(predict, chunks)):
                surface[rows] += means
            drawn[part] = surface.T
    return drawn
