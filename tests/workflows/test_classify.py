import csv
import json
from xml.etree import ElementTree

import geopandas
import numpy as np
import pytest
import rasterio
from fields import gaussian_field, matern32, rms
from layers import ORIGIN, frame, log_of, read, values_at, write_raster
from scipy import special

from geogp_qgis import GeoGPError, classify
from geogp_qgis.validation.folds import grouped

NAMES = np.array(['"clay" & <silt>', "=loam", "Peat $x$", "none"])
POINTS = np.random.default_rng(0).random((150, 2)) * 1000
QUARTERS = (POINTS > 500) @ [1, 2]
WHOLE = {"extent": [*ORIGIN, *(ORIGIN + 1000)], "cell_size": 50}


def probabilities_of(result):
    return np.column_stack(list(result.probabilities.values()))


def test_the_rasters_agree_with_each_other_the_truth_and_the_points(tmp_path):
    layer = frame(POINTS, NAMES[QUARTERS])
    result = classify(layer, "v", tmp_path, mask_hull=True, **WHOLE)
    assert result.classes == tuple(NAMES) and result.codes == (1, 2, 3, 4)
    with rasterio.open(tmp_path / "probability.tif") as raster:
        probabilities, names = raster.read(), raster.descriptions
    with rasterio.open(tmp_path / "class.tif") as raster:
        codes, tags, colors = raster.read(1, masked=True), raster.tags(1), raster.colormap(1)
    inside, (rows, columns) = ~codes.mask, np.indices((20, 20))
    assert names == tuple(NAMES) and codes.dtype == np.uint8 and 300 < inside.sum() < 400
    np.testing.assert_allclose(probabilities.sum(axis=0), np.where(inside, 1, np.nan), atol=1e-5)
    np.testing.assert_array_equal(codes[inside], 1 + probabilities.argmax(axis=0)[inside])
    np.testing.assert_allclose(
        read(tmp_path / "uncertainty.tif"), 1 - probabilities.max(axis=0), atol=1e-6
    )
    assert (codes == 1 + (columns >= 10) + 2 * (rows < 10)).mean() > 0.92
    style = [own.attrib for own in ElementTree.parse(tmp_path / "class.qml").iter("paletteEntry")]
    assert (
        [own["label"] for own in style] == [tags[f"CLASS_{n}"] for n in (1, 2, 3, 4)] == list(NAMES)
    )
    assert style[1]["color"] == "#" + bytes(colors[2][:3]).hex()
    at = frame([[475, 525], [225, 775]])
    found = probabilities_of(classify(layer, "v", at=at))[:, 0]
    np.testing.assert_allclose(found, values_at(tmp_path / "probability.tif", at), atol=1e-6)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<silt>" not in page and "&lt;silt&gt;" in page and 'alt="Reliability"' in page
    assert all(
        word in page for word in (f"{result.scores.accuracy:.1%}", "Brier", "Confusion table")
    )


@pytest.mark.parametrize(
    ("codes", "dtype"), [([0, 7, 30, 254], "uint8"), ([-4, 111, 255, 90_000], "int32")]
)
def test_whole_numbers_keep_their_codes(codes, dtype, tmp_path):
    cells = [
        f"{code}.0" if row % 2 else str(code) for row, code in enumerate(np.take(codes, QUARTERS))
    ]
    result = classify(
        frame(POINTS, cells), "v", {"class": tmp_path / "c.tif"}, **{**WHOLE, "cell_size": 1.5}
    )
    assert result.codes == tuple(codes)
    with rasterio.open(tmp_path / "c.tif") as raster:
        assert raster.dtypes == (dtype,) and raster.overviews(1)
        assert np.unique(raster.read(1, out_shape=(150, 150))).tolist() == codes


def test_a_rerun_renews_its_own_style_and_leaves_the_users(tmp_path):
    out, style = {"class": tmp_path / "c.tif"}, tmp_path / "c.qml"
    for names in (NAMES, np.array(list("abcd"))):
        classify(frame(POINTS, names[QUARTERS]), "v", out, **WHOLE)
    assert 'label="d"' in style.read_text()
    style.write_text(mine := style.read_text().replace("#3f7cac", "#000000"))
    assert "left as it is" in log_of(classify(frame(POINTS, QUARTERS), "v", out, **WHOLE))
    assert style.read_text() == mine


@pytest.mark.parametrize("suffix", ["csv", "gpkg"])
def test_columns_at_points_on_the_command_line(suffix, tmp_path, geogp):
    names = np.array(["Clay", "clay", "=sand", "silt"])
    frame(POINTS, names[QUARTERS]).to_file(tmp_path / "s.gpkg")
    at = frame([[100, 100], [900, 100], [100, 900], [0, 0]], **{"class": list("wxyz")})
    at.set_geometry([*at.geometry[:3], None], crs=at.crs).to_file(tmp_path / "t.gpkg")
    out = tmp_path / f"out.{suffix}"
    status, printed, log = geogp(
        "classify", tmp_path / "s.gpkg", "--field=v", "--at", tmp_path / "t.gpkg", "--out", out
    )
    assert status == 0 and "differ only in case" in log and "1 targets have no prediction" in log
    assert json.loads(printed)["accuracy"] > 0.85
    if suffix == "csv":
        rows = list(csv.DictReader(out.read_text().splitlines()))
    else:
        rows = geopandas.read_file(out).fillna({"class": ""}).to_dict("records")
    assert [row["class"] for row in rows] == ["Clay", "clay", "'" * (suffix == "csv") + "=sand", ""]
    assert (
        float(rows[0]["p_Clay"]) > 0.9 < float(rows[1]["p_clay_3"])
        and rows[3]["class_input"] == "z"
    )


@pytest.mark.parametrize("count", [200, 700])
def test_probabilities_are_honest_and_scores_foretell_new_samples(count):
    rng = np.random.default_rng(0)
    points, z = rng.random((count + 800, 2)) * 1000, rng.normal(size=(count + 800, 3))
    odds = np.column_stack([1.5 * gaussian_field(points / 120, rng, matern32) for _ in range(4)])
    odds[:, :2] += np.column_stack([2 * z[:, 0], 1 - z[:, 0] ** 2])
    codes = (odds + rng.gumbel(size=odds.shape)).argmax(axis=1)
    layer = frame(points, codes, a=z[:, 0], b=z[:, 1], c=z[:, 2])
    result, bare = (
        classify(layer[:count], "v", at=layer[count:], covariate=own) for own in (list("abc"), None)
    )
    probabilities, truth, found = (
        probabilities_of(result),
        special.softmax(odds[count:], axis=1),
        np.eye(4)[codes[count:]],
    )
    assert rms(probabilities - truth) < 0.75 * rms(probabilities_of(bare) - truth)
    for low, high in ((0, 0.1), (0.1, 0.3), (0.3, 0.6), (0.6, 1)):
        within = (low < probabilities) & (probabilities <= high)
        assert probabilities[within].mean() == pytest.approx(
            truth[within].mean(), abs=0.05 if count > 300 else 0.12
        )
    scores, is_right = result.scores, result.columns["class"] == codes[count:].astype(str)
    assert scores.brier == pytest.approx(
        np.square(probabilities - found).sum(axis=1).mean(), abs=1.3 / np.sqrt(count)
    )
    assert scores.accuracy == pytest.approx(is_right.mean(), abs=1.8 / np.sqrt(count))
    assert scores.confusion.sum(axis=1).tolist() == np.bincount(codes[:count]).tolist()


def test_sharp_borders_get_sure_probabilities_and_far_ground_the_shares(tmp_path):
    rng = np.random.default_rng(1)
    z = rng.normal(size=400)
    layer = frame(rng.random((400, 2)) * 1000, np.digitize(z, [-0.5, 0.8]), z=z)
    found = probabilities_of(classify(layer[:200], "v", at=layer[200:], covariate="z"))
    assert np.square(found - np.eye(3)[layer.v[200:]]).sum(axis=1).mean() < 0.045
    patches = (np.sin(POINTS / 60).prod(axis=1) > 0.3).astype(int)
    far = classify(frame(POINTS, patches), "v", at=frame([[3000, 3000]]))
    assert far.probabilities["1"][0] == pytest.approx(patches.mean(), abs=0.06)
    assert "hold only close to the samples" in log_of(far, warnings_only=True)


def test_rare_classes_are_found_near_their_samples():
    extra = np.array([[250, 250], [262, 255], [255, 238], [750, 750]])
    kept = np.linalg.norm(POINTS[:, None] - extra, axis=2).min(axis=1) > 50
    layer = frame(np.vstack([POINTS[kept], extra]), [*NAMES[QUARTERS[kept]], *["bog"] * 3, "dune"])
    result = classify(layer, "v", at=frame([[255, 248], [752, 750], [100, 900]]))
    assert result.columns["class"].tolist() == ["bog", "dune", NAMES[2]]
    assert 0 < result.probabilities["bog"][2] < 0.01 and "bog (3), dune (1)" in log_of(result, True)


def test_noise_and_repeated_places_claim_no_skill():
    codes = np.random.default_rng(0).integers(3, size=75)
    layer = frame(np.tile(POINTS[:75], (2, 1)), np.tile(codes, 2), z=np.arange(150.0) % 7 + 0.5)
    result = classify(layer, "v", at=layer[:1], covariate="z")
    assert result.scores.accuracy < 0.5 and "no better than" in log_of(result, warnings_only=True)


def test_on_few_samples_the_scores_are_those_of_refits():
    """Effects that have seen the held-out samples would flatter themselves."""
    rng = np.random.default_rng(0)
    noise = {f"z{n}": rng.normal(size=50) for n in range(30)}
    layer, right = frame(POINTS[:50], 1 * (noise["z0"] + rng.normal(size=50) > 0), **noise), []
    layer = layer.iloc[np.lexsort(POINTS[:50].T[::-1])]  # the order in which folds are dealt
    result = classify(layer, "v", at=layer, covariate=list(noise))
    folds = grouped(np.arange(50), 5, 0)
    for fold in range(5):
        held = layer[folds == fold]
        found = classify(layer[folds != fold], "v", at=held, covariate=list(noise))
        right += list(found.columns["class"] == held.v.astype(str))
    assert result.scores.accuracy == pytest.approx(np.mean(right), abs=0.05)
    assert "with a refit each time" in log_of(result)


def test_a_map_follows_its_covariates_and_reports_on_them(tmp_path):
    bands = np.random.default_rng(0).normal(size=(2, 20, 20))
    codes = np.where(bands[1] > 0.4, 2, np.arange(20) % 2)
    given = {
        "covariate": write_raster(tmp_path / "z.tif", bands, ORIGIN[0], ORIGIN[1] + 1000, 50),
        "class_covariate": write_raster(
            tmp_path / "k.tif", np.tile(np.arange(20) % 2, (20, 1)), ORIGIN[0], ORIGIN[1] + 1000, 50
        ),
    }
    under = codes[((1000 - POINTS[:, 1]) // 50).astype(int), (POINTS[:, 0] // 50).astype(int)]
    result = classify(frame(POINTS, under), "v", tmp_path / "out", **given, **WHOLE)
    assert (read(result.files["class"]) == codes).mean() > 0.95 and result.scores.accuracy > 0.9
    page = result.files["report"].read_text(encoding="utf-8")
    assert "Without the covariates" in page and page.index("z band 2") < page.index("z band 1")


def test_an_accent_is_one_class_however_it_is_encoded():
    cells = np.array(["L\u00f6ss", "Lo\u0308ss ", "Ton", "Ton"])[QUARTERS]
    assert classify(frame(POINTS, cells), "v", at=frame(POINTS[:1])).classes == ("Löss", "Ton")


def test_blanks_and_codes_for_no_data_are_counted_and_are_no_class():
    cells = np.array(["1", "2"], dtype=object)[QUARTERS % 2]
    cells[:4] = [None, " ", "NA", "-9"]
    result = classify(frame(POINTS, cells), "v", at=frame(POINTS[:1]), missing=-9)
    assert result.classes == ("1", "2") and "4 of 150 points" in log_of(result, warnings_only=True)


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ([f"S{n}" for n in range(150)], {}, "150 different values at 150 samples, so they are IDs"),
        (POINTS[:, 0], {}, "use interpolate"),
        (np.arange(150) % 70, {}, "the most classes are 60"),
        (["clay"] * 150, {}, r"one class \(clay\)"),
        ([None] * 150, {}, "0 usable"),
        (
            QUARTERS,
            {"at": frame(POINTS), "cell_size": 5},
            "does not apply to predictions at points",
        ),
        (QUARTERS, {"z": "d", "elevation": [1, 2]}, "one elevation"),
        (QUARTERS, {"covariate": "d"}, "Give a raster"),
    ],
    ids=lambda own: own if isinstance(own, str) else "",
)
def test_refusals_leave_nothing(cells, options, message, tmp_path):
    with pytest.raises(GeoGPError, match=message):
        classify(frame(POINTS, cells, d=POINTS[:, 1] / 7), "v", tmp_path / "out.csv", **options)
    assert not list(tmp_path.iterdir())
