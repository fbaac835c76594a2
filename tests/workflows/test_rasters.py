import html
import json
import shlex
import sys

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from fields import MEUSE, survey
from layers import MODEL, ORIGIN, UTM, frame, log_of, rasters_in, read, values_at, write_raster

from geogp_qgis import GeoGPError, interpolate, interpolate_fields, predict
from geogp_qgis.geo import grid as grids
from geogp_qgis.geo.grid import Bounds, Grid

pytestmark = pytest.mark.without_plots


@pytest.mark.as_shipped
def test_meuse_gives_four_correct_rasters(tmp_path):
    result = interpolate(MEUSE, "zinc", tmp_path, threshold=500)
    assert {path.name for path in tmp_path.iterdir()} == {
        *(
            f"{name}.{kind}"
            for name in ("mean", "sd", "lower", "upper", "exceedance", "unsupported")
            for kind in ("tif", "qml")
        ),
        "threshold_classes.gpkg",
        "model.json",
        "report.html",
    }
    with rasterio.open(result.files["sd"]) as raster:
        assert (raster.crs.to_epsg(), raster.dtypes[0], raster.compression.name) == (
            28992,
            "float32",
            "deflate",
        )
        assert raster.descriptions == ("zinc standard deviation",) and np.isnan(raster.nodata)
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG" and raster.overviews(1)
        assert float(raster.tags(1)["STATISTICS_STDDEV"]) == pytest.approx(
            raster.read(1).std(dtype=float)
        )
        centres = frame([raster.xy(row, row) for row in range(0, 250, 25)], crs=28992, origin=0)
    at_points = predict(MEUSE, "zinc", centres, model=result.files["model"], threshold=500)
    for name, expected in at_points.columns.items():
        np.testing.assert_allclose(
            values_at(result.files[name], centres), expected, rtol=1e-5, atol=1e-9
        )
    measured = geopandas.read_file(MEUSE, layer="samples")
    assert np.corrcoef(values_at(result.files["mean"], measured), measured.zinc)[0, 1] > 0.9


def test_a_plane_lands_on_the_cell_centres(tmp_path):
    points = np.random.default_rng(0).random((80, 2)) * 100
    interpolate(
        frame(points, points @ [1, 2], None, 0),
        "v",
        rasters_in(tmp_path),
        extent=(0, 0, 100, 100),
        cell_size=10,
    )
    x, y = np.meshgrid(np.arange(5, 100, 10), np.arange(95, 0, -10))
    np.testing.assert_allclose(read(tmp_path / "mean.tif"), x + 2 * y, atol=0.05)
    with rasterio.open(tmp_path / "mean.tif") as raster:
        assert raster.xy(0, 0) == (5, 95) and raster.crs is None


def test_a_peak_stays_in_the_north_west(tmp_path):
    points = np.random.default_rng(0).random((300, 2)) * [300, 100]
    peak = np.exp(-((points - [45, 75]) ** 2).sum(axis=1) / 600)
    interpolate(
        frame(points, peak),
        "v",
        rasters_in(tmp_path),
        extent=(*ORIGIN, *ORIGIN + (300, 100)),
        cell_size=10,
    )
    mean = read(tmp_path / "mean.tif")
    assert (mean.shape, np.unravel_index(mean.argmax(), mean.shape)) == ((10, 30), (2, 4))


@pytest.mark.parametrize("seed", range(30))
def test_grid_arithmetic(seed):
    rng = np.random.default_rng(seed)
    cell, (columns, rows) = rng.choice([0.1, 0.25, 0.3, 1 / 3, 20]), rng.integers(1, 900, 2)
    left, bottom = rng.integers(-(10**6), 10**7, 2) * 0.7
    grid = Grid.over(
        Bounds(left, bottom, left + columns * cell, bottom + rows * cell), cell, None, snap=False
    )
    assert (grid.columns, grid.rows, grid.cell_width) == (columns, rows, cell)
    covered = np.zeros((rows, columns))
    for row, column, height, width in grid.tiles():
        covered[row : row + height, column : column + width] += 1
    assert (covered == 1).all()
    np.testing.assert_allclose(
        grid.centres(grid.whole)[-1], [left + (columns - 0.5) * cell, bottom + cell / 2]
    )
    loose = Bounds(left, bottom, left + rng.random() * 1e3, bottom + rng.random() * 1e3)
    size = grids.automatic_cell_size(loose, 1e4)
    snapped = Grid.over(loose, size, None, snap=True)
    assert f"{size:e}"[:4] in ("1.00", "2.00", "2.50", "5.00") and 4e3 < snapped.cells < 2.5e4
    margins = np.subtract(snapped.bounds, loose) * [-1, -1, 1, 1]
    assert (margins > -1e-5 * size).all() and (margins < size).all()


@pytest.mark.parametrize("method", ["vecchia", "local", "kriging"])
def test_tiles_and_threads_do_not_change_the_map(method, tmp_path, monkeypatch):
    layer, options = frame(*survey(900)), {"cell_size": 10, "method": method, "neighbors": 30}
    interpolate(layer, "v", rasters_in(tmp_path / "a"), threads=1, **options)
    monkeypatch.setattr(grids, "TILE", 37)
    interpolate(layer, "v", rasters_in(tmp_path / "b"), threads=3, **options)
    for name in ("mean.tif", "sd.tif"):
        steps = read(tmp_path / "a" / name) - read(tmp_path / "b" / name)
        assert np.abs(steps / read(tmp_path / "a/sd.tif")).max() < 1e-4


@pytest.mark.parametrize("method", ["exact", "vecchia"])
@pytest.mark.parametrize(
    ("offset", "options", "most"),
    [(0, {}, 1e-3), (1e9, {}, 1e-5), (0, {"uncertainty": "surface"}, 1e-6)],
)
def test_only_a_float32_map_of_measurements_is_rounded(method, offset, options, most, tmp_path):
    points, values = survey(600)
    layer, options = frame(points, values + offset), {**MODEL, "method": method, **options}
    window = (*(ORIGIN + 400), *(ORIGIN + 550))
    files = interpolate(
        layer, "v", rasters_in(tmp_path), extent=window, cell_size=2, **options
    ).files
    at = frame(401 + 2 * np.random.default_rng(0).integers(75, size=(300, 2)))
    in_double = predict(layer, "v", at, **options)
    np.testing.assert_allclose(values_at(files["sd"], at), in_double.sd, rtol=most / 10 + 1e-7)
    np.testing.assert_allclose(values_at(files["mean"], at), in_double.mean, rtol=0, atol=most)


def test_surface_uncertainty_leaves_out_the_nugget(samples):
    with_nugget, without = (
        predict(samples, "v", samples, uncertainty=kind, **MODEL)
        for kind in ("measurement", "surface")
    )
    np.testing.assert_allclose(with_nugget.sd**2 - without.sd**2, MODEL["nugget"])


def area(geometry):
    return geopandas.GeoDataFrame(
        geometry=[shapely.transform(geometry, lambda xy: xy + ORIGIN)], crs=UTM
    )


def test_a_mask_in_another_crs_with_a_hole(samples, tmp_path):
    ring = area(shapely.box(100, 100, 900, 900) - shapely.box(400, 400, 600, 600))
    interpolate(samples, "v", rasters_in(tmp_path), mask=ring.to_crs(4326), cell_size=50, **MODEL)
    assert np.isfinite(read(tmp_path / "mean.tif")).sum() == 16 * 16 - 4 * 4
    assert np.isnan(values_at(tmp_path / "mean.tif", frame([[510, 510]]))).all()


def test_an_invalid_ring_is_repaired(samples, tmp_path):
    bow = area(shapely.Polygon([(0, 0), (1000, 1000), (1000, 0), (0, 1000)]))
    result = interpolate(samples, "v", rasters_in(tmp_path), mask=bow, cell_size=10, **MODEL)
    assert "repaired" in log_of(result)
    assert np.isfinite(read(tmp_path / "mean.tif")).mean() == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(("corner", "extent"), [(5000, (*ORIGIN, *ORIGIN + 1000)), (2000, None)])
def test_a_mask_that_misses_is_an_error(corner, extent, samples, tmp_path):
    with pytest.raises(GeoGPError, match="not overlap"):
        interpolate(
            samples,
            "v",
            tmp_path,
            mask=area(shapely.box(corner, corner, corner + 99, corner + 99)),
            extent=extent,
        )


def test_hull_and_distance_masks(samples, tmp_path):
    everything = samples.union_all()
    for options, shape in (
        ({"mask_hull": True}, everything.convex_hull),
        ({"mask_distance": 30}, everything.buffer(30)),
    ):
        interpolate(samples, "v", rasters_in(tmp_path), cell_size=4, **options, **MODEL)
        assert np.isfinite(read(tmp_path / "mean.tif")).sum() * 16 == pytest.approx(
            shape.area, rel=0.01
        )


def test_extent_and_covariate_in_another_crs(samples, tmp_path):
    degrees = samples.to_crs(4326)
    slope = np.tile(np.arange(400.0), (400, 1))
    covariate = write_raster(tmp_path / "c.tif", slope, 2.99, 51.48, 1e-4, "EPSG:4326")
    layer = samples.assign(v=values_at(covariate, samples))
    box = {"extent": degrees.total_bounds, "extent_crs": 4326}
    interpolate(layer, "v", rasters_in(tmp_path), covariate=covariate, cell_size=20, **box, **MODEL)
    probes = frame([[110, 110], [510, 710]])
    np.testing.assert_allclose(
        values_at(tmp_path / "mean.tif", probes), values_at(covariate, probes), atol=1e-3
    )


def test_geopackage_output_and_extra_rasters(samples, tmp_path):
    out = {name: tmp_path / f"{name}.gpkg" for name in ("mean", "reference", "local_range")}
    interpolate(
        samples,
        "v",
        out,
        method="local",
        reference=True,
        local_rasters=True,
        cell_size=20,
        mask_hull=True,
    )
    with rasterio.open(out["mean"]) as raster:
        assert raster.driver == "GPKG" and raster.read(1, masked=True).mask[0, 0]
    inner = samples.cx[500_200:500_800, 5_700_200:5_700_800]
    assert np.corrcoef(values_at(out["reference"], inner), inner.v)[0, 1] > 0.98
    assert 30 < values_at(out["local_range"], inner).mean() < 1000


def test_several_fields(samples, tmp_path):
    results = interpolate_fields(
        samples.assign(**{"a/b": -samples.v}), ["v", "a/b"], tmp_path, cell_size=50, **MODEL
    )
    np.testing.assert_allclose(read(tmp_path / "v/mean.tif"), -read(tmp_path / "a_b/mean.tif"))
    assert "'v'" not in log_of(results["a/b"])
    with pytest.raises(GeoGPError, match="not numbers"):
        interpolate_fields(
            samples.assign(rock="clay"), ["v", "rock"], tmp_path / "more", cell_size=50
        )
    assert not (tmp_path / "more").exists()


def test_the_reports_command_repeats_the_run(tmp_path, geogp):
    options = {
        "mask": MEUSE,
        "cell_size": 60,
        "kernel": "spherical(range=900) + exponential",
        "missing": [-9999],
        "target_crs": 32631,
    }
    page = interpolate(MEUSE, "zinc", tmp_path, **options).files["report"].read_text()
    assert page.count("data:image/png") == 3 and "http" not in page
    first = read(tmp_path / "mean.tif")
    (tmp_path / "mean.tif").unlink()
    assert geogp(*shlex.split(html.unescape(page.split("<pre>")[1].split("</pre>")[0]))[1:])[0] == 0
    np.testing.assert_array_equal(read(tmp_path / "mean.tif"), first)
    assert json.loads((tmp_path / "model.json").read_text())["format"] == "geogp-model"


@pytest.mark.as_shipped
def test_without_matplotlib_the_report_has_tables_only(samples, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.backends.backend_agg", None)
    page = interpolate(samples, "v", tmp_path, cell_size=50).files["report"].read_text()
    assert "<img" not in page and "<table>" in page and "matplotlib is not installed" in page


def test_local_rasters_are_in_the_models_units(samples, tmp_path):
    given = {"kernel": "matern32", "range": 150, "partial_sill": 3, "nugget": 0.2}
    files = interpolate(
        samples, "v", tmp_path, method="local", local_rasters=True, cell_size=200, **given
    ).files
    for name in ("range", "partial_sill", "nugget"):
        np.testing.assert_allclose(read(files[f"local_{name}"]), given[name], rtol=1e-6)
