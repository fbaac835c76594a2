"""Drillhole tables to composites, against geometry and sums that are worked out here."""

import geopandas
import numpy as np
import pandas
import pyproj
import pytest
from layers import log_of
from scipy import integrate

from geogp_qgis import GeoGPError, composite, fit
from geogp_qgis.drillholes.desurvey import Trace, directions
from geogp_qgis.options.commands import COMMANDS

COLLAR = "BHID,East,North,RL\nA,1000,2000,300\nB,1100,2000,310\n"
SURVEY = "BHID,At,Az,Dip\nA,0,90,-60\nB,0,0,-90\n"
ASSAYS = "BHID,From,To,Cu\nA,0,4,1\nA,4,10,2\nA,10,12,4\nB,0,10,3\n"


@pytest.fixture
def run(tmp_path):
    def call(assays=ASSAYS, field="Cu", out=None, **options):
        given = {"assays": assays, "collar": COLLAR, "survey": SURVEY, "length": 5, **options}
        for name, text in given.items():
            if isinstance(text, str) and "\n" in text:
                given[name] = tmp_path / f"{name}.csv"
                given[name].write_text(text, encoding=options.get("encoding", "utf-8"))
        return composite(field=field, out=out, **given)

    return call


def rows(result, *names):
    return pandas.DataFrame(result.columns)[list(names)].values.tolist()


def place(result, row=0):
    return pytest.approx(rows(result, "x", "y", "z")[row], abs=1e-4)


def defects(result):
    return sorted(zip(*(result.defects[name] for name in ("defect", "hole", "row"))))


def test_a_trace_is_the_integral_of_a_direction_that_turns_evenly():
    depths = np.array([0, 80, 200, 330])
    tangents = directions(np.array([350, 20, 75, 60]), np.array([80, 55, 0, -25]))

    def direction(depth):
        n = min(np.searchsorted(depths, depth, "right"), 3) - 1
        share = min((depth - depths[n]) / (depths[n + 1] - depths[n]), 1)
        angle = np.arccos(tangents[n] @ tangents[n + 1])
        return np.sin(angle * np.array([1 - share, share])) @ tangents[n : n + 2] / np.sin(angle)

    wanted = np.array([0, 13, 80, 151, 330, 400.0])
    truth = [integrate.quad_vec(direction, 0, end, points=depths)[0] for end in wanted]
    np.testing.assert_allclose(Trace(depths, tangents).at(wanted), truth, atol=1e-6)


def test_composites_are_averages_by_length_at_their_middles(run):
    result = run()
    assert rows(result, "hole", "from", "to", "length", "Cu") == [
        ["A", 0, 5, 5, 1.2],
        ["A", 5, 10, 5, 2],
        ["A", 10, 12, 2, 4],
        ["B", 0, 5, 5, 3],
        ["B", 5, 10, 5, 3],
    ]
    assert place(result, 1) == [1000 + 7.5 / 2, 2000, 300 - 7.5 * 0.75**0.5]
    assert "negative downward" in log_of(result) and not defects(result)
    assert rows(run(length=None), "to", "Cu") == [[4, 1], [10, 2], [12, 4], [10, 3]]


@pytest.mark.parametrize("unsampled", ["skip", "zero"])
def test_metal_is_conserved_in_each_domain(unsampled, run):
    rng = np.random.default_rng(0)
    edges, contacts = rng.uniform(0.1, 3, 61).cumsum().round(1), [0, 31.3, 58.7, 120]
    table = pandas.DataFrame({"hole": "A", "from": edges[:-1], "to": edges[1:]})
    table = table.assign(Cu=rng.lognormal(size=60), Ni=np.where(np.arange(60) % 4, 1.0, np.nan))
    table = table.sample(50, random_state=0)
    rocks = pandas.DataFrame({"hole": "A", "from": contacts[:-1], "to": contacts[1:]})
    result = run(table, ["Cu", "Ni"], lithology=rocks.assign(Lith=list("pqr")), unsampled=unsampled)
    found = pandas.DataFrame(result.columns)
    for rock, top, bottom in zip("pqr", contacts, contacts[1:]):
        own = found[found.Lith == rock]
        lengths = table.to.clip(top, bottom) - table["from"].clip(top, bottom)
        assert own["from"].min() >= top and own.to.max() <= bottom
        assert (own.Cu * own.length).sum() == pytest.approx((table.Cu * lengths).sum())
        nickel = own.Ni * own.get("Ni_length", own.length)
        assert nickel.sum() == pytest.approx((table.Ni * lengths).sum())
        assert own.length.sum() == pytest.approx(
            lengths.sum() if unsampled == "skip" else bottom - top
        )


def test_unsampled_core_is_asked_about_where_it_matters(run):
    blank = "BHID,From,To,Cu\nA,0,7,\nA,7,10,2\nB,0,10,\n"
    with pytest.raises(GeoGPError, match=r"85%.* 2 without that, and 0\.3 with.*unsampled"):
        run(blank)
    assert rows(run(blank, unsampled="skip"), "from", "Cu") == [[7, 2]]
    assert rows(run(blank, unsampled="zero"), "Cu") == [[0], [1.2], [0], [0]]
    assert "It is skipped" in log_of(run(ASSAYS.replace("A,4,", "A,4.2,")))


def test_non_detects_are_carried_to_the_model(run, tmp_path):
    cells = ["<0.1", "<0.3", "<0.1", "2", "<1", "0.2", ">9", "1", "3", "5", "7", "7"]
    assays = "hole,from,to,Cu\n" + "".join(f"A,{n},{n + 1},{v}\n" for n, v in enumerate(cells))
    result = run(assays, out=tmp_path / "out.csv", length=2)
    assert result.columns["Cu"].tolist() == ["<0.2", "1.025", "<0.6", ">5", "4", "7"]
    assert "2 values of 'Cu' are below" in log_of(fit(tmp_path / "out.csv", "Cu", z="z"))


def test_each_defect_is_listed_by_hole_and_row(run):
    collar = COLLAR + "B,1100,2000,310\nC,1000,2000,300\nD,,,\nE,1200,2000,300\n"
    survey = "BHID,At,Az,Dip\nA,9,90,-60\nA,3,90,-60\nA,90000,90,-60\nA,9,80,-60\nB,0,0,-120\n"
    assays = ASSAYS + "A,4,10,2\nb,8,10,5\nB,12,15,-99\nB,20,19,1\nZ,0,1,1\n,0,1,1\nC,0,5,lost\n"
    result = run(assays, collar=collar, survey=survey + "C,0,0,-90\nE,0,0,-90\n", unsampled="skip")
    assert defects(result) == [
        ("duplicate", "A", 6),
        ("duplicate", "B", 4),
        ("gap", "B", 8),
        ("hole name spelled otherwise", "b", 7),
        ("missing-value code", "B", 8),
        ("no assays", "C", 5),
        ("no assays", "E", 7),
        ("no collar", "Z", 10),
        ("no coordinates", "D", 6),
        ("no hole name", "", 11),
        ("no station at the collar", "A", 3),
        ("no survey", "B", 3),
        ("not a number", "C", 12),
        ("overlap", "b", 7),
        ("shared collar", "C", 5),
        ("station beyond the hole's end", "A", 4),
        ("stations out of order", "A", 3),
        ("two stations at one depth", "A", 5),
        ("unusable interval", "B", 9),
        ("unusable station", "B", 6),
    ]
    assert rows(result, "Cu") == [[1.2], [2], [4], [3], [3.4]]
    assert place(result) == rows(run(), "x", "y", "z")[0]


def test_a_hole_may_rise_or_lie_flat(run):
    collar = "hole,x,y,z,azimuth,dip\nA,0,0,0,0,-30\nB,0,9,0,90,0\n"
    collar += "".join(f"{name},{n},500,0,0,60\n" for n, name in enumerate("CDE"))
    result = run(collar=collar, survey=None)
    assert place(result) == [0, 2.5 * 0.75**0.5, 1.25] and place(result, 3) == [2.5, 9, 0]
    assert ("upward station", "A", 2) in defects(result)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"survey": SURVEY.replace("-90", "90")}, "either sign may be down"),
        ({"survey": "BHID,MD,Azi,Inclination\nA,0,90,30\n"}, "from the vertical"),
        ({"survey": SURVEY + "B,5,0,90\n", "dip_convention": "negative-down"}, "right round"),
        ({"assays": ASSAYS + "B,10,11,-0.01\n"}, "row 6.*negative_non_detects"),
        ({"assays": ASSAYS.replace("From,To", "From (ft),To (ft)")}, "unit of the collars"),
        ({"assays": ASSAYS.replace("From,To", "From_ft,To_m")}, "metres and in feet"),
        ({"assays": ASSAYS.replace("From", "Start")}, "no column for the 'from'"),
        ({"assays": ASSAYS.replace("\nA", "\nP").replace("\nB", "\nQ")}, "Spell the names alike"),
        ({"survey": SURVEY.replace("-60", "60-").replace("-90", "90-")}, "'Dip' in survey.csv"),
        ({"field": "Zn"}, "no field 'Zn'"),
        ({"collar": COLLAR + "A,1,2,3\n"}, "two places, in rows 2 and 4"),
        ({"collar": None}, "option collar"),
        ({"survey": None, "dip_convention": "positive-down"}, "without dips"),
        ({"crs": "EPSG:32631", "length_unit": "ft"}, "states their unit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_ambiguous_stops_the_job(options, cause, run, tmp_path):
    with pytest.raises(GeoGPError, match=cause):
        run(out=tmp_path / "out" / "composites.csv", **options)
    assert not list(tmp_path.glob("out/*"))


FIRST = [1001.25, 2000, 300 - 2.5 * 0.75**0.5]
IN_FEET = [1000 + 1.25 * 0.3048, 2000, 300 - 2.5 * 0.75**0.5 * 0.3048]
ODD_COLLAR = {"collar": COLLAR.replace("East,North,RL", "p,q,r"), "x": "p", "y": "q", "z": "r"}
# The options, and the place and the value of the first composite.
TRIALS = [
    ({"survey": SURVEY.replace("-", "")}, FIRST, 1.2),
    ({"survey": "BHID,MD,Azi,Inc\nA,0,90,30\n", "dip_convention": "from-vertical"}, FIRST, 1.2),
    ({"survey": None}, [1000, 2000, 297.5], 1.2),
    ({"depth_unit": "ft", "length_unit": "m"}, IN_FEET, 1.2),
    ({"assays": ASSAYS.replace("From,To", "Top (ft),Base (ft)"), "crs": 32631}, IN_FEET, 1.2),
    ({"z_unit": "ft", "length_unit": "m"}, np.subtract(FIRST, [0, 0, 300 * 0.6952]), 1.2),
    (ODD_COLLAR, FIRST, 1.2),
    ({"assays": ASSAYS.replace("Cu", "медь"), "field": "медь", "encoding": "cp1251"}, FIRST, 1.2),
    ({"assays": "Assays\n\nBHID;From;To;Cu\nA;0;5;1,234\n", "decimal": "comma"}, FIRST, 1.234),
    ({"assays": ASSAYS.replace("4,1\n", "4,-1\n"), "negative_non_detects": True}, FIRST, "<1.2"),
    ({"assays": ASSAYS.replace("4,1\n", "4,-1\n"), "missing": -1, "unsampled": "zero"}, FIRST, 0.4),
    ({"assays": "hole,from,to,Cu,u\nA,0,5,1,p\nA,5,9,2,q\n", "domain": "u", "length": 9}, FIRST, 1),
]


@pytest.mark.parametrize(("options", "first", "value"), TRIALS)
def test_other_conventions(options, first, value, run):
    result = run(**options)
    assert place(result) == list(first) and result.columns[options.get("field", "Cu")][0] == value


def test_every_option_has_a_trial():
    tried = {"lithology", *(name for options, *_ in TRIALS for name in options)}
    assert set(COMMANDS["composite"].options) <= tried


def test_sheets_and_layers_in_degrees_give_layers_in_3d(run, tmp_path, geogp):
    run()
    with pandas.ExcelWriter(book := tmp_path / "holes.xlsx") as writer:
        for name in ("collar", "survey", "assays"):
            pandas.read_csv(tmp_path / f"{name}.csv").to_excel(writer, sheet_name=name, index=False)
    points = geopandas.points_from_xy([3, 3.001], [50, 50], [300, 310])
    geopandas.GeoDataFrame({"hole": ["A", "B"]}, geometry=points, crs=4326).to_file(
        collars := tmp_path / "collars.gpkg"
    )
    words = "--field", "Cu", "--length", 5, "--survey", book, "--out", tmp_path / "c.gpkg"
    assert geogp("composite", book, "--collar", collars, *words)[0] == 0
    made, traces, assays = (
        geopandas.read_file(tmp_path / f"c{end}.gpkg", layer=0)
        for end in ("", "_traces", "_assays")
    )
    bearing, _, metres = pyproj.Geod(ellps="WGS84").inv(3, 50, *traces.geometry[0].coords[-1][:2])
    assert (bearing, metres) == pytest.approx((90, 6), rel=1e-3)
    assert made.geometry.z[0] == pytest.approx(FIRST[2]) and made.crs == traces.crs == "EPSG:4326"
    assert assays.Cu.tolist() == [1, 2, 4, 3] and assays.geometry[3].coords[1][2] == 300
