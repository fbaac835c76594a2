"""The targets' own fields come out of a job as they went in."""

import csv
import datetime

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pyogrio.raw
import pytest
from fields import survey
from layers import MODEL, ORIGIN, UTM, frame
from packages import query

from geogp_qgis import predict, suggest, validate

LARGE = [2**53 + 1, None, -(2**63) + 1]
X, Y = (survey(3, seed=1)[0] + ORIGIN).T


@pytest.fixture
def targets():
    return frame(
        survey(3, seed=1)[0],
        **{'big "id"': pd.array(LARGE, "Int64")},
        count=pd.array([None, 7, 0], "Int32"),
        wet=pd.array([True, None, False], "boolean"),
        nothing=pd.array([None] * 3, "Int64"),
        code=["007", "", None],
        seen=pd.to_datetime(
            ["2024-05-01 10:00:00+02:00", None, "2024-05-02 01:30:00+02:00"], utc=True
        ),
    )


def types(file):
    return dict(query(file, "SELECT name, type FROM pragma_table_info(?)", file.stem))


def column(file, name):
    if file.suffix == ".csv":
        with file.open(encoding="utf-8") as stream:
            return [row[name] for row in csv.DictReader(stream)]
    name = name.replace('"', '""')
    return [value for (value,) in query(file, f'SELECT "{name}" FROM "{file.stem}"')]


@pytest.mark.parametrize("form", ["frame", "gpkg", "fgb"])
def test_nulls_change_no_type_and_no_digit(form, samples, targets, tmp_path):
    at = targets
    if form != "frame":
        options = {"SPATIAL_INDEX": "NO"}  # which would reorder a FlatGeobuf
        targets.to_file(at := tmp_path / f"at.{form}", **options)
    layer, table = tmp_path / "p.gpkg", tmp_path / "p.csv"
    for out in (layer, table):
        predict(samples, "v", at, out, **MODEL)
    assert [types(layer)[name] for name in targets.columns[:-1]] == [
        *("INTEGER", "MEDIUMINT", "BOOLEAN", "INTEGER", "TEXT", "DATETIME")
    ]
    assert column(layer, 'big "id"') == LARGE and column(layer, "wet") == [1, None, 0]
    assert column(layer, "count") == [None, 7, 0] and column(layer, "code")[0] == "007"
    assert column(layer, "seen")[:2] == ["2024-05-01T08:00:00.000Z", None]
    assert column(table, 'big "id"') == [str(LARGE[0]), "", str(LARGE[2])]
    assert column(table, "count") == ["", "7", "0"] and column(table, "wet") == [
        "True",
        "",
        "False",
    ]
    assert column(table, "seen")[:2] == ["2024-05-01 08:00:00+00:00", ""]


def test_dates_small_floats_and_the_key_column(samples, targets, tmp_path):
    days = np.array(["2024-05-01", "NaT", "1899-01-02"], "datetime64[D]")
    pyogrio.raw.write(
        str(at := tmp_path / "at.gpkg"),
        targets.geometry.to_wkb().to_numpy(),
        [np.array([5, 40, 2**60 + 1]), days, np.array([0.1, 2, np.nan], "float32")],
        ["well", "day", "depth"],
        geometry_type="Point",
        crs=UTM,
        layer_options={"FID": "well"},
    )
    for out in (tmp_path / "p.gpkg", tmp_path / "p.csv"):
        predict(samples, "v", at, out, **MODEL)
        assert list(map(int, column(out, "well"))) == [5, 40, 2**60 + 1]
        assert column(out, "day")[::2] == ["2024-05-01", "1899-01-02"]
    assert column(out, "depth") == ["0.1", "2.0", ""]


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_a_tables_whole_numbers_stay_whole(form, samples, tmp_path):
    rows = [["x", "y", "n", "id", "share"]]
    rows += zip(X, Y, [4, None, -2], ["12345678901234567890", "1", None], [1, 0.5, None])
    if form == "csv":
        with (tmp_path / "at.csv").open("w", newline="") as stream:
            csv.writer(stream).writerows(rows)
    else:
        book = openpyxl.Workbook()
        list(map(book.active.append, rows))
        book.save(tmp_path / "at.xlsx")
    predict(samples, "v", tmp_path / f"at.{form}", out := tmp_path / "p.gpkg", **MODEL)
    assert [types(out)[name] for name in ("n", "id", "share")] == ["INTEGER", "TEXT", "REAL"]
    assert column(out, "n") == [4, None, -2] and column(out, "id")[0] == "12345678901234567890"


def test_a_data_frames_python_objects(samples, tmp_path):
    columns = {
        "huge": np.array([2**64 - 1, 1, 2], "uint64"),
        "day": [datetime.date(2024, 5, 1), None, None],
        "mixed": np.array([2**53 + 1, 0.5, None], object),
        "photo": [b"\x00\xff", None, None],
    }
    predict(samples, "v", frame(survey(3)[0], **columns), out := tmp_path / "p.gpkg", **MODEL)
    firsts = [column(out, name)[0] for name in columns]
    assert firsts == [str(2**64 - 1), "2024-05-01", str(2**53 + 1), "00ff"]


def test_candidates_test_samples_and_groups_keep_large_ids(samples, tmp_path):
    ids = [None if n == 0 else 2**60 + n % 4 for n in range(len(samples))]
    samples.assign(hole=pd.array(ids, "Int64")).to_file(file := tmp_path / "s.gpkg")
    folds = validate(file, "v", group="hole", scheme="leave-one-out", **MODEL).residuals["fold"]
    assert len(set(folds)) == 5
    validate(samples, "v", {"residuals": tmp_path / "r.gpkg"}, test=file, **MODEL)
    assert column(tmp_path / "r.gpkg", "hole") == ids
    chosen = suggest(samples, "v", tmp_path / "n.gpkg", candidates=file, count=3, **MODEL).candidate
    assert column(tmp_path / "n.gpkg", "hole") == [ids[row] for row in chosen]
    assert geopandas.read_file(tmp_path / "n.gpkg").crs == UTM
