"""Headers, comments and rows that do or do not fit them."""

import numpy as np
import openpyxl
import pandas
import pytest
from layers import MODEL, ORIGIN, UTM, log_of
from tables import logged, samples_in

from geogp_qgis import GeoGPError, fit, predict

ROWS = [[510.5, 620.25, 7.5], [530.5, 610.75, 8.5], [520.0, 640.5, 9.0]]


def body(pattern="{} {} {}"):
    return "\n".join(pattern.format(*row, n=n) for n, row in enumerate(ROWS, 1)) + "\n"


@pytest.fixture
def table(tmp_path):
    def write(text, name="t.txt"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize("seed", range(200))
def test_a_survey_reads_the_same_in_any_layout(seed, table):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    truth, order = (rng.normal(size=(15, 4)) * [1e5, 1e3, 10, 1]).round(2), rng.permutation(4)
    names = [
        *pick(("x", "y"), ("X_ETRS89", "Y_ETRS89"), ("EastingNAD83", "NorthingNAD83")),
        "v",
        "w",
    ]
    mark, gap = pick("#", "/", "%", "//", "##", "!"), pick(" ", "    ", "\t", ",", ", ", ";")
    rows = [gap.join(map(str, row)) for row in truth[:, order]]
    layout, options, field = pick("commented", "plain", "bare", "geoeas"), {}, "v"
    header = gap.join(names[index] for index in order)
    remarks = [f"{mark} {pick('Survey of 2021', 'x and y are in m', '', 'zone 32 8.5 N')}"] * pick(
        0, 1, 3
    )
    if layout == "geoeas" and gap != ";":
        top = ["A title", pick("4", " 4 ", "4 15 1 1"), *(names[index] for index in order)]
    elif layout == "bare":
        x, y, field = (str(1 + list(order).index(index)) for index in range(3))
        top, options = remarks, {"x": x, "y": y}
    else:
        top = [*remarks, (mark + pick("", " ")) * (layout == "commented") + header]
        top += [f"{mark}======"] * pick(0, 1)
    for _ in range(rng.integers(3)):
        rows.insert(rng.integers(1, 15), pick("", "Line 10", f"{mark} battery changed at 12 30"))
    path = table("\n".join([*top, *rows]), pick("t.txt", "t.xyz", "t.dat", "t.gslib", "t.asc", "t"))
    np.testing.assert_array_equal(samples_in(path, field, **options), truth[:, :3])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("#,x,y,v\n" + body("{n},{},{},{}"), {}),
        ("# x y v\n" + body("{n} {} {} {}"), {}),
        ("#,x,y,v\n" + body("#{n},{},{},{}"), {}),
        ("#\tx\ty\tv\n" + body("{}\t{}\t{}\t"), {}),
        ("; x y v\n" + body("{} {} {} # wet"), {}),
        ("# Columns: x y v\n" + body(), {}),
        ("/ X_SVY21 Y_SVY21 v\nLine 1 Flight 2\n" + body(), {}),
        ("Title\n4 variables\nid\nx\ny\nv\n" + body("S{n} {} {} {}"), {}),
        ("# x, y, v\n" + body(), {}),
        ("# x y v\n" + body("{},{},{}"), {}),
        ("x y v\n" + body().replace(".", ","), {}),
        ("x (m) y (m) v (ppm)\n" + body(), {}),
        ("x y v\n# x and y\n" + body() + "# 1 2 3\n", {}),
        ("x y v remark\n" + body().replace("7.5", "7.5 wet"), {}),
        ("Base,500,600\nx,y,v\n" + body("{},{},{}"), {}),
        ("0,1,2\n" + body("{},{},{}"), {"x": "0", "y": "1", "field": "2"}),
        (",0,1,2\n" + body("{n},{},{},{}"), {"x": "0", "y": "1", "field": "2"}),
        ("a,b,v\n" + body("{},{},{}"), {"x": "1", "y": "2"}),
        (body("{1} {0} {2}"), {"x": "2", "y": "1", "field": "column3"}),
        (body("{} {} {}").replace(".", ","), {"field": "value"}),
        ("Soundings\n" + body(), {"field": "z"}),
        ("Title\n3\nXlocation\nYlocation\nv   ppm  F7.2\n" + body(), {}),
        ("Title\n3\nfirst\nsecond\nv\n" + body(), {"x": "1", "y": "2"}),
    ],
)
def test_layouts(text, options, table):
    assert samples_in(table(text), **options).tolist() == ROWS


def test_geosoft(table):
    text = "/ XYZ EXPORT\n/\n/   X   Y   v\n/==== ==== ====\n//Flight 1\nLine  10\n"
    with logged() as log:
        found = samples_in(table(text + body() + "Tie 20\n 540.5 650.5 *\n", "t.xyz"))
    np.testing.assert_array_equal(found, [*ROWS, [540.5, 650.5, np.nan]])
    assert "4 rows of t.xyz are comments or begin a traverse" in log() and "Warning" not in log()


@pytest.mark.parametrize("first", ["1 2 3", "2 1 3", "0 1 2", "3 2 1"])
def test_a_row_of_numbers_is_no_header(first, table):
    found = samples_in(table(f"{first}\n4 5 6\n1 2 3\n"), "3", x="1", y="2")
    assert found.tolist() == [list(map(int, first.split())), [4, 5, 6], [1, 2, 3]]


def test_the_letters_of_a_sample_are_no_header(table):
    path = table("50.5,S,9.5,W,7\n50.6,N,9.6,E,8\n50.7,N,9.7,E,9")
    found = samples_in(path, "5", x="3", y="1", crs="EPSG:4326")
    assert found.tolist() == [[-9.5, -50.5, 7], [9.6, 50.6, 8], [9.7, 50.7, 9]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# x y v temp\n" + body(), "Row 2 .* 3 cells|No row"),
        ("# x y v\n" + body("{} {} {} 20.5"), "Row 2 .* 4 cells, but the header has 3"),
        ("Sample id x y v\n" + body("{n} {} {} {}"), "No row .* 5 names"),
        ("x,y,depth,v\n" + body("{},{},{}"), "No row .* 4 names"),
        ("x y v temp\n1 2 3 4\n5 6 7\n", "Row 3 .* not known which are missing"),
        ("x y v w note\n1 2 3 4 dry\n5 6 7 wet\n", "Row 3 .* not known which are missing"),
        (body("{n} {} {} {}"), "no header, and 4 columns"),
        ("Title\n4\nx\ny\nv\nw\n" + body(), "No row .* 4 names"),
        ("0,1,2\n" + body("{},{},{}"), "columns seem to be: 0, 1, 2"),
        ("wind_x,wind_y,v\n" + body("{},{},{}"), "no coordinate columns"),
        ("Mn,Fe,Sn,Se,v\n" + body("{},{},{},1,2"), "no coordinate columns"),
        ("lat_error,lon_error,v\n" + body("{},{},{}"), "no coordinate columns"),
    ],
)
def test_what_does_not_fit_stops_the_job(text, message, table):
    with pytest.raises(GeoGPError, match=message):
        samples_in(table(text))


def test_footnotes_are_no_lost_samples_but_unread_coordinates_are(table):
    text = "x,y,v\n" + body("{},{},{}")
    assert samples_in(table(text + "A note\n" * 5))[:3].tolist() == ROWS
    with pytest.raises(GeoGPError, match=r"5 of the 8 .* not coordinates"):
        samples_in(table(text + "9.5 O,50 N,1\n" * 5))


def test_text_above_bare_columns_is_quoted(table):
    with logged() as log:
        samples_in(table("Breite Grad Laenge Grad Tiefe\n" + body()), "3")
    assert "Warning: The text above the numbers" in log()


def test_targets_with_a_header_are_not_read_by_the_samples_positions(samples, tmp_path):
    x, y = samples.geometry.x, samples.geometry.y
    np.savetxt(tmp_path / "s.txt", np.column_stack([y, x, samples.v]))
    np.savetxt(tmp_path / "bare.txt", np.column_stack([y, x])[:5])
    pandas.DataFrame({"id": x * 0 + 7, "x": x, "y": y})[:5].to_csv(tmp_path / "at.csv", index=False)
    right = predict(samples, "v", samples[:5], **MODEL).mean
    for at in ("at.csv", "bare.txt"):
        found = predict(tmp_path / "s.txt", "3", tmp_path / at, x="2", y="1", crs=UTM, **MODEL)
        np.testing.assert_allclose(found.mean, right)


def test_targets_keep_the_crs_that_their_own_prj_states(samples, tmp_path):
    for name, layer in (("s", samples), ("at", samples[:5].to_crs(32632))):
        layer.get_coordinates().assign(v=layer.v).to_csv(tmp_path / f"{name}.csv", index=False)
        (tmp_path / f"{name}.prj").write_text(layer.crs.to_wkt())
    found = predict(tmp_path / "s.csv", "v", tmp_path / "at.csv", **MODEL).mean
    np.testing.assert_allclose(found, predict(samples, "v", samples[:5], **MODEL).mean, atol=1e-6)


WELLS = [[f"W{n}", *(ORIGIN + [37 * n % 100, 9 * n]).tolist()] for n in range(12)]
RESULTS = [[well[0], 5.0 + n % 5] for n, well in enumerate(WELLS)]


@pytest.mark.parametrize("form", ["xlsx", "csv", "frame"])
@pytest.mark.parametrize(
    ("header", "results", "says"),
    [
        (["Well", "v", "", "Well"], RESULTS[::-1], "two tables side by side: in row"),
        (["Well", "v", "Well"], RESULTS[::-1], "two tables side by side: in row"),
        (["Station", "v", "", "Well"], RESULTS[::-1], "two tables side by side: in row"),
        (["Lab", "v", "", "Well"], [[n, v] for n, (_, v) in enumerate(RESULTS[:8])], "in length"),
        (["Lab", "v", "", "Well"], [[n, v] for n, (_, v) in enumerate(RESULTS)], "paired by row"),
        (["Well", "v", "", "Well"], RESULTS, None),
    ],
)
def test_tables_side_by_side(header, results, says, form, tmp_path):
    padded = results + [["", ""]] * (len(WELLS) - len(results))
    gap = [""] * header.count("")
    rows = [[*header, "x", "y"], *([*own, *gap, *well] for own, well in zip(padded, WELLS))]
    source = tmp_path / "t.csv"
    source.write_text("\n".join(",".join(map(str, row)) for row in rows))
    if form == "xlsx":
        book, source = openpyxl.Workbook(), tmp_path / "t.xlsx"
        for row in rows:
            book.active.append([None if cell == "" else cell for cell in row])
        book.save(source)
    source = pandas.read_csv(source) if form == "frame" else source
    if says in (None, "paired by row"):
        warnings = log_of(fit(source, "v", crs=UTM, **MODEL), warnings_only=True)
        assert says in warnings if says else "empty column" not in warnings
    else:
        with pytest.raises(GeoGPError, match=says):
            fit(source, "v", crs=UTM, **MODEL)
