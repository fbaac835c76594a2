import json

import numpy as np
import pandas
import pytest
from fields import DATA, rms
from layers import log_of, read, write_raster

from geogp_qgis import Model, fit, interpolate, predict, validate, variogram

REFERENCE = pandas.read_csv(DATA / "meuse_kriging.csv")
SPHERICAL = {"kernel": "spherical", "range": 900, "partial_sill": 0.59, "nugget": 0.05}
DRIFT = {"kernel": "spherical", "range": 870, "partial_sill": 0.15, "nugget": 0.08}
CASES = {
    "ordinary_spherical": SPHERICAL,
    "ordinary_exponential": {
        "kernel": "exponential",
        "range": 450,
        "partial_sill": 0.7,
        "nugget": 0.02,
    },
    "ordinary_gaussian": {"kernel": "gaussian", "range": 400, "partial_sill": 0.5, "nugget": 0.12},
    "ordinary_circular": {"kernel": "circular", "range": 800, "partial_sill": 0.58, "nugget": 0.06},
    "ordinary_matern": {
        "kernel": "matern",
        "smoothness": 1.5,
        "range": 200,
        "partial_sill": 0.6,
        "nugget": 0.09,
    },
    "ordinary_anisotropic": {**SPHERICAL, "range": 1400, "azimuth": 40, "ratio": 0.4},
    "ordinary_nested": {
        "kernel": (
            "spherical(range=1000, partial_sill=0.4) + exponential(range=150, partial_sill=0.2)"
        ),
        "nugget": 0.03,
    },
    "ordinary_nearest20": {**SPHERICAL, "neighbors": 20},
    "ordinary_block100": {**SPHERICAL, "block": 100},
    "simple_mean5.9": {**SPHERICAL, "mean": 5.9},
    "universal_linear": {**SPHERICAL, "trend": "linear"},
    "drift_sqrt_dist": {**DRIFT, "covariate": "root"},
}


@pytest.fixture
def meuse():
    table = pandas.read_csv(DATA / "meuse.csv")
    table = table.assign(zn=np.log(table.zinc), pb=np.log(table.lead), root=np.sqrt(table.dist))
    return table.assign(sparse=table.zn.where(table.index % 3 == 0))


def assert_agrees(case, samples, field, **options):
    expected = REFERENCE[REFERENCE.case == case]
    found = predict(
        samples, field, expected.assign(root=np.sqrt(expected.dist)), method="kriging", **options
    )
    np.testing.assert_allclose(
        [found.mean, found.sd**2], [expected["mean"], expected.variance], atol=1e-6, rtol=0
    )


def test_every_case_is_covered():
    assert {*CASES, "cokriging_lead"} == set(REFERENCE.case)


@pytest.mark.parametrize("case", CASES)
def test_kriging(case, meuse):
    assert_agrees(case, meuse, "zn", **CASES[case])


@pytest.mark.parametrize(
    "case", ["ordinary_block100", "simple_mean5.9", "universal_linear", "drift_sqrt_dist"]
)
def test_a_moving_neighbourhood_of_everything_is_global(case, meuse):
    assert_agrees(case, meuse, "zn", neighbors=155, **CASES[case])


@pytest.mark.parametrize("neighbors", [None, 155])
def test_cokriging(neighbors, meuse, tmp_path):
    path = tmp_path / "model.json"
    fit(meuse, "sparse", path, **SPHERICAL)
    content = json.loads(path.read_text())
    base = {"name": "spherical", "parameters": {"range": 900, "partial_sill": 1}}
    content["coregionalisation"] = {
        "secondary": ["pb"],
        "structures": [{"kernel": base, "sills": [[0.59, 0.53], [0.53, 0.51]]}],
        "nugget": [[0.05, 0.04], [0.04, 0.05]],
    }
    path.write_text(json.dumps(content))
    assert_agrees(
        "cokriging_lead", meuse, "sparse", secondary="pb", model=path, neighbors=neighbors
    )


@pytest.mark.parametrize("shift", [0, 3])
def test_fitted_cokriging_is_valid_and_beats_kriging(shift, meuse, tmp_path):
    hidden, lead = meuse[meuse["sparse"].isna()], meuse.assign(x=meuse.x + shift)
    helped = predict(meuse, "sparse", hidden, secondary="pb", secondary_points=lead)
    alone = predict(meuse, "sparse", hidden, method="kriging")
    assert rms(helped.mean - hidden.zn) < 0.6 * rms(alone.mean - hidden.zn)
    assert np.linalg.eigvalsh(helped.model.coregionalisation.sills).min() > -1e-12
    helped.model.save(tmp_path / "model.json")
    again = predict(
        meuse,
        "sparse",
        hidden,
        secondary="pb",
        secondary_points=lead,
        model=Model.load(tmp_path / "model.json"),
    )
    np.testing.assert_allclose([again.mean, again.sd], [helped.mean, helped.sd], atol=1e-8)


def test_cokriging_takes_three_variables_and_validates(meuse):
    both = validate(meuse, "sparse", secondary=["pb", "elev"], compare="exact", keep_secondary=True)
    assert both.methods["kriging"].rmse < 0.6 * both.methods["exact"].rmse
    assert both.scores.coverage > 0.85


def test_cokriging_keeps_a_typed_nugget_and_sill_and_takes_secondary_non_detects(meuse):
    given = {"kernel": "spherical", "nugget": 0.05, "partial_sill": 0.59}
    limit = meuse.pb.quantile(0.3)
    reported = meuse.assign(pb=np.where(meuse.pb < limit, f"<{limit}", meuse.pb.astype(str)))
    whole, censored = (
        fit(layer, "sparse", secondary="pb", **given).model for layer in (meuse, reported)
    )
    assert (whole.nugget, whole.kernel.sill) == pytest.approx((0.05, 0.59))
    np.testing.assert_allclose(
        censored.coregionalisation.sills[0], whole.coregionalisation.sills[0], rtol=0.25
    )


def test_variogram(meuse, tmp_path):
    expected = pandas.read_csv(DATA / "meuse_variogram.csv")
    result = variogram(
        meuse,
        "zinc",
        tmp_path,
        transform="log",
        cutoff=1500,
        lag_width=100,
        direction=[45, 135],
        kernel="spherical",
    )
    found = pandas.read_csv(result.files["table"])
    np.testing.assert_allclose(
        found[["pairs", "distance", "semivariance"]],
        expected[["np", "dist", "gamma"]],
        atol=1e-6,
        rtol=0,
    )
    assert result.model.parameters["range"] == pytest.approx(900, rel=0.1)
    assert result.files["plot"].read_bytes().startswith(b"\x89PNG")


def test_leave_one_out(meuse):
    expected = pandas.read_csv(DATA / "meuse_leave_one_out.csv")
    found = validate(meuse, "zn", method="kriging", **SPHERICAL).residuals
    np.testing.assert_allclose(
        [found["mean"], found["sd"] ** 2], [expected["mean"], expected.variance], atol=1e-6, rtol=0
    )


@pytest.mark.parametrize("method", ["kriging", "exact", "vecchia", "local"])
def test_a_raster_covariate_drives_the_map(method, meuse, tmp_path):
    surface = np.random.default_rng(0).normal(size=(50, 40))
    surface[0, 0] = -99
    covariate = write_raster(
        tmp_path / "c.tif", surface, 178_000, 334_000, 100, "EPSG:28992", nodata=-99
    )
    under = surface[
        ((334_000 - meuse.y) // 100).astype(int), ((meuse.x - 178_000) // 100).astype(int)
    ]
    table = meuse.assign(v=3 + 2 * under)
    result = interpolate(
        table,
        "v",
        tmp_path,
        crs=28992,
        covariate=covariate,
        covariate_effect="linear",
        match=covariate,
        method=method,
        **DRIFT,
    )
    np.testing.assert_allclose(
        read(result.files["mean"]), np.where(surface == -99, np.nan, 3 + 2 * surface), atol=1e-5
    )
    assert not log_of(result, warnings_only=True)
