"""How much must be dug out, against sums over the realizations themselves and a known truth."""

import re
from functools import partial

import geopandas
import numpy as np
import pandas
import pytest
import rasterio
import shapely
from fields import ROOT, gaussian_field, survey
from layers import MODEL, ORIGIN, UTM, frame, log_of

from geogp_qgis import GeoGPError, interpolate, simulate, zones

pytestmark = pytest.mark.without_plots

DIG = {"threshold": 10.2, "thickness": 0.5, "density": 1.6, "unit": "mg/kg"}
GRID = {"cell_size": 50, "realizations": 60, **MODEL}
FOOT = 1200 / 3937


def boxes(*corners, crs=UTM, origin=ORIGIN, **columns):
    shapes = [shapely.box(*(np.tile(origin, 2) + own)) for own in corners]
    return geopandas.GeoDataFrame(columns, geometry=shapes, crs=crs)


SITE = boxes((0, 0, 1000, 1000))
PLOTS = boxes((0, 0, 300, 1000), (300, 0, 1000, 1000), name=["west", "=east"])


def drawn(result):
    with rasterio.open(result.files["realizations"]) as raster:
        return raster.read().astype(float)


@pytest.mark.parametrize("below", [False, True])
def test_each_quantity_is_a_sum_over_the_draws(below, samples, tmp_path):
    result = simulate(samples, "v", tmp_path, mask=SITE, zones=PLOTS, below=below, **DIG, **GRID)
    totals, plots = (pandas.read_csv(tmp_path / f"{name}.csv") for name in ("totals", "zones"))
    assert len(totals) == 1 and list(plots.zone) == ["west", "'=east"]
    assert list(totals)[:4] == ["zone", "beyond_ha", "beyond_ha_lower", "beyond_ha_upper"]
    for row, values in ((totals.iloc[0], drawn(result)), (plots.iloc[0], drawn(result)[..., :6])):
        is_beyond, tonnes = (values > 10.2) != below, 50 * 50 * 0.5 * 1.6
        count = is_beyond.sum(axis=(1, 2))
        for name, each in {
            "beyond_ha": count * 0.25,
            "beyond_m3": count * 1250,
            "beyond_t": count * tonnes,
            "contaminant_kg": values.sum(axis=(1, 2)) * tonnes / 1000,
            "beyond_contaminant_kg": (values * is_beyond).sum(axis=(1, 2)) * tonnes / 1000,
        }.items():
            assert row[name] == pytest.approx(each.mean(), rel=1e-4), name
            ends = np.quantile(each, [0.025, 0.975], method="weibull")
            assert [row[f"{name}_lower"], row[f"{name}_upper"]] == pytest.approx(ends, rel=1e-4)
        assert row["mass_t"] == pytest.approx(values[0].size * tonnes)
    assert plots.beyond_t.sum() == pytest.approx(totals.beyond_t[0], rel=1e-6)
    assert not re.search(r"\d{12}", (tmp_path / "zones.csv").read_text())


def test_the_log_ends_on_the_answer_in_words_and_the_verdict(geogp, tmp_path):
    site = [ROOT / "resources" / f"site_{name}.geojson" for name in ("samples", "plots")]
    flags = "--field=lead --threshold=400 --thickness=0.5 --density=1.7 --cell-size=8"
    status, _, log = geogp(
        "simulate", site[0], "--mask", site[1], *flags.split(), "--out", tmp_path
    )
    *_, answer, verdict = log.splitlines()
    figure = r"[\d,.]{1,6} %s \([\d,.]{1,6} to [\d,.]{1,6}\)"
    assert not status and verdict.startswith("The predictions are") and "from 200 draws" in log
    assert re.search(", ".join(figure % unit for unit in ("ha", "m³", "t")), answer), answer
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert report.index(answer) < report.index("<table>") < report.index("The predictions are")
    with rasterio.open(tmp_path / "realizations.tif") as raster:
        assert raster.count == 20


def test_feet_on_the_map_leave_the_metres_and_tonnes_as_they_are():
    points, values = survey()
    home, options = np.array([1e6, 2e5]), {**DIG, "realizations": 40}
    metric = simulate(frame(points, values), "v", {}, mask=SITE, **{**GRID, **options}).totals
    in_feet = simulate(
        frame(points / FOOT, values, "EPSG:2263", home),
        "v",
        {},
        mask=boxes((0, 0, 1000 / FOOT, 1000 / FOOT), crs="EPSG:2263", origin=home),
        **{**GRID, **options, "range": 150 / FOOT, "cell_size": 50 / FOOT},
    ).totals
    assert in_feet["volume_m3"] == pytest.approx([5e5]) == metric["volume_m3"]
    assert in_feet["beyond_t"] == pytest.approx(metric["beyond_t"], rel=0.08)


def test_without_a_boundary_the_whole_is_what_the_zones_cover(samples):
    overlapping = boxes((0, 0, 300, 500), (200, 0, 500, 500))
    result = simulate(samples, "v", {}, zones=overlapping, **DIG, **GRID)
    assert result.totals["area_ha"] == pytest.approx([25]) and "Over the zones" in result.answer
    assert "Over the whole grid" in simulate(samples, "v", {}, **GRID).answer


@pytest.mark.parametrize(("z_unit", "metres"), [(None, 1.0), ("ft", 0.3048)])
def test_samples_in_three_dimensions_need_no_thickness(z_unit, metres, tmp_path):
    rng, depths = np.random.default_rng(0), np.array([-0.25, -0.75, -1.25, -2.25])
    points = np.column_stack([rng.random((30, 2)).repeat(4, axis=0) * 1000, np.tile(depths, 30)])
    values = 11 + points[:, 2] + 0.3 * gaussian_field(points / [300, 300, 1], rng)
    options = {**GRID, **DIG, "cell_size": 100, "vertical_ratio": 0.005, "thickness": None}
    layer = frame(points, values, depth=points[:, 2])
    result = simulate(layer, "v", tmp_path, z="depth", z_unit=z_unit, mask=SITE, **options)
    is_beyond = drawn(result).reshape(60, 4, -1) > 10.2
    volumes = is_beyond.sum(axis=2) @ [1.0, 0.75, 0.5, 0.5] * 1e4 * metres
    assert "from -2.75 to 0," in log_of(result)
    assert result.totals["volume_m3"] == pytest.approx([2.75e6 * metres])
    assert result.totals["beyond_m3"] == pytest.approx([volumes.mean()], rel=1e-3)
    assert result.totals["beyond_ha"] == pytest.approx([is_beyond.any(axis=1).sum() / 60], rel=1e-3)
    with pytest.raises(GeoGPError, match="does not apply to several elevations"):
        simulate(layer, "v", {}, z="depth", **{**options, "thickness": 1})


@pytest.mark.parametrize(
    ("unit", "kilograms"),
    [("ppm", 1e-3), ("µg/kg", 1e-6), ("mg/kg DW", 1e-3), ("%", 10), ("g/t", 1e-3), ("mg/L", None)],
)
def test_a_mass_needs_a_unit_of_mass_in_mass(unit, kilograms, samples):
    result = simulate(samples, "v", {}, mask=SITE, **{**DIG, **GRID, "unit": unit})
    if kilograms:
        expected = 8e5 * result.totals["mean"][0] * kilograms
        assert result.totals["contaminant_kg"] == pytest.approx([expected])
    else:
        assert "contaminant_kg" not in result.totals and "no share" in log_of(result, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"density": 1.6}, "give the option thickness too"),
        ({"density": 1600, "thickness": 1}, "No ground has a density"),
        ({"unit": "ug/kg", "field": "v (mg/kg)"}, "Nothing is converted"),
    ],
)
def test_what_would_give_a_wrong_quantity_is_refused(options, message, samples):
    field = options.pop("field", "v")
    with pytest.raises(GeoGPError, match=message):
        simulate(samples.rename(columns={"v": field}), field, {}, **options)


def test_totals_over_unsampled_ground_get_a_warning(samples):
    wide = boxes((0, 0, 2500, 1000))
    assert not log_of(
        simulate(samples, "v", {}, mask=SITE, **DIG, **{**GRID, "realizations": 80}), True
    )
    assert "of the site is not supported" in log_of(
        simulate(samples, "v", {}, mask=wide, **DIG, **GRID)
    )
    assert "for a rectangle" in log_of(simulate(samples, "v", {}, **DIG, **GRID), True)


@pytest.mark.parametrize("name", ["folder", "project.gpkg"])
def test_no_job_replaces_the_report_of_the_map(name, samples, tmp_path):
    out, grid = tmp_path / name, {"cell_size": 100, **MODEL}
    jobs = [interpolate, partial(simulate, realizations=1), zones]
    reports = [job(samples, "v", out, **grid).files["report"] for job in jobs + jobs[1:]]
    assert len(set(reports)) == 3 and "<title>Map of v" in reports[0].read_text(encoding="utf-8")


def test_the_hot_spot_that_a_grid_can_miss(tmp_path):
    """On a square grid, a circle of radius 0.6 steps is hit 95% of the time (Gilbert 1987)."""
    points = np.mgrid[50:1000:100, 50:1000:100].reshape(2, -1).T
    layer = frame(points, survey(100)[1])
    for mask in (SITE, None):
        result = interpolate(layer, "v", tmp_path, mask=mask, threshold=11, **MODEL)
        sizes = re.search(r"up to (\d+) m across.*One of (\d+) m is hit 95%", log_of(result))
        assert list(map(int, sizes.groups())) == pytest.approx([141.4, 120], rel=0.015)
    assert "hot spot" not in log_of(interpolate(layer, "v", tmp_path, **MODEL))
