"""Coordinates that are wrong: a few strays, or all of them for their CRS."""

import json
import re

import numpy as np
import pyproj
import pytest
import rasterio
from fields import gaussian_field, matern32, stretched, survey
from layers import MODEL, ORIGIN, frame, log_of, rasters_in, read, values_at, write_raster

from geogp_qgis import GeoGPError, fit, interpolate, predict, validate
from geogp_qgis.geo.coordinate_outliers import find_coordinate_outliers

pytestmark = pytest.mark.without_plots

METRES = {True: 111e3, False: 1.0}


def scattered(rng, count, in_degrees):
    """A field or a county, somewhere away from the axes; its size comes too."""
    size = 10 ** rng.uniform(2, 4.3)
    local = rng.random((count, 2)) * [1, rng.uniform(0.2, 1)] * size
    if not in_degrees:
        return local + [rng.uniform(3e5, 7e5), rng.uniform(2e6, 8e6)], size
    corner = rng.uniform([5, 20], [15, 60]) * rng.choice([-1, 1], 2) * [rng.choice([1, 11]), 1]
    return corner + local / 1e5, size / 1e5


@pytest.mark.parametrize("seed", range(150))
def test_slips_are_found_and_nothing_else(seed):
    rng, in_degrees = np.random.default_rng(seed), bool(seed % 2)
    xy, _ = scattered(rng, rng.choice([20, 100, 8000]), in_degrees)
    slips = [
        lambda x, y: (0, 0),
        lambda x, y: (x, 0),
        lambda x, y: (-x, y),
        lambda x, y: (x, -y),
        lambda x, y: (y, x),
        lambda x, y: (x, y + (10 if in_degrees else 1e6)),
        lambda x, y: (x, y * 10),
        lambda x, y: (-9999, -9999),
    ]
    rows = np.sort(rng.choice(len(xy), rng.integers(1, 4), replace=False))
    for row, slip in zip(rows, rng.choice(slips, len(rows), replace=False)):
        xy[row] = slip(*xy[row])
    assert (
        find_coordinate_outliers(xy, METRES[in_degrees], in_degrees).rows.tolist() == rows.tolist()
    )


@pytest.mark.parametrize("seed", range(150))
def test_real_designs_stay_whole(seed):
    rng, in_degrees = np.random.default_rng(seed), bool(seed % 2)
    xy, size = scattered(rng, rng.choice([8, 30, 200, 8000]), in_degrees)
    size, middle, angle = (
        min(size, 0.02 if in_degrees else 2000),
        xy.mean(axis=0),
        rng.uniform(0, 7),
    )
    xy = middle + (xy - middle) * size / np.ptp(xy, axis=0).max()
    away = size * rng.choice([[np.cos(angle), np.sin(angle)], [1, 0], [0, -1]])
    others = [
        [middle + away * rng.uniform(2, 10)],  # a background well
        xy[: rng.integers(3, 9)] + away * rng.uniform(5, 200),  # another site
        np.vstack([xy[:6] + away * 60, xy[:6] + away[::-1] * 150]),
        middle + away * 2.0 ** np.arange(9)[:, None],  # a transect with doubling steps
        middle + size * rng.normal(size=(max(10, len(xy) // 10), 2)) * 100,  # a regional survey
    ][seed // 2 % 5]
    assert not len(
        find_coordinate_outliers(
            np.vstack([xy, others]), METRES[in_degrees] if seed % 3 else None, in_degrees
        ).rows
    )


@pytest.mark.parametrize(
    "xy",
    [
        np.indices((9, 9)).reshape(2, -1).T * 10.0,
        np.indices((36, 17)).reshape(2, -1).T * 10.0 - [180, 80],
        np.column_stack([(np.arange(40) / 10 + 358) % 360 - 180, np.arange(40) % 7 / 3 - 17]),
        np.column_stack([np.arange(0, 360, 9.0), 88 + np.arange(40) % 3 / 2]),
    ],
    ids=["origin", "globe", "antimeridian", "pole"],
)
def test_zero_and_the_edges_of_the_world_may_be_places(xy):
    assert not len(find_coordinate_outliers(xy, METRES[True], True).rows)


def test_what_is_far_depends_on_the_size_of_the_survey():
    points = survey()[0]
    assert not len(find_coordinate_outliers(np.vstack([points, [6000, 6000]]), None, False).rows)
    for side, rows in ((1, []), (60, [120])):
        xy = np.vstack([points, [500, 12_000]]) * side + ORIGIN
        assert find_coordinate_outliers(xy, 1.0, False).rows.tolist() == rows


def test_a_stray_changes_nothing_and_keeps_its_row(samples, tmp_path):
    points, values = survey()
    spoiled = frame(np.insert(points, 7, -ORIGIN, axis=0), np.insert(values, 7, 99.0))
    for name, layer in (("spoiled", spoiled), ("clean", samples)):
        result = interpolate(layer, "v", rasters_in(tmp_path / name), mask_hull=True, **MODEL)
        assert ("feature 8 at (0, 0)" in log_of(result, True)) == (name == "spoiled")
    np.testing.assert_array_equal(*(read(tmp_path / n / "mean.tif") for n in ("spoiled", "clean")))
    residuals = validate(spoiled, "v", **MODEL).residuals["residual"]
    assert np.flatnonzero(np.isnan(residuals)).tolist() == [7]
    tested = validate(samples[60:], "v", test=spoiled[:60], **MODEL)
    assert tested.scores.count == 59 and "remote" in log_of(tested)
    assert np.isfinite(predict(samples, "v", spoiled, **MODEL).mean).all()


def test_what_stays_though_it_is_far_is_mentioned(samples):
    points, values = survey()
    points[5] = [7000, 500]
    result = fit(frame(points, values), "v", **MODEL)
    assert "but kept: feature 6 at (507000, 5700500)" in log_of(result) and not log_of(result, True)
    for count in (40, 60):
        xy = samples.to_crs(4326).get_coordinates().to_numpy(copy=True)
        xy[:count, 0] *= -1
        warnings = log_of(fit(frame(xy, values, 4326, 0), "v", **MODEL), True)
        assert "in one a sign may be lost. All are kept" in warnings


def moved(points, crs, longitude, latitude):
    origin = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(longitude, latitude)
    return np.asarray(points) + origin


@pytest.mark.parametrize(
    ("crs", "place", "slip", "says"),
    [
        (32632, (9, 50), lambda xy: xy[:, ::-1], "outside the area .* Swapped, they would fit"),
        (31467, (9, 50), lambda xy: xy[:, ::-1], "Swapped, they would fit"),
        (28992, (5.0, 53), lambda xy: xy[:, ::-1], "Swapped, they would fit"),
        (27700, (-2, 53), lambda xy: xy + [0, 4e6], "outside the area .* Check the CRS"),
        (5514, (15, 50), lambda xy: -xy[:, ::-1], "Swapped and with the other signs"),
        (25833, (25, 70), lambda xy: xy, "^$"),
        (32631, (7.5, 50), lambda xy: xy, "^$"),
        (2065, (15, 50), lambda xy: xy, "^$"),
        (27572, (2, 47), lambda xy: xy, "^$"),
        (3460, (-179.5, -17), lambda xy: xy, "^$"),
    ],
)
def test_the_area_of_use(crs, place, slip, says):
    points, values = survey(40)
    layer = frame(slip(moved(points, crs, *place)), values, crs, 0)
    for form in ("WKT2_2019", "WKT1_GDAL", "WKT1_ESRI")[: 1 if crs == 2065 else 3]:
        own = layer.set_crs(layer.crs.to_wkt(form), allow_override=True)
        assert re.search(says, log_of(fit(own, "v", **MODEL), warnings_only=True))


@pytest.fixture(scope="module")
def ridges():
    """In 3-D, longest along 30°."""
    rng = np.random.default_rng(0)
    points, depth = rng.random((150, 2)) * 1000, rng.random(150) * 100
    return points, depth, gaussian_field(stretched(points, 400, 30, 0.15), rng, matern32, 0.01)


@pytest.mark.parametrize(
    ("crs", "twin", "place"),
    [
        (5513, 5514, (15, 50)),
        (2065, 5221, (15, 50)),
        (2052, "+proj=tmerc +lon_0=27 +ellps=WGS84", (27, -26)),
    ],
)
def test_axes_that_point_south_or_west_give_the_same_answers(crs, twin, place, ridges, tmp_path):
    points, depth, values = ridges
    plain = frame(moved(points, twin, *place), values, twin, 0, z=depth)
    turned = plain.to_crs(crs)
    model = fit(turned, "v", kernel="matern32").model
    assert model.parameters["azimuth"] % 180 == pytest.approx(30, abs=4)
    left, _, _, top = plain.total_bounds
    slope = np.add.outer(np.arange(70.0), np.arange(70.0) ** 1.5)
    raster = write_raster(tmp_path / "c.tif", slope, left - 203, top + 203, 20, pyproj.CRS(twin))
    given = {**MODEL, "azimuth": 30, "ratio": 0.3}
    for options in (
        {**given, "z": "z", "dip": 20, "roll": 10, "vertical_ratio": 0.2},
        {**given, "covariate": raster, "block": 100},
    ):
        own, right = (predict(layer[9:], "v", layer[:9], **options) for layer in (turned, plain))
        np.testing.assert_allclose(own.mean, right.mean, atol=1e-5)
    masks = {"mask_hull": True, "mask_distance": 150, "cell_size": 10}
    interpolate(turned, "v", rasters_in(tmp_path), **masks, **given)
    assert np.nanmedian(np.abs(values_at(tmp_path / "mean.tif", turned) - values)) < 0.1


def test_models_know_which_axes_they_were_fitted_on(ridges, tmp_path):
    plain = frame(moved(ridges[0], 5514, 15, 50), ridges[2], 5514, 0)
    krovak, path = plain.to_crs(5513), tmp_path / "m.json"

    def means(layer, **options):
        return predict(layer[9:], "v", layer[:9], **options).mean

    fit(krovak, "v", path, **MODEL)
    assert json.loads(path.read_text())["version"] == 1
    fit(krovak, "v", path, azimuth=30, ratio=0.2, **MODEL)
    content, right = json.loads(path.read_text()), means(plain, azimuth=30, ratio=0.2, **MODEL)
    assert content["version"] == 3
    for layer in (krovak, plain):
        np.testing.assert_allclose(means(layer, model=path), right, atol=1e-6)
    # Version 1 measured the same direction from Krovak's own second axis.
    del content["inputs"]["turned"]
    content["kernel"]["parameters"]["azimuth"] = 60
    path.write_text(json.dumps({**content, "version": 1}))
    np.testing.assert_allclose(means(krovak, model=path), right, atol=1e-6)
    assert "Fit it again" in log_of(predict(krovak, "v", krovak, model=path), True)


def test_a_rotated_pole(samples, tmp_path):
    pole = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +o_lon_p=0 +lon_0=18 +datum=WGS84"
    rotated = samples.to_crs(pole)
    assert abs(rotated.geometry.y.mean()) < 5
    for name, layer in (("own", rotated), ("plain", samples)):
        interpolate(layer, "v", tmp_path / name, cell_size=20, **MODEL)
    np.testing.assert_allclose(*(read(tmp_path / n / "mean.tif") for n in ("own", "plain")), 1e-5)
    interpolate(samples, "v", rasters_in(tmp_path), target_crs=pole, **MODEL)
    with rasterio.open(tmp_path / "mean.tif") as raster:
        assert raster.bounds == pytest.approx(rotated.total_bounds, abs=1e-3)
        assert pyproj.CRS(raster.crs.to_wkt()).is_derived


def test_swapped_points_beyond_the_world_are_told_so():
    points, values = survey(20)
    with pytest.raises(GeoGPError, match=r"outside the world .* Swapped"):
        fit(frame(moved(points, 4647, 9, 50)[:, ::-1], values, 4647, 0), "v")


@pytest.mark.parametrize("block", [None, 60])
@pytest.mark.parametrize("code", [-9999.0, float(np.finfo(np.float32).min)])
def test_a_code_in_a_covariate_where_no_sample_is(code, block, samples, tmp_path):
    values = np.add.outer(np.arange(60.0), np.arange(60.0))
    values[:4, 20:30] = code
    options = {"extent": [*ORIGIN, *(ORIGIN + 1100)], "cell_size": 50, "block": block, **MODEL}
    for name, nodata in (("plain", None), ("declared", code)):
        write_raster(
            tmp_path / f"{name}.tif", values, ORIGIN[0] - 40, ORIGIN[1] + 1140, 20, nodata=nodata
        )

    def run(name, **more):
        raster, out = tmp_path / f"{name}.tif", rasters_in(tmp_path / "out")
        result = interpolate(samples, "v", out, covariate=raster, **options, **more)
        return log_of(result, True), read(out["mean"])

    advised = float(re.search(r"set the option missing to (\S+)\.", run("plain")[0])[1])
    (log, mended), (_, right) = run("plain", missing=advised), run("declared")
    assert not log and np.isnan(right).any()
    np.testing.assert_array_equal(mended, right)
