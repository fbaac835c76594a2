"""What `suggest` promises, against second rounds that are really sampled; and its files."""

import xml.etree.ElementTree as ElementTree

import geopandas
import numpy as np
import pandas
import pytest
from fields import dense_kriging, gaussian_field, matern32, observations, started, survey, targets
from layers import MODEL, ORIGIN, frame, log_of

from geogp_qgis import GeoGPError, fit, suggest
from geogp_qgis.commands import suggest as command

CELLS = np.mgrid[25:1000:50, 25:1000:50].reshape(2, -1).T
AREA = {"extent": [*ORIGIN, *(ORIGIN + 1000)], **MODEL}


@pytest.fixture(autouse=True)
def few_places(monkeypatch):
    monkeypatch.setattr(command, "_AREA_POINTS", 400)


def kriged(points, values):
    data = observations(points, values)
    covariance = started("matern32(range=150, partial_sill=1, ratio=1)", data, 0.02)
    return dense_kriging(covariance, data, targets(CELLS))


def uncertain_hectares(points, values):
    mean, variance = kriged(points, values)
    return 100 * np.mean(np.abs(mean - 0.5) < 1.96 * np.sqrt(variance + 0.02))


def test_the_uncertain_area_shrinks_as_promised():
    rows = []
    for rng in map(np.random.default_rng, range(20)):
        points = np.vstack([rng.random((40, 2)) * 1000, CELLS])
        values = gaussian_field(points / 150, rng, matern32, 0.02)
        options = {"threshold": 0.5, "count": 15, "candidates": frame(CELLS), **AREA}
        result = suggest(frame(points[:40], values[:40]), "v", **options)
        both = np.append(np.arange(40), 40 + result.candidate)
        found = (uncertain_hectares(points[some], values[some]) for some in (both[:40], both))
        rows.append([*found, *result.uncertain_ha.values()])
    before, after, now, promised, lower, upper = np.transpose(rows)
    assert now == pytest.approx(before, abs=3) and after.mean() < 0.85 * before.mean()
    assert (now - promised).mean() == pytest.approx((before - after).mean(), rel=0.15)
    assert np.mean((lower < after) & (after < upper)) >= 0.85
    assert log_of(result).endswith("under this model.")


@pytest.mark.parametrize("threshold", [None, 11])
def test_the_gain_is_the_plain_share_of_the_variance(threshold):
    points, values = survey(40)
    result = suggest(frame(points, values), "v", count=8, threshold=threshold, **AREA)
    more = np.vstack([points, result.coordinates[:, :2] - ORIGIN])
    before, after = (kriged(own, np.zeros(len(own)))[1].sum() for own in (points, more))
    assert result.gain.sum() == pytest.approx(1 - after / before, abs=0.04)


def test_the_points_go_to_the_field_and_come_back(samples, tmp_path):
    name = "Pb <&>"
    result = suggest(samples.rename(columns={"v": name}), name, tmp_path, count=4, **MODEL)
    table, layer = (
        pandas.read_csv(result.files["table"]),
        geopandas.read_file(result.files["suggestions"]),
    )
    assert table[name].isna().all() and layer[name].isna().all()
    degrees = layer.to_crs(4326).get_coordinates().to_numpy()
    waypoints = geopandas.read_file(result.files["gpx"], layer="waypoints")
    for found in (table[["longitude", "latitude"]], waypoints.get_coordinates()):
        np.testing.assert_allclose(found, degrees, rtol=0, atol=1e-7)
    np.testing.assert_allclose(table[["x", "y"]], layer.get_coordinates())
    assert name in "".join(ElementTree.parse(result.files["gpx"]).getroot().itertext())
    table.assign(**{name: [9, 10, 11, 12]}).to_csv(tmp_path / "filled.csv", index=False)
    assert "4 samples" in log_of(fit(tmp_path / "filled.csv", name, crs=samples.crs, **MODEL))


def test_candidates_keep_their_columns_and_a_gpx_needs_a_crs(samples, tmp_path):
    suggest(samples, "v", tmp_path / "a.csv", count=2, candidates=samples, **MODEL)
    table = pandas.read_csv(tmp_path / "a.csv")
    assert table.v.notna().all() and table.result.isna().all()
    nowhere = frame(*survey(), crs=None)
    with pytest.raises(GeoGPError, match="no CRS"):
        suggest(nowhere, "v", tmp_path / "a.gpx", **MODEL)
    assert set(suggest(nowhere, "v", tmp_path / "all", **MODEL).files) == {"suggestions", "table"}
