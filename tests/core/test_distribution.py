import numpy as np
import pytest
from scipy import stats

from geogp_qgis.analysis.scores import Residuals
from geogp_qgis.fitting.distribution import Distribution
from geogp_qgis.fitting.transforms import BoxCox, Log, NormalScore, Transform

TRANSFORMS = [
    Transform(),
    Log(),
    Log(0.5),
    BoxCox(0.5, 0.25),
    NormalScore.of(np.random.default_rng(0).gamma(2, size=500)),
]


def test_log_back_transform_is_the_lognormal():
    found, truth = (
        Distribution(Log(), np.array([[1.0]]), np.array([[5.0]])),
        stats.lognorm(5**0.5, scale=np.e),
    )
    assert [found.mean[0], found.sd[0]] == pytest.approx([truth.mean(), truth.std()])
    assert np.ravel(found.interval(0.9)) == pytest.approx(truth.interval(0.9))
    assert found.exceedance(4.0)[0] == pytest.approx(truth.sf(4))
    assert found.exceedance(-1.0)[0] == 1
    assert found.log_density(np.array([4.0]))[0] == pytest.approx(truth.logpdf(4))


@pytest.mark.parametrize("components", [1, 3])
@pytest.mark.parametrize("transform", TRANSFORMS, ids=str)
def test_summaries_equal_those_of_random_draws(transform, components):
    means, sds = (
        np.array([0.3, -0.5, 1.0])[:components, None],
        np.array([0.5, 0.2, 0.6])[:components, None],
    )
    rng = np.random.default_rng(0)
    draws = rng.permutation(
        transform.inverse(means + sds * rng.normal(size=(components, 400_000))).ravel()
    )
    found, value = Distribution(transform, means, sds**2), np.array([1.5])
    crps = np.abs(draws - 1.5).mean() - 0.5 * np.abs(np.diff(draws)).mean()
    expected = [
        draws.mean(),
        draws.std(),
        *np.quantile(draws, [0.1, 0.9]),
        (draws > 1.5).mean(),
        crps,
    ]
    summaries = [
        found.mean,
        found.sd,
        *found.interval(0.8),
        found.exceedance(1.5),
        found.crps(value),
    ]
    np.testing.assert_allclose(np.ravel(summaries), expected, rtol=0.015, atol=0.003)


def test_scores_follow_their_definitions():
    values, censored = np.array([0.5, 3.0, -1.0, -0.2]), np.array([False, False, False, True])
    predicted = Distribution(Transform(), np.zeros((1, 4)), np.ones((1, 4)))
    scores = Residuals([(np.arange(4), predicted)], values, censored, 0.95).scores()
    seen, z = values[:3], stats.norm.ppf(0.975)
    assert scores.rmse == pytest.approx(np.sqrt(np.mean(seen**2)))
    assert (scores.mae, scores.bias, scores.coverage) == pytest.approx((1.5, -2.5 / 3, 2 / 3))
    assert scores.r2 == pytest.approx(1 - np.mean(seen**2) / seen.var())
    assert scores.interval_score == pytest.approx(2 * z + 40 * (3 - z) / 3)
    assert scores.log_score == pytest.approx(stats.norm.logpdf(seen).mean())
    assert scores.log_loss == pytest.approx(-stats.norm.logcdf(-0.2))
