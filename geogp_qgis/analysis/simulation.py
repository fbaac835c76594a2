"""Conditional simulation: the predicted mean, plus the error of predicting a simulated field."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..algebra import matmul
from ..covariance.model import Covariance
from ..engines import vecchia
from ..engines.banded import covariance_matrix
from ..engines.blocks import plan_blocks
from ..engines.data import Observations, Targets
from ..engines.linalg import cholesky, slices
from ..engines.ordering import compact_chunks
from ..errors import GeoGPError
from ..fitting.methods import build_engine
from ..fitting.posterior import Posterior
from ..runtime import dispatch, in_background, inform, muted, parallel_map, stage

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
        plan = plan_blocks(places @ covariance.kernel.scaling(), _NEIGHBORS)
        return vecchia.draw(replace(covariance, nugget=0.0), places, plan, noise)[which.ravel()]


def _latent(
    posterior: Posterior,
    covariance: Covariance,
    data: Observations,
    targets: Targets,
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    fields = _unconditional(covariance, np.vstack([data.points, targets.points]), count, rng)
    measured, surface = np.split(fields, [len(data.points)])
    noise_sd = np.sqrt(covariance.nugget)
    columns = np.hstack([data.values, measured + noise_sd * rng.normal(size=measured.shape)])
    engine = build_engine(
        posterior.method,
        covariance,
        data._replace(values=columns),
        posterior.data,
        posterior.options,
        True,
    )
    if posterior.options.uncertainty == "measurement":
        surface += noise_sd * rng.normal(size=surface.shape)
    chunks = compact_chunks(targets.points, max(1024, 2_000_000 // count))
    parts = parallel_map(lambda rows: dispatch(engine.prepare(targets.take(rows))).mean, chunks)
    for rows, means in zip(chunks, parts):
        errors = surface[rows] - means[:, 1:]
        surface[rows] = means[:, :1] + np.sqrt(posterior.model.variance_inflation) * errors
    return surface + posterior.offset


def simulate(
    posterior: Posterior, points: np.ndarray, covariates: np.ndarray, count: int
) -> np.ndarray:
    """(count, targets) realisations in the field's units. Imputations take turns."""
    if posterior.method in ("local", "idw") or posterior.stack or posterior.offsets is not None:
        raise GeoGPError(
            "Simulation needs one joint model at point support: choose the method auto, exact, "
            "vecchia or kriging, without secondary fields or blocks."
        )
    is_dense = len(points) + len(posterior.data) <= DENSE_POINTS
    inform(
        f"The realizations are drawn {'exactly' if is_dense else 'with the Vecchia approximation'}."
    )
    rng, targets = (
        np.random.default_rng(posterior.options.seed),
        posterior.targets(points, covariates),
    )
    realisations, turns = np.empty((count, len(points))), len(posterior.completions)
    done = 0
    for turn, (covariance, data) in enumerate(posterior.completions):
        own = np.arange(turn, count, turns)
        for part in slices(len(own), _VALUES_AT_ONCE // (len(points) + len(data.points))):
            with stage(done / count, (done + len(own[part])) / count):
                latent = _latent(posterior, covariance, data, targets, len(own[part]), rng)
            realisations[own[part]] = posterior.model.transform.inverse(latent.T)
            done += len(own[part])
    return realisations
