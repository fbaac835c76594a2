import numpy as np
import pytest
from fields import dense_kriging, observations, rms, survey, targets

from geogp_qgis import GaussianProcess
from geogp_qgis.engines.exact import ExactEngine
from geogp_qgis.observations.supports import Support
from geogp_qgis.posterior import simulation
from geogp_qgis.posterior.reducers import ZoneMeans, reduced
from geogp_qgis.validation import sampling_design

MODEL = {"kernel": "exponential", "range": 100, "partial_sill": 1, "nugget": 0.1}


def lattice(side):
    return np.stack(np.meshgrid(*[(np.arange(side) + 0.5) * 1000 / side] * 2), axis=-1).reshape(
        -1, 2
    )


@pytest.mark.parametrize(("side", "method"), [(30, "exact"), (70, "vecchia")])
def test_realisations_reproduce_mean_sd_and_variogram(side, method):
    rng = np.random.default_rng(0)
    points = rng.random((150, 2)) * 1000
    scaled = np.linalg.norm(points[:, None] - points, axis=2) / 100
    values = np.linalg.cholesky(np.exp(-scaled) + 0.1 * np.eye(150)) @ rng.normal(size=150)
    gp, cells = GaussianProcess(method=method, **MODEL).fit(points, values), lattice(side)
    draws, (mean, sd) = gp.sample_y(cells, 600), gp.predict(cells, return_std=True)
    assert rms((draws.mean(axis=1) - mean) / sd) < 1.3 / np.sqrt(600)
    assert rms(draws.std(axis=1) / sd - 1) < 0.04
    maps = draws.reshape(side, side, -1)
    for step in (1, 2, 5):
        expected = 1.1 - np.exp(-step * 10 / side)
        assert 0.5 * np.mean((maps[step:] - maps[:-step]) ** 2) == pytest.approx(expected, rel=0.08)


def test_draws_between_drillholes_keep_the_sd_of_structures_that_lie_across_each_other(monkeypatch):
    monkeypatch.setattr(simulation, "DENSE_POINTS", 0)
    monkeypatch.setattr(simulation, "_NEIGHBORS", 16)
    rng = np.random.default_rng(0)
    holes = np.column_stack(
        [rng.random((30, 2)).repeat(20, 0) * 1000, np.tile(range(0, 200, 10), 30)]
    )
    cells = rng.random((1200, 3)) * [1000, 1000, 200]
    layers = "exponential(range=3000, vertical_ratio=0.01, partial_sill=1)"
    pipes = "exponential(range=100, dip=90, ratio=0.1, vertical_ratio=0.1, partial_sill=0.3)"
    gp = GaussianProcess(
        kernel=f"{layers} + {pipes}", nugget=0.01, method="exact", transform="none"
    )
    gp.fit(holes, rng.normal(size=600))
    ratio = gp.sample_y(cells, 200).var(axis=1).mean() / np.mean(gp.predict(cells, True)[1] ** 2)
    assert ratio == pytest.approx(1, abs=0.05)


def test_realisations_are_seeded_and_honour_exact_samples():
    points, values = survey(40)
    first, again, other = (
        GaussianProcess(**{**MODEL, "nugget": 0}, seed=seed)
        .fit(points, values)
        .sample_y(np.vstack([points, lattice(5)]), 3)
        for seed in (1, 1, 2)
    )
    np.testing.assert_array_equal(first, again)
    np.testing.assert_allclose(first[:40], values[:, None].repeat(3, axis=1), atol=1e-7)
    assert (first[40:] != other[40:]).all()


def test_suggestions_beat_random_and_regular_additions():
    points, values = survey(50)
    predictor = GaussianProcess(**MODEL).fit(points, values)._predictor
    covariance, data = predictor.model.covariance, observations(points, values)
    places = Support(lattice(25), np.empty((625, 0)))
    area = targets(lattice(25))

    def mean_variance(added):
        more = np.vstack([points, added])
        enlarged = observations(more, np.zeros(len(more)))
        return dense_kriging(covariance, enlarged, area)[1].mean()

    chosen, gains, *_ = sampling_design.suggest(predictor, places, np.ones(625), places, 16)
    before, after = mean_variance(np.empty((0, 2))), mean_variance(area.points[chosen])
    assert gains.sum() == pytest.approx(1 - after / before)
    rivals = [lattice(4), *np.random.default_rng(0).random((30, 16, 2)) * 1000]
    assert after < min(map(mean_variance, rivals))
    joint = ExactEngine(covariance, data).joint_covariance(area)
    np.testing.assert_allclose(np.diag(joint), dense_kriging(covariance, data, area)[1])


def test_draws_come_in_bounded_batches_that_differ_and_reduce_as_a_whole(monkeypatch):
    monkeypatch.setattr(simulation, "_USUAL_VALUES", 1)
    predictor = GaussianProcess(**MODEL).fit(*survey(50))._predictor
    at, areas = Support(lattice(4), np.empty((16, 0))), np.arange(1.0, 17)
    batches = list(predictor.draws(at, 120))
    assert [len(batch) for batch in batches] == [50, 50, 20]
    drawn = np.vstack(batches)
    assert len(np.unique(drawn)) == drawn.size
    means = reduced(batches, {"means": ZoneMeans([np.arange(3), np.arange(2, 16)], areas)})["means"]
    np.testing.assert_allclose(means[:, 1], np.average(drawn[:, 2:], axis=1, weights=areas[2:]))


@pytest.mark.parametrize("kernel", ["matern32", "gaussian"])
def test_draws_of_dense_cells_among_sparse_samples_have_the_predicted_sd(kernel):
    rng, cells = np.random.default_rng(0), np.mgrid[500:600:3.125, 0:1000:3.125].reshape(2, -1).T
    model = {"kernel": kernel, "range": 54, "partial_sill": 1, "nugget": 0.2}
    gp = GaussianProcess(uncertainty="surface", **model)
    gp.fit(rng.random((120, 2)) * 1000, rng.normal(size=120))
    assert (
        gp.sample_y(cells, 100).std(axis=1) / gp.predict(cells, return_std=True)[1]
    ).max() < 1.35


def test_imputations_take_turns_from_one_batch_to_the_next():
    points, values = survey(40)
    is_low = values < np.median(values)
    gp = GaussianProcess(
        kernel="matern32", range=150, partial_sill=1, nugget=1e-6, transform="none"
    )
    gp.fit(points, np.maximum(values, np.median(values)), censored=is_low)
    (part,), at = gp._predictor.posterior.parts, points[is_low]
    simulator, rng = part.simulator(Support(at, at[:, :0])), np.random.default_rng(0)
    assert np.abs(simulator.draw(1, False, rng) - simulator.draw(1, False, rng)).mean() > 0.1
