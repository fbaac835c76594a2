"""Covariates and classes in the toolbox."""

import json
import shutil

import numpy as np
import pytest
from fields import ROOT
from osgeo import gdal
from qgis import core
from qgis_layers import TEMPORARY, Log, column, read, run, run_and_load

pytestmark = pytest.mark.any_qgis

SOILS = ["cambisol", "gleysol", "podzol", "rendzina"]


@pytest.fixture
def valley(tmp_path):
    names = {
        "INPUT": "samples.geojson",
        "COVARIATE": "terrain.tif",
        "CLASS_POLYGONS": "geology.geojson",
    }
    files = {
        key: shutil.copy(ROOT / "resources" / f"valley_{own}", tmp_path)
        for key, own in names.items()
    }
    return {**{key: str(own) for key, own in files.items()}, "COVARIATE": [str(files["COVARIATE"])]}


def test_bands_with_their_own_no_data_and_polygons_of_classes(valley, project, tmp_path):
    terrain, log = core.QgsRasterLayer(valley["COVARIATE"][0], "terrain"), Log()
    terrain.dataProvider().setUserNoDataValue(2, [core.QgsRasterRange(13.005, 99)])
    project.addMapLayer(terrain)
    given = {**valley, "COVARIATE": [terrain], "CLASS_POLYGONS_FIELD": "rock", "MATCH": terrain}
    files = {
        "OUTPUT_MEAN": TEMPORARY,
        "OUTPUT_SD": TEMPORARY,
        "OUTPUT_MODEL": str(tmp_path / "m.json"),
    }
    outputs = run("interpolate", log, FIELD="clay", **given, **files)
    raster = gdal.Open(valley["COVARIATE"][0])
    sd, is_wet = read(outputs["OUTPUT_SD"]), raster.GetRasterBand(2).ReadAsArray() > 1300
    assert is_wet.any() and (np.isnan(sd) == is_wet).all()
    assert np.nanmedian(sd) < 1.8 and sd[17, 138] > 4 and "no samples: basalt" in log.text
    names = json.loads((tmp_path / "m.json").read_text())["trend"]["covariates"]
    assert names == [
        *(f"valley_terrain {own}" for own in ("elevation", "wetness", "greenness")),
        "rock",
    ]


def test_classes_from_a_field_and_the_linear_effect(valley):
    given = {"INPUT": valley["INPUT"], "FIELD": "clay", "TRANSFORM": 1}
    ways = [{}, {"CLASS_COVARIATE_FIELD": "soil"}, valley, {**valley, "COVARIATE_EFFECT": 1}]
    errors = [run("validate", **{**given, **own})["RMSE"] for own in ways]
    assert errors[2] < errors[3] < errors[1] < errors[0]
    with pytest.raises(core.QgsProcessingException, match="no such layer"):
        run("validate", **given, CLASS_POLYGONS_FIELD="rock")


def test_a_map_of_classes_loads_with_their_names_and_is_renewed(valley, project, tmp_path):
    files = {
        f"OUTPUT_{own.upper()}": str(tmp_path / f"{own}.tif")
        for own in ("class", "probability", "uncertainty")
    }
    outputs = run_and_load("classify", FIELD="soil", CELL_SIZE=20, **valley, **files)
    assert outputs["ACCURACY"] > 0.85 and outputs["BRIER"] < 0.22 and len(project.mapLayers()) == 3
    (loaded,) = project.mapLayersByName("soil likeliest class")
    for layer in (loaded, core.QgsRasterLayer(files["OUTPUT_CLASS"])):
        assert [(own.value, own.label) for own in layer.renderer().classes()] == list(
            enumerate(SOILS, 1)
        )
    raster = gdal.Open(files["OUTPUT_PROBABILITY"])
    np.testing.assert_array_equal(
        1 + raster.ReadAsArray().argmax(axis=0), read(files["OUTPUT_CLASS"])
    )
    del raster
    run("classify", FIELD="soil", WHERE="soil!=gleysol", CELL_SIZE=20, **valley, **files)
    assert [own.label for own in loaded.renderer().classes()] == [SOILS[0], *SOILS[2:]]


def test_a_raster_of_classes_serves_as_a_covariate_for_points(valley, tmp_path):
    given = {"INPUT": valley["INPUT"], "FIELD": "soil"}
    classes = run("classify", **given, CELL_SIZE=20, OUTPUT_CLASS=str(tmp_path / "c.gpkg"))[
        "OUTPUT_CLASS"
    ]
    outputs = run(
        "classifypoints", **given, CLASS_COVARIATE=[classes], AT=valley["INPUT"], OUTPUT=TEMPORARY
    )
    layer = outputs["OUTPUT"]
    assert np.mean(np.array(column(layer, "class")) == column(layer, "soil")) > 0.95
    np.testing.assert_allclose(np.sum([column(layer, f"p_{own}") for own in SOILS], axis=0), 1)
    with pytest.raises(core.QgsProcessingException, match="IDs or measurements"):
        run("classify", INPUT=valley["INPUT"], FIELD="clay", OUTPUT_CLASS=TEMPORARY)
