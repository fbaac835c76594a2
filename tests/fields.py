"""Known truths for the tests, computed without the code under test."""

from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from geogp_qgis import kernels
from geogp_qgis.covariance.covariance import Covariance
from geogp_qgis.covariance.survey import Axes
from geogp_qgis.engines.data import PseudoObservations, Targets
from geogp_qgis.inference.estimation import survey_of

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
MEUSE = ROOT / "resources" / "meuse.gpkg"
VALLEY = {
    "covariate": ROOT / "resources" / "valley_terrain.tif",
    "class_covariate": ROOT / "resources" / "valley_geology.geojson",
}


def exponential(r):
    return np.exp(-r)


def matern32(r):
    return (1 + r) * np.exp(-r)


def stretched(points, reach, azimuth=0.0, ratio=1.0):
    angle = np.radians(azimuth)
    along = points @ [np.sin(angle), np.cos(angle)]
    across = points @ [np.cos(angle), -np.sin(angle)]
    return np.column_stack([along / reach, across / (reach * ratio)])


def gaussian_field(scaled, rng, profile=exponential, nugget=0.0):
    """A draw with sill 1 at points that are already divided by the range."""
    matrix = profile(cdist(scaled, scaled)) + (nugget + 1e-10) * np.eye(len(scaled))
    return np.linalg.cholesky(matrix) @ rng.normal(size=len(scaled))


def survey(count=120, seed=0, side=1000.0):
    """Points in a square, and values with some structure and some noise."""
    rng = np.random.default_rng(seed)
    points = rng.random((count, 2)) * side
    return points, 10 + gaussian_field(points / (0.15 * side), rng, matern32, 0.02)


def observations(points, values, linear=False):
    basis = np.column_stack([np.ones(len(points)), *(points.T if linear else [])])
    return PseudoObservations(points, basis, values[:, None])


def targets(points, linear=False):
    return Targets(points, observations(points, points[:, 0], linear).basis)


def started(text, data, nugget=None, axes=None):
    axes = axes or Axes.for_columns(data.points.shape[1])
    return Covariance.start(kernels.parse(text), nugget, survey_of(data, axes))


def dense_kriging(covariance, data, at):
    """The textbook system with Lagrange multipliers."""
    kernel, terms = covariance.kernel, data.basis.shape[1]
    matrix = kernel(data.points) + covariance.nugget * np.eye(len(data.points))
    system = np.block([[matrix, data.basis], [data.basis.T, np.zeros((terms, terms))]])
    right = np.vstack([kernel(data.points, at.points), at.basis.T])
    weights = np.linalg.solve(system, right)
    variance = np.diag(kernel(at.points)) - (weights * right).sum(axis=0)
    return weights[: len(matrix)].T @ data.values[:, 0], variance


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
