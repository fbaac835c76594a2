"""Programs and models that were made for the release keep working. Add; do not break."""

import json
from operator import attrgetter

import numpy as np
import pytest
import release
from fields import MEUSE
from release import MODELS, RECORD, recorded

import geogp_qgis

PYTHON = recorded("python")
ZINC = (MEUSE, "zinc")


def test_every_name_is_still_public():
    assert set(PYTHON["names"]["geogp_qgis"]) <= set(geogp_qgis.__all__)
    assert set(PYTHON["names"]["kernels"]) <= set(geogp_qgis.kernels.__all__)
    assert all(getattr(geogp_qgis.kernels, name) for name in PYTHON["names"]["kernels"])
    assert issubclass(geogp_qgis.GeoGPError, ValueError)
    assert issubclass(geogp_qgis.GeoGPWarning, UserWarning)


@pytest.mark.parametrize(("name", "released"), PYTHON["signatures"].items())
def test_arguments_keep_their_names_places_and_defaults(name, released):
    today = release.signature(attrgetter(name)(geogp_qgis))
    assert today[: len(released)] == released
    assert all("=" in added for added in today[len(released) :])


@pytest.mark.parametrize("name", [*PYTHON["options"], "interpolate_fields"])
def test_every_option_is_still_taken(name, tmp_path):
    options = PYTHON["options"].get(name, PYTHON["options"]["interpolate"])
    keywords = dict.fromkeys([*options, "progress", "cancel", "log"])
    # The job gets as far as reading, so it has accepted them all.
    with pytest.raises(geogp_qgis.GeoGPError, match="absent"):
        getattr(geogp_qgis, name)(tmp_path / "absent.csv", "v", tmp_path / "out.csv", **keywords)


def test_the_estimator_keeps_its_parameters():
    assert geogp_qgis.GaussianProcess().get_params().items() >= PYTHON["estimator"].items()


@pytest.mark.parametrize(("command", "released"), recorded("flags").items())
def test_flags_take_what_they_took(command, released):
    today = release.flags()[command]
    for flag, facts in released.items():
        assert set(facts["choices"]) <= set(today[flag]["choices"]), flag
        loosened = {"type": "str"} if flag == "--dimension-value" else {}  # it takes dates too
        assert today[flag] == {**facts, "choices": today[flag]["choices"], **loosened}, flag
    assert not [flag for flag in today.keys() - released.keys() if today[flag]["required"]]


@pytest.mark.parametrize(
    ("name", "options", "attributes", "files"),
    [
        (
            "interpolate",
            {"cell_size": 200, "threshold": 500, "reference": True},
            "model method scores.rmse",
            "mean.tif sd.tif lower.tif upper.tif exceedance.tif reference.tif model.json "
            "report.html",
        ),
        (
            "validate",
            {},
            "methods seconds residuals method scheme refitted as_dict scores.rmse scores.mae "
            "scores.bias scores.r2 scores.crps scores.coverage scores.interval_score "
            "scores.log_score scores.joint_log_score scores.log_loss",
            "scores.json residuals.gpkg report.html",
        ),
        (
            "variogram",
            {},
            "table surface lag_width model likelihood_model as_dict",
            "variogram.csv variogram.png model.json report.html",
        ),
        (
            "simulate",
            {"cell_size": 200, "zones": MEUSE},
            "model zones",
            "realizations.tif model.json zones.csv",
        ),
        ("tune_smoothness", {}, "model chosen trials curve as_dict", "model.json report.html"),
        (
            "fit",
            {},
            "model.kernel model.nugget model.parameters model.standard_errors model.relevance "
            "model.log_likelihood",
            "",
        ),
        ("predict", {"at": MEUSE}, "mean sd lower upper exceedance columns model method", ""),
        ("suggest", {"count": 2}, "coordinates crs gain candidate columns model", ""),
    ],
)
def test_results_keep_their_attributes_and_files(name, options, attributes, files, tmp_path):
    out = {"out": tmp_path} if files else {}
    result = getattr(geogp_qgis, name)(*ZINC, kernel="exponential", **out, **options)
    attrgetter(*attributes.split())(result)
    text, is_warning = result.notes[0]
    assert (text, is_warning) == (result.notes[0].text, result.notes[0].is_warning)
    assert {tmp_path / file for file in files.split()} <= set(result.files.values())
    assert all(path.is_file() for path in result.files.values())


def test_a_comparison_keeps_its_attributes(tmp_path):
    files = geogp_qgis.interpolate(*ZINC, tmp_path, cell_size=100, kernel="exponential").files
    result = geogp_qgis.compare(files["mean"], files["upper"], tmp_path)
    names = ["ssim", "nrmse", "chi_squared", "flatness", "reference_flatness", "cells"]
    assert {name: getattr(result, name) for name in names}.items() <= result.as_dict().items()
    assert result.files["ssim"] == tmp_path / "ssim.tif" and isinstance(result.notes, tuple)


@pytest.mark.parametrize("kind", MODELS)
def test_a_version_1_model_predicts_what_it_did(kind, tmp_path):
    today = release.predictions(kind, tmp_path)
    for name, column in release.expected(kind).items():
        np.testing.assert_allclose(today[name], column, rtol=1e-6, err_msg=name)


@pytest.mark.parametrize("kind", MODELS)
def test_a_version_1_model_opens_whole(kind, tmp_path):
    def rounded(path):
        return json.loads(path.read_text(), parse_float=lambda text: f"{float(text):.9g}")

    original = RECORD / "models" / f"{kind}.json"
    geogp_qgis.Model.load(original).save(tmp_path / "again.json")
    assert rounded(original)["version"] == 1
    assert rounded(tmp_path / "again.json").items() >= rounded(original).items()
