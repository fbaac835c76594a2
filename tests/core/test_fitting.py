import doctest

import numpy as np
import pytest
from fields import gaussian_field, matern32, observations, rms, started, stretched, survey
from scipy import special
from scipy.spatial.distance import cdist

from geogp_qgis import GaussianProcess, GeoGPError, kernels
from geogp_qgis.api import estimator
from geogp_qgis.inference.averaging import posterior_mean
from geogp_qgis.inference.estimation import estimate
from geogp_qgis.methods.subset import subset_rows
from geogp_qgis.options import ModelOptions


def anisotropic(count, seed, azimuth=30.0):
    rng = np.random.default_rng(seed)
    points = rng.random((count, 2)) * 1000
    return points, gaussian_field(stretched(points, 40, azimuth, 0.4), rng, matern32, 0.1)


@pytest.mark.parametrize(
    ("method", "count", "azimuth"), [("exact", 1200, 30), ("vecchia", 3000, 125)]
)
def test_known_parameters_are_recovered(method, count, azimuth):
    model = (
        GaussianProcess(kernel="matern32", method=method)
        .fit(*anisotropic(count, 0, azimuth))
        .model_
    )
    for name, truth in {
        "range": 40,
        "azimuth": azimuth,
        "ratio": 0.4,
        "nugget": 0.1,
        "partial_sill": 1,
    }.items():
        tolerance = 8 if name == "azimuth" else 0.3 * truth
        assert abs(model.parameters[name] - truth) < tolerance
        assert tolerance / 20 < model.standard_errors[name] < tolerance


def test_three_ranges_and_three_angles_are_recovered():
    rng = np.random.default_rng(0)
    points = rng.random((2500, 3))
    truth = {
        "range": 0.3,
        "azimuth": 50,
        "ratio": 0.45,
        "dip": 25,
        "roll": -20,
        "vertical_ratio": 0.15,
    }
    matrix = kernels.Matern32(**truth)(points) + 0.02 * np.eye(2500)
    values = np.linalg.cholesky(matrix) @ rng.normal(size=2500)
    found = (
        GaussianProcess(kernel="matern32", transform="none").fit(points, values).model_.parameters
    )
    for name, value in truth.items():
        assert found[name] == pytest.approx(
            value, **({"abs": 6} if abs(value) > 1 else {"rel": 0.3})
        )


def test_smoothness_is_recovered():
    rng = np.random.default_rng(0)
    points = rng.random((2000, 2))
    values = gaussian_field(
        points / 0.08, rng, lambda r: (r + 1e-12) * special.k1(r + 1e-12), 0.005
    )
    model = GaussianProcess(kernel="matern", method="vecchia").fit(points, values).model_
    assert model.parameters["smoothness"] == pytest.approx(1.0, abs=0.15)


def test_alpha_is_recovered():
    rng = np.random.default_rng(0)
    points = rng.random((2000, 2))
    values = gaussian_field(points / 0.15, rng, lambda r: 1 - (1 - np.exp(-r * r)) ** 0.6, 0.005)
    model = (
        GaussianProcess(kernel="gaussian", alpha="likelihood", method="vecchia")
        .fit(points, values)
        .model_
    )
    assert model.parameters["alpha"] == pytest.approx(0.6, abs=0.07)


@pytest.mark.parametrize(
    "fixed",
    [
        {"range": 77.0},
        {"azimuth": 100.0},
        {"ratio": 0.7},
        {"nugget": 0.3},
        {"partial_sill": 2.0},
        {"smoothness": 0.8},
        {"alpha": 0.5},
    ],
)
@pytest.mark.parametrize("method", ["exact", "kriging"])
def test_what_is_given_stays_fixed(method, fixed):
    model = GaussianProcess(method=method, **fixed).fit(*survey()).model_
    ((name, value),) = fixed.items()
    assert {found for key, found in model.parameters.items() if key.split(".")[-1] == name} == {
        value
    }


def test_simple_truths_get_nearly_round_or_simple_models():
    few = [GaussianProcess().fit(*survey(80, seed)).parameters_ for seed in range(10)]
    assert np.mean([found["ratio"] for found in few]) > 0.75
    assert np.mean([found["smoothness"] for found in few]) == pytest.approx(1.5, abs=0.3)
    (many,) = GaussianProcess().fit(*survey(600)).kernel_.structures
    assert many.name == "matern32" and many.values["ratio"] == 1


def test_the_averaged_parameters_are_those_of_a_dense_quadrature():
    points, values = survey(20)
    data = observations(points, values)
    start = started("exponential(ratio=1, azimuth=0)", data)
    mode = estimate(data, start, exactly=True)
    centre, sd, *_ = np.transpose(start.priors)
    grid = centre + sd * np.stack(np.meshgrid(*[np.linspace(-3.5, 3.5, 22)] * 3), -1).reshape(-1, 3)
    sill, reach, nugget = np.exp(grid.T)[..., None, None]
    matrices = sill * np.exp(-cdist(points, points) / reach) + nugget * np.eye(20)
    solved = np.linalg.solve(matrices, np.broadcast_to(data.columns(), (len(grid), 20, 2)))
    (ff, fy), (_, yy) = (data.columns().T @ solved).transpose(1, 2, 0)
    logs = np.linalg.slogdet(matrices)[1] + np.log(ff) + yy - fy**2 / ff
    weights = special.softmax(-(logs + np.square((grid - centre) / sd).sum(axis=1)) / 2)
    wanted = np.append(weights @ grid[:, :2], np.log(weights @ nugget.ravel()))
    np.testing.assert_allclose(
        posterior_mean(mode, data).covariance.coordinates(), wanted, atol=0.2
    )
    assert np.abs(mode.covariance.coordinates() - wanted).max() > 0.3


def test_the_automatic_model_is_the_posterior_mean_and_a_named_one_the_mode():
    points, values = survey(20)
    options = {"anisotropy": "rotated", "transform": "none"}
    mean, mode = (
        GaussianProcess(kernel=k, **options).fit(points, values) for k in ("auto", "matern")
    )
    assert mean.nugget_ > 1.5 * mode.nugget_


def test_clear_evidence_is_followed():
    points, values = anisotropic(1000, 1)
    gp = GaussianProcess().fit(points, np.exp(values))
    assert gp.model_.transform.name == "log"
    assert gp.model_.parameters["azimuth"] == pytest.approx(30, abs=8)
    assert any("anisotropy gains" in note.text for note in gp.notes_)


def test_a_few_zeros_do_not_rule_out_a_transform():
    points, values = survey(300)
    amounts = np.exp(1.5 * (values - 10)).round(1)
    amounts[np.argsort(amounts)[:4]] = 0
    gp = GaussianProcess().fit(points, amounts)
    assert gp.model_.transform.shift > 0
    assert rms(gp.predict(points) - amounts) < 0.5 * amounts.std()


def test_two_scales_are_found():
    rng = np.random.default_rng(0)
    points = rng.random((2500, 2))
    values = gaussian_field(points / 0.008, rng, matern32, 0.01) + 2 * gaussian_field(
        points / 0.3, rng
    )
    short, long = sorted(s["range"] for s in GaussianProcess().fit(points, values).model_.scales())
    assert short < 0.02 and long > 0.1


def test_a_mean_that_would_explode_rules_out_the_log():
    points, values = survey(80)
    skewed = np.where(values > np.median(values), values - 5, 1e-9 * np.exp(3 * (values - 10)))
    gp = GaussianProcess().fit(points, skewed)
    assert gp.predict([[5000, 5000]])[0] < 3 * skewed.max()


def test_small_surveys_get_honest_intervals():
    held = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        points = rng.random((140, 2))
        values = gaussian_field(points / 0.25, rng, nugget=0.1)
        lower, upper = GaussianProcess().fit(points[:40], values[:40]).predict_interval(points[40:])
        held.append(np.mean((lower < values[40:]) & (values[40:] < upper)))
    assert 0.925 < np.mean(held) < 0.975


def test_composite_kernel_wins_on_a_trending_cyclic_series():
    time = np.arange(240) / 12
    noise = 0.15 * np.random.default_rng(0).normal(size=240)
    series = (
        0.4 * time
        + (1 + 0.02 * time) * (np.sin(2 * np.pi * time) + 0.4 * np.cos(4 * np.pi * time))
        + noise
    )
    results = {}
    for text in (
        "linear + gaussian * periodic",
        "gaussian",
        "linear",
        "periodic",
        "linear + gaussian",
        "gaussian * periodic",
    ):
        gp = GaussianProcess(kernel=text, transform="none").fit(time[:180], series[:180])
        results[text] = (gp.model_.log_likelihood, -rms(gp.predict(time[180:]) - series[180:]))
    assert np.argmax(list(results.values()), axis=0).tolist() == [0, 0]


def test_an_irrelevant_input_ranks_last():
    rng = np.random.default_rng(0)
    inputs = rng.random((300, 5)) * [1, 1, 1e3, 1e-2, 50]
    values = (
        np.sin(4 * inputs[:, 0]) + inputs[:, 1] + np.cos(inputs[:, 2] / 300) + inputs[:, 4] / 60
    )
    model = (
        GaussianProcess(spatial_dimensions=2)
        .fit(inputs, values + 0.05 * rng.normal(size=300))
        .model_
    )
    assert list(model.relevance)[-1] == "x3"


def test_quadratic_trend_is_reproduced_and_its_uncertainty_grows():
    points, _ = survey(60)
    bowl = ((points - 300) ** 2).sum(axis=1) + points.prod(axis=1)
    gp = GaussianProcess(
        trend="quadratic", kernel="exponential", range=50, partial_sill=1, nugget=0.1
    ).fit(points, bowl)
    mean, sd = gp.predict([[2000, 2000], [4000, 4000]], return_std=True)
    np.testing.assert_allclose(mean, [2 * 1700**2 + 4e6, 2 * 3700**2 + 16e6])
    assert sd[1] > 3 * sd[0] > 9


def test_matched_subset_is_closer_to_the_data_than_random_ones():
    values = np.random.default_rng(0).lognormal(size=5000)
    edges = np.quantile(values, np.linspace(0, 1, 33))

    def local_variance(**options):
        return np.histogram(
            values[subset_rows(values, ModelOptions(subset_size=300, **options))], edges
        )[0].std()

    assert local_variance(subset_rule="matched") < min(
        local_variance(seed=seed) for seed in range(1, 10)
    )


@pytest.mark.parametrize("method", ["exact", "vecchia", "local", "kriging"])
def test_results_do_not_depend_on_the_threads(method):
    points, values = survey(500)
    at = np.random.default_rng(1).random((600, 2)) * 1000
    one, three = (
        GaussianProcess(method=method, threads=n).fit(points, values).predict(at, True)
        for n in (1, 3)
    )
    np.testing.assert_allclose(one, three, rtol=1e-9)


def test_it_works_inside_scikit_learn():
    selection = pytest.importorskip("sklearn.model_selection")
    assert (
        selection.cross_val_score(GaussianProcess(kernel="matern32"), *survey(), cv=3).min() > 0.7
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernal": "gaussian"}, "Did you mean kernel"),
        ({"method": "spline"}, "Choose from"),
        ({"ratio": 2}, "at most 1"),
        ({"alpha": 1.2}, "at most 1"),
        ({"kernel": "gaussian + spherical", "range": 5}, "ambiguous"),
        ({"kernel": "gaussian(range=2)", "range": 5}, "Give it once"),
        ({"kernel": "gaussian", "smoothness": 1}, "has no smoothness"),
        ({"method": "exact", "search_radius": 5}, "does not apply"),
        ({"method": "idw", "trend": "linear"}, "does not apply"),
        ({"dip": 10}, "cannot apply"),
        ({"mean": 1, "trend": "linear"}, "known mean"),
    ],
)
def test_options_that_cannot_work_are_refused(options, message):
    with pytest.raises(GeoGPError, match=message):
        GaussianProcess(**options).fit(*survey(40))


@pytest.mark.parametrize("module", [estimator, kernels])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed
