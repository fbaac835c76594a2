"""Laboratory results, angles and dates, as text."""

import datetime

import numpy as np
import openpyxl
import pandas
import pyproj
import pytest
from layers import MODEL, UTM, log_of, rasters_in, read
from tables import column, logged, samples_in

from geogp_qgis import GeoGPError, fit, interpolate, predict
from geogp_qgis.io.reading.angles import read_angle
from geogp_qgis.io.reading.date_columns import read_dates
from geogp_qgis.io.reading.numbers import read_flags, read_numbers
from geogp_qgis.io.reading.sources import read_points
from geogp_qgis.options import Options

BELOW = ["ND<{}", "nd < {}", "ND({})", "ND (<{})", "n.d. <{}", "{} U", "{}U", "{} UJ", "{} (U)"]
BELOW += ["<{}", "< {} mg/kg", "<={}", "\u2264{}", "<{} U", "<LOD ({})", "BDL <{}", "{} ND", "U {}"]
BELOW += ["ND @ {}", "(<{})", "{} U mg/kg", "{} mg/kg U", "less than {}"]
BELOW += ["< {} U J", "ND < {} (mg/kg)"]
ABOVE = [">{}", "> {} mg/kg", ">={}", "\u2265{}", "(>{})", "greater than {}", "GT {}", ">{} E"]
MEASURED = [
    "{}",
    "{} J",
    "{}J",
    "{} J+",
    "{} B",
    "{} JB",
    "{} D",
    "{} E",
    "{}*",
    "{} ppm",
    "{} (J)",
    "{} J,B",
    "J {}",
    "E{}",
    "~{}",
    "={}",
]


@pytest.mark.parametrize("seed", range(30))
def test_results_keep_their_number_and_their_meaning(seed):
    rng = np.random.default_rng(seed)
    truth, mark = rng.lognormal(0, 3, 60).round(4) + 1e-4, ".,"[seed % 2]
    forms = rng.choice(BELOW + ABOVE + MEASURED, 60)
    cells = [form.format(f"{value:.4f}".replace(".", mark)) for form, value in zip(forms, truth)]
    values, sides, unreadable = read_numbers(column(*cells), "v")
    np.testing.assert_allclose(values, truth)
    assert not unreadable and sides.tolist() == [
        (form in ABOVE) - (form in BELOW) for form in forms
    ]


@pytest.mark.parametrize("text", ["ND", "N/D", "U", "<LOQ", "< MDL", "not detected", "non-detect"])
def test_a_non_detect_may_state_no_limit(text):
    values, sides, _ = read_numbers(column(text, "1"), "v")
    assert np.isnan(values[0]) and sides.tolist() == [-1, 0]


@pytest.mark.parametrize("text", ["over range", "Over-limit", ">ULOQ", "TNTC"])
def test_an_over_range_value_may_state_no_limit(text):
    values, sides, _ = read_numbers(column(text, "1"), "v")
    assert np.isnan(values[0]) and sides.tolist() == [1, 0]


@pytest.mark.parametrize(
    "text",
    [
        "10-20",
        "5 to 7",
        "10 K",
        "(5)",
        "1_0",
        "5 x 10",
        "3/4",
        "12A",
        "<",
        "5 +/- 1",
        "2 x",
        "ND-5",
        "5)",
        ">",
        ">5 U",
        "ND >5",
    ],
)
def test_what_is_not_understood_in_full_is_not_read(text):
    values, sides, unreadable = read_numbers(column(text, "1"), "v")
    assert np.isnan(values[0]) and not sides.any() and list(unreadable) == [text]


def test_qualifiers_and_units_are_reported():
    with logged() as log:
        values = read_numbers(column("1 J", "2 R", "3 UR", "4 \u00b5g/L", "5 ug/l"), "v").values
    np.testing.assert_array_equal(values, [1, np.nan, np.nan, 4, 5])
    assert "in ug/l" in log() and "qualifier ('J')" in log() and "Warning: 2 values" in log()
    with pytest.raises(GeoGPError, match="different units: 'mg/l', 'ug/l'"):
        read_numbers(column("1 mg/L", "900 ug/L"), "v")


def test_qualifiers_in_a_field_of_their_own(samples):
    flags = column("U", "UJ", "J", "", "ND", "B", "=", ">")
    assert read_flags(flags, "q").tolist() == [-1, -1, 0, 0, -1, 0, 0, 1]
    with pytest.raises(GeoGPError, match="'R'"):
        read_flags(column("R", "U"), "q")
    layer = samples.assign(Qualifier=np.where(samples.index < 5, "U", "J"))
    assert "set the option censored to Qualifier" in log_of(fit(layer, "v", **MODEL), True)
    heeded = fit(layer, "v", censored="Qualifier", **MODEL)
    assert "5 values of 'v' are below" in log_of(heeded) and not log_of(heeded, True)


def test_much_unread_text_stops_the_job(samples):
    def with_text(count):
        return samples.assign(v=["clean"] * count + list(map(str, samples.v[count:])))

    assert "20 cells of 'v' are not numbers" in log_of(fit(with_text(20), "v", **MODEL))
    with pytest.raises(GeoGPError, match=r"30 of the 120 filled cells of 'v' .*'clean'"):
        fit(with_text(30), "v", **MODEL)
    assert "90 samples" in log_of(fit(with_text(30), "v", where="v!=clean", **MODEL))


@pytest.mark.parametrize("shift", [0, 0.5, 1.5])
def test_true_negative_values_are_not_called_limits(shift, samples):
    for values in (samples.v - 10 + shift, (samples.v - 10 + shift).round()):
        assert "negative_non" not in log_of(fit(samples.assign(v=values), "v", **MODEL))


ANGLES = [
    "{d}°{m}'{s}\"{side}",
    "{d}° {m}\u2032 {s}\u2033 {side}",
    "{side} {d}º{m}'{s}''",
    "{sign}{d}°{m}'{s}\"",
    "{sign}{d}:{m}:{s}",
    "{d} {m} {s} {side}",
    "{d}-{m}-{s}{side}",
    "{d}d{m}m{s}s {side}",
    "{side}{d} {minutes}",
    "{d}°{minutes}'{side}",
    "{degrees}{side}",
    "{degrees}° {side}",
]


@pytest.mark.parametrize("seed", range(72))
def test_angles_in_any_notation(seed, tmp_path):
    rng = np.random.default_rng(seed)
    truth = rng.uniform(-1, 1, (12, 2)) * ([179, 89] if seed % 2 else 0.9)

    def spelled(value, sides):
        d, rest = divmod(abs(value), 1)
        m, s = divmod(rest * 3600, 60)
        parts = {"d": int(d), "m": f"{m:02.0f}", "s": f"{s:07.4f}", "sign": "-" * int(value < 0)}
        parts.update(minutes=f"{rest * 60:.6f}", degrees=f"{abs(value):.8f}")
        text = ANGLES[seed // 6].format(side=sides[int(value < 0)], **parts)
        return text.replace(".", ",") if seed % 3 == 0 else text

    cells = [[spelled(east, "EW"), spelled(north, "NS"), 1] for east, north in truth]
    names = [["lon", "lat"], ["x", "y"], ["Longitude (DMS)", "Latitude (DMS)"]][seed % 3]
    pandas.DataFrame(cells, columns=[*names, "v"]).to_csv(tmp_path / "t.csv", index=False)
    layer = read_points(tmp_path / "t.csv", ["v"], Options())
    np.testing.assert_allclose(layer.coordinates[:, :2], truth, atol=1e-7)
    assert pyproj.CRS(layer.crs).to_epsg() == 4326


@pytest.mark.parametrize(
    "text", ["50°61'", "95 N", "-50 S", "N 50 E", "12-05-21", "50.5°30'", "9 O", "5600219 S", "50"]
)
def test_what_is_no_angle(text):
    assert read_angle(text) is None


@pytest.mark.parametrize(
    ("text", "place", "says"),
    [
        ("x,y,v\n50.5 N,9.5 W,1", [-9.5, 50.5], "Warning: By their letters"),
        ("lat,N/S,lon,E/W,v\n50.5,S,9.5,W,1", [-9.5, -50.5], "signs of lon"),
        ("lat,lon,v,lat_ref,lon_ref\n50.5,9.5,1,N,W", [-9.5, 50.5], "signs of lon"),
        ("lon,lat,aspect,v\n9.5,50.5,S,1", [9.5, 50.5], ""),
        ("easting,northing,hemisphere,v\n500000,7000000,S,1", [5e5, 7e6], ""),
        ("Latitude (N),Longitude (W),v\n50.5,9.5,1", [-9.5, 50.5], "negated"),
        ("Latitude_N,Longitude_W,v\n50.5,-9.5,1", [-9.5, 50.5], ""),
        (
            "lat_deg,lat_min,lat_sec,lon_deg,lon_min,lon_sec,v\n50,30,36,-0,15,0,1",
            [-0.25, 50.51],
            "",
        ),
        ("easting,northing,v\n500511 mE,5600219 mN,1", [500511, 5600219], ""),
        ("dec_lat_va,dec_long_va,v\n50.5,9.5,1", [9.5, 50.5], "EPSG:4326"),
        ("LATNAD27,LONNAD27,v\n40.5,-99.5,1", [-99.5, 40.5], "EPSG:4267"),
        ("N,E,Easting_GDA94_Z55,Northing_GDA94_Z55,v\n1,2,3,4,1", [3, 4], "coordinates of"),
        ("MGA_E,MGA_N,v\n3,4,1", [3, 4], ""),
        ("id,geom,v\n1,SRID=4326;POINT M (3 4 9),1", [3, 4], ""),
    ],
)
def test_what_names_and_neighbours_say_of_coordinates(text, place, says, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    with logged() as log:
        assert samples_in(tmp_path / "t.csv")[0].tolist() == pytest.approx([*place, 1])
    assert says in log()


def test_coordinates_that_contradict_their_crs(tmp_path):
    (tmp_path / "t.csv").write_text("Easting_ft,Northing_ft,v\n500000,5600000,1")
    with logged() as log:
        samples_in(tmp_path / "t.csv", crs=UTM)
    assert "Warning: The name Easting_ft says ft" in log()
    (tmp_path / "t.csv").write_text("x,y,v\n9 30 E,50 30 N,1")
    with pytest.raises(GeoGPError, match="is in degrees"):
        samples_in(tmp_path / "t.csv", crs=UTM)


DATE_FORMS = ["%Y-%m-%d", "%Y/%m/%d", "%d %b %Y", "%d-%b-%Y", "%B %d, %Y", "%d.%m.%Y", "%m/%d/%Y"]
TIME_FORMS = ["", " %H:%M:%S", "T%H:%M:%SZ", " %I:%M:%S %p", "T%H:%M:%S.%f%z"]


@pytest.mark.parametrize("time", TIME_FORMS)
@pytest.mark.parametrize("date", DATE_FORMS)
def test_dates_in_any_notation(date, time):
    seconds = np.random.default_rng(0).integers(-(10**9), 2 * 10**9, 40)
    seconds -= seconds % 86_400 * (not time)
    zone = datetime.timezone(datetime.timedelta(hours=-3.5 * ("%z" in time)))
    texts = [datetime.datetime.fromtimestamp(own, zone).strftime(date + time) for own in seconds]
    np.testing.assert_allclose(read_dates(column(*texts), "t"), seconds / 86_400, atol=1e-8)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/06/2021", "02/07/2021"], "either the day or the month"),
        (["01.06.2021", "01.09.2021"], "either the day or the month"),
        (["13/06/2021", "06/14/2021"], "but also"),
        (["13/06/21", "14/06/21"], "could be the year"),
    ],
)
def test_day_and_month_are_never_guessed(cells, message):
    with pytest.raises(GeoGPError, match=message):
        read_dates(column(*cells), "t")


@pytest.fixture
def visits(samples):
    days = 18_700 + 30 * (samples.index % 4)
    return samples.assign(t=days, v=samples.v + days / 60)


@pytest.mark.parametrize(
    ("form", "value"),
    [
        ("text", "2021-04-13"),
        ("field", datetime.date(2021, 4, 13)),
        ("gpkg", np.datetime64("2021-04-13")),
        ("xlsx", pandas.Timestamp("2021-04-13T02:00+02:00")),
        ("xlsx", "13 April 2021"),
    ],
)
def test_dates_give_the_map_of_their_day_numbers(form, value, visits, tmp_path):
    options = {"dimension": "t", "cell_size": 100, "kernel": "matern32", "crs": UTM}
    interpolate(visits, "v", rasters_in(tmp_path / "days"), dimension_value=18_730, **options)
    source = visits.assign(t=pandas.to_datetime(visits.t, unit="D"))
    if form == "text":
        source = source.assign(t=source.t.dt.strftime("%Y-%m-%d"))
    elif form == "gpkg":
        source.to_file(source := tmp_path / "t.gpkg")
    elif form == "xlsx":
        book = openpyxl.Workbook()
        for row in ["xytv", *zip(source.geometry.x, source.geometry.y, source.t, source.v)]:
            book.active.append(list(row))
        book.save(source := tmp_path / "t.xlsx")
    interpolate(source, "v", rasters_in(tmp_path), dimension_value=value, **options)
    np.testing.assert_allclose(read(tmp_path / "mean.tif"), read(tmp_path / "days/mean.tif"), 1e-5)


def test_dates_and_numbers_are_not_mixed_silently(visits, tmp_path):
    dated = visits.assign(t=pandas.to_datetime(visits.t, unit="D"))
    options = {"dimension": "t", "cell_size": 200, "kernel": "matern32"}
    with pytest.raises(GeoGPError, match="numbers, but the option dimension_value is the date"):
        interpolate(visits, "v", tmp_path, dimension_value="2021-04-13", **options)
    with pytest.raises(GeoGPError, match="order of day and month"):
        interpolate(dated, "v", tmp_path, dimension_value="01/04/2021", **options)
    with pytest.raises(GeoGPError, match=r"holds numbers, but that of .* holds dates"):
        predict(visits, "v", dated, dimension="t", kernel="matern32")
    year = interpolate(dated, "v", rasters_in(tmp_path), dimension_value=2021, **options)
    assert "far outside the samples' 2021-03-14 to 2021-06-12" in log_of(year, True)
    packed = visits.assign(t=dated.t.dt.strftime("%Y%m%d").astype(int))
    assert "dates written as numbers" in log_of(fit(packed, "v", dimension="t", kernel="matern32"))
