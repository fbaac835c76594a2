"""A GeoPackage is a project's database: a job adds or replaces its own tables, and no other."""

import shutil
import sqlite3
from contextlib import closing

import geopandas
import numpy as np
import pytest
import rasterio
import rasterio.shutil
from fields import MEUSE, survey
from layers import frame, log_of, read, write_raster
from packages import is_sound, query, snapshot, tables
from release import RECORD

from geogp_qgis import Cancelled, GeoGPError, compare, fit, interpolate, predict, suggest, validate
from geogp_qgis.io.files import geopackage, table_transfer
from geogp_qgis.io.files.address import Address

pytestmark = pytest.mark.without_plots

QUICK = {"kernel": "exponential", "transform": "log"}
COARSE = {**QUICK, "cell_size": 100}
RASTERS = ("mean", "sd", "lower", "upper", "unsupported")
OWN = {"samples", "boundary", "dem"}


def add_raster(file, table, values):
    layout = {"transform": rasterio.Affine(100, 0, 178_000, 0, -100, 334_000), "crs": "EPSG:28992"}
    options = {"RASTER_TABLE": table, "APPEND_SUBDATASET": "YES", "dtype": "float32", **layout}
    with rasterio.open(file, "w", "GPKG", *values.shape[::-1], 1, **options) as raster:
        raster.write(values.astype("float32"), 1)


@pytest.fixture
def project(tmp_path):
    """Samples, a boundary and a raster. No test may change those."""
    file = shutil.copy(MEUSE, tmp_path / "project.gpkg")
    add_raster(file, "dem", np.add.outer(np.arange(50.0), np.arange(40.0) ** 2))
    before = snapshot(file, OWN)
    yield file
    assert snapshot(file, OWN) == before and is_sound(file)


def test_the_rasters_join_the_samples_and_a_second_run_replaces_them(project, tmp_path):
    interpolate(project, "zinc", dict.fromkeys(RASTERS, project), **QUICK, cell_size=30)
    shared = interpolate(project, "zinc", dict.fromkeys(RASTERS, project), **COARSE).files
    apart = interpolate(MEUSE, "zinc", tmp_path / "apart", **COARSE).files
    assert tables(project) == OWN | {f"zinc_{name}" for name in RASTERS}
    for name in RASTERS:
        assert shared[name] == project and shared.source(name) == f"GPKG:{project}:zinc_{name}"
        with rasterio.open(shared.source(name)) as table, rasterio.open(apart[name]) as tiff:
            np.testing.assert_array_equal(table.read(), tiff.read())
            assert (table.transform, table.crs) == (tiff.transform, tiff.crs)
    assert query(project, "SELECT count(*) FROM gpkg_2d_gridded_tile_ancillary") == [(6,)]
    assert {path.name for path in tmp_path.iterdir()} == {"project.gpkg", "apart"}


def test_every_command_adds_its_own_tables(project, geogp):
    common = [project, "--kernel=exponential", f"--out={project}"]
    for _ in range(2):
        for words in (
            ["interpolate", *common, "--field=zinc", "--field=lead", "--cell-size=200"],
            ["simulate", *common, "--field=zinc", "--realizations=1", "--cell-size=200"],
            ["predict", *common, "--field=zinc", f"--at={project}"],
            ["suggest", *common, "--field=zinc", "--count=3"],
            ["validate", *common, "--field=zinc"],
            ["compare", f"GPKG:{project}:zinc_sd", f"{project}|layername=lead_sd", common[-1]],
        ):
            status, _, log = geogp(*words)
            assert status == 0, log
            assert "layername=NAME" in log or words[0] != "validate"
    assert tables(project) - OWN == {
        *(f"{field}_{name}" for field in ("zinc", "lead") for name in RASTERS),
        *(f"zinc_{name}" for name in ("realizations", "predictions", "suggestions", "residuals")),
        "zinc_sd_ssim",
        "zinc_sd_nrmse",
    }
    assert project.with_name("project_lead_report.html").exists()
    box = (180_000, 331_000, 181_000, 333_000)  # this reads through the spatial index
    found, whole = (
        geopandas.read_file(project, layer=name, bbox=box) for name in ("zinc_residuals", "samples")
    )
    assert len(found) > 20 and set(found.geometry) == set(whole.geometry)


def test_layers_keep_their_order(project):
    for name in ("b", "a", "b"):
        suggest(MEUSE, "zinc", f"{project}|layername={name}", count=1, **QUICK)
    assert list(geopandas.list_layers(project).name) == ["samples", "boundary", "b", "a"]


def test_named_tables(project):
    for name, field in (("Next; steps", "lead"), ("next; STEPS", "zinc")):
        result = suggest(project, field, f"{project}|layername={name}", count=3, **QUICK)
    interpolate(MEUSE, "zinc", {"sd": f"GPKG:{project}:it's été"}, **COARSE)
    assert tables(project) == OWN | {"next; STEPS", "it's été"}
    np.testing.assert_allclose(geopandas.read_file(project, layer=name).gain, result.gain)
    interpolate(MEUSE, "zinc", {"sd": f"{project}|layername={name}"}, **COARSE)
    assert read(f"GPKG:{project}:{name}").max() > 100
    assert not query(project, "SELECT name FROM sqlite_master WHERE name LIKE 'rtree_next%'")


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("SAMPLES", {}),
        ("samples", {"layer": "samples"}),
        ("boundary", {"mask": "{}"}),
        ("boundary", {"mask": "{}|layername=boundary"}),
        ("dem", {"covariate": "{}"}),
        ("dem", {"covariate": "GPKG:{}:dem"}),
        ("dem", {"covariate": 'GPKG:"{}":dem'}),
        ("dem", {"match": "{}|layername=dem"}),
    ],
)
def test_a_table_that_is_an_input_is_not_replaced(table, options, project):
    options = {name: value.format(project) for name, value in options.items()}
    link = project.with_name("link.gpkg")
    link.symlink_to(project)
    with pytest.raises(GeoGPError, match=f"'{table}' of .* is also an input"):
        interpolate(project, "zinc", {"mean": f"GPKG:{link}:{table}"}, **QUICK, **options)
    assert interpolate(project, "zinc", {"mean": project}, **QUICK, **options).files
    assert tables(project) == OWN | {"zinc_mean"}


def test_the_files_behind_a_vrt_are_inputs_too(tmp_path):
    tiff = write_raster(tmp_path / "a.tif", np.eye(60), 178_000, 334_000, 100, "EPSG:28992")
    rasterio.shutil.copy(tiff, tmp_path / "a.vrt", driver="VRT")
    with pytest.raises(GeoGPError, match="also an input"):
        interpolate(MEUSE, "zinc", {"mean": tiff}, match=tmp_path / "a.vrt")


def test_a_table_that_nobody_named_never_replaces_the_users(project):
    with closing(sqlite3.connect(project, isolation_level=None)) as database:
        database.execute("CREATE TABLE Zinc_Mean AS SELECT 'notes' AS kept")
    geopandas.read_file(MEUSE, layer="samples")[:5].to_file(project, layer="project")
    for _ in range(2):
        interpolate(MEUSE, "zinc", {"mean": project}, **COARSE)
        predict(MEUSE, "zinc", MEUSE, project, **QUICK)
    assert tables(project) == OWN | {"project", "zinc_mean_2", "zinc_predictions"}
    assert query(project, "SELECT * FROM zinc_mean") == [("notes",)]
    assert len(geopandas.read_file(project, layer="project")) == 5


def test_a_file_for_one_output_opens_by_its_path_also_after_version_0_1(tmp_path):
    for name in ("zinc.gpkg", "zinc.qml", "next.gpkg"):
        shutil.copy(RECORD / name, tmp_path)
    for field, most in (("lead", 900), ("cadmium", 50)):
        files = interpolate(MEUSE, field, {"mean": tmp_path / "zinc.gpkg"}, **COARSE).files
        suggest(MEUSE, field, tmp_path / "next.gpkg", count=4, **QUICK)
        assert files.source("mean") == str(files["mean"]) and read(files["mean"]).max() < most
        assert len(geopandas.read_file(tmp_path / "next.gpkg")) == 4
    assert tables(tmp_path / "zinc.gpkg") == {"zinc"} and tables(tmp_path / "next.gpkg") == {"next"}
    interpolate(MEUSE, "lead", {"sd": tmp_path / "zinc.gpkg"}, **COARSE)
    assert tables(tmp_path / "zinc.gpkg") == {"zinc", "lead_sd"}
    assert not (tmp_path / "zinc.qml").exists(), "the mean's legend would serve both"


def test_the_users_only_raster_is_not_taken_for_an_earlier_result(tmp_path):
    add_raster(file := tmp_path / "dem.gpkg", "dem", np.eye(50))
    assert "second one is added" in log_of(interpolate(MEUSE, "zinc", {"mean": file}, **COARSE))
    np.testing.assert_array_equal(read(f"GPKG:{file}:dem"), np.eye(50))


def test_custom_systems_with_one_number_stay_apart(tmp_path):
    file, systems = tmp_path / "p.gpkg", {}
    for name, meridian in (("users", 3), ("first", 3.2), ("second", 3.4), ("again", 3.2)):
        layer = frame(*survey(30), crs=f"+proj=tmerc +lon_0={meridian} +x_0=500000 +ellps=GRS80")
        systems[name] = layer.crs
        if name == "users":
            layer.to_file(file, layer=name)
        else:
            predict(layer, "v", layer, f"{file}|layername={name}", **QUICK)
            interpolate(layer, "v", {"mean": f"GPKG:{file}:{name}_map"}, **COARSE)
            with rasterio.open(f"GPKG:{file}:{name}_map") as raster:
                assert raster.crs.to_dict()["lon_0"] == meridian
    for name, crs in systems.items():
        assert geopandas.read_file(file, layer=name).crs.equals(crs)
        ((number,),) = query(file, "SELECT srs_id FROM gpkg_contents WHERE table_name = ?", name)
        stated = {blob[4:8] for (blob,) in query(file, f"SELECT geom FROM {name}")}
        assert stated == {number.to_bytes(4, "little")}
    assert is_sound(file)


@pytest.mark.parametrize(
    "stop", [Cancelled(), KeyboardInterrupt(), sqlite3.OperationalError("full")]
)
def test_a_failure_at_the_last_table_changes_nothing(stop, project, monkeypatch):
    interpolate(project, "zinc", project, **COARSE)
    before, transfer = snapshot(project, tables(project)), table_transfer.transfer
    model = project.with_name("project_zinc_model.json").read_text()

    def failing(file, table, target):
        transfer(file, table, target)
        if table == "zinc_upper":
            raise stop

    monkeypatch.setattr(table_transfer, "transfer", failing)
    is_fault = isinstance(stop, sqlite3.Error)
    with pytest.raises(GeoGPError if is_fault else type(stop)):
        interpolate(project, "zinc", project, cell_size=150, kernel="spherical")
    assert snapshot(project, tables(project)) == before
    assert project.with_name("project_zinc_model.json").read_text() == model
    assert len(list(project.parent.glob("*unsaved/*/zinc_*.gpkg"))) == len(RASTERS) * is_fault


def test_a_database_that_is_being_changed_is_found_first(project, monkeypatch):
    monkeypatch.setattr(geopackage, "_PATIENCE_SECONDS", 0.1)
    with closing(sqlite3.connect(project, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(GeoGPError, match="locked by a program"):
            validate("absent.csv", "zinc", project)


def test_what_cannot_go_into_a_geopackage_is_refused(project, tmp_path):
    (tmp_path / "text.gpkg").write_text("not a database")
    for call, message in (
        (lambda: fit(MEUSE, "zinc", project), "no layer"),
        (lambda: fit(MEUSE, "zinc", **QUICK).model.save(project), "no layer"),
        (lambda: interpolate(MEUSE, "zinc", {"report": project}), "no layer"),
        (lambda: suggest(MEUSE, "zinc", f"{project}|layername=gpkg_contents"), "keeps such names"),
        (lambda: suggest(MEUSE, "zinc", f"{tmp_path}/a.csv|layername=b"), "has no tables"),
        (lambda: suggest(MEUSE, "zinc", tmp_path / "text.gpkg"), "left as it is"),
        (lambda: compare("a", "b", dict.fromkeys(("ssim", "nrmse"), f"GPKG:{project}:t")), "both"),
    ):
        with pytest.raises(GeoGPError, match=message):
            call()
    assert (tmp_path / "text.gpkg").read_text() == "not a database"


@pytest.mark.parametrize(
    ("source", "file", "table"),
    [
        (r"GPKG:C:\a b\p.gpkg:dem", r"C:\a b\p.gpkg", "dem"),
        ('gpkg:"C:/x.gpkg.d/P.GPKG":dem', "C:/x.gpkg.d/P.GPKG", "dem"),
        ("p.gpkg|layername=a=b|subset=zinc > 3", "p.gpkg", "a=b"),
        ("a|b/p.gpkg|layerid=0", "a|b/p.gpkg", None),
    ],
)
def test_spellings_of_a_table(source, file, table):
    assert (str(Address.of(source).file), Address.of(source).table) == (file, table)
