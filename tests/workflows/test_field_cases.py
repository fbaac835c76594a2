"""Files whose cells mean something other than their numbers. Each is run as its user would."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import rasterio
from layers import read
from rasterio.merge import merge

pytestmark = pytest.mark.without_plots

CASES = Path(__file__).parents[1] / "data" / "field_cases"
UTM = "--crs EPSG:32632"


@pytest.fixture
def run(geogp, tmp_path, monkeypatch):
    """Gives the log, and the warnings in it."""

    def call(case, command):
        shutil.copytree(CASES / case, tmp_path, dirs_exist_ok=True)
        monkeypatch.chdir(tmp_path)
        out = [] if "--out" in command else ["--out", "out"]
        status, _, log = geogp(*shlex.split(command), *out)
        assert status == 0, log
        return log, "\n".join(line for line in log.splitlines() if line.startswith("Warning"))

    return call


def mean(folder="out"):
    return read(f"{folder}/mean.tif")


def extent():
    with rasterio.open("out/mean.tif") as raster:
        return np.ptp(np.reshape(raster.bounds, (2, 2)), axis=0), raster.lnglat()


def hectares(file):
    return pyogrio.read_dataframe(file).area_ha.to_list()


@pytest.mark.parametrize("flag", ["", "--censored detect_flag"])
def test_empty_results_with_a_flag_and_a_limit_are_non_detects(flag, run):
    command = f"interpolate results.csv --field result_value {UTM} --cell-size 200 {flag}"
    log, warnings = run(
        "blank-non-detects", f"{command} --detection-limit reporting_detection_limit"
    )
    assert "60 samples" in log and "37 values of 'result_value' are below a detection" in log
    assert "skipped" not in warnings and (mean() < 1.5).mean() > 0.4


def test_an_unused_detect_flag_is_named(run):
    _, warnings = run(
        "blank-non-detects", f"fit results.csv --field result_value {UTM} --out m.json"
    )
    assert "Set --censored to detect_flag" in warnings


def test_text_codes_that_are_one_number_stay_apart(run):
    case = "class-codes-read-as-numbers"
    assert "of 4 classes" in run(case, "classify samples.geojson --field unit --cell-size 100")[0]
    command = f"interpolate clay.csv --field clay {UTM} --cell-size 50 --class-covariate"
    run(case, f"{command} soilmap.geojson --out codes")
    run(case, f"{command} soilmap_letters.geojson --out letters")
    np.testing.assert_allclose(mean("codes"), mean("letters"), rtol=1e-3)


def test_a_closed_line_is_a_boundary(run):
    command = f"interpolate lake.csv --field sal {UTM} --mask shore.geojson --within-mask"
    run("closed-line-as-mask", f"{command} --cell-size 10")
    lake = pyogrio.read_dataframe("shore.geojson").polygonize().area.sum()
    assert 100 * np.isfinite(mean()).sum() == pytest.approx(lake, rel=0.01)


def test_tiles_are_one_covariate(run):
    command = f"interpolate clay.csv --field clay {UTM} --cell-size 20"
    _, warnings = run("covariate-tiles", f"{command} --covariate west.tif --covariate east.tif")
    merge(["west.tif", "east.tif"], dst_path="whole.tif")
    run("covariate-tiles", f"{command} --covariate whole.tif --out whole")
    assert "tiles of one covariate" in warnings
    np.testing.assert_array_equal(mean(), mean("whole"))


def test_an_omitted_last_cell_is_empty(run):
    log, _ = run("empty-last-column-omitted", "fit survey.dat --field 'Cond[mS/m]' --out m.json")
    assert "80 samples" in log


def test_aligned_columns_may_hold_spaces(run, geogp):
    command = "fit stations.txt --field Stationshoehe --crs EPSG:4326 --out m.json"
    log, warnings = run("fixed-width-with-names", f"{command} --x geoLaenge --y geoBreite")
    assert "40 samples" in log and "skipped" not in warnings
    names = Path("stations.txt").read_text().splitlines()[0].split()
    assert f"seem to be: {', '.join(names)}." in geogp(*command.split())[2]


@pytest.mark.parametrize(("mask", "area"), [("paddocks.csv", 56), ("corners.csv", 64)])
def test_a_table_of_corners_gives_its_true_ground(mask, area, run):
    command = f"zones ph.csv --field pH {UTM} --cell-size 25 --rates 3 2 0 --out zones.gpkg"
    _, warnings = run("mask-table-of-several-rings", f"{command} --mask {mask}")
    assert sum(hectares("zones.gpkg")) == pytest.approx(area, rel=2e-3)
    assert ("out of order" in warnings) == (mask == "corners.csv")


def test_merged_cells_hold_for_all_their_rows(run):
    log, _ = run(
        "merged-cells", f"interpolate cores.xlsx --field SOC {UTM} --by Depth --cell-size 50"
    )
    assert log.count("30 samples of") == len(list(Path("out").glob("*/mean.tif"))) == 3


def test_each_row_is_read_in_its_utm_zone(run):
    _, warnings = run("mixed-utm-zones", f"interpolate soil.csv --field cu {UTM} --cell-size 500")
    assert "'utm_zone'" in warnings and extent()[0].max() < 35_000


@pytest.mark.parametrize("file", ["survey.csv", "bare.csv"])
def test_degrees_and_minutes_may_be_run_together(file, run):
    log, _ = run("nmea-coordinates", f"interpolate {file} --field ec --cell-size 10")
    sides, centre = extent()
    assert "80 samples" in log and sides.max() < 350
    np.testing.assert_allclose(centre, (9.02, 51.0), atol=0.005)


def test_percentages_keep_their_values_and_get_a_warning(run):
    command = f"interpolate soil.xlsx --field OM {UTM} --threshold 3 --below --cell-size 50"
    _, warnings = run("percent-formatted-cells", command)
    assert "formatted as percentages" in warnings and "threshold 3 is far outside" in warnings
    assert 0.02 < mean().mean() < 0.05


def test_a_dry_day_is_a_map_of_zeros(run):
    run(
        "series-skips-dry-day",
        f"interpolate rain.csv --field rain {UTM} --by date --cell-size 1500",
    )
    assert len(list(Path("out").glob("*/mean.tif"))) == 3
    assert not mean("out/2021-06-02").any() and not read("out/2021-06-02/upper.tif").any()
    styles = {own.read_text() for own in Path("out").glob("*/mean.qml")}
    assert len(styles) == 1 and 'classificationMin="0.0"' in styles.pop()


def test_maps_whose_names_differ_only_in_case_get_a_warning(run):
    command = f"interpolate wells.csv --field result {UTM} --by analyte --cell-size 100"
    assert "differ only in case" in run("series-splits-by-case", command)[1]


def test_a_trace_of_rain_is_a_sample(run):
    log, _ = run("trace-rain", "fit gauges.csv --field Precip --out m.json")
    assert "70 samples" in log and "23 values of 'Precip' are traces, and are taken as 0" in log


def test_a_void_of_zeros_in_a_covariate_is_named_and_veiled(run):
    command = f"interpolate clay.csv --field clay {UTM} --cell-size 20 --covariate"
    _, warnings = run("zero-void-in-covariate", f"{command} dem_void.tif")
    assert re.search("dem_void holds 0, .*--missing to 0", warnings)
    assert (mean() < 0).any() and read("out/unsupported.tif")[mean() < 0].all()
    assert not run("zero-void-in-covariate", f"{command} dem_clean.tif")[1]
    run("zero-void-in-covariate", f"{command} dem_void.tif --missing 0")
    assert np.isnan(mean()).sum() == 25 and np.nanmin(mean()) > 5


def test_zeros_that_stand_for_no_value_are_named(run):
    command = f"zones soil.csv --field pH {UTM} --cell-size 50 --out lime.gpkg"
    command += " --breaks 6 6.5 --rates 4 2 0"
    assert re.search("holds 0 4 times.*--missing to 0", run("zeros-for-missing", command)[1])
    run("zeros-for-missing", f"{command} --missing 0")
    np.testing.assert_allclose(hectares("lime.gpkg"), [24.5, 41.4, 34.0], atol=1.0)
