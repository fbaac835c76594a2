"""Boundaries as closed lines and as tables of corners."""

import geopandas
import pytest
import shapely
from fields import survey
from layers import MODEL, ORIGIN, UTM, frame
from tables import logged

from geogp_qgis import GeoGPError, simulate
from geogp_qgis.geo.masks import valid_parts
from geogp_qgis.io.reading.sources import read_polygons

SQUARE, ISLAND, APART = (
    shapely.box(0, 0, 10, 10),
    shapely.box(2, 2, 4, 4),
    shapely.box(20, 0, 25, 10),
)
FIRST, SECOND = ["0,0", "10,0", "10,10", "0,10"], ["20,0", "25,0", "25,10", "20,10"]


def ground(source):
    with logged() as log:
        parts = valid_parts(read_polygons(source, is_mask=True))
        return shapely.union_all([part for own in parts for part in own]), log()


def edges(shape):
    corners = shape.exterior.coords
    return [shapely.LineString(pair) for pair in zip(corners, corners[1:])]


def lines(*shapes):
    return geopandas.GeoDataFrame(geometry=[getattr(own, "exterior", own) for own in shapes])


@pytest.mark.parametrize(
    ("shapes", "meant", "said"),
    [
        ([SQUARE, APART], SQUARE | APART, ""),
        ([ISLAND, SQUARE], SQUARE - ISLAND, "taken as holes"),
        ([(SQUARE - ISLAND).boundary], SQUARE - ISLAND, "taken as holes"),
        (
            [SQUARE, shapely.box(1, 1, 5, 5), ISLAND],
            (SQUARE - shapely.box(1, 1, 5, 5)) | ISLAND,
            "holes",
        ),
        ([shapely.LineString([(0, 0.1), (0, 10), (10, 10), (10, 0), (0, 0)])], SQUARE, ""),
        (
            [
                shapely.LineString([(0, 0), (10, 0), (10, 10)]),
                shapely.LineString([(0, 0), (0, 10), (10, 10)]),
            ],
            SQUARE,
            "",
        ),
        ([*edges(SQUARE), *edges(ISLAND)], SQUARE - ISLAND, "holes"),
        ([*edges(SQUARE), shapely.LineString([(0, 0), (10, 10)])], SQUARE, ""),
        ([SQUARE, shapely.LineString([(30, 0), (40, 0)])], SQUARE, "no area"),
    ],
    ids=[
        "two",
        "island",
        "multi",
        "pond on an island",
        "walked",
        "pieces",
        "an island in pieces",
        "a network",
        "and a track",
    ],
)
def test_closed_lines_enclose_ground(shapes, meant, said):
    found, log = ground(lines(*shapes))
    assert found.equals(meant) and said in log and ("Warning" in log) == bool(said)


@pytest.mark.parametrize("name", ["shore.dxf", "shore.gpx", "shore.csv"])
def test_a_closed_line_is_read_from_any_file(name, tmp_path):
    if name.endswith("csv"):
        (tmp_path / name).write_text(f'wkt,name\n"{SQUARE.boundary.wkt}",lake\n')
    else:
        lines(shapely.LineString(SQUARE.exterior)).set_crs(4326).to_file(tmp_path / name)
    assert ground(tmp_path / name)[0].equals(SQUARE)


def test_an_open_line_is_refused():
    with pytest.raises(GeoGPError, match="not polygons"):
        ground(lines(shapely.LineString([(0, 0), (10, 0), (10, 10), (5, 10)])))


def named(name, rows):
    return [f"{row},{name}" for row in rows]


@pytest.mark.parametrize(
    ("rows", "meant"),
    [
        (["x,y,Koppel", *named("a", FIRST), *named("b", SECOND)], SQUARE | APART),
        (
            [
                "x,y,id",
                *named(1, FIRST[:1]),
                *named("", FIRST[1:]),
                *named(2, SECOND[:1]),
                *named("", SECOND[1:]),
            ],
            SQUARE | APART,
        ),
        (["x,y", *FIRST, "", *SECOND], SQUARE | APART),
        (["x,y", *FIRST, FIRST[0], *SECOND, SECOND[0]], SQUARE | APART),
        (["x,y,ring", *named(0, FIRST), *named(1, ["2,2", "4,2", "4,4", "2,4"])], SQUARE - ISLAND),
        (["x,y", "0,10", "10,10", "0,0", "5,0", "10,0"], SQUARE),
        (
            ["x,y,order", "0,0,1", "5,5,4", "10,0,2", "0,10,5", "10,10,3"],
            shapely.Polygon([(0, 0), (10, 0), (10, 10), (5, 5), (0, 10)]),
        ),
    ],
    ids=["any name", "named once", "blank row", "closed", "hole", "out of order", "numbered"],
)
def test_a_table_of_corners_outlines_its_rings(rows, meant, tmp_path):
    (tmp_path / "b.csv").write_text("\n".join(rows))
    assert ground(tmp_path / "b.csv")[0].equals(meant)


def test_samples_are_no_boundary(samples, tmp_path):
    samples.get_coordinates().to_csv(tmp_path / "b.csv", index=False)
    for source in (samples, tmp_path / "b.csv"):
        with pytest.raises(GeoGPError, match="outline none"):
            ground(source)


def test_each_ring_is_a_zone_with_its_name(tmp_path):
    corners = [(50 * int(x), 50 * int(y)) for x, y in (own.split(",") for own in FIRST + SECOND)]
    plots = frame(corners, plot=["north"] * 4 + ["south"] * 4, crs=UTM, origin=ORIGIN)
    extent = [*ORIGIN, *(ORIGIN + 1300)]
    options = {**MODEL, "cell_size": 50, "realizations": 2, "extent": extent}
    table = simulate(frame(*survey()), "v", tmp_path, zones=plots, **options).zones
    assert table["zone"] == ["north", "south"]
    assert table["area_ha"] == pytest.approx([25, 12.5], rel=2e-3)


def test_a_corner_that_cannot_be_read_stops_the_job(tmp_path):
    (tmp_path / "b.csv").write_text("\n".join(["x,y", *FIRST[:3], "n/a,10"]))
    with pytest.raises(GeoGPError, match=r"Row 5 of b\.csv has only one coordinate"):
        ground(tmp_path / "b.csv")
