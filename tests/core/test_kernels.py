import numpy as np
import pytest
from fields import observations, started, stretched
from scipy import integrate, special
from scipy.spatial.distance import cdist

from geogp_qgis import GeoGPError, Model, kernels
from geogp_qgis.covariance import anisotropy
from geogp_qgis.covariance.expression import KERNELS
from geogp_qgis.covariance.survey import Axes

VALID = [
    (name, dimensions)
    for name, kind in KERNELS.items()
    for dimensions in (1, 2, 3, 5)
    if dimensions <= kind.max_dimensions and (name, dimensions) != ("adaptive-circular", 1)
]


def random_covariance(text, dimensions, rng, count=60):
    points = rng.random((count, dimensions))
    covariance = started(text, observations(points, rng.normal(size=count)))
    _, _, low, high = np.transpose(covariance.priors)
    moved = covariance.coordinates() + rng.normal(size=len(low)) * 0.5
    return covariance.at(moved.clip(low + 0.01, high - 0.01)), points


def with_alpha(name):
    return [name, f"{name}(alpha=likelihood)"] if KERNELS[name].is_stationary else [name]


@pytest.mark.parametrize(("name", "dimensions"), VALID)
def test_valid_where_it_claims_to_be(name, dimensions):
    rng = np.random.default_rng(dimensions)
    side = round(250 ** (1 / dimensions))
    lattice = np.indices([side] * dimensions).reshape(dimensions, -1).T / side
    for text in with_alpha(name) * 3:
        covariance, points = random_covariance(text, dimensions, rng)
        strengths = np.linalg.eigvalsh(covariance.kernel(np.vstack([points, lattice])))
        assert strengths[0] > -1e-9 * strengths[-1]


@pytest.mark.parametrize(
    ("name", "dimensions"),
    [
        ("triangular", 2),
        ("periodic", 2),
        ("circular", 3),
        ("flat-top", 3),
        ("spherical", 4),
        ("wendland", 4),
    ],
)
def test_refuses_dimensions_in_which_it_is_invalid(name, dimensions):
    with pytest.raises(GeoGPError, match="negative variances"):
        random_covariance(name, dimensions, np.random.default_rng(0))


GRADIENT_CASES = [(text, d) for name, d in VALID for text in with_alpha(name)] + [
    ("spherical(range=0.5) + exponential(azimuth=20)", 2),
    ("linear + gaussian * periodic", 1),
    ("(matern + exponential(ratio=0.5)) * wendland(range=2, ratio=1)", 2),
    ("exponential(dip=0, roll=0) * periodic(on=z)", 3),
]


@pytest.mark.parametrize(("text", "dimensions"), GRADIENT_CASES)
def test_gradients_equal_finite_differences(text, dimensions):
    covariance, points = random_covariance(text, dimensions, np.random.default_rng(1), 25)
    kernel, centre = covariance.kernel, covariance.kernel.coordinates()
    value, derivatives = kernel.gradients(points[None], points[None])
    np.testing.assert_allclose(value[0], kernel(points), atol=1e-10)
    assert len(derivatives) == len(centre)
    for derivative, step in zip(derivatives, 1e-6 * np.eye(len(centre))):
        difference = (kernel.at(centre + step)(points) - kernel.at(centre - step)(points)) / 2e-6
        np.testing.assert_allclose(derivative[0], difference, atol=2e-5, rtol=1e-4)


@pytest.mark.parametrize(("text", "dimensions"), GRADIENT_CASES)
def test_round_trip_through_the_model_file(text, dimensions, tmp_path):
    covariance, points = random_covariance(text, dimensions, np.random.default_rng(2))
    model = Model(covariance, Axes.for_columns(dimensions))
    model.save(tmp_path / "model.json")
    loaded = Model.load(tmp_path / "model.json")
    assert loaded == model
    np.testing.assert_array_equal(loaded.kernel(points), model.kernel(points))


def profile(kernel, distances):
    return kernel(np.reshape(distances, (-1, 1)), [[0.0]])[:, 0]


@pytest.mark.parametrize("smoothness", [0.2, 0.5, 1.0, 1.7, 2.5, 8.0])
def test_matern_table_equals_the_bessel_function(smoothness):
    r = np.geomspace(1e-7, 60, 3000)
    truth = (
        2 ** (1 - smoothness)
        / special.gamma(smoothness)
        * r**smoothness
        * special.kv(smoothness, r)
    )
    np.testing.assert_allclose(
        profile(kernels.Matern(range=1, smoothness=smoothness), r), truth, atol=1e-9
    )


def test_flat_top_is_the_self_convolution_of_a_paraboloid():
    x, y = np.meshgrid(*[np.linspace(-0.5, 0.5, 1501)] * 2)

    def bump(shift):
        return np.maximum(1 - 4 * ((x - shift) ** 2 + y**2), 0)

    lags = [0.1, 0.25, 0.5, 0.75, 0.9]
    convolved = [(bump(0) * bump(lag)).sum() / (bump(0) ** 2).sum() for lag in lags]
    np.testing.assert_allclose(profile(kernels.FlatTop(range=1), lags), convolved, atol=1e-6)


def test_azimuth_is_clockwise_from_north_and_ratio_is_minor_over_major():
    points = np.random.default_rng(0).random((20, 2)) * 100
    scaled = stretched(points, 50, 30, 0.4)
    kernel = kernels.Exponential(range=50, azimuth=30, ratio=0.4, partial_sill=3)
    np.testing.assert_allclose(kernel(points), 3 * np.exp(-cdist(scaled, scaled)), atol=1e-12)


def test_positive_dip_plunges_down_along_the_azimuth():
    kernel = kernels.Exponential(range=10, azimuth=90, dip=30, ratio=0.1, vertical_ratio=0.1)
    lag = 10 * np.array([[np.cos(np.pi / 6), 0, -0.5]])
    assert kernel(lag, np.zeros((1, 3)))[0, 0] == pytest.approx(np.exp(-1))


def test_angles_survive_the_search_coordinates():
    values = {
        "range": 9,
        "azimuth": 130,
        "ratio": 0.5,
        "dip": -25,
        "roll": 40,
        "vertical_ratio": 0.1,
    }
    assert anisotropy.from_tensor(anisotropy.to_tensor(values, 3), 3) == pytest.approx(values)


def test_adaptive_range_is_longer_where_samples_are_sparse():
    rng = np.random.default_rng(0)
    points = np.vstack([rng.random((900, 2)), rng.random((100, 2)) + np.array([1, 0])])
    kernel = started(
        "adaptive-circular(range=0.15, partial_sill=1)", observations(points, points[:, 0])
    ).kernel
    dense, sparse = (kernel([[x, 0.4]], [[x, 0.6]])[0, 0] for x in (0.3, 1.7))
    assert dense == 0 and sparse > 0.3
    np.testing.assert_allclose(np.diag(kernel(points)), 1)


def test_alpha_one_is_the_base_kernel_and_compact_support_is_kept():
    r = np.linspace(0, 2, 41)
    base = profile(kernels.Spherical(range=1), r)
    np.testing.assert_array_equal(profile(kernels.Spherical(range=1, alpha=1), r), base)
    sharper = profile(kernels.Spherical(range=1, alpha=0.3), r)
    np.testing.assert_allclose(sharper, 1 - (1 - base) ** 0.3, atol=1e-12)
    assert not sharper[r >= 1].any()


@pytest.mark.parametrize("alpha", [0.01, 0.1, 0.5, 0.99])
@pytest.mark.parametrize("kind", [kernels.Gaussian, kernels.Matern32, kernels.Spherical])
def test_alpha_form_is_valid_on_a_fine_grid(kind, alpha):
    lattice = np.indices((18, 18)).reshape(2, -1).T
    assert np.linalg.eigvalsh(kind(range=5, alpha=alpha)(lattice))[0] > -1e-10


def test_alpha_form_keeps_its_digits_near_zero():
    found = 1 - profile(kernels.Matern32(range=1, alpha=0.1), [1e-10])[0]
    assert found == pytest.approx((1e-20 / 2) ** 0.1, rel=1e-4)


@pytest.mark.parametrize("alpha", [0, -0.5, 1.05, np.nan])
def test_invalid_alpha_is_refused(alpha):
    with pytest.raises(GeoGPError, match="at most 1"):
        kernels.Gaussian(alpha=alpha)


@pytest.mark.parametrize("name", ["exponential", "gaussian", "spherical", "matern52"])
def test_scales_meet_their_definitions(name):
    kernel = KERNELS[name](range=7.0)
    area = integrate.quad(lambda h: profile(kernel, [h])[0], 0, 300, points=[7])[0]
    assert kernel.scale_of_fluctuation() == pytest.approx(2 * area, rel=1e-5)
    left = profile(kernel, [kernel.practical_range()])[0]
    assert left == pytest.approx(0 if name == "spherical" else 0.05, abs=1e-5)


def test_expressions_mean_what_the_operators_do():
    built = kernels.Linear() + kernels.Gaussian(range=2e3) * (
        kernels.Periodic(on="x") + kernels.FlatTop()
    )
    assert kernels.parse("linear+Gaussian(range=2e3) * (periodic(on=x) + flat_top)") == built
    assert kernels.parse(str(built)) == built


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("exponentail", "Choose from"),
        ("exponential +", "a kernel name"),
        ("exponential(range=1", "closing bracket"),
        ("exponential(sill=1)", "It takes"),
        ("exponential(range=-1)", "above 0"),
        ("exponential(range=1, range=2)", "other than range"),
        ("print(1)", "no kernel"),
        ("(" * 500 + "gaussian" + ")" * 500, "deep"),
        (" + ".join(["gaussian"] * 13), "12 terms"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_expressions_are_explained(text, message):
    with pytest.raises(GeoGPError, match=message):
        kernels.parse(text)
