"""A new kind of noise is one class: every engine then honours it. Here, known errors."""

from dataclasses import replace

import numpy as np
import pytest
from fields import observations, started, survey, targets
from scipy import stats

from geogp_qgis.covariance.noise import Nugget
from geogp_qgis.covariance.survey import Axes
from geogp_qgis.engines import exact, vecchia
from geogp_qgis.engines.blocks import single_block
from geogp_qgis.engines.local import LocalEngine
from geogp_qgis.engines.moving import Finder, MovingEngine, Search
from geogp_qgis.engines.patch_prediction import PatchEngine

POINTS, VALUES = survey(50)
POINTS[1] = POINTS[0]
ERRORS = np.random.default_rng(0).gamma(0.5, size=50)
DATA = observations(POINTS, VALUES - 10)._replace(basis=np.empty((50, 0))).with_added_noise(ERRORS)
START = started("matern32(ratio=1)", DATA)
COVARIANCE = replace(START, noise=Nugget(0.05, True, START.noise.prior))
MATRIX = COVARIANCE.kernel(POINTS) + np.diag(0.05 + ERRORS)


@pytest.mark.parametrize(
    "engine",
    [
        exact.ExactEngine,
        PatchEngine,
        lambda *own: LocalEngine(own[0].frozen(), own[1], 49, False, True),
        lambda *own: MovingEngine(
            *own, [Finder(POINTS, slice(0, 50), np.eye(2), Search(50), Axes(2))], 1
        ),
    ],
)
def test_predictions_weigh_each_sample_by_its_own_noise(engine):
    at = targets(survey(9, 1)[0])._replace(basis=np.empty((9, 0)))
    found, cross = engine(COVARIANCE, DATA).prepare(at)(), COVARIANCE.kernel(POINTS, at.points)
    weights = np.linalg.solve(MATRIX, cross)
    np.testing.assert_allclose(found.mean, weights.T @ DATA.values, atol=1e-8)
    np.testing.assert_allclose(found.variance, COVARIANCE.kernel.sill - (weights * cross).sum(0))


@pytest.mark.parametrize(
    "likelihood", [exact.likelihood, lambda *own: vecchia.likelihood(*own, single_block(50))]
)
def test_the_likelihood_and_its_gradient(likelihood):
    found, centre = likelihood(COVARIANCE, DATA), COVARIANCE.coordinates()
    assert found.value == pytest.approx(stats.multivariate_normal(cov=MATRIX).logpdf(VALUES - 10))
    for slope, step in zip(found.gradient, 1e-5 * np.eye(len(centre))):
        up, down = (likelihood(COVARIANCE.at(centre + own), DATA).value for own in (step, -step))
        assert slope == pytest.approx((up - down) / 2e-5, abs=1e-5)
