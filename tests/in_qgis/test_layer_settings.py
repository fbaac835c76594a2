"""What is set on a layer in QGIS counts, and the report's call repeats it."""

import html
import shutil
from pathlib import Path

import numpy as np
import pytest
from fields import MEUSE
from osgeo import gdal, osr
from qgis import core
from qgis_host import run_in_background
from qgis_layers import BOUNDARY, SAMPLES, TEMPORARY, ZINC, read, run

pytestmark = pytest.mark.without_plots

QUICK = {**ZINC, "KERNEL": "exponential", "TRANSFORM": 2, "OUTPUT_MEAN": TEMPORARY}
SLOPE = np.add.outer(np.arange(50.0), np.arange(40.0) ** 1.5)
PATCH = (slice(20, 26), slice(10, 20))


def raster(path, values=SLOPE, code=28992, nodata=None):
    file = gdal.GetDriverByName("GTiff").Create(str(path), 40, 50, 1, gdal.GDT_Float32)
    file.SetGeoTransform((178_000, 100, 0, 334_000, 0, -100))
    if code:
        system = osr.SpatialReference()
        system.ImportFromEPSG(code)
        file.SetSpatialRef(system)
    if nodata is not None:
        file.GetRasterBand(1).SetNoDataValue(nodata)
    file.GetRasterBand(1).WriteArray(values)
    del file
    return core.QgsRasterLayer(str(path), path.stem)


def patched(value):
    values = SLOPE.copy()
    values[PATCH] = value
    return values


def mapped_with(layer):
    return run("interpolate", **QUICK, COVARIATE=[layer], MATCH=layer)["OUTPUT_MEAN"]


@pytest.mark.parametrize(
    ("code", "span"),
    [
        (-9999, (-9999, -9999)),
        (-9999.9, (-9999.9, -9999.9)),
        (-5, (float("nan"), 0, core.QgsRasterRange.IncludeMin)),
    ],
)
def test_no_data_that_is_set_in_qgis(code, span, tmp_path):
    layer = raster(tmp_path / "a.tif", patched(code))
    layer.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(*span)])
    wanted = read(mapped_with(raster(tmp_path / "b.tif", patched(-1), nodata=-1)))
    assert np.isnan(wanted[PATCH]).all() and np.isnan(wanted).sum() == 60
    np.testing.assert_array_equal(read(mapped_with(layer)), wanted)
    assert run("compare", INPUT=layer, REFERENCE=raster(tmp_path / "c.tif"))["SSIM"] > 0.999


def test_a_files_no_data_that_is_switched_off_in_qgis(tmp_path):
    layer = raster(tmp_path / "a.tif", patched(0), nodata=0)
    layer.dataProvider().setUseSourceNoDataValue(1, False)
    wanted = read(mapped_with(raster(tmp_path / "b.tif", patched(0))))
    np.testing.assert_array_equal(read(mapped_with(layer)), wanted)


@pytest.mark.parametrize("in_file", [None, 32631])
def test_a_crs_that_is_set_in_qgis(in_file, tmp_path):
    layer = raster(tmp_path / "a.tif", code=in_file)
    layer.setCrs(core.QgsCoordinateReferenceSystem("EPSG:28992"))
    found = mapped_with(layer)
    np.testing.assert_allclose(read(found), read(mapped_with(raster(tmp_path / "b.tif"))), 1e-6)
    assert core.QgsRasterLayer(found).crs().authid() == "EPSG:28992"


def selection(project, tmp_path):
    layer = project.addMapLayer(core.QgsVectorLayer(SAMPLES, "Meuse\nraise SystemExit"))
    layer.setSubsetString("zinc > 150")
    layer.selectByExpression("lead < 300")
    source = core.QgsProcessingFeatureSourceDefinition(layer.id(), True)
    return {"INPUT": source}, ["the filter 'zinc > 150'", f"of {layer.selectedFeatureCount()} feat"]


def limited(project, tmp_path):
    source = core.QgsProcessingFeatureSourceDefinition(SAMPLES, featureLimit=70)
    box = core.QgsRectangle(5.73, 50.96, 5.76, 50.98)
    extent = core.QgsReferencedRectangle(box, core.QgsCoordinateReferenceSystem("EPSG:4326"))
    return {"INPUT": source, "EXTENT": extent, "MISSING": [1022, 1141.0]}, ["featureLimit 70"]


def in_memory(project, tmp_path):
    layer = core.QgsVectorLayer(SAMPLES).materialize(core.QgsFeatureRequest().setLimit(80))
    layer.setName("Scratch")
    covariate = project.addMapLayer(raster(tmp_path / "dem.tif", patched(-1)))
    covariate.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(-1, -1)])
    parameters = {"INPUT": project.addMapLayer(layer), "COVARIATE": [covariate]}
    return parameters, ["'Scratch'. Run this in its project", "'dem', with its own no-data"]


@pytest.mark.parametrize("case", [selection, limited, in_memory])
def test_the_reports_call_repeats_the_run(case, project, tmp_path):
    import processing

    own, remarks = case(project, tmp_path)
    mean, report = tmp_path / "it's.tif", tmp_path / "r.html"
    outputs = {"OUTPUT_MEAN": str(mean), "OUTPUT_REPORT": str(report)}
    run("interpolate", **{**QUICK, "MASK": BOUNDARY, "CELL_SIZE": 100, **outputs, **own})
    page = report.read_text(encoding="utf-8")
    call, first = html.unescape(page.split("<pre>")[1].split("</pre>")[0]), read(mean)
    assert all(remark in call for remark in remarks), call
    mean.unlink()
    for layer in project.mapLayers().values():
        getattr(layer, "removeSelection", list)()
    exec(call, {"processing": processing, **vars(core)})
    np.testing.assert_allclose(read(mean), first, rtol=1e-6)


def chain(name):
    model = core.QgsProcessingModelAlgorithm("chain", "tests")
    child = core.QgsProcessingModelChildAlgorithm(f"geogp:{name}")
    child.setChildId(name)
    for key, value in {**ZINC, "CELL_SIZE": 200, "AT": SAMPLES}.items():
        source = core.QgsProcessingModelChildParameterSource.fromStaticValue(value)
        child.addParameterSources(key, [source])
    output = core.QgsProcessingModelOutput("My result", "My result")
    output.setChildId(name)
    output.setChildOutputName("OUTPUT" if name == "predict" else "OUTPUT_MEAN")
    child.setModelOutputs({"My result": output})
    model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    return model, model.destinationParameterDefinitions()[0].name()


@pytest.mark.parametrize("name", ["interpolate", "predict"])
@pytest.mark.parametrize("file", [None, "a.gpkg"])
def test_a_models_output_keeps_its_name(name, file, project, tmp_path):
    import processing

    model, key = chain(name)
    processing.runAndLoadResults(model, {key: str(tmp_path / file) if file else TEMPORARY})
    assert [layer.name() for layer in project.mapLayers().values()] == ["My result"]


def test_a_table_of_a_shared_geopackage_feeds_the_next_step_of_a_model(tmp_path):
    import processing

    model, key = chain("interpolate")
    child = core.QgsProcessingModelChildAlgorithm("native:rasterlayerstatistics")
    child.setChildId("next")
    mean = core.QgsProcessingModelChildParameterSource.fromChildOutput("interpolate", "OUTPUT_MEAN")
    child.addParameterSources("INPUT", [mean])
    model.addChildAlgorithm(child)
    results = processing.run(model, {key: str(shutil.copy(MEUSE, tmp_path))})
    assert results[key].startswith("GPKG:")
    assert results["CHILD_RESULTS"]["next"]["MAX"] == pytest.approx(read(results[key]).max())


def test_a_run_in_the_background_renews_a_loaded_layer(project, tmp_path):
    parameters = {**QUICK, "OUTPUT_MEAN": str(tmp_path / "m.tif")}
    layer = project.addMapLayer(
        core.QgsRasterLayer(run("interpolate", **parameters)["OUTPUT_MEAN"])
    )
    zinc = layer.renderer().classificationMax()
    job = "geogp:interpolate", {**parameters, "FIELD": "lead", "CELL_SIZE": 200}
    assert run_in_background([job], project=project) == [True]
    assert layer.rasterUnitsPerPixelX() == 200 and layer.renderer().classificationMax() < zinc / 2
    assert Path(layer.source()).name == "m.tif"
