import numpy as np
import pytest
from scipy import stats

from geogp_qgis.observations.distribution import Distribution
from geogp_qgis.observations.transforms import BoxCox, Log, NormalScore, Transform
from geogp_qgis.validation.scores import Residuals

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
    scores = Residuals([(np.arange(4), predicted)], values, -1 * censored, 0.95).scores()
    # The non-detect counts as many values that fill the normal's tail below its limit.
    tail = stats.norm.ppf(stats.norm.cdf(-0.2) * (np.arange(20_000) + 0.5) / 20_000)
    seen, z = np.append(values[:3].repeat(20_000), tail), stats.norm.ppf(0.975)
    wanted = {
        "rmse": np.sqrt(np.mean(seen**2)),
        "mae": np.abs(seen).mean(),
        "bias": -seen.mean(),
        "coverage": np.mean(np.abs(seen) < z),
        "r2": 1 - np.mean(seen**2) / seen.var(),
        "interval_score": 2 * z + 40 * np.maximum(np.abs(seen) - z, 0).mean(),
        "crps": np.mean(seen * (2 * stats.norm.cdf(seen) - 1) + 2 * stats.norm.pdf(seen))
        - np.pi**-0.5,
        "log_score": (stats.norm.logpdf(values[:3]).sum() + stats.norm.logcdf(-0.2)) / 4,
    }
    assert {name: getattr(scores, name) for name in wanted} == pytest.approx(wanted, rel=1e-3)
    assert scores.log_loss == pytest.approx(-stats.norm.logcdf(-0.2))
