"""Files as they arrive, in the toolbox and with the packages that QGIS has."""

import datetime
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from fields import DATA, survey
from hard_inputs import ORIGIN
from qgis import core
from qgis.PyQt.QtCore import QDate
from qgis_layers import TEMPORARY, Log, column, memory_layer, read, run, run_and_load

import geogp_qgis

pytestmark = [pytest.mark.any_qgis, pytest.mark.without_plots]

UTM32 = "EPSG:32632"
SOUNDINGS = np.loadtxt(DATA / "field/headerless-xyz/soundings.xyz")
PH = np.loadtxt(DATA / "field/geoeas/survey.dat", skiprows=5)[:, 2]
QUICK = {"KERNEL": "matern32", "CELL_SIZE": 50}


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    """A copy, since QGIS writes to what it opens."""
    return Path(shutil.copytree(DATA / "field", tmp_path_factory.mktemp("copy") / "field"))


def imported(path, **parameters):
    return run("importtable", INPUT=str(path), OUTPUT=TEMPORARY, **parameters)["OUTPUT"]


def places(layer, crs=UTM32):
    target = core.QgsCoordinateReferenceSystem(crs)
    route = core.QgsCoordinateTransform(layer.crs(), target, core.QgsProject.instance())
    return [tuple(route.transform(own.geometry().asPoint())) for own in layer.getFeatures()]


def mean_of(log=None, **parameters):
    return read(
        run("interpolate", log, **QUICK, **parameters, OUTPUT_MEAN=TEMPORARY)["OUTPUT_MEAN"]
    )


@pytest.mark.parametrize(
    ("file", "parameters", "name", "truth"),
    [
        ("comment-mark-shifts-columns/survey.txt", {"CRS": UTM32}, "depth", SOUNDINGS[:, 2]),
        ("headerless-xyz/soundings.xyz", {"CRS": UTM32}, "value", SOUNDINGS[:, 2]),
        (
            "headerless-xyz/soundings.xyz",
            {"CRS": UTM32, "X": "1", "Y": "2"},
            "value",
            SOUNDINGS[:, 2],
        ),
        ("degrees-minutes-seconds/soil.csv", {}, "ph", PH),
        ("gpx-with-empty-layers/points.gpx", {}, "ogr_ph", PH),
        ("wkt-column/soil.csv", {"CRS": "EPSG:4326"}, "ph", PH),
        ("xls/soil.xls", {}, "ph", PH),
        ("zip-with-folder/export.zip", {}, "ph", PH),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_becomes_a_layer(file, parameters, name, truth, field):
    layer = imported(field / file, **parameters)
    np.testing.assert_allclose(places(layer), SOUNDINGS[:, :2], atol=0.5, rtol=0)
    assert column(layer, name) == pytest.approx(truth)


def test_geoeas_becomes_a_layer(field):
    layer = imported(field / "geoeas/survey.dat", CRS=UTM32)
    np.testing.assert_allclose(places(layer), SOUNDINGS[:, :2] - [5e5, 5.6e6], atol=1e-6)
    assert column(layer, "pH") == pytest.approx(PH)


def test_parquet_is_read_or_its_packages_are_named(field):
    try:
        assert column(imported(field / "geoparquet/soil.parquet"), "ph") == pytest.approx(PH)
    except core.QgsProcessingException as error:
        assert "pyarrow" in str(error)


def test_importing_loses_nothing_and_never_replaces_its_file(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("fid;x;y;v;w;V\n007;1,5;2;<0,5;1.234,5;=1\n008;;3;2 J;;b", encoding="utf-8")
    for name in ("out.gpkg", "out.csv"):
        source = run("importtable", INPUT=str(path), OUTPUT=str(tmp_path / name))["OUTPUT"]
        layer = core.QgsVectorLayer(source)
        assert column(layer, "v") == ["<0,5", "2 J"] and float(column(layer, "w")[0]) == 1234.5
        assert column(layer, "V_input")[0] == ("'=1" if name == "out.csv" else "=1")
    assert "007" in (tmp_path / "out.csv").read_text()
    with pytest.raises(core.QgsProcessingException, match="also an input"):
        run("importtable", INPUT=str(path), OUTPUT=str(path))


@pytest.mark.parametrize(
    ("file", "name", "crs", "says"),
    [
        ("gps-dropout-at-0-0/soil.csv", "ph", None, r"features 11, 12 at \(0, 0\)"),
        ("long-table-mixed-analytes/results.csv", "result", UTM32, "in 'analyte' and 'date'"),
        ("nd-less-than/wells.csv", "benzene", UTM32, "40 values of 'benzene' are below"),
        ("negative-means-below-detection/sediment.csv", "Zn_ppm", UTM32, "-25 or -50"),
        ("lo-survey-y-x/survey.csv", "v", "EPSG:2052", "Swapped, they would fit"),
        ("krovak-azimuth/survey.gpkg", "v", None, "along 3[345]°"),
    ],
)
def test_the_toolbox_says_what_the_library_says_and_maps_the_same(
    file, name, crs, says, field, tmp_path
):
    log, path = Log(), field / file
    layer = str(path) if path.suffix == ".gpkg" else imported(path, CRS=crs)
    found = mean_of(log, INPUT=layer, FIELD=name)
    out = {"mean": tmp_path / "m.tif"}
    geogp_qgis.interpolate(path, name, out, crs=crs, kernel="matern32", cell_size=50)
    assert re.search(says, log.text)
    np.testing.assert_allclose(found, read(out["mean"]), rtol=1e-4)


def test_the_flags_for_strays_and_negative_limits(field):
    log, layer = Log(), imported(field / "gps-dropout-at-0-0/soil.csv")
    run("fit", log, INPUT=layer, FIELD="ph", KEEP_REMOTE=True, OUTPUT_MODEL=TEMPORARY)
    assert "60 samples" in log.text
    layer = imported(field / "negative-means-below-detection/sediment.csv", CRS=UTM32)
    assert mean_of(INPUT=layer, FIELD="Zn_ppm", NEGATIVE_NON_DETECTS=True).min() > 0


def test_tables_side_by_side_are_noticed_in_a_layer(tmp_path):
    rows = (f"W{11 - n},{n % 5},,W{n},{500_000 + 37 * n % 100},{5_600_000 + n}" for n in range(12))
    (tmp_path / "t.csv").write_text("\n".join(["Well,v,,Well,x,y", *rows]))
    uri = f"{(tmp_path / 't.csv').as_uri()}?xField=x&yField=y&crs={UTM32}"
    for layer in (core.QgsVectorLayer(uri, "t", "delimitedtext"), imported(tmp_path / "t.csv")):
        with pytest.raises(core.QgsProcessingException, match="side by side"):
            mean_of(INPUT=layer, FIELD="v")


def test_values_in_the_points_z():
    points, values = survey(60)
    shapes = [f"PointZ ({x} {y} {z})" for (x, y), z in zip(points + ORIGIN, values)]
    layer = memory_layer(shapes, values, kind="PointZ")
    right = mean_of(INPUT=layer, FIELD="v")
    assert (mean_of(INPUT=layer, FIELD_FROM_GEOMETRY=True) == right).all()
    assert (mean_of(INPUT=layer, FIELD="geometry") == right).all()
    for unclear in ({}, {"FIELD": "v", "FIELD_FROM_GEOMETRY": True}):
        with pytest.raises(core.QgsProcessingException, match="Choose a field"):
            mean_of(INPUT=layer, **unclear)


def test_missing_applies_to_a_covariate(field):
    folder, log = field / "covariate-undeclared-nodata", Log()
    job = {"INPUT": imported(folder / "temp.csv", CRS=UTM32), "FIELD": "t"}
    mean_of(log, **job, COVARIATE=[str(folder / "dem.tif")])
    assert "dem holds -9999" in log.text
    mended, clean = (
        mean_of(**job, COVARIATE=[str(folder / name)], MISSING="-9999")
        for name in ("dem.tif", "dem_clean.tif")
    )
    assert np.nanmax(np.abs(mended - clean)) < 0.05


@pytest.fixture
def results(field):
    """The long table, with a true date field."""
    path = field / "long-table-mixed-analytes/results.csv"
    fields = "field=analyte:string&field=date:date&field=result:double"
    layer, features = core.QgsVectorLayer(f"Point?crs={UTM32}&{fields}", "results", "memory"), []
    for line in path.read_text().splitlines()[1:]:
        _, x, y, analyte, date, result = line.split(",")
        features.append(core.QgsFeature(layer.fields()))
        features[-1].setAttributes([analyte, QDate(*map(int, date.split("-"))), float(result)])
        features[-1].setGeometry(core.QgsGeometry.fromPointXY(core.QgsPointXY(float(x), float(y))))
    layer.dataProvider().addFeatures(features)
    return {"INPUT": layer, "FIELD": "result"}


def test_where_chooses_the_rows_that_a_filter_would(results):
    where = ["analyte=nitrate; date>=2021-06-02", ["analyte='nitrate'", "date=2021-09-01"]]
    found = [mean_of(**results, WHERE=own) for own in where]
    residuals = run("validate", **results, WHERE=where[0], OUTPUT=TEMPORARY)["OUTPUT"]
    assert column(residuals, "observed") == column(residuals, "result")
    assert column(residuals, "analyte") == ["nitrate"] * 15
    results["INPUT"].setSubsetString("analyte = 'nitrate' and month(date) = 9")
    assert all((own == mean_of(**results)).all() for own in found)


def test_a_map_for_a_date(results):
    job = {**results, "WHERE": "analyte=level", "DIMENSION": ["date"]}
    right = mean_of(**job, DIMENSION_VALUE="18779")
    for value in ("2021-06-01", "2021-06-01 00:00", QDate(2021, 6, 1), [datetime.date(2021, 6, 1)]):
        assert (mean_of(**job, DIMENSION_VALUE=value) == right).all()


def test_a_series_loads_on_one_colour_scale(results, project, tmp_path):
    job = {"INPUT": results["INPUT"], "WHERE": "analyte=level", "BY": "date", **QUICK}
    outputs = run_and_load(
        "interpolatefields", **job, FIELDS=["result"], OUTPUT_FOLDER=str(tmp_path)
    )
    (group,) = project.layerTreeRoot().findGroups()
    veils, layers = ([node.layer() for node in group.children()[own::2]] for own in (0, 1))
    assert all("unsupported" in veil.name() for veil in veils)
    names = [f"result (2021-{month}-01) mean" for month in ("03", "06", "09")]
    assert [layer.name() for layer in layers] == names
    ends = {
        (own.renderer().classificationMin(), own.renderer().classificationMax()) for own in layers
    }
    assert len(ends) == 1 and len(outputs["OUTPUT_MEANS"]) == 3
    assert "'BY': 'date'" in Path(outputs["OUTPUT_REPORT"]).read_text().replace("&#x27;", "'")
    with pytest.raises(core.QgsProcessingException, match="interpolatefields"):
        mean_of(**results, BY="date")
