import csv
import gzip
import io

import numpy as np
import openpyxl
import pytest
from tables import samples_in

from geogp_qgis import GeoGPError
from geogp_qgis.ingest.selection import selected
from geogp_qgis.io.reading.numbers import read_flags, read_numbers
from geogp_qgis.io.reading.sources import read_points, read_polygons
from geogp_qgis.options import Options
from geogp_qgis.runtime import limits
from geogp_qgis.runtime.job import Job, running

NAMES = [
    ("x", "y"),
    ("Easting", "NORTHING"),
    ("POINT_X", "POINT_Y"),
    ("X (m)", "Y (m)"),
    ("x_32722", "y_32722"),
]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def numbers_in(path, field="Ca µg", **options):
    return samples_in(path, field, **options)


@pytest.mark.parametrize("seed", range(150))
def test_a_table_reads_the_same_however_it_is_saved(seed, tmp_path):
    rng = np.random.default_rng(seed)

    def pick(choices):
        return choices[rng.integers(len(choices))]

    truth = (rng.normal(size=(12, 3)) * [1e5, 1e3, 10]).round(2)
    mark, is_workbook = pick(".,"), seed % 5 == 0
    header = [*pick(NAMES), pick(["Ca µg", " CA µG ".replace("µ".upper(), "µ")]), "remark"]
    rows = [
        [
            *(
                value if is_workbook and mark == "." else str(value).replace(".", mark)
                for value in row
            ),
            pick(["", "a, b; c", 'say "x"\nthen y']),
        ]
        for row in truth.tolist()
    ]
    for _ in range(rng.integers(3)):
        rows.insert(rng.integers(len(rows) + 1), pick([[], ["", "", "", ""]]))
    rows = [*pick([[], [["Soil survey, été"], []], [["Site", "North field"]]]), header, *rows]
    if is_workbook:
        book, stream = openpyxl.Workbook(), io.BytesIO()
        book.active.append(["Notes only"])
        sheet = book.create_sheet("data")
        for row in rows:
            sheet.append(row)
        book.save(stream)
        content, name = stream.getvalue(), "t.xlsx"
    else:
        text = io.StringIO()
        csv.writer(
            text, delimiter=pick(",;\t|"), lineterminator=pick(["\n", "\r\n"]), quoting=pick([0, 1])
        ).writerows(rows)
        content, name = text.getvalue().encode(pick(ENCODINGS)), pick(["t.csv", "t.TSV", "t.txt"])
    if pick([True, False]):
        content, name = gzip.compress(content), name + ".gz"
    (tmp_path / name).write_bytes(content)
    np.testing.assert_array_equal(numbers_in(tmp_path / name), truth)


@pytest.mark.parametrize("seed", range(40))
def test_a_damaged_file_is_read_or_explained(seed, tmp_path):
    rng = np.random.default_rng(seed)
    content = bytearray(b"x,y,v\n" + b"1.5,2.5,3\n" * 9)
    content = bytearray(gzip.compress(content, mtime=0)) if seed % 2 else content
    for position in rng.integers(len(content), size=3):
        content[position] = rng.integers(256)
    (tmp_path / "t.csv").write_bytes(
        content[: rng.integers(len(content) + 1)] if seed % 3 else content
    )
    try:
        assert numbers_in(tmp_path / "t.csv", "v").shape[1] == 3
    except GeoGPError as error:
        assert "t.csv" in str(error)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x;y;v\n1;2;1,234\n3;4;5,678", "group thousands"),
        ("x;y;v\n1,5;2,5;1.234\n3,5;4,5;5.678", "group thousands"),
        ("x,y,v\n1,5,2,5,3,5", "Row 2 .* 6 cells"),
        ("a,b,v\n1,2,3", "a, b, v"),
        ("x,y,v,v\n1,2,3,4", "2 fields named"),
        ("x_1,y_1,x_2,y_2,v\n1,2,3,4,5", "could be the coordinates"),
        ("", "empty"),
    ],
)
def test_an_ambiguity_is_named(text, message, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(GeoGPError, match=message):
        numbers_in(tmp_path / "t.csv", "v")


def test_options_settle_ambiguities(tmp_path):
    path = tmp_path / "t.csv"
    path.write_bytes("a;b;цинк\n1;2;1,234".encode("cp1251"))
    options = {"x": "a", "y": "B", "encoding": "cp1251"}
    assert numbers_in(path, "цинк", decimal="comma", **options).tolist() == [[1, 2, 1.234]]
    assert numbers_in(path, "цинк", decimal="point", **options).tolist() == [[1, 2, 1234]]


def test_longitude_and_latitude_are_taken_as_wgs84_and_that_is_said(tmp_path):
    (tmp_path / "t.csv").write_text("Latitude,LON,v\n52.1,5.2,1")
    with running(Job()) as job:
        layer = read_points(tmp_path / "t.csv", None, Options())
    assert layer.coordinates[0, :2].tolist() == [5.2, 52.1] and "WGS 84" in layer.crs
    assert "EPSG:4326" in job.notes[0].text


def test_numbers_as_people_type_them():
    cells = [
        "1,5",
        " 2.0 ",
        "<0.05",
        "n.d.",
        "",
        None,
        "1 234,5",
        "1,234.5",
        "\u22123",
        "1E-2",
        ">9",
        "1_0",
        4,
    ]
    values, sides, unreadable = read_numbers(np.array(cells, dtype=object), "v")
    np.testing.assert_array_equal(
        values, [1.5, 2, 0.05, *[np.nan] * 3, 1234.5, 1234.5, -3, 0.01, 9, np.nan, 4]
    )
    assert sides.tolist() == [0, 0, -1, -1, *[0] * 6, 1, 0, 0] and set(unreadable) == {"1_0"}


def test_a_total_row_is_no_sample_and_wide_digits_are_digits(tmp_path):
    (tmp_path / "t.csv").write_text(
        "id,x,y,v\na,1,2,\uff13\uff0e5\nTotal,1,2,3.5", encoding="utf-8"
    )
    assert numbers_in(tmp_path / "t.csv", "v").tolist() == [[1, 2, 3.5]]


@pytest.mark.filterwarnings("ignore:Non closed ring")
def test_a_boundary_in_a_code_page_or_with_an_open_ring(tmp_path):
    text = (
        '{"type":"Feature","properties":{"name":"Pré"},"geometry":{"type":"Polygon","coordinates":'
    )
    (tmp_path / "b.geojson").write_bytes((text + "[[[0,0],[4,0],[4,3],[0,0]]]}}").encode("cp1252"))
    assert read_polygons(tmp_path / "b.geojson").labels == ["Pré"]
    (tmp_path / "open.geojson").write_text(text + "[[[0,0],[4,0],[4,3],[0,1]]]}}", encoding="utf-8")
    with pytest.raises(GeoGPError, match="closed"):
        read_polygons(tmp_path / "open.geojson")


def test_flags():
    assert read_flags(
        np.array(["Yes", "0", "", "TRUE", "<", None], dtype=object), "f"
    ).tolist() == [-1, 0, 0, -1, -1, 0]
    with pytest.raises(GeoGPError, match="'maybe'"):
        read_flags(np.array(["maybe", "1"], dtype=object), "f")


def test_a_table_of_corners_is_a_boundary(tmp_path):
    (tmp_path / "b.csv").write_text("x,y\n0,0\n4,0\n4,3")
    assert read_polygons(tmp_path / "b.csv").geometries[0].area == 6


def test_a_table_past_the_limit_is_refused_even_when_compressed(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", 1000)
    (tmp_path / "t.csv.gz").write_bytes(gzip.compress(b"x,y,v\n" + b"1,2,3\n" * 1000))
    with pytest.raises(GeoGPError, match="holds more than"):
        numbers_in(tmp_path / "t.csv.gz", "v")


@pytest.mark.parametrize(
    ("late", "value"), [("<0,5", 0.5), ("", np.nan), ("n/a", np.nan), ("1,5E2", 150.0)]
)
def test_a_cell_late_in_a_long_table_is_read_as_an_early_one(late, value, tmp_path):
    rows = [f"{n};{n % 37},5;{n},25" for n in range(900)]
    rows[800] = f"800;3,5;{late}"
    (path := tmp_path / "long.csv").write_text("\n".join(["x;y;v", *rows]))
    with running(Job(log=lambda _: None)):
        layer = read_points(path, ["v"], Options(), labels=[])
        found = read_numbers(layer.column("v"), "v", "auto", layer.decimal, True)
    np.testing.assert_array_equal(found.values[799:802], [799.25, value, 801.25])
    np.testing.assert_array_equal(layer.coordinates[799:801, :2], [[799, 22.5], [800, 3.5]])


def test_codes_that_look_like_numbers_keep_their_spelling(tmp_path):
    rows = [f"{n % 10},{n // 10},{'1.10' if n % 10 < 5 else '1.1'},{n % 7}" for n in range(60)]
    (path := tmp_path / "codes.csv").write_text("\n".join(["x,y,unit,v", *rows]))
    for field, classes in ("unit", True), ("v", False):
        options = Options() if classes else Options(by="unit")
        with running(Job(log=lambda _: None)):
            layer = selected(path, [field], options, classes)
        assert set(layer.column("unit")) == {"1.1", "1.10"}
    assert layer.column("v").dtype == float
