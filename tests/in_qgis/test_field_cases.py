"""Layers as QGIS reads them from field files give what the command line gives."""

import numpy as np
import pytest
from fields import DATA
from qgis import core
from qgis_layers import TEMPORARY, Log, column, memory_layer, read, run

CASES = DATA / "field_cases"


def table(path, x="x", y="y"):
    """As Add Delimited Text Layer makes it."""
    source = f"{(CASES / path).as_uri()}?type=csv&xField={x}&yField={y}&crs=EPSG:32632"
    return core.QgsVectorLayer(source, "table", "delimitedtext")


def mapped(samples, field, **options):
    log = Log()
    results = run("interpolate", log, INPUT=samples, FIELD=field, OUTPUT_MEAN=TEMPORARY, **options)
    return read(results["OUTPUT_MEAN"]), log.text


@pytest.mark.parametrize("as_points", [False, True])
@pytest.mark.parametrize(("name", "hectares"), [("paddocks.csv", 56), ("corners.csv", 64)])
def test_a_table_of_corners_is_a_boundary(name, hectares, as_points):
    case = "mask-table-of-several-rings"
    mask = table(f"{case}/{name}") if as_points else str(CASES / case / name)
    mean, _ = mapped(table(f"{case}/ph.csv"), "pH", MASK=mask, CELL_SIZE=50)
    assert np.isfinite(mean).sum() / 4 == hectares


def test_a_closed_line_is_a_boundary():
    shore = str(CASES / "closed-line-as-mask" / "shore.geojson")
    line = next(core.QgsVectorLayer(shore).getFeatures()).geometry()
    lake = core.QgsGeometry.polygonize([line]).area()
    mean, _ = mapped(table("closed-line-as-mask/lake.csv"), "sal", MASK=shore, CELL_SIZE=10)
    assert 100 * np.isfinite(mean).sum() == pytest.approx(lake, rel=0.01)


def test_tiles_are_one_covariate():
    tiles = [str(CASES / "covariate-tiles" / f"{side}.tif") for side in ("west", "east")]
    mean, log = mapped(table("covariate-tiles/clay.csv"), "clay", COVARIATE=tiles, CELL_SIZE=50)
    assert "tiles of one covariate" in log and np.isfinite(mean).mean() > 0.9


def test_fields_that_say_how_to_read_the_others_are_heeded():
    mean, log = mapped(
        table("mixed-utm-zones/soil.csv", "easting", "northing"), "cu", CELL_SIZE=1000
    )
    assert "'utm_zone'" in log and max(mean.shape) < 40
    wells = table("blank-non-detects/results.csv", "x_coord", "y_coord")
    _, log = mapped(
        wells, "result_value", DETECTION_LIMIT="reporting_detection_limit", CELL_SIZE=500
    )
    assert "37 values of 'result_value' are below" in log


def test_directions_are_mapped_on_the_circle():
    wind = table("direction-as-value/wind.csv")
    mean, _ = mapped(wind, "wind_direction_deg", CIRCULAR=True, CELL_SIZE=2000)
    assert ((mean < 30) | (mean > 330)).all()


def test_a_dry_day_and_an_empty_field_spoil_nothing(tmp_path):
    rain = table("series-skips-dry-day/rain.csv")
    rain.addExpressionField("NULL", core.QgsField("snow", rain.fields().field("rain").type()))
    options = {"FIELDS": ["snow", "rain"], "BY": "date", "CELL_SIZE": 3000}
    means = run("interpolatefields", INPUT=rain, OUTPUT_FOLDER=str(tmp_path), **options)[
        "OUTPUT_MEANS"
    ]
    assert [bool(read(own).any()) for own in means] == [True, False, True]


def test_the_ground_at_a_hit_is_not_cleared():
    xy = 28.0 * np.argwhere(np.ones((7, 7))) + [500_000, 5_700_000]
    values = 40 * np.exp(0.3 * np.random.default_rng(1).normal(size=49))
    values[[17, 33]] = 1852, 992
    log, options = (
        Log(),
        {"THRESHOLD": 400, "OUTPUT_MEAN": TEMPORARY, "OUTPUT_THRESHOLD_CLASSES": TEMPORARY},
    )
    results = run("interpolate", log, INPUT=memory_layer(xy, values), FIELD="v", **options)
    classes = core.QgsVectorLayer(results["OUTPUT_THRESHOLD_CLASSES"])
    clear = list(classes.getFeatures())[column(classes, "class").index("within")].geometry()
    assert not any(clear.contains(core.QgsPointXY(*own)) for own in xy[[17, 33]])
    assert "Samples above 400: 2 of 49" in log.text
