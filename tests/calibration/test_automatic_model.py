"""The defaults on the surveys that are hard for them, against simulated truths."""

import json

import numpy as np
import pandas
import pyogrio
import pytest
from fields import MEUSE, ROOT, rms, survey
from layers import frame, log_of, read
from scipy import stats
from scipy.spatial.distance import cdist

from benchmarks import grounds
from geogp_qgis import GaussianProcess, classify, interpolate, predict, simulate, validate, zones
from geogp_qgis.covariance.survey import Axes
from geogp_qgis.observations.observations import Observations

CELLS = grounds.centres(grounds.SITE_SIDE, 21)


def fitted(ground, **options):
    return GaussianProcess(**options).fit(ground.places, ground.values)


def said(gp):
    return " ".join(note.text for note in gp.notes_)


@pytest.fixture(scope="module")
def meuse():
    table = pyogrio.read_dataframe(MEUSE, layer=0)
    return table.get_coordinates().to_numpy(), table.zinc.to_numpy(float)


def test_plumes_are_never_cleared_and_their_totals_are_honest():
    found = []
    for site in map(grounds.plume_site, range(30)):
        gp = fitted(site)
        assert (gp.predict_interval(site.places)[1][site.values > 400] > 400).all()
        low, high = np.quantile(gp.sample_y(CELLS, 200).mean(axis=0), [0.025, 0.975])
        is_cleared = gp.predict_interval(site.targets)[1] < 400
        truth = site.truth.mean()
        found.append([low < truth < high, gp.predict(CELLS).mean() / truth, is_cleared.mean()])
    holds, ratio, cleared = np.mean(found, axis=0)
    assert holds >= 0.8 and 0.85 < ratio < 1.15 and cleared > 0.85


def test_a_rising_sample_adds_about_its_own_ground_to_the_total():
    site = grounds.plume_site(0)
    values, levels = (
        40 * np.exp(0.3 * np.random.default_rng(0).normal(size=49)),
        100 * 1.5 ** np.arange(9),
    )
    means = [
        GaussianProcess()
        .fit(site.places, np.where(np.arange(49) == 24, level, values))
        .predict(CELLS)
        .mean()
        for level in levels
    ]
    shares = 49 * np.diff(means) / np.diff(levels)
    assert shares.min() > 0 and 0.6 < shares[-1] < 1.2


@pytest.mark.parametrize("seed", [1011, 1014, 1024, 1036])
def test_no_total_falls_as_a_sample_passes_its_fence(seed):
    site = grounds.plume_site(seed)
    factors = (np.where(site.values == site.values.max(), rise, 1) for rise in (1, 1.5, 2.25))
    means = [
        fitted(site._replace(values=site.values * each)).predict(CELLS).mean() for each in factors
    ]
    assert np.diff(np.log(means)).min() > -0.002


@pytest.mark.parametrize("options", [{}, {"block": 20}, {"uncertainty": "surface"}], ids=str)
@pytest.mark.parametrize("level", [1500.0, 3.0])
def test_the_draws_of_a_hot_spot_follow_its_predictions(options, level):
    places, rng = grounds.plume_site(0).places, np.random.default_rng(0)
    values = np.where(np.arange(49) == 24, level, 100 * np.exp(0.15 * rng.normal(size=49)))
    gp = GaussianProcess(minimum=0, **options).fit(places, values)
    at = places[24] + np.outer([3, 9, 14, 20], [0.8, 0.6])
    (mean, sd), (lower, upper) = gp.predict(at, return_std=True), gp.predict_interval(at, 0.8)
    drawn = gp.sample_y(at, 4000).T
    assert np.abs((drawn.mean(axis=0) - mean) / sd).max() < 0.1 and drawn.min() >= 0
    assert abs(np.log(mean[0] / 100)) > 1.5 * abs(np.log(mean[-1] / 100)) > 0
    slack = 0.15 if "block" in options else 0.06
    assert np.mean(drawn < lower) < 0.1 + slack / 2  # a low spot has a mass on the floor
    assert np.mean(drawn > upper) == pytest.approx(0.1, abs=slack / 2)


@pytest.mark.parametrize("outliers", ["keep", "downweight"])
def test_two_high_neighbours_confirm_each_other_and_are_one_body(outliers):
    places, rng = grounds.plume_site(0).places, np.random.default_rng(0)
    values = 100 + 10 * rng.normal(size=49)
    values[[24, 25]] = 1500, 1100
    gp = GaussianProcess(outliers=outliers).fit(places, values)
    middle = places[[24, 25]].mean(axis=0)
    between, beside = gp.predict([middle, middle + [0, 20]])
    assert "Suspect" not in said(gp) and between > 1000 and beside < 300
    along, across = gp.predict(places[24] + [[-14, 0], [0, 14]])
    assert along > 1.3 * across


def test_a_typing_error_spoils_only_its_own_ground_and_nothing_jumps(meuse):
    places, zinc = meuse
    row, at = np.flatnonzero(zinc == 198)[0], places + 30
    clean, *spoilt = (
        GaussianProcess()
        .fit(places, np.where(np.arange(155) == row, value, zinc))
        .predict(at, True)
        for value in (198, 16_333, 16_334, 198_000)
    )
    is_far = np.linalg.norm(at - places[row], axis=1) > 1500
    np.testing.assert_allclose(spoilt[0], spoilt[1], rtol=1e-3)
    for found in spoilt:
        np.testing.assert_allclose(np.divide(found, clean)[:, is_far], 1, atol=0.15)


@pytest.mark.parametrize("count", [15, 30])
def test_small_surveys_are_never_flat_and_their_blocks_are_honest(count):
    held, moves = [], []
    for ground in (grounds.small_survey(seed, count) for seed in range(24)):
        lower, upper = (gp := fitted(ground, block=100)).predict_interval(ground.targets)
        held.append((lower < ground.truth) & (ground.truth < upper))
        assert gp.kernel_.sill > 0.02 * gp.nugget_
        if len(held) <= 8:
            mean, sd = fitted(ground).predict(ground.targets, return_std=True)
            fewer = GaussianProcess().fit(ground.places[1:], ground.values[1:])
            moves.append(rms((fewer.predict(ground.targets) - mean) / sd))
    assert 0.89 < np.mean(held) < 0.985 and np.median(moves) < 0.2


def test_noise_gets_a_faint_map_a_warning_and_zones(tmp_path):
    points, values = survey(60)[0], np.random.default_rng(0).normal(size=60)
    made = interpolate(layer := frame(points, values), "v", tmp_path)
    assert 0 < np.nanstd(read(made.files["mean"])) < 0.3
    zoned = zones(layer, "v")
    for result in (made, zoned):
        assert "Any pattern in the map may be chance" in log_of(result, warnings_only=True)
    assert len(zoned.breaks) == 2
    assert zoned.models["v"] == made.model == simulate(layer, "v", {}, realizations=1).model


@pytest.mark.parametrize("kind", ["non-detects", "subset", "grid", "repeats", "classes"])
def test_the_order_of_the_rows_has_no_effect(kind):
    points, values = survey(450 if kind == "grid" else 70)
    points = {"grid": points // 40 * 40, "repeats": points[np.arange(70) // 2]}.get(kind, points)
    column = {
        "non-detects": np.where(values < 10, "<10", values.round(2).astype(str)),
        "classes": np.where(values < 10, "clay", "sand"),
    }.get(kind, values)
    layer, at = frame(points, column).to_crs(4326), frame(survey(20, 1)[0])
    options = {"method": "subset", "subset_size": 40} if kind == "subset" else {}

    def result(rows):
        if kind == "classes":
            return classify(rows, "v", at=at).probabilities["clay"]
        return list(predict(rows, "v", at, **options).columns.values())

    np.testing.assert_allclose(
        result(layer.sample(frac=1, random_state=0)), result(layer), rtol=1e-6
    )


def test_residuals_keep_to_their_rows():
    points, values = survey(40)
    found = validate(frame(points, values), "v", kernel="exponential").residuals
    np.testing.assert_array_equal(found["observed"], values)


def test_concentrations_with_many_non_detects_stay_positive(tmp_path):
    wells = ROOT / "tests/data/field_cases/negative-means-with-non-detects/wells.csv"
    made = interpolate(wells, "r", tmp_path, crs="EPSG:32632", cell_size=200)
    assert np.nanmin(read(made.files["lower"])) >= 0
    assert 1.3 < np.nanmean(read(made.files["mean"])) < 3


def test_the_supported_map_does_not_carry_a_slope_far_past_the_samples(tmp_path):
    made = interpolate(MEUSE, "zinc", {"mean": tmp_path / "mean.tif"}, mask_unsupported=True)
    assert 1500 < np.nanmax(read(made.files["mean"])) < 2200


@pytest.mark.parametrize(("text", "is_skewed"), [("<40", False), ("<40", True), (">4000", False)])
def test_a_censored_outlier_is_named(text, is_skewed, tmp_path):
    points, values = survey(80)
    values = 400 * np.exp((0.6 if is_skewed else 0.1) * (values - 10))
    row = int(np.abs(values - 400).argmin())
    column = np.where(np.arange(80) == row, text, values.round(1).astype(str))
    assert f"{row + 1} ({text}" in log_of(interpolate(frame(points, column), "v", tmp_path))


def test_a_non_detect_with_a_high_limit_is_no_outlier():
    points, values = survey(80)
    values[3], data = 1000, Observations.plain(points, values, Axes(2))
    data.censored[3] = True
    assert 3 not in data.spatial_outliers.rows


def test_the_declustered_mean_is_that_of_the_nearest_samples(tmp_path):
    site, square = grounds.plume_site(3), grounds.square(grounds.SITE_SIDE)
    options = {"mask": square, "cell_size": 7}
    table = simulate(site.layer(), "v", {}, zones=square, realizations=2, **options).zones
    mean = site.values.mean()
    lower, upper = stats.t.interval(0.95, 48, mean, stats.sem(site.values))
    found = [table[f"sample_mean{end}"][0] for end in ("", "_lower", "_upper")]
    assert found == pytest.approx([mean, max(lower, 0), upper])
    ground = grounds.favoured_highs(0, 12)
    nearest = ground.values[cdist(ground.targets, ground.places).argmin(axis=1)].mean()
    made = interpolate(ground.layer(), "v", tmp_path, mask=grounds.square(400), threshold=100)
    stated = log_of(made).partition("nearest to it, average ")[2].split()[0]
    assert float(stated) == pytest.approx(nearest, rel=0.1) and nearest < 0.8 * ground.values.mean()


def test_a_model_that_loses_the_total_gets_a_warning(tmp_path):
    points, values = survey(200)
    layer = frame(points, np.exp(values - 10))
    wrong = {
        "kernel": "exponential",
        "range": 100,
        "partial_sill": 1,
        "nugget": 3,
        "transform": "log",
    }
    for options, is_warned in ((wrong, True), ({}, False)):
        made = interpolate(layer, "v", {"mean": tmp_path / "mean.tif"}, **options)
        assert ("declustered mean disagree" in log_of(made, warnings_only=True)) == is_warned


@pytest.mark.parametrize(("odds", "sign", "side"), [(12, 1, "high"), (12, -1, "low"), (1, 1, None)])
def test_samples_that_follow_the_values_get_a_warning(odds, sign, side):
    ground = grounds.favoured_highs(0, odds)
    layer = grounds.as_layer(ground.places, v=sign * ground.values)
    for made in (simulate(layer, "v", {}, cell_size=20, realizations=5), zones(layer, "v")):
        text = log_of(made, warnings_only=True)
        assert f"denser where 'v' is {side}" in text if side else "denser" not in text


def test_classes_from_thirty_samples_are_calibrated():
    stated, came_true = [], []
    for ground in (grounds.soil_types(seed, 30) for seed in range(24)):
        found = classify(ground.layer(), "v", at=grounds.as_layer(ground.targets))
        stated += [*np.concatenate(list(found.probabilities.values()))]
        came_true += [*np.concatenate([ground.truth == name for name in found.classes])]
    table = pandas.DataFrame({"stated": stated, "true": came_true})
    bands = table.groupby(np.digitize(stated, [0.1, 0.3, 0.5, 0.7, 0.9])).mean()
    assert (bands.stated - bands.true).abs().max() < 0.06 and min(stated) > 1 / 36


def test_scores_with_covariates_include_the_cost_of_fitting(tmp_path):
    ground, columns = grounds.many_covariates(0)
    names = list("abcdef")
    layer = grounds.as_layer(ground.places, v=ground.values, **dict(zip(names, columns[:70].T)))
    options = {"covariate": names, "kernel": "exponential", "transform": "none"}
    usual, flattered = (
        validate(layer, "v", **options, **more) for more in ({}, {"scheme": "k-fold"})
    )
    assert usual.refitted and not flattered.refitted and usual.scores.rmse > flattered.scores.rmse


def test_a_model_with_hot_spots_is_saved_in_a_version_that_older_readers_refuse(tmp_path):
    layer, at = grounds.plume_site(1).layer(), grounds.as_layer(CELLS)
    first = predict(layer, "v", at)
    first.model.save(file := tmp_path / "model.json")
    assert json.loads(file.read_text())["version"] == 9
    again = predict(layer[::-1], "v", at, model=file)
    np.testing.assert_allclose([again.mean, again.upper], [first.mean, first.upper], rtol=1e-9)


def test_the_log_leaves_details_to_the_report(tmp_path):
    lines = []
    made = interpolate(MEUSE, "zinc", tmp_path, log=lambda note: lines.append(note.text))
    page = made.files["report"].read_text(encoding="utf-8")
    assert sum(line.startswith("Model: ") for line in lines) == 1 and len(lines) <= 12
    assert "Variance inflation" in page and "Variance inflation" not in " ".join(lines)


def test_with_no_nugget_the_map_honours_a_mild_outlier():
    points, values = survey(80)
    values[5] += 4
    outliers = Observations.plain(points, values, Axes(2)).spatial_outliers
    assert 5 in outliers.rows and not len(outliers.suspects.rows)
    gp = GaussianProcess(nugget=0).fit(points, values)
    np.testing.assert_allclose(gp.predict(points), values, atol=1e-4)
