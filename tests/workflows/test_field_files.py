"""Files as they arrive, on the command line. Most are one survey of 60 samples in some disguise."""

import json
import re

import geopandas
import numpy as np
import pandas
import pytest
import rasterio
from fields import DATA, rms
from layers import frame, read, values_at

from geogp_qgis import Model

pytestmark = pytest.mark.without_plots

FIELD = DATA / "field"
UTM32 = "--crs=EPSG:32632"
SOUNDINGS = np.loadtxt(FIELD / "headerless-xyz/soundings.xyz")
PLACES = frame(SOUNDINGS[:, :2], crs=32632, origin=0)
PH = np.loadtxt(FIELD / "geoeas/survey.dat", skiprows=5)[:, 2]
HEIGHTS = geopandas.read_file(FIELD / "value-in-point-z/spot_heights.gpkg").geometry.z


@pytest.fixture
def mapped(geogp, tmp_path):
    """The log and the folder of a run that succeeds."""

    def call(file, field, *flags, out="out", command="interpolate"):
        status, _, log = geogp(
            command, FIELD / file, "--field", field, *flags, "--out", tmp_path / out
        )
        assert status == 0, log
        return log, tmp_path / out

    return call


@pytest.mark.parametrize(
    ("file", "field", "flags", "truth"),
    [
        ("comment-mark-shifts-columns/survey.txt", "depth", [UTM32], SOUNDINGS[:, 2]),
        ("headerless-xyz/soundings.xyz", "3", [UTM32], SOUNDINGS[:, 2]),
        ("headerless-xyz/soundings.xyz", "3", [UTM32, "--x=1", "--y=2"], SOUNDINGS[:, 2]),
        ("degrees-minutes-seconds/soil.csv", "ph", [], PH),
        ("geoparquet/soil.parquet", "ph", [], PH),
        ("gpx-with-empty-layers/points.gpx", "ph", [], PH),
        ("value-in-point-z/spot_heights.gpkg", "geometry", [], HEIGHTS),
        ("wkt-column/soil.csv", "ph", ["--crs=EPSG:4326"], PH),
        ("wkt-column/soil.csv", "geometry", ["--crs=EPSG:4326"], HEIGHTS),
        ("xls/soil.xls", "ph", [], PH),
        ("zip-with-folder/export.zip", "ph", [], PH),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_right_values_are_mapped_in_the_right_place(file, field, flags, truth, mapped):
    log, out = mapped(file, field, *flags, "--kernel=matern52")
    assert "60 samples" in log and "Warning" not in log
    assert rms(values_at(out / "mean.tif", PLACES) - truth) < 0.1 * np.std(truth)


def test_geoeas(mapped):
    log, out = mapped("geoeas/survey.dat", "pH", UTM32, "--kernel=matern52")
    local = frame(SOUNDINGS[:, :2], crs=32632, origin=[-500_000, -5_600_000])
    assert "60 samples" in log and rms(values_at(out / "mean.tif", local) - PH) < 0.1 * PH.std()


def test_dropouts_are_named_and_left_out_unless_wanted(mapped):
    file = "gps-dropout-at-0-0/soil.csv"
    lines = (FIELD / file).read_text().splitlines()
    rows = [str(number) for number, line in enumerate(lines, 1) if line.startswith("0")]
    log, out = mapped(file, "ph")
    assert f"rows {', '.join(rows)} at (0, 0)" in log and "58 samples" in log
    assert "remote" in (out / "report.html").read_text(encoding="utf-8")
    with rasterio.open(out / "mean.tif") as raster:
        assert raster.bounds.right - raster.bounds.left < 1100 and np.ptp(raster.read(1)) > 1
    log, _ = mapped(file, "ph", "--keep-remote", command="fit", out="kept.json")
    assert "60 samples" in log and "They are kept" in log


def test_krovak_has_the_azimuth_of_its_east_north_twin(mapped, tmp_path):
    file = "krovak-azimuth/survey.gpkg"
    geopandas.read_file(FIELD / file).to_crs(5514).to_file(tmp_path / "twin.gpkg")
    (log, own), (_, twin) = (
        mapped(source, "v", "--target-crs=EPSG:5514", "--cell-size=50", out=out)
        for source, out in ((file, "own"), (tmp_path / "twin.gpkg", "twin"))
    )
    assert "along 34°" in log
    np.testing.assert_allclose(read(own / "mean.tif"), read(twin / "mean.tif"), atol=1e-3)


def test_a_lo_table_is_told_to_swap(mapped):
    file, flags = "lo-survey-y-x/survey.csv", ("--crs=EPSG:2052", "--kernel=matern32")
    log, _ = mapped(file, "v", *flags, command="fit", out="m.json")
    assert re.search("Warning: .* outside the area of .*Lo27.* Swapped, they would fit", log)
    log, out = mapped(file, "v", *flags, "--x=Y", "--y=X", "--target-crs=EPSG:4326")
    with rasterio.open(out / "mean.tif") as raster:
        assert raster.bounds[:2] == pytest.approx((27.0, -26.2), abs=0.05) and "Warning" not in log


def test_nd_less_than_is_a_non_detect(mapped):
    log, out = mapped("nd-less-than/wells.csv", "benzene", UTM32, "--cell-size=40")
    assert "60 samples" in log and "40 values of 'benzene' are below" in log
    assert 0 < np.median(read(out / "mean.tif")) < 6


def test_negative_limits_are_noticed_and_read_if_asked(mapped, tmp_path):
    file, flags = "negative-means-below-detection/sediment.csv", (UTM32, "--cell-size=40")
    log, _ = mapped(file, "Zn_ppm", *flags)
    assert re.search("Warning: .*-25 or -50.*detection limits.*--negative-non-detects", log)
    (tmp_path / "less.csv").write_text((FIELD / file).read_text().replace(",-", ",<"))
    _, written = mapped(tmp_path / "less.csv", "Zn_ppm", *flags, out="less")
    log, out = mapped(file, "Zn_ppm", *flags, "--negative-non-detects")
    assert "Warning" not in log and read(out / "mean.tif").min() > 0
    np.testing.assert_array_equal(read(out / "mean.tif"), read(written / "mean.tif"))


def test_a_long_table_is_noticed_and_filtered(mapped):
    file, flags = "long-table-mixed-analytes/results.csv", (UTM32, "--cell-size=10")
    log, _ = mapped(file, "result", *flags)
    assert re.search("Warning: .*6 rows each, which differ in 'analyte' and 'date'", log)
    log, _ = mapped(file, "result", *flags, "--where", "analyte=nitrate")
    assert "3 rows each, which differ in 'date'." in log
    log, out = mapped(file, "result", *flags, "--where=analyte=nitrate", "--where=date=2021-06-01")
    table = pandas.read_csv(FIELD / file).query("analyte == 'nitrate' and date == '2021-06-01'")
    wells = frame(table[["x", "y"]], crs=32632, origin=0)
    assert "15 samples" in log and "pooled" not in log
    assert np.corrcoef(values_at(out / "mean.tif", wells), table.result)[0, 1] > 0.95


def test_tables_side_by_side_stop_the_job(geogp, tmp_path):
    file = FIELD / "side-by-side-tables/site.xlsx"
    status, _, log = geogp("interpolate", file, "--field=Result", "--out", tmp_path / "out")
    assert status == 2 and "two tables side by side: in row 3, 'Well' is W0" in log
    assert not list(tmp_path.iterdir())


def test_an_undeclared_code_in_a_covariate(mapped):
    folder, flags = FIELD / "covariate-undeclared-nodata", (UTM32, "--cell-size=20")
    log, _ = mapped(folder / "temp.csv", "t", *flags, "--covariate", folder / "dem.tif")
    assert re.search("Warning: The raster dem holds -9999.*missing to -9999", log)
    (log, mended), (_, clean) = (
        mapped(
            folder / "temp.csv",
            "t",
            *flags,
            "--missing=-9999",
            "--covariate",
            folder / name,
            out=name[:-4],
        )
        for name in ("dem.tif", "dem_clean.tif")
    )
    difference = read(mended / "mean.tif") - read(clean / "mean.tif")
    assert "59 samples" in log and 0 < np.isnan(difference).mean() < 0.1
    assert np.nanmax(np.abs(difference)) < 0.05


def test_a_map_for_a_date(mapped):
    file, flags = "date-as-dimension-value/levels.csv", (UTM32, "--dimension=date", "--cell-size=5")
    _, out = mapped(file, "level", *flags, "--dimension-value", "2021-06-01")
    june = pandas.read_csv(FIELD / file).query("date == '2021-06-01'")
    errors = values_at(out / "mean.tif", frame(june[["x", "y"]], crs=32632, origin=0)) - june.level
    assert abs(errors.mean()) < 0.05  # the dates before and after differ by 0.3
    assert "--dimension-value=2021-06-01" in (out / "report.html").read_text(encoding="utf-8")
    _, counted = mapped(file, "level", *flags, "--dimension-value=18779", out="counted")
    np.testing.assert_array_equal(read(out / "mean.tif"), read(counted / "mean.tif"))
    assert Model.load(out / "model.json").axes.extra == ("date",)
    assert json.loads((out / "model.json").read_text())["version"] == 1
