import numpy as np
import pytest
from fields import gaussian_field, stretched, survey
from scipy.spatial.distance import pdist

from geogp_qgis import GaussianProcess
from geogp_qgis.inference.variogram import Pairs


def test_robust_estimator_follows_cressie_and_hawkins():
    points, values = survey()
    differences = pdist(values[:, None])[pdist(points) <= 100]
    expected = np.mean(np.sqrt(differences)) ** 4 / (0.457 + 0.494 / len(differences)) / 2
    assert Pairs(points, values, 300, 100, robust=True).omnidirectional().semivariance[
        0
    ] == pytest.approx(expected)


def test_the_map_is_north_up():
    points = np.random.default_rng(0).random((600, 2)) * 100
    surface = Pairs(points, points[:, 0] - points[:, 1], 30, 5).surface()
    assert surface[3, 9] < 0.05 * surface[3, 3]
    np.testing.assert_allclose(surface, surface[::-1, ::-1])


@pytest.mark.parametrize("cutoff", [None, 0.01])
def test_pairs_stay_bounded_and_unbiased(cutoff):
    rng = np.random.default_rng(0)
    pairs = Pairs(rng.random((200_000, 2)), rng.normal(size=200_000), cutoff, most=300_000)
    assert 50_000 < len(pairs.distances) < 450_000
    assert np.median(pairs.omnidirectional().semivariance) == pytest.approx(1, abs=0.1)


def test_least_squares_finds_the_anisotropy():
    rng = np.random.default_rng(0)
    points = rng.random((2500, 2))
    values = gaussian_field(stretched(points, 0.08, 30, 0.4), rng, nugget=0.1)
    found = (
        GaussianProcess(method="kriging", kernel="exponential", anisotropy="rotated")
        .fit(points, values)
        .model_.parameters
    )
    assert found["azimuth"] == pytest.approx(30, abs=12)
    assert found["range"] == pytest.approx(0.08, rel=0.4)
