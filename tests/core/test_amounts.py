"""Under a transform, the mean is that of the measurements, whatever else is asked."""

import numpy as np
import pytest
from fields import gaussian_field, survey

from geogp_qgis import GaussianProcess


def test_estimated_parameters_widen_the_bounds_and_leave_the_mean():
    rng, ratios = np.random.default_rng(0), []
    for _ in range(60):
        points = rng.random((112, 2))
        values = np.exp(0.7 * gaussian_field(points / 0.2, rng, nugget=0.1))
        gp = GaussianProcess(kernel="exponential", transform="log").fit(points[:12], values[:12])
        fixed = {**gp.parameters_, "kernel": "exponential", "transform": "log"}
        plain = GaussianProcess(**fixed).fit(points[:12], values[:12])
        np.testing.assert_allclose(gp.predict(points[12:]), plain.predict(points[12:]))
        (_, wide), (_, narrow) = (own.predict_interval(points[12:]) for own in (gp, plain))
        assert (wide > narrow).all()
        ratios.append([gp.predict(points[12:]).mean(), values[12:].mean()])
    assert np.divide(*np.mean(ratios, axis=0)) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("transform", ["log", "box-cox", "normal-score"])
def test_the_surface_and_the_draws_have_the_mean_of_the_measurements(transform):
    points, values = survey(25)
    values, at = np.exp(values - 10 + np.random.default_rng(0).normal(size=25)), survey(6, 1)[0]
    # Quadrature is rough on the kinks of normal scores from so few samples.
    found, slack = {}, 0.1 if transform == "normal-score" else 0.04
    for kind in ("measurement", "surface"):
        gp = GaussianProcess(kernel="matern32", range=150, transform=transform, uncertainty=kind)
        found[kind] = mean, sd = gp.fit(points, values).predict(at, return_std=True)
        assert gp.model_.variance_inflation > 1.1
        np.testing.assert_allclose(gp.sample_y(at, 100_000).mean(axis=1), mean, rtol=slack)
    np.testing.assert_allclose(mean, found["measurement"][0], rtol=1e-3)
    assert (sd < 0.9 * found["measurement"][1]).all()
