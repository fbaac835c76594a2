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
        if gp.model_.likelihood.outliers:  # which a given sill would not assume
            continue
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


def nuggety(count, seed):
    """One sample in a hundred holds a grain of gold."""
    rng = np.random.default_rng(seed)
    points = rng.random((count, 2))
    grains = np.where(rng.random(count) < 0.01, np.exp(rng.normal(5, 0.7, count)), 0.0)
    return points, np.exp(0.7 * gaussian_field(points / 0.1, rng, nugget=0.5)) + grains


@pytest.mark.parametrize("method", ["exact", "vecchia"])
def test_rare_high_values_are_in_the_mean_of_the_map_the_surface_and_the_draws(method):
    (points, values), at = nuggety(700, 1), np.random.default_rng(9).random((300, 2))
    gp, surface, plain = (
        GaussianProcess(method=method, kernel="exponential", **own).fit(points, values)
        for own in ({}, {"uncertainty": "surface"}, {"transform": "log", "partial_sill": 0.5})
    )
    mean = gp.predict(at)
    assert plain.predict(at).mean() < 0.75 * values.mean() and gp.model_.transform.name == "log"
    assert 0.8 < mean.mean() / values.mean() < 1.25
    np.testing.assert_allclose(surface.predict(at), mean, rtol=1e-6)
    assert np.median(gp.predict_interval(at)[1] / plain.predict_interval(at)[1]) < 1
    for own in (gp, surface):
        drawn, (lower, upper) = own.sample_y(at, 1500).T, own.predict_interval(at)
        assert drawn.mean() == pytest.approx(mean.mean(), rel=0.04)
        assert ((lower < drawn) & (drawn < upper)).mean() == pytest.approx(0.95, abs=0.01)


@pytest.mark.parametrize("options", [{"transform": "none"}, {"method": "kriging"}], ids=str)
def test_a_floor_does_not_raise_the_total_of_untransformed_values(options):
    rng = np.random.default_rng(0)
    points, at = rng.random((400, 2)), rng.random((1000, 2))
    values = np.exp(gaussian_field(points / 0.05, rng, nugget=1))
    free, held = (
        GaussianProcess(minimum=own, **options).fit(points, values) for own in ("auto", 0)
    )
    assert not free.model_.limits and held.model_.bias > 0 == held.predict_interval(at)[0].min()
    for found in (free.predict(at), held.predict(at), held.sample_y(at, 200)):
        assert 0.85 < found.mean() / values.mean() < 1.2


def test_the_total_is_right_on_a_survey_too_large_to_hold_out_whole():
    rng = np.random.default_rng(0)
    points = rng.random((12_000, 2))
    values = np.exp(np.sin(9 * points[:, 0]) + 0.4 * rng.standard_t(4, 12_000).clip(-3, 18))
    values[rng.random(12_000) < 0.004] *= 150
    gp = GaussianProcess(kernel="exponential", ratio=1).fit(points, values)
    assert gp.model_.likelihood.tail
    assert 0.85 < gp.predict(rng.random((20_000, 2))).mean() / values.mean() < 1.1


def test_a_few_samples_of_a_wide_range_do_not_explode():
    ratios = []
    for seed in range(25):
        rng = np.random.default_rng(seed)
        points, values = rng.random((8, 2)), np.exp(rng.uniform(2, 9, 8))
        mean = GaussianProcess().fit(points, values).predict(rng.random((300, 2)))
        ratios.append(mean.mean() / values.mean())
        assert np.median(mean) < values.max(), seed
    assert min(ratios) > 0.5 and np.mean(ratios) < 1.3 and max(ratios) < 2


def test_a_transform_whose_mean_is_too_high_is_passed_over():
    rng = np.random.default_rng(0)
    points, values = rng.random((300, 2)), np.exp(rng.uniform(0, 6.5, 300))
    auto, log = (GaussianProcess(transform=own).fit(points, values) for own in ("auto", "log"))
    assert log.predict(points).mean() > 1.3 * values.mean() and auto.model_.transform.name != "log"
    assert any("Sums from this map will be off" in note.text for note in log.notes_)
    assert auto.predict(points).mean() == pytest.approx(values.mean(), rel=0.1)


def test_one_value_in_another_unit_does_not_lift_the_whole_map():
    points, values = survey(100)
    values, at = np.exp(values - 10), survey(300, 1)[0]
    clean = GaussianProcess().fit(points, values).predict(at)
    values[3] *= 100_000
    gp = GaussianProcess().fit(points, values)
    assert np.median(gp.predict(at) / clean) == pytest.approx(1, abs=0.1)
    assert any("Suspect values" in note.text for note in gp.notes_)
