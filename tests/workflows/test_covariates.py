"""Covariates from files: bands, grids, classes, saved models, and what the report says of them."""

import html
import json
import shlex

import geopandas
import numpy as np
import pandas
import pytest
import rasterio
import shapely
from fields import DATA, rms, survey
from layers import MODEL, ORIGIN, UTM, frame, log_of, rasters_in, read, write_raster
from rasterio.warp import transform as reproject

from geogp_qgis import GeoGPError, fit, interpolate, predict, simulate, validate
from geogp_qgis.ingest import cells
from geogp_qgis.io.reading import raster_input
from geogp_qgis.posterior import conditioned

CORNER, CASE = (ORIGIN[0], ORIGIN[1] + 1000), DATA / "field" / "categorical-covariate"
POINTS, NOISE = survey(90)[0], survey(90)[1] / 4
BANDS = np.random.default_rng(0).normal(size=(3, 20, 20))
CELLS = ((1000 - POINTS[:, 1]) // 50).astype(int), (POINTS[:, 0] // 50).astype(int)
# Stripes of 250 m. The last is not sampled.
CODES, NAMES, LEVELS = (
    np.arange(20) // 5,
    ["<b>clay</b>", "=sand", "loess", "peat"],
    np.array([3.0, 7.0, 4.0]),
)
STRIPED = frame(POINTS * [0.75, 1], NOISE + LEVELS[(POINTS[:, 0] * 0.75 // 250).astype(int)])
WHOLE = {"extent": [*ORIGIN, *(ORIGIN + 1000)], "cell_size": 50}


def stripes(**columns):
    boxes = [
        shapely.box(*(ORIGIN + [250 * n, 0]), *(ORIGIN + [250 * n + 250, 1000])) for n in range(4)
    ]
    return geopandas.GeoDataFrame(columns, geometry=boxes, crs=UTM)


@pytest.fixture
def stack(tmp_path):
    return write_raster(tmp_path / "stack.tif", BANDS, *CORNER, 50)


@pytest.fixture
def curved():
    return frame(POINTS, NOISE + 2 * np.sin(1.5 * BANDS[2][CELLS]))


def test_each_band_is_a_covariate_however_it_is_read(stack, curved, tmp_path, monkeypatch):
    apart = [write_raster(tmp_path / f"{n}.tif", own, *CORNER, 50) for n, own in enumerate(BANDS)]
    separate = read(
        interpolate(curved, "v", rasters_in(tmp_path), covariate=apart, **WHOLE).files["mean"]
    )
    monkeypatch.setattr(raster_input, "_MOST_VALUES", 100)
    monkeypatch.setattr(conditioned, "_BASIS_ENTRIES", 1500)
    monkeypatch.setattr(cells, "_MOST_COVARIATE_VALUES", 200)
    result = interpolate(curved, "v", rasters_in(tmp_path), covariate=stack, **WHOLE)
    assert result.model.covariates == ("stack band 1", "stack band 2", "stack band 3")
    np.testing.assert_allclose(read(result.files["mean"]), separate, atol=1e-5)
    assert rms(separate - 2.5 - 2 * np.sin(1.5 * BANDS[2])) < 0.35


def test_bands_have_their_own_names_scales_and_gaps_and_alpha_is_none(curved, tmp_path):
    stored = np.concatenate([(BANDS * 20 + 100).round(), np.full((1, 20, 20), 255)]).astype("uint8")
    stored[3, 0, 0], layout = (
        0,
        (UTM, rasterio.Affine(50, 0, CORNER[0], 0, -50, CORNER[1]), "uint8"),
    )
    with rasterio.open(
        tmp_path / "s.tif", "w", "GTiff", 20, 20, 4, *layout, photometric="RGB", alpha="YES"
    ) as raster:
        raster.write(stored)
        raster.descriptions, raster.scales = ("red", "", "blue", ""), (1, 1, 10, 1)
    result = interpolate(curved, "v", rasters_in(tmp_path), covariate=tmp_path / "s.tif", **WHOLE)
    assert result.model.covariates == ("s red", "s band 2", "s blue")
    assert [round(own.centre, -2) for own in result.model.effects.terms] == [100, 100, 1000]
    assert np.argwhere(np.isnan(read(result.files["mean"]))).tolist() == [[0, 0]]


def test_rasters_of_one_name_on_other_grids_and_in_another_crs(tmp_path):
    (west,), (north,) = reproject(UTM, "EPSG:4326", [CORNER[0] - 99], [CORNER[1] + 99])
    fine = np.random.default_rng(1).normal(size=(40, 40))
    (tmp_path / "other").mkdir()
    rasters = [
        write_raster(tmp_path / "c.tif", BANDS[0], *CORNER, 50),
        write_raster(tmp_path / "other" / "c.tif", fine, west, north, 0.0005, "EPSG:4326"),
        write_raster(tmp_path / "shifted.tif", BANDS[1], CORNER[0] - 100, CORNER[1] + 100, 60),
    ]
    layer, under = frame(POINTS), []
    for path in rasters:
        with rasterio.open(path) as raster:
            places = layer.to_crs(raster.crs).geometry
            under.append([own[0] for own in raster.sample(zip(places.x, places.y))])
    layer["v"] = np.dot([1, 2, 3], under) + NOISE / 50
    found = predict(layer[:60], "v", layer[60:], covariate=rasters)
    assert (
        found.model.covariates == ("c", "c (2)", "shifted")
        and rms(found.mean - layer.v[60:]) < 0.02
    )


@pytest.mark.parametrize("method", ["auto", "vecchia", "kriging"])
def test_a_raster_of_codes_is_pointed_out_and_gets_a_mean_for_each_class(method, tmp_path):
    given = (CASE / "soil.csv", "ph", rasters_in(tmp_path))
    options = {"crs": 32632, "method": method, "match": CASE / "soil_class.tif"}
    as_numbers = interpolate(*given, covariate=CASE / "soil_class.tif", **options)
    assert "only 3 whole numbers" in log_of(as_numbers, warnings_only=True)
    result = interpolate(*given, class_covariate=CASE / "soil_class.tif", **options)
    mean, codes = read(result.files["mean"]), read(CASE / "soil_class.tif")
    means = [mean[codes == code].mean() for code in np.unique(codes)]
    np.testing.assert_allclose(means, [5.5, 7.5, 5.6], atol=0.15)
    assert "whole numbers" not in log_of(result)


def test_classes_from_a_raster_polygons_or_a_field_give_one_answer(tmp_path):
    at = frame(np.column_stack([[100, 300, 600, 900, 2000], [500] * 5]), k=[*NAMES, "NA"])
    stripes(id=[9, 8, 7, 6], code=list("abcd"), name=NAMES).to_crs(4326).to_file(
        tmp_path / "g.gpkg", layer="rock"
    )
    sources = [
        write_raster(tmp_path / "k.tif", np.tile(CODES, (20, 1)), *CORNER, 50),
        stripes(name=NAMES),
        tmp_path / "g.gpkg",
        f"{tmp_path / 'g.gpkg'}|field=id|layername=rock",
        "k",
    ]
    layer = STRIPED.assign(k=np.array(NAMES)[((STRIPED.geometry.x - ORIGIN[0]) // 250).astype(int)])
    first, *others = results = [predict(layer, "v", at, class_covariate=own) for own in sources]
    for other in others:
        np.testing.assert_allclose([other.mean, other.sd], [first.mean, first.sd], rtol=1e-4)
    np.testing.assert_allclose(first.mean[:3], LEVELS + 2.5, atol=0.5)
    assert abs(first.mean[3] - 2.5 - LEVELS.mean()) < 0.6 and first.sd[3] > 4 * first.sd[:3].max()
    assert np.isnan(first.mean[4])
    assert "25% of the target layer is in classes of k that have no samples: peat" in log_of(
        results[-1], True
    )


def test_a_class_with_no_samples_moves_as_one_in_draws(tmp_path):
    out = simulate(
        STRIPED, "v", tmp_path, class_covariate=stripes(k=NAMES), realizations=60, **WHOLE
    )
    with rasterio.open(out.files["realizations"]) as raster:
        averages = raster.read().reshape(60, 20, 4, 5).mean(axis=(1, 3))
    assert averages[:, 3].std() > 0.8 > 4 * averages[:, :3].std(axis=0).max()
    assert "no samples: peat" in log_of(out, warnings_only=True)


def test_places_on_borders_have_a_class_and_overlaps_are_told():
    at = frame([[250, 500], [0, 0], [300, 500]])
    found = predict(STRIPED, "v", at, class_covariate=stripes(k=NAMES), **MODEL)
    assert np.isfinite(found.mean).all() and "overlap" not in log_of(found)
    wide = stripes(k=NAMES).assign(geometry=lambda own: own.buffer(20))
    assert "overlap" in log_of(predict(STRIPED, "v", at, class_covariate=wide, **MODEL), True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"class_covariate": stripes(a=NAMES, b=list("xxyy"))},
            r"could hold its classes: a, b.*\|field=NAME",
        ),
        ({"class_covariate": "id"}, "IDs or measurements.* the option covariate instead"),
        ({"covariate": "k"}, "give it as the option class_covariate"),
        ({"class_covariate": "kk"}, "no field 'kk'"),
        ({"class_covariate": "k", "method": "idw"}, "idw does not combine"),
        ({"class_covariate": "k", "covariate_effect": "linear"}, "without covariates that are num"),
        ({"class_covariate": "k", "mean": 3}, "known mean"),
    ],
)
def test_refusals(options, message):
    layer = STRIPED.assign(id=np.arange(90), k=["a", "b"] * 45)
    with pytest.raises(GeoGPError, match=message):
        predict(layer, "v", layer, **options)


def test_class_polygons_are_never_overwritten(tmp_path):
    stripes(k=NAMES).to_file(file := tmp_path / "g.gpkg", layer="rock")
    with pytest.raises(GeoGPError, match="input"):
        predict(STRIPED, "v", STRIPED, f"{file}|layername=rock", class_covariate=f"{file}|field=k")
    for _ in range(2):  # the second run finds the first one's rasters there
        interpolate(STRIPED, "v", {"mean": f"GPKG:{file}:m"}, class_covariate=file, **WHOLE)
    assert geopandas.read_file(file, layer="rock").k.tolist() == NAMES


def test_the_report_ranks_draws_compares_and_counts_what_is_outside(stack, tmp_path, geogp):
    stripes(k=NAMES).to_file(tmp_path / "g.geojson")
    under = BANDS[:, CELLS[0], (POINTS[:, 0] * 0.75 // 50).astype(int)]
    STRIPED.assign(v=STRIPED.v + 3 * under[1]).to_file(tmp_path / "s.gpkg")
    given = {"covariate": stack, "class_covariate": f"{tmp_path / 'g.geojson'}|field=k", **WHOLE}
    result = interpolate(tmp_path / "s.gpkg", "v", tmp_path / "out", **given)
    facts, page = result.covariates, result.files["report"].read_text(encoding="utf-8")
    assert (
        list(facts.importance)[:2] == ["stack band 2", "k"]
        and facts.importance["stack band 1"] < 0.03
    )
    low, high = (own(under, axis=1)[:, None, None] for own in (np.min, np.max))
    truth = (((low > BANDS) | (high < BANDS)).any(axis=0) | (CODES == 3)).mean()
    assert facts.outside == pytest.approx(truth, abs=0.005)
    refitted = {"refit": True, "folds": 5}
    assert facts.rmse_without == pytest.approx(
        validate(tmp_path / "s.gpkg", "v", **refitted).scores.rmse
    )
    assert facts.rmse_with < facts.rmse_without / 8 and "lower the held-out error" in page
    assert (
        f"{facts.outside:.0%} of the map lies outside" in page and "effects of the leading" in page
    )
    before = read(result.files["mean"])
    command = html.unescape(page.split("<pre>")[1].split("</pre>")[0])
    assert geogp(*shlex.split(command)[1:])[0] == 0
    np.testing.assert_array_equal(read(result.files["mean"]), before)


@pytest.mark.parametrize("count", [60, 400])
def test_useless_covariates_claim_no_gain(count, stack, tmp_path):
    result = interpolate(
        frame(*survey(count)),
        "v",
        {"report": tmp_path / "r.html"},
        covariate=stack,
        kernel="matern32",
        **WHOLE,
    )
    assert 0.97 < result.covariates.rmse_with / result.covariates.rmse_without < 1.15


def test_on_a_larger_survey_the_error_without_is_that_of_a_model_of_its_own(stack, tmp_path):
    points, values = survey(400)
    under = BANDS[0][((1000 - points[:, 1]) // 50).astype(int), (points[:, 0] // 50).astype(int)]
    layer, plain = frame(points, values + 2 * under), {"kernel": "matern32", "transform": "none"}
    result = interpolate(
        layer, "v", {"report": tmp_path / "r.html"}, covariate=stack, **plain, **WHOLE
    )
    assert result.covariates.rmse_with == result.scores.rmse
    assert result.covariates.rmse_without == pytest.approx(
        validate(layer, "v", **plain).scores.rmse, rel=0.01
    )


def test_a_map_far_outside_the_sampled_range_gets_a_warning(tmp_path):
    ramp = write_raster(
        tmp_path / "ramp.tif", np.tile(np.arange(20.0) ** 3 + 0.5, (20, 1)), *CORNER, 50
    )
    result = interpolate(STRIPED, "v", rasters_in(tmp_path), covariate=ramp, **WHOLE)
    assert "far outside the sampled range of ramp (20%)" in log_of(result, warnings_only=True)


def test_a_saved_model_knows_its_covariates_by_name_and_kind(curved, tmp_path):
    layer = curved.assign(a=BANDS[2][CELLS], b=BANDS[0][CELLS], k=np.arange(90) % 3)
    given = {"covariate": ["a", "b"], "class_covariate": "k"}
    fit(layer, "v", file := tmp_path / "m.json", **given)
    direct = predict(layer, "v", layer[:9], **given)
    swapped = predict(layer, "v", layer[:9], model=file, **{**given, "covariate": ["b", "a"]})
    np.testing.assert_allclose([swapped.mean, swapped.sd], [direct.mean, direct.sd], rtol=1e-6)
    assert json.loads(file.read_text())["version"] == 5 and not log_of(swapped, warnings_only=True)
    feet = layer.assign(a=layer.a * 3.28)
    assert "another unit" in log_of(predict(feet, "v", feet, model=file, **given), True)
    with pytest.raises(GeoGPError, match="takes k as classes"):
        predict(layer, "v", layer, model=file, covariate=["a", "b", "k"])


@pytest.mark.parametrize(
    "options", [{"covariate_effect": "linear"}, {"method": "kriging"}], ids=str
)
def test_a_drift_is_saved_as_before_and_keeps_to_first_bands(options, stack, curved, tmp_path):
    first = write_raster(tmp_path / "first.tif", BANDS[0], *CORNER, 50)
    direct = predict(curved, "v", curved, covariate=first, **options, **MODEL)
    assert json.loads(direct.model.as_text())["version"] == 1
    saved = predict(curved, "v", curved, covariate=stack, model=direct.model)
    np.testing.assert_allclose(saved.mean, direct.mean)
    assert "only the first is used" in log_of(saved)


def test_blocks_get_straight_effects_of_each_band(stack):
    layer, at = frame(POINTS, NOISE / 20 + BANDS[1][CELLS]), frame([[100, 900], [500, 500]])
    found = predict(layer, "v", at, covariate=stack, block=200)
    truth = [BANDS[1, :4, :4].mean(), BANDS[1, 8:12, 8:12].mean()]
    assert found.model.effects.are_straight
    np.testing.assert_allclose(found.mean - 0.125, truth, atol=0.03)


def test_one_sample_of_an_unlike_class_is_no_spatial_outlier():
    layer = pandas.concat([STRIPED, frame([[900, 500]], [60.0])])
    assert "Suspect" in log_of(fit(layer, "v"))
    assert "Suspect" not in log_of(fit(layer, "v", class_covariate=stripes(k=NAMES)))
