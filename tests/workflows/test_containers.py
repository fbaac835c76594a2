"""Zip files, Parquet, workbooks, WKT and files of unknown kind."""

import sys
import zipfile

import numpy as np
import pytest
import shapely
from fields import DATA
from layers import MODEL, UTM, log_of
from tables import samples_in

from geogp_qgis import GeoGPError, fit, predict
from geogp_qgis.io.reading import parquet
from geogp_qgis.io.reading.sources import read_points, read_polygons
from geogp_qgis.options import Options


@pytest.fixture
def table(samples):
    return samples.get_coordinates().assign(v=samples.v)


def zipped(folder):
    with zipfile.ZipFile(folder.with_suffix(".zip"), "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(folder.rglob("*")):
            archive.write(file, file.relative_to(folder.parent))
        archive.writestr("__MACOSX/data/._a.shp", b"\0\5")
        archive.writestr("readme.txt", "The samples of 2021")
    return folder.with_suffix(".zip")


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson", "a.tab", "a.csv", "a.xlsx"])
def test_a_zip_gives_its_points_and_its_polygons(name, samples, table, tmp_path):
    folder = tmp_path / "my data"
    (folder / "été").mkdir(parents=True)
    file = folder / "été" / name
    if name.endswith(("csv", "xlsx")):
        (table.to_csv if name.endswith("csv") else table.to_excel)(file, index=False)
        file.with_suffix(".prj").write_text(samples.crs.to_wkt())
    else:
        samples.to_file(file)
    samples[:1].set_geometry(samples[:1].buffer(10)).to_file(folder / "site.shp")
    for source in (file, zipped(folder)):
        np.testing.assert_allclose(samples_in(source), table, rtol=1e-7)
        assert read_points(source, None, Options()).crs
    assert read_polygons(zipped(folder)).geometries[0].area == pytest.approx(314, abs=1)


def test_a_zip_with_several_layers_asks_which(samples, tmp_path):
    for year, count in (("2020", 10), ("2021", 20)):
        (tmp_path / "z" / year).mkdir(parents=True)
        samples[:count].to_file(tmp_path / "z" / year / "soil.shp")
    samples[:30].to_file(tmp_path / "z" / "water.shp")
    path = zipped(tmp_path / "z")
    with pytest.raises(GeoGPError, match=r"3 layers .* z/2020/soil\.shp, z/2021/soil\.shp, water"):
        samples_in(path)
    assert len(samples_in(path, layer="water")) == 30
    assert len(samples_in(f"{path}|layername=z/2021/soil.shp")) == 20
    with pytest.raises(GeoGPError, match="no layer 'air'"):
        samples_in(path, layer="air")
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(GeoGPError, match="cannot be unpacked"):
        samples_in(path)


def test_parquet_with_and_without_geometry(samples, table, tmp_path):
    samples.to_parquet(tmp_path / "geo.parquet")
    table.to_parquet(tmp_path / "plain.parquet")
    for name in ("geo.parquet", "plain.parquet"):
        np.testing.assert_array_equal(samples_in(tmp_path / name), table)
    (tmp_path / "cut.parquet").write_bytes((tmp_path / "geo.parquet").read_bytes()[:900])
    with pytest.raises(GeoGPError, match="cannot be read as Parquet"):
        samples_in(tmp_path / "cut.parquet")


def test_a_missing_reader_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "xlrd", None)
    with pytest.raises(GeoGPError, match=r"needs the package xlrd.* save the file as \.xlsx"):
        samples_in(DATA / "field/xls/soil.xls", "ph")
    monkeypatch.setattr(parquet, "find_spec", lambda _: None)
    with pytest.raises(GeoGPError, match="needs the packages pyarrow"):
        samples_in(DATA / "field/geoparquet/soil.parquet", "ph")


def test_a_table_is_known_by_its_content(table, tmp_path):
    table.to_csv(tmp_path / "text.xls", sep="\t", index=False)
    table.to_csv(tmp_path / "t.out", sep=" ", index=False, encoding="utf-16")
    for name in ("text.xls", "t.out"):
        np.testing.assert_array_equal(samples_in(tmp_path / name), table)
    (tmp_path / "t.bin").write_bytes(bytes(range(256)))
    with pytest.raises(GeoGPError, match="cannot be read as a vector layer"):
        samples_in(tmp_path / "t.bin")


def test_wkt_as_samples_targets_and_mask(samples, table, tmp_path):
    samples.to_csv(tmp_path / "t.csv", index=False)
    found = predict(tmp_path / "t.csv", "v", tmp_path / "t.csv", crs=UTM, **MODEL)
    np.testing.assert_allclose(found.mean, predict(samples, "v", samples, **MODEL).mean)
    np.testing.assert_allclose(samples_in(samples.to_wkt(rounding_precision=-1)), table)
    rows = ["v;WKT", '1;"MULTIPOINT ((1 2), (3 4))"', "2;POINT EMPTY", "3;", "4;POINT (5 6 7 8 9)"]
    (tmp_path / "m.csv").write_text("\n".join(rows))
    expected = [[1, 2, 1], [3, 4, 1], *([np.nan, np.nan, v] for v in (2, 3, 4))]
    np.testing.assert_array_equal(samples_in(tmp_path / "m.csv"), expected)
    (tmp_path / "b.csv").write_text(f'name,WKT\nsite,"{shapely.box(0, 0, 4, 3)}"')
    mask = read_polygons(tmp_path / "b.csv")
    assert (mask.geometries[0].area, mask.labels) == (12, ["site"])
    with pytest.raises(GeoGPError, match="holds polygons, not points"):
        samples_in(tmp_path / "b.csv", "name")


def test_values_in_the_points_z(samples):
    embedded = samples.set_geometry(
        shapely.force_3d(samples.geometry.values, samples.v.values), crs=UTM
    )
    found = predict(embedded, "geometry", samples, **MODEL)
    np.testing.assert_array_equal(found.mean, predict(samples, "v", samples, **MODEL).mean)
    assert "Z is not used" not in log_of(found)
    with pytest.raises(GeoGPError, match="both the value and the elevation"):
        fit(embedded, "geometry", z="geometry")
    with pytest.raises(GeoGPError, match="have no Z"):
        fit(samples, "geometry")
