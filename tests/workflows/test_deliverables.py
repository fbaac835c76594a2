"""Contours, a threshold's classes, and the figures of simulated zones."""

import shutil
import sqlite3
from contextlib import closing

import geopandas
import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
import shapely
from fields import MEUSE, gaussian_field
from layers import MODEL, ORIGIN, UTM, frame, log_of, read
from packages import is_sound, query, snapshot, tables

from geogp_qgis import GeoGPError, interpolate, simulate
from geogp_qgis.geo import tracing
from geogp_qgis.runtime import limits

CENTRE = ORIGIN + 500
RING = shapely.Point(CENTRE).buffer(470).difference(shapely.box(*(CENTRE + 90), *(CENTRE + 200)))


def polygons(*shapes, crs=UTM, **columns):
    return geopandas.GeoDataFrame(columns, geometry=list(shapes), crs=crs)


def layer_of(result, name):
    destination = result.files.destinations[name]
    return geopandas.read_file(destination.file, layer=destination.table)


def assert_tiles(layer, outline):
    assert layer.is_valid.all()
    assert layer.area.sum() == pytest.approx(outline.area, rel=1e-6)
    assert layer.union_all().symmetric_difference(outline).area < 1e-6 * outline.area


def centres_of(path):
    """The points of the cells that have a value, and where those are."""
    with rasterio.open(path) as raster:
        cells = np.nonzero(np.isfinite(raster.read(1)))
        return shapely.points(*raster.xy(*cells)), cells


@pytest.fixture
def bowl():
    """The value is the squared distance from the centre, in hundreds of metres."""
    points = np.mgrid[0:1001:62.5, 0:1001:62.5].reshape(2, -1).T
    return frame(points, ((points - 500) ** 2).sum(axis=1) / 1e4)


@pytest.mark.parametrize("most_cells", [limits.MAX_TRACED_CELLS, 300])
def test_the_contours_of_a_bowl_are_smooth_circles(most_cells, bowl, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TRACED_CELLS", most_cells)
    exact = {"kernel": "gaussian", "range": 900, "partial_sill": 1e3, "nugget": 1e-6}
    result = interpolate(
        bowl, "v", tmp_path, contours=5, cell_size=25, mask=polygons(RING), **exact
    )
    assert ("one cell in 3" in log_of(result)) == (most_cells == 300)
    lines = geopandas.read_file(tmp_path / "contours.gpkg", layer="lines")
    assert lines.crs == UTM and lines.within(RING.buffer(1e-6)).all()
    for level in (5, 10):
        line = lines.geometry[lines.level == level]
        radii = np.linalg.norm(shapely.get_coordinates(line) - CENTRE, axis=1)
        misses = np.abs(radii - 100 * level**0.5) / (75 if most_cells == 300 else 25)  # in cells
        assert np.median(misses) < 0.01 and misses.max() < 0.2, "the worst is at the pond's edge"
    bands = geopandas.read_file(tmp_path / "contours.gpkg", layer="bands")
    assert_tiles(bands, RING)
    assert bands.area_ha[bands.lower == 10].item() == pytest.approx(5 * np.pi, rel=0.02)


def test_bands_and_classes_agree_with_the_rasters_in_every_cell(samples, tmp_path):
    options = {"threshold": 9.6, "below": True, "confidence": 0.8, "cell_size": 20, **MODEL}
    mask = polygons(RING).segmentize(5).to_crs(4326).to_frame()
    result = interpolate(samples, "v", tmp_path, contours=0.3, mask=mask, **options)
    points, cells = centres_of(result.files["mean"])
    mean, lower, upper = (read(result.files[name])[cells] for name in ("mean", "lower", "upper"))
    for band in layer_of(result, "bands").itertuples():
        inside = shapely.contains(band.geometry, points)
        assert (inside == ((mean >= band.lower) & (mean < band.upper))).all()
    classes = layer_of(result, "threshold_classes")
    assert_tiles(classes, RING)
    expected = np.select([upper < 9.6, lower > 9.6], ["beyond", "within"], "uncertain")
    for name, shape, area in zip(classes["class"], classes.geometry, classes.area_ha):
        assert (shapely.contains(shape, points) == (expected == name)).all()
        assert result.areas[name] == area == pytest.approx(shape.area / 1e4)
        assert f"{area:.3g} ha" in log_of(result)
    assert list(classes.label) == ["Below 9.6", "Too uncertain to say", "Not below 9.6"]


def test_a_floor_and_empty_cells(samples, tmp_path):
    rain = samples.assign(v=(samples.v - 10).clip(0))
    result = interpolate(
        rain, "v", tmp_path, contours=0.5, threshold=0, mask_distance=45, cell_size=10
    )
    mapped = np.isfinite(read(result.files["mean"])).sum() / 100
    for name in ("bands", "threshold_classes"):
        layer = layer_of(result, name)
        assert layer.is_valid.all() and layer.area_ha.sum() == pytest.approx(mapped, rel=0.02)
    assert layer_of(result, "contours").level.min() == 0.5


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:4326", "EPSG:2263", "world", "date line"])
def test_hectares_are_on_the_ground(crs, samples, tmp_path):
    unit = (shapely.get_coordinates(samples.geometry) - ORIGIN) / 1000
    corner, size = {"world": ((-60, -10), 75), "date line": ((179.9, -17), 0.2)}.get(
        crs, ((-74, 40.7), 0.01)
    )
    layer = frame(size * unit, samples.v, "EPSG:4326", np.array(corner))
    mask = shapely.box(*corner, *(np.array(corner) + size)).segmentize(size / 100)
    target = crs if "EPSG" in crs else "EPSG:4326"
    if crs == "EPSG:2263":  # in feet
        layer = layer.to_crs(crs)
    out = {"threshold_classes": tmp_path / "c.gpkg"}
    result = interpolate(
        layer,
        "v",
        out,
        threshold=10,
        mask=polygons(mask, crs=4326),
        target_crs=target,
        kernel="exponential",
    )
    true = abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(mask)[0]) / 1e4
    assert sum(result.areas.values()) == pytest.approx(true, rel=2e-3)


def test_each_elevation_and_each_map_of_a_series_is_traced(samples, tmp_path):
    layer = samples.assign(z=np.arange(120) % 2 * -5.0)
    options = {"contours": 1, "threshold": 10, "cell_size": 50, **MODEL}
    deep = interpolate(
        layer, "v", tmp_path, z="z", elevation=[0, -5], vertical_ratio=0.1, **options
    )
    assert list(layer_of(deep, "bands").groupby("elevation").area_ha.sum()) == pytest.approx(
        [100] * 2
    )
    series = interpolate(layer, "v", tmp_path / "all.gpkg", by="z", **options)
    assert {layer_of(own, "contours").level.max() for own in series.values()} == {11}
    assert len(query(tmp_path / "all.gpkg", "SELECT * FROM layer_styles")) == 6


def test_styles_join_the_users_own_in_a_geopackage(tmp_path):
    file = shutil.copy(MEUSE, tmp_path / "site.gpkg")
    before, options = snapshot(file, {"samples", "boundary"}), {"mask": file, "cell_size": 80}
    interpolate(file, "zinc", file, contours=200, threshold=500, **options)
    with closing(sqlite3.connect(file)) as database, database:
        database.execute(
            "UPDATE layer_styles SET description = 'mine' WHERE f_table_name = 'zinc_bands'"
        )
    result = interpolate(file, "zinc", file, contours=500, **options)
    assert "zinc_threshold_classes in" in log_of(result, True)
    styles = query(
        file, "SELECT f_table_name, useAsDefault, styleQML FROM layer_styles ORDER BY 1, 2"
    )
    assert [own[:2] for own in styles[:3]] == [
        ("zinc_bands", 0),
        ("zinc_bands", 1),
        ("zinc_contours", 1),
    ]
    assert "500 to 1000" in styles[0][2] and "200 to 400" in styles[1][2] and len(styles) == 4
    assert snapshot(file, before) == before and is_sound(file)
    assert not [name for name in tables(file) if name.endswith("_2")]


def test_what_cannot_be_traced_is_refused_or_said(samples, tmp_path, monkeypatch):
    with pytest.raises(GeoGPError, match="larger one"):
        interpolate(samples, "v", tmp_path / "a", contours=1e-4)
    with pytest.raises(GeoGPError, match=r"\.gpkg"):
        interpolate(samples, "v", {"contours": tmp_path / "a.csv"}, contours=1)
    assert not list(tmp_path.iterdir())
    result = interpolate(samples, "v", tmp_path, contours=100, cell_size=100, **MODEL)
    assert "crosses no contour" in log_of(result, True) and layer_of(result, "contours").empty
    monkeypatch.setattr(tracing, "find_spec", lambda name: None)
    with pytest.raises(GeoGPError, match="contourpy"):
        interpolate(samples, "v", tmp_path, contours=1)
    result = interpolate(samples, "v", tmp_path, threshold=10, cell_size=100, **MODEL)
    assert "exceedance" in result.files and "classes are not made" in log_of(result, True)
    table = simulate(samples, "v", {}, zones=polygons(RING), cell_size=20, **MODEL).zones
    assert table["area_ha"] == [pytest.approx(RING.area / 1e4, rel=0.02)]


def test_zone_figures_follow_from_the_draws(samples, tmp_path):
    # The second reaches past the samples, and the third lies far away.
    shapes = [
        shapely.box(*(ORIGIN + a), *(ORIGIN + b)) for a, b in ((0, 400), (600, 1200), (9000, 9100))
    ]
    zones = polygons(*shapes, name=["<a>", "b", "far"])
    zones.to_file(file := tmp_path / "zones.gpkg")
    options = {"threshold": 10, "below": True, "realizations": 39, "cell_size": 50, **MODEL}
    result = simulate(samples, "v", tmp_path, zones=file, **options)
    assert pyogrio.list_layers(file).tolist() == [["zones", "Polygon"]]
    layer, draws = (
        layer_of(result, "zone_polygons"),
        read(result.files["realizations"], range(1, 40)),
    )
    points, cells = centres_of(result.files["realizations"])
    assert list(layer.zone) == list(zones.name) and layer.geom_equals(zones.geometry).all()
    for row in (0, 1):
        own = draws[:, cells[0], cells[1]][:, shapely.contains(shapes[row], points)]
        assert layer.area_ha[row] == pytest.approx(shapes[row].area / 1e4)
        for name, each in (("total", 2500 * own.sum(1)), ("beyond_ha", 0.25 * (own < 10).sum(1))):
            figures = [layer[name + end][row] for end in ("", "_lower", "_upper")]
            assert figures == pytest.approx([each.mean(), each.min(), each.max()], rel=1e-6)
    assert np.isnan(layer.total[2]) and "1 zones hold no cell" in log_of(result, True)
    cut = simulate(samples, "v", {}, zones=zones, extent=(*ORIGIN, *(ORIGIN + 900)), **options)
    assert "b (25%)" in log_of(cut, True) and cut.zones["area_ha"][1] == pytest.approx(9)


def test_sums_allow_for_a_pattern_that_the_samples_cannot_rule_out(samples):
    noise = samples[:40].assign(v=np.random.default_rng(0).normal(size=40))
    result = simulate(noise, "v", {}, zones=polygons(RING), cell_size=50)
    assert result.model.kernel.sill > 0 and "No spatial structure" in log_of(result, True)


def test_the_intervals_of_zones_cover_known_ground():
    centres = 50 * (np.indices((12, 12)).reshape(2, -1).T + 0.5)
    zones = polygons(
        *(shapely.box(*(ORIGIN + [x, 0]), *(ORIGIN + [x + 200, 600])) for x in (0, 200, 400))
    )
    model = {"kernel": "exponential", "range": 120, "partial_sill": 1, "nugget": 0.1}
    options = {"threshold": 5.2, "confidence": 0.8, "realizations": 60, "cell_size": 50, **model}
    totals, areas = [], []
    for seed in range(50):
        rng = np.random.default_rng(seed)
        truth, rows = 5 + gaussian_field(centres / 120, rng, nugget=0.1), rng.choice(144, 15, False)
        layer = frame(centres[rows] + 0.01, truth[rows])
        table = simulate(layer, "v", {}, zones=zones, mask=zones, seed=seed, **options).zones
        for row, own in enumerate(truth.reshape(3, -1)):
            totals.append(table["total_lower"][row] < 2500 * own.sum() < table["total_upper"][row])
            area = 0.25 * (own > 5.2).sum()
            areas.append(
                table["beyond_ha_lower"][row] - 1e-9 < area < table["beyond_ha_upper"][row] + 1e-9
            )
    assert 0.72 < np.mean(totals) < 0.9 and 0.72 < np.mean(areas) < 0.92
