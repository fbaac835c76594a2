import numpy as np
import pytest
from fields import (
    dense_kriging,
    gaussian_field,
    matern32,
    observations,
    rms,
    started,
    survey,
    targets,
)
from scipy.spatial.distance import cdist

from geogp_qgis import GaussianProcess, GeoGPWarning
from geogp_qgis.covariance.survey import Axes
from geogp_qgis.engines.data import Averages
from geogp_qgis.engines.exact import ExactEngine
from geogp_qgis.engines.inverse_distance import InverseDistanceEngine
from geogp_qgis.engines.moving import Finder, MovingEngine, Search
from geogp_qgis.engines.ordering import Pyramid
from geogp_qgis.engines.patch_prediction import PatchEngine

MODEL = "matern32(range=0.2, partial_sill=1.3, azimuth=60, ratio=0.5)"


def lattice(side, low=0.0, high=1.0):
    return np.stack(np.meshgrid(*[np.linspace(low, high, side)] * 2), axis=-1).reshape(-1, 2)


def moving(covariance, data, search, minimum=1):
    finder = Finder(data.points, slice(0, None), covariance.kernel.scaling(), search, Axes(2))
    return MovingEngine(covariance, data, [finder], minimum)


ENGINES = {
    "exact": ExactEngine,
    "vecchia": lambda covariance, data: PatchEngine(covariance, data, 1000),
    "moving": lambda covariance, data: moving(covariance, data, Search(1000)),
}


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("engine", ENGINES)
def test_with_all_neighbours_every_engine_is_universal_kriging(engine, linear):
    points, values = survey(60, side=1)
    points[1] = points[0]
    data, at = observations(points, values, linear), targets(lattice(9, -1, 2), linear)
    covariance = started(MODEL, data, 0.1)
    found, (mean, variance) = (
        ENGINES[engine](covariance, data).prepare(at)(),
        dense_kriging(covariance, data, at),
    )
    np.testing.assert_allclose(found.mean[:, 0], mean, atol=1e-8)
    np.testing.assert_allclose(found.variance, variance, atol=1e-8)


@pytest.mark.parametrize("engine", ENGINES)
def test_holding_out_equals_leaving_each_place_out(engine):
    points, values = survey(40, side=1)
    places = np.array([*range(34), 3, 3, 3, 7, 9, 9])
    data = observations(points[places], values, linear=True)
    covariance = started(MODEL, data, 0.1)
    found = ENGINES[engine](covariance, data).hold_out(places)
    for row in range(40):
        rest, at = data.take(places != places[row]), targets(data.points[[row]], True)
        np.testing.assert_allclose(
            [[found.mean[row, 0]], [found.variance[row]]],
            dense_kriging(covariance, rest, at),
            atol=1e-8,
        )


@pytest.mark.parametrize("order", [0.5, 1.5, 2.5, np.inf])
def test_exact_equals_scikit_learn(order):
    sklearn = pytest.importorskip("sklearn.gaussian_process")
    points, values = survey(400)
    name = {0.5: "exponential", 1.5: "matern32", 2.5: "matern52", np.inf: "gaussian"}[order]
    ours = GaussianProcess(
        method="exact", kernel=name, range=120, partial_sill=2, nugget=0.1, mean=0
    ).fit(points, values)
    signal = sklearn.kernels.Matern(ours.model_.scales()[0]["lengthscale"], nu=order)
    theirs = sklearn.GaussianProcessRegressor(
        2 * signal + sklearn.kernels.WhiteKernel(0.1), alpha=0, optimizer=None
    ).fit(points, values)
    at = lattice(15, 0, 1000)
    np.testing.assert_allclose(
        ours.predict(at, return_std=True), theirs.predict(at, return_std=True), atol=1e-8, rtol=0
    )
    assert ours.model_.log_likelihood == pytest.approx(
        theirs.log_marginal_likelihood_value_, abs=1e-8
    )


@pytest.mark.parametrize("block", [False, True])
def test_sparse_exact_engine_equals_dense_algebra(block):
    data = observations(*survey(1200, side=1), linear=True)
    covariance = started(
        "gaussian(range=0.2, partial_sill=1, ratio=1) * wendland(range=0.07, ratio=1)", data, 0.1
    )
    engine, at = ExactEngine(covariance, data), targets(lattice(30, -0.3, 1.3), True)
    assert engine.is_sparse
    offsets = np.array([[-0.1, 0.0], [0.1, 0.0]]) if block else None
    weights = np.full((len(at.points), 2), 0.5)
    averages = block and Averages.under(covariance.kernel, at.points[:, None] + offsets, weights)
    found = engine.prepare(at._replace(averages=averages or None))()
    parts = [
        dense_kriging(covariance, data, at._replace(points=at.points + shift))
        for shift in (offsets if block else [0])
    ]
    np.testing.assert_allclose(
        found.mean[:, 0], np.mean([mean for mean, _ in parts], axis=0), atol=1e-8
    )
    if not block:
        np.testing.assert_allclose(found.variance, parts[0][1], atol=1e-8)
        left_out = dense_kriging(
            covariance, data.take(slice(1, None)), targets(data.points[:1], True)
        )
        assert engine.hold_out(np.arange(1200)).mean[0, 0] == pytest.approx(left_out[0][0])


@pytest.mark.parametrize("text", ["exponential(range=0.1", "matern32(range=0.05"])
@pytest.mark.parametrize("layout", ["scattered", "clustered"])
def test_vecchia_raster_matches_the_exact_one_without_seams(layout, text):
    rng = np.random.default_rng(1)
    points = rng.random((2500, 2))
    if layout == "clustered":
        points = points[:25].repeat(100, axis=0) + 0.02 * rng.normal(size=(2500, 2))
    data = observations(
        points,
        gaussian_field(points / 0.1, rng, nugget=0.1)
        if "expo" in text
        else gaussian_field(points / 0.05, rng, matern32, 0.1),
    )
    covariance = started(text + ", partial_sill=1, ratio=1)", data, 0.1)
    # A coarse grid over everything, and a fine line on which a seam would be a step.
    line = np.linspace([0.1, 0.2], [0.9, 0.7], 3000)
    at = targets(np.vstack([lattice(40), line]))
    near, truth = (engine(covariance, data).prepare(at)() for engine in (PatchEngine, ExactEngine))
    sd = np.sqrt(truth.variance + 0.1)
    errors = (near.mean - truth.mean)[:, 0] / sd
    assert rms(errors[:1600]) < 0.05
    assert rms(np.sqrt(near.variance + 0.1) / sd - 1) < 0.02
    assert np.abs(np.diff(errors[1600:])).max() < 0.01


def test_a_prediction_does_not_depend_on_the_other_targets():
    data = observations(*survey(1500, side=1))
    engine, everywhere = PatchEngine(started(MODEL, data, 0.1), data), lattice(40, -3, 4)
    everywhere = np.vstack([everywhere, lattice(40)])
    together = engine.prepare(targets(everywhere))()
    for rows in np.array_split(np.arange(len(everywhere)), 37):
        alone = engine.prepare(targets(everywhere[rows]))()
        np.testing.assert_allclose(alone.mean, together.mean[rows], atol=1e-10)
        np.testing.assert_allclose(alone.variance, together.variance[rows], atol=1e-10)


def test_a_task_carries_only_the_points_that_it_needs():
    points = np.random.default_rng(0).random((50_000, 2))
    data = observations(points, points[:, 0])
    task = PatchEngine(started(MODEL, data, 0.1), data).prepare(targets(lattice(30, 0.4, 0.5)))
    assert len(task.samples.points) < 2500


def test_search_ellipse_follows_the_anisotropy_and_respects_the_minimum():
    data, at = observations(*survey(150, side=1)), targets(lattice(12, -0.2, 1.2))
    covariance = started("exponential(range=0.3, partial_sill=1, azimuth=90, ratio=0.5)", data, 0.1)
    found = moving(covariance, data, Search(6, 0.2), minimum=3).prepare(at)()
    distances = cdist(at.points * [1, 2], data.points * [1, 2])
    assert 0 < np.isnan(found.variance).sum() < len(distances)
    for row, own in enumerate(distances):
        used = np.argsort(own)[: min(6, (own <= 0.2).sum())]
        expected = (
            dense_kriging(covariance, data.take(used), at.take(np.array([row])))
            if len(used) >= 3
            else [[np.nan]] * 2
        )
        np.testing.assert_allclose([found.mean[row], found.variance[[row]]], expected, atol=1e-9)


def test_neighbourhoods_reach_beyond_the_nearest_hole():
    collars = 50.0 * np.indices((6, 6)).reshape(2, -1).T
    points = np.column_stack([collars.repeat(300, axis=0), np.tile(np.arange(300) * 0.5, 36)])
    target = np.array([[105.0, 103.0, 70.0]])
    assert len(set(Pyramid(points).tree.query(target, 32)[1][0] // 300)) == 1
    assert len(set(Pyramid(points).around(target, 32)[0] // 300)) >= 4
    data = observations(points, points[:, 2])
    engine = PatchEngine(
        started("exponential(range=50, partial_sill=1, ratio=1, vertical_ratio=1)", data, 0.1), data
    )
    assert len(np.unique(engine.prepare(targets(target)).samples.points[:, :2], axis=0)) >= 4


def test_inverse_distance_is_the_weighted_mean_of_sixteen():
    points, values = survey(50)
    distances = np.linalg.norm(points - 400, axis=1)
    used = np.argsort(distances)[:16]
    surface = InverseDistanceEngine.of(points, values).surface(
        np.array([[400.0, 400.0], points[3]])
    )
    np.testing.assert_allclose(
        surface, [np.average(values[used], weights=distances[used] ** -3), values[3]]
    )


def test_jitter_is_announced():
    points = lattice(12)
    with pytest.warns(GeoGPWarning, match="jitter"):
        gp = GaussianProcess(kernel="gaussian", range=1, partial_sill=1, nugget=0).fit(
            points, np.sin(points.sum(axis=1))
        )
    assert gp.predict([[0.31, 0.52]])[0] == pytest.approx(np.sin(0.83), abs=1e-3)
