"""A sample that is beyond the threshold is named, and the ground at it is never cleared."""

import html

import numpy as np
import pandas
import pyogrio
import pytest
import shapely
from fields import gaussian_field, survey
from layers import ORIGIN, frame, log_of, read

from geogp_qgis import interpolate, predict, simulate, suggest, zones

pytestmark = pytest.mark.without_plots

HITS = {17: 1852.0, 33: 992.0}
DISAGREE = "The model and the samples disagree"
# It takes the hits for noise, as the automatic model may.
FLAT = {
    "kernel": "exponential",
    "range": 60,
    "partial_sill": 0.01,
    "nugget": 0.5,
    "transform": "log",
}


def site(hits=HITS, **columns):
    """A grid of 7 by 7 samples at 28 m, with a background near 40."""
    xy = 28.0 * np.argwhere(np.ones((7, 7)))
    values = np.round(40 * np.exp(0.3 * np.random.default_rng(1).normal(size=49)), 1)
    values[list(hits)] = list(hits.values())
    return frame(xy, values, **columns)


def classes_at(result, samples, **where):
    table = pyogrio.read_dataframe(result.files["threshold_classes"])
    for name, value in where.items():
        table = table[table[name] == value]
    places = samples.to_crs(table.crs).geometry
    return [",".join(table["class"][table.intersects(own)]) for own in places]


@pytest.mark.parametrize(
    "options",
    [
        {},
        FLAT,
        {**FLAT, "cell_size": 40},
        {**FLAT, "target_crs": "EPSG:4326"},
        {**FLAT, "transform": "none", "nugget": 1e4, "block": 10},
        {"method": "idw"},
    ],
    ids=["automatic", "flat", "coarse", "degrees", "blocks", "idw"],
)
def test_hits_are_named_and_their_ground_is_not_within(options, tmp_path):
    samples = site()
    result = interpolate(samples, "v", tmp_path, threshold=400, **options)
    page = html.unescape(result.files["report"].read_text())
    for text in (log_of(result), page):
        assert "Samples above 400: 2 of 49" in text and "(1852)" in text and "(992)" in text
    assert set(classes_at(result, samples.iloc[list(HITS)])) <= {"uncertain", "beyond"}
    shapes = pyogrio.read_dataframe(result.files["threshold_classes"]).geometry.to_numpy()
    whole = shapely.union_all(shapes)
    assert shapely.is_valid(shapes).all() and shapely.area(shapes).sum() == pytest.approx(
        whole.area
    )
    assert whole.area == pytest.approx(whole.envelope.area)
    if "nugget" in options:
        assert DISAGREE in log_of(result, warnings_only=True) and "The map misses samples" in page
        assert result.areas["within"] > 0.3 * sum(result.areas.values())


def test_the_low_side_and_values_beyond_limits_are_guarded_too(tmp_path):
    samples = site()
    texts = (1e4 / samples.v).round(2).astype(str).to_list()
    texts[17], texts[33], texts[5] = "<10", "5", "<300"
    result = interpolate(samples.assign(v=texts), "v", tmp_path, threshold=25, below=True, **FLAT)
    assert "Samples below 25: 2 of 49" in log_of(result)
    assert "1 non-detects or over-range values may be below 25" in log_of(result)
    assert classes_at(result, samples.iloc[[17, 33, 5]]) == ["uncertain", "uncertain", "within"]


def test_a_map_that_agrees_gets_no_warning(tmp_path):
    result = interpolate(frame(*survey()), "v", tmp_path, threshold=10.5)
    assert "Samples above 10.5" in log_of(result) and DISAGREE not in log_of(result)
    clean = interpolate(site({}), "v", tmp_path, threshold=400, **FLAT)
    assert "None of the 49 samples" in log_of(clean) and not clean.areas["uncertain"]


@pytest.mark.parametrize(
    ("declared", "classes"),
    [
        ({"outliers": "downweight"}, ["within", "within"]),
        ({"error": "sd", **FLAT}, ["uncertain", "within"]),
    ],
)
def test_declared_noise_may_lie_on_cleared_ground_and_is_still_named(declared, classes, tmp_path):
    samples = site(sd=np.where(np.arange(49) == 33, 900.0, 2.0))
    result = interpolate(samples, "v", tmp_path, threshold=400, **declared)
    assert classes_at(result, samples.iloc[list(HITS)]) == classes
    assert "lie on cleared ground" in log_of(result)


def test_a_dense_survey_keeps_the_few_that_it_must_have_but_not_a_real_hit(tmp_path):
    rng = np.random.default_rng(0)
    xy = rng.random((2500, 2)) * 1000
    values = 0.2 * gaussian_field(xy / 200, rng) + rng.normal(size=len(xy))
    values[0] = 9
    model = {"kernel": "exponential", "range": 200, "partial_sill": 0.04, "nugget": 1}
    samples = frame(xy, values)
    result = interpolate(
        samples, "v", tmp_path, threshold=2.6, cell_size=20, transform="none", **model
    )
    hit, *others = classes_at(result, samples[samples.v > 2.6])
    assert hit == "uncertain" and set(others) == {"within"} and len(others) > 5
    assert "at 1 samples that are above 2.6" in log_of(result, warnings_only=True)


def test_in_depth_a_hit_counts_for_the_slices_near_it(tmp_path):
    samples = site()
    holes = pandas.concat(site({} if z else HITS, z=np.full(49, z)) for z in (0.0, -2.0, -4.0))
    result = interpolate(holes, "v", tmp_path, threshold=400, z="z", elevation=[-0.5, -4], **FLAT)
    hits = samples.iloc[list(HITS)]
    assert classes_at(result, hits, elevation=-0.5) == ["uncertain"] * 2
    assert classes_at(result, hits, elevation=-4) == ["within"] * 2


def test_every_job_with_a_threshold_names_the_hits_and_warns(tmp_path):
    samples, options = site(), {"threshold": 400, **FLAT}
    plot = frame([(84, 84)]).buffer(80).to_frame("geometry")
    for result in (
        interpolate(samples, "v", {"mean": tmp_path / "mean.tif"}, **options),
        predict(samples, "v", samples, **options),
        simulate(samples, "v", tmp_path, zones=plot, cell_size=14, **options),
        suggest(samples, "v", count=1, **options),
    ):
        assert "2 of 49" in log_of(result) and DISAGREE in log_of(result, warnings_only=True)


@pytest.mark.parametrize(
    ("threshold", "is_far"), [(0.4, True), (4e4, True), (5, False), (400, False)]
)
def test_a_threshold_far_from_all_values_is_doubted(threshold, is_far):
    result = predict(site({}), "v", site(), threshold=threshold, **FLAT)
    assert ("in the same unit" in log_of(result, warnings_only=True)) == is_far


def test_every_job_warns_of_a_map_that_leaves_the_samples_range(tmp_path):
    xy, values = survey(60)
    samples = frame(xy, values + xy[:, 0] / 50)
    wide = {"extent": [*(ORIGIN - 2500), *(ORIGIN + 3500)], "cell_size": 200, "trend": "linear"}
    mapped = interpolate(samples, "v", tmp_path, **wide)
    assert read(mapped.files["mean"]).min() < samples.v.min() - np.ptp(samples.v)
    for result in (
        mapped,
        zones(samples, "v", count=2, **wide),
        simulate(samples, "v", tmp_path, realizations=3, **wide),
        predict(samples, "v", frame([(3400, 0)]), trend="linear"),
    ):
        assert "far beyond the samples" in log_of(result, warnings_only=True)
    assert "far beyond" not in log_of(interpolate(samples, "v", tmp_path, trend="linear"))
