"""In the toolbox too, scores are those of the map, and an option is used or refused."""

import json
from pathlib import Path

import numpy as np
import pytest
from fields import gaussian_field, matern32, rms, survey
from hard_inputs import ORIGIN
from qgis import core
from qgis_layers import TEMPORARY, ZINC, Log, column, memory_layer, read, run

from geogp_qgis.options import SPECS

pytestmark = pytest.mark.any_qgis


def chosen(**choices):
    return {name.upper(): SPECS[name].choices.index(word) for name, word in choices.items()}


def scheme_of(log=None, **parameters):
    outputs = run("validate", log, **ZINC, **parameters, OUTPUT_SCORES=TEMPORARY, OUTPUT=TEMPORARY)
    residuals = outputs["OUTPUT"]
    folds = set(column(residuals, "fold")) if "fold" in residuals.fields().names() else ()
    return json.loads(Path(outputs["OUTPUT_SCORES"]).read_text())["scheme"], len(folds)


def test_a_number_of_folds_is_followed():
    assert scheme_of() == scheme_of(FOLDS=None) == ("leave-one-out", 0)
    assert scheme_of(FOLDS=10) == scheme_of(**chosen(scheme="k-fold")) == ("k-fold", 10)
    assert scheme_of(FOLDS=4) == ("k-fold", 4)


def test_a_saved_qgis_model_with_the_ten_folds_of_old_dialogs_still_runs():
    log = Log()
    assert scheme_of(log, FOLDS=10, **chosen(scheme="leave-one-out")) == ("leave-one-out", 0)
    assert "“Folds” = 10 does not apply to leave-one-out" in log.text
    assert scheme_of(FOLDS=10, TEST=ZINC["INPUT"])[0] == "test layer"


def test_cokriging_holds_out_what_the_map_lacks():
    cokriging = {**ZINC, "SECONDARY": ["lead"], **chosen(transform="log")}
    assert run("validate", **cokriging)["RMSE"] == pytest.approx(213, rel=0.03)
    assert run("validate", **cokriging, KEEP_SECONDARY=True, FOLDS=5)["RMSE"] < 130


def test_copies_count_once():
    (points, values), rows, log = survey(60), np.r_[:60, :60], Log()
    once, twice = (
        run("validate", log, INPUT=memory_layer(xy + ORIGIN, own), FIELD="v", OUTPUT=TEMPORARY)
        for xy, own in ((points, values), (points[rows], values[rows]))
    )
    assert twice["RMSE"] == once["RMSE"] and "60 samples of 'v' are exact copies" in log.text
    assert column(twice["OUTPUT"], "residual") == 2 * column(once["OUTPUT"], "residual")


def test_a_block_is_the_average_of_its_points():
    steps = (np.arange(20) + 0.5) * 10 - 100
    centre, model = np.array([179_500.0, 331_000.0]), chosen(transform="none", trend="quadratic")
    inside = centre + np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    block, points = (
        run(
            "predict",
            **ZINC,
            **model,
            AT=memory_layer(at, np.zeros(len(at)), "EPSG:28992"),
            BLOCK=side,
            OUTPUT=TEMPORARY,
        )["OUTPUT"]
        for at, side in (([centre], 200), (inside, None))
    )
    (mean,), (sd,) = column(block, "mean"), column(block, "sd")
    assert abs(mean - np.mean(column(points, "mean"))) < 0.15 * sd
    assert sd < 0.8 * min(column(points, "sd"))


def test_non_detects_are_scored_as_their_hidden_values():
    rng = np.random.default_rng(0)
    points = rng.random((600, 2)) * 1000
    values = gaussian_field(points / 40, rng, matern32, 0.5)
    outputs = run(
        "validate",
        INPUT=memory_layer(points + ORIGIN, values),
        FIELD="v",
        KERNEL="matern32(range=40, partial_sill=1)",
        NUGGET=0.5,
        DETECTION_LIMIT=float(np.median(values)),
        FOLDS=5,
        OUTPUT=TEMPORARY,
    )
    errors = column(outputs["OUTPUT"], "mean") - values
    assert outputs["RMSE"] == pytest.approx(rms(errors), rel=0.07) and outputs["R2"] > 0.2


def test_a_model_of_idw_gives_the_map_of_idw():
    model = run("fit", **ZINC, **chosen(method="idw"), OUTPUT_MODEL=TEMPORARY)["OUTPUT_MODEL"]
    direct, saved = (
        read(run("interpolate", **ZINC, **how, CELL_SIZE=100, OUTPUT_MEAN=TEMPORARY)["OUTPUT_MEAN"])
        for how in (chosen(method="idw"), {"MODEL": model})
    )
    assert np.ptp(direct) > 500 and (saved == direct).all()


@pytest.mark.parametrize(
    ("parameters", "says"),
    [
        ({**chosen(anisotropy="isotropic"), "RATIO": 0.3}, "ratio"),
        ({**chosen(fit_by="variogram"), "DETECTION_LIMIT": 200}, "non-detects"),
        ({**chosen(method="exact"), "NEIGHBORS": 20}, "Neighbors” .* = 20 does not apply"),
        ({**chosen(scheme="leave-one-out"), "FOLDS": 5}, "Folds” = 5 does not apply"),
        ({"KEEP_SECONDARY": True}, "without “.*Secondary"),
    ],
)
def test_an_option_that_would_be_ignored_is_refused(parameters, says):
    with pytest.raises(core.QgsProcessingException, match=says):
        run("validate", **ZINC, **parameters)


def test_the_neighbors_of_vecchia_count_in_validation():
    few, many = (
        run("validate", **ZINC, **chosen(method="vecchia"), NEIGHBORS=count)["RMSE"]
        for count in (3, 100)
    )
    assert abs(few / many - 1) > 0.01
