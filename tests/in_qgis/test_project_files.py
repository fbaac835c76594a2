"""The toolbox loses nothing of a user's files, and leaves no layer showing old values."""

import shutil

import numpy as np
import pytest
from fields import MEUSE
from osgeo import gdal, ogr
from osgeo_utils.samples import validate_gpkg
from packages import is_sound, query, snapshot, tables
from qgis import core
from qgis_layers import SAMPLES, TEMPORARY, Log, column, drawn, read, run, run_and_load, shown_at

pytestmark = pytest.mark.without_plots

QUICK = {"INPUT": SAMPLES, "KERNEL": "exponential", "TRANSFORM": 2}
ZINC, LEAD = {**QUICK, "FIELD": "zinc"}, {**QUICK, "FIELD": "lead"}
OWN = {"samples", "boundary"}


@pytest.fixture
def database(tmp_path):
    file = shutil.copy(MEUSE, tmp_path / "meuse.gpkg")
    before = snapshot(file, OWN)
    yield file
    assert snapshot(file, OWN) == before and is_sound(file)


def rasters(project):
    return [own for own in project.mapLayers().values() if isinstance(own, core.QgsRasterLayer)]


def test_a_shared_geopackage_stays_valid_and_editable(database):
    for _ in range(2):
        run("interpolate", **ZINC, CELL_SIZE=100, OUTPUT_MEAN=str(database), REFERENCE=True)
        source = run("predict", **ZINC, AT=str(database), OUTPUT=str(database))["OUTPUT"]
    assert tables(database) == OWN | {"zinc_mean", "zinc_reference", "zinc_predictions"}
    validate_gpkg.check(str(database))
    layer = core.QgsVectorLayer(source)
    feature = core.QgsFeature(layer.fields())
    feature.setGeometry(core.QgsGeometry.fromWkt("Point(5 5)"))
    assert layer.dataProvider().addFeatures([feature])[0]
    assert len(list(layer.getFeatures(core.QgsRectangle(0, 0, 9, 9)))) == 1
    assert core.QgsVectorLayer(source).featureCount() == 156


@pytest.mark.parametrize(
    "spelling", ["{}|layername={}", "ogr:dbname='{}' table=\"{}\" (geom)", "GPKG:{}:{}"]
)
def test_a_named_table_is_replaced_unless_it_is_an_input(spelling, database, project):
    own = project.addMapLayer(core.QgsVectorLayer(f"{database}|layername=samples"))
    for count in (5, 2):
        out = spelling.format(database, "next")
        run_and_load("suggest", **{**ZINC, "INPUT": own}, COUNT=count, OUTPUT=out)
    (layer,) = set(project.mapLayers().values()) - {own}
    assert column(layer, "rank") == [1, 2] and layer.featureCount() == 2
    for samples in (str(database), f"{database}|layername=samples|subset=zinc > 200"):
        with pytest.raises(core.QgsProcessingException, match="also an input"):
            run(
                "validate",
                **{**ZINC, "INPUT": samples},
                OUTPUT=spelling.format(database, "samples"),
            )


def test_a_covariates_table_is_an_input_to_every_output(database):
    lead = run("interpolate", **LEAD, CELL_SIZE=100, OUTPUT_MEAN=str(database))["OUTPUT_MEAN"]
    before, options = read(lead), {**ZINC, "COVARIATE": [lead], "AT": SAMPLES, "MATCH": lead}
    for name, key in (("interpolate", "OUTPUT_MEAN"), ("predict", "OUTPUT")):
        with pytest.raises(core.QgsProcessingException, match="also an input"):
            run(name, **options, **{key: f"{database}|layername=lead_mean"})
        run(name, **options, **{key: str(database)})
    np.testing.assert_array_equal(read(lead), before)


def test_other_files_of_several_layers_and_layers_in_edit_are_refused(tmp_path, project):
    gdal.VectorTranslate(other := str(tmp_path / "p.sqlite"), str(MEUSE), format="SQLite")
    with pytest.raises(core.QgsProcessingException, match="several layers"):
        run("suggest", **ZINC, OUTPUT=other)
    run("suggest", **ZINC, COUNT=1, OUTPUT=f"ogr:dbname='{other}' table=\"next\" (geom)")
    assert len(ogr.Open(other)) == 3
    run_and_load("suggest", **ZINC, COUNT=1, OUTPUT=str(tmp_path / "next.gpkg"))
    (layer,) = project.mapLayers().values()
    layer.startEditing()
    with pytest.raises(core.QgsProcessingException, match="being edited"):
        run("suggest", **ZINC, OUTPUT=str(tmp_path / "next.gpkg"))
    layer.rollBack()


@pytest.mark.parametrize("keys", [[7, 2**53 + 1], [7, 7]])
def test_attributes_keep_their_types(keys, tmp_path):
    kinds = "field=fid:long&field=n:integer&field=wet:boolean&field=geom:string"
    at = core.QgsVectorLayer(f"Point?crs=EPSG:28992&{kinds}", "at", "memory")
    for row in ([keys[0], None, True, "a"], [keys[1], 3, None, "b"]):
        feature = core.QgsFeature(at.fields())
        feature.setAttributes(row)
        feature.setGeometry(core.QgsGeometry.fromWkt("Point(179500 331000)"))
        at.dataProvider().addFeatures([feature])
    run("predict", **ZINC, AT=at, OUTPUT=str(tmp_path / "p.gpkg"))
    rows = query(tmp_path / "p.gpkg", "SELECT fid, n, wet, typeof(n), geom FROM p")
    assert rows == [(keys[0], None, 1, "null", "a"), (keys[1], 3, None, "integer", "b")]


def test_a_raster_beside_the_mean_does_not_replace_the_users(tmp_path):
    own = run("interpolate", **LEAD, CELL_SIZE=200, OUTPUT_MEAN=str(tmp_path / "z_reference.tif"))
    before = read(own["OUTPUT_MEAN"])
    for _ in range(2):
        made = run("interpolate", **ZINC, REFERENCE=True, OUTPUT_MEAN=str(tmp_path / "z.tif"))
        assert made["OUTPUT_REFERENCE"] == str(tmp_path / "z_reference_2.tif")
    np.testing.assert_array_equal(read(own["OUTPUT_MEAN"]), before)
    made = run("interpolate", **ZINC, REFERENCE=True, OUTPUT_MEAN=str(tmp_path / "y.gpkg"))
    assert list(made.values()) == [str(tmp_path / name) for name in ("y.gpkg", "y_reference.gpkg")]


@pytest.mark.parametrize("again", [run_and_load, run])
@pytest.mark.parametrize("name", ["map.tif", "map.gpkg", "meuse.gpkg|layername=map"])
def test_a_loaded_raster_shows_the_new_values(name, again, database, project):
    out = {"OUTPUT_MEAN": str(database.parent / name)}
    run_and_load("interpolate", **ZINC, CELL_SIZE=100, **out)
    (layer,) = rasters(project)
    drawn(layer)
    layer.dataProvider().cumulativeCut(1, 0.02, 0.98)
    other = {**LEAD, "CELL_SIZE": 50, "EXTENT": "179000,180000,330000,332000"}
    again("interpolate", **other, **out)
    assert not list(database.parent.glob("*.aux.xml")), "it has the old histogram"
    assert rasters(project) == [layer] and layer.name() == "lead mean"
    fresh = core.QgsRasterLayer(run("interpolate", **other, OUTPUT_MEAN=TEMPORARY)["OUTPUT_MEAN"])
    assert shown_at(layer) == shown_at(fresh) and layer.extent() == fresh.extent()
    assert drawn(layer) == drawn(fresh) and "zinc" not in layer.bandName(1)
    for own in (layer, core.QgsRasterLayer(layer.source())):
        found, wanted = (one.dataProvider().bandStatistics(1) for one in (own, fresh))
        assert found.maximumValue == pytest.approx(wanted.maximumValue)


def test_the_users_own_name_and_style_outlast_new_values(tmp_path, project):
    path = run_and_load("interpolate", **ZINC, OUTPUT_MEAN=str(tmp_path / "m.tif"))["OUTPUT_MEAN"]
    (layer,) = rasters(project)
    layer.setName("Mine")
    layer.setRenderer(core.QgsHillshadeRenderer(layer.dataProvider(), 1, 300, 30))
    zinc = shown_at(layer)
    run("interpolate", **LEAD, OUTPUT_MEAN=path)
    assert shown_at(layer) < zinc / 2
    assert (layer.name(), layer.renderer().type()) == ("Mine", "hillshade")


def test_a_layer_that_is_known_by_its_file_alone_outlasts_a_second_raster(tmp_path, project):
    file = str(tmp_path / "maps.gpkg")
    run_and_load("interpolate", **ZINC, OUTPUT_MEAN=file)
    (layer,) = rasters(project)
    before = drawn(layer)
    run("interpolate", **LEAD, OUTPUT_MEAN=f"{file}|layername=lead")
    project.write(str(tmp_path / "p.qgs"))
    project.read(str(tmp_path / "p.qgs"))
    (layer,) = rasters(project)
    assert layer.isValid() and drawn(layer) == before


@pytest.mark.parametrize("name", ["p.gpkg", "p.shp", "p.geojson"])
def test_loaded_points_show_the_new_values_and_fields(name, tmp_path, project):
    out = {"AT": SAMPLES, "OUTPUT": str(tmp_path / name)}
    run_and_load("predict", **ZINC, **out)
    (layer,) = project.mapLayers().values()
    zinc = np.mean(column(layer, "mean"))
    run("predict", log := Log(), **LEAD, THRESHOLD=100, **out)
    assert np.mean(column(layer, "mean")) < zinc / 2 and max(column(layer, "exceedance")) <= 1
    assert layer.name() == "lead predictions" and "Traceback" not in log.text
