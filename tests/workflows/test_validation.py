import json

import geopandas
import numpy as np
import pytest
from fields import matern32, survey
from layers import MODEL, frame, log_of
from scipy import stats
from scipy.spatial.distance import cdist

from geogp_qgis import predict, validate


def test_folds_of_one_equal_the_closed_form():
    layer = frame(*survey(30))
    closed, folded = (
        validate(layer, "v", **MODEL),
        validate(layer, "v", scheme="k-fold", folds=30, **MODEL),
    )
    assert folded.scores.as_dict() == pytest.approx(closed.scores.as_dict())


@pytest.mark.parametrize(("method", "tolerance"), [("exact", 1e-8), ("vecchia", 0.03)])
def test_joint_log_score_is_the_conditional_density(method, tolerance):
    points, values = survey(200)
    matrix = matern32(cdist(points, points) / 150) + 0.02 * np.eye(200)
    whole, part = (
        stats.multivariate_normal(np.full(n, 10), matrix[:n, :n]).logpdf(values[:n])
        for n in (200, 120)
    )
    result = validate(
        frame(points[:120], values[:120]),
        "v",
        test=frame(points[120:], values[120:]),
        mean=10,
        method=method,
        **MODEL,
    )
    assert result.scores.joint_log_score == pytest.approx((whole - part) / 80, abs=tolerance)
    assert (result.scheme, result.scores.count) == ("test layer", 80)


def test_groups_stay_whole_and_are_predicted_without_themselves(samples):
    layer = samples.assign(hole=[f"DH{n % 17}" for n in range(120)])
    result = validate(layer, "v", group="hole", folds=5, **MODEL)
    folds = result.residuals["fold"]
    assert (layer.assign(fold=folds).groupby("hole").fold.nunique() == 1).all() and len(
        set(folds)
    ) == 5
    np.testing.assert_allclose(
        result.residuals["mean"][folds == 1],
        predict(layer[folds != 1], "v", layer[folds == 1], **MODEL).mean,
    )


def test_blocks_are_harder_than_random_folds(samples):
    blocks, shuffled = (
        validate(samples, "v", scheme=scheme, folds=4, **MODEL) for scheme in ("blocks", "k-fold")
    )
    assert blocks.scores.rmse > 1.2 * shuffled.scores.rmse


def test_an_outlier_is_flagged_in_the_residual_layer(samples, tmp_path):
    samples.loc[7, "v"] += 5
    samples.loc[3, "v"] = np.nan
    layer = geopandas.read_file(validate(samples, "v", tmp_path, **MODEL).files["residuals"])
    assert layer.z_score.idxmax() == 7 and layer.outlier[7] == 1 and layer.outlier.sum() < 6
    assert len(layer) == 120 and np.isnan(layer["mean"][3]) and layer.crs == samples.crs


def test_methods_are_compared_on_the_command_line(samples, tmp_path, geogp):
    samples.to_file(tmp_path / "s.gpkg")
    flags = ["--folds", 3, "--refit", "--compare", "idw", "subset", "local", "kriging", "vecchia"]
    status, output, log = geogp("validate", tmp_path / "s.gpkg", "--field", "v", *flags)
    scores = json.loads(output)
    assert status == 0 and scores["refitted"] and "each fold's training" in log
    assert len(scores["methods"]) == 6 and scores["rmse"] < scores["methods"]["idw"]["rmse"]
    assert all(row["seconds"] > 0 and row["count"] == 120 for row in scores["methods"].values())


def test_every_way_to_declare_non_detects_agrees(samples):
    limits = np.where(np.arange(120) % 2, 9.4, 9.7)
    below = samples.v < limits
    texts = [
        f"<{limit}" if low else repr(value) for limit, low, value in zip(limits, below, samples.v)
    ]
    layer = samples.assign(
        text=texts,
        at_limit=np.maximum(samples.v, limits),
        half=samples.v.where(~below, 4.0),
        flag=below,
        dl=limits,
    )
    ways = [
        ("text", {}),
        ("at_limit", {"censored": "flag"}),
        ("half", {"censored": "flag", "detection_limit": "dl"}),
        ("half", {"detection_limit": "dl"}),
    ]
    first, *others = (
        validate(layer, field, folds=3, **options, **MODEL) for field, options in ways
    )
    assert all(other.scores == first.scores for other in others)
    assert first.scores.censored_count == below.sum() and 0 < first.scores.log_loss < 1.5
    assert "minimum" not in log_of(first)
