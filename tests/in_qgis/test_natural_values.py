"""Limits, over-range values, known errors and gross values, in the toolbox."""

import numpy as np
import pytest
from fields import survey
from hard_inputs import ORIGIN
from qgis import core
from qgis_layers import SAMPLES, TEMPORARY, ZINC, Log, column, memory_layer, read, run

pytestmark = [pytest.mark.any_qgis, pytest.mark.without_plots]

POINTS, VALUES = survey(80)
RASTERS = {f"OUTPUT_{name}": TEMPORARY for name in ("MEAN", "LOWER", "UPPER", "MODEL")}


def mapped(values, log=None, **parameters):
    layer = memory_layer(POINTS + ORIGIN, values)
    return run("interpolate", log, INPUT=layer, FIELD="v", CELL_SIZE=25, **RASTERS, **parameters)


def test_limits_are_found_given_lifted_and_saved():
    rain = np.maximum(VALUES - 10, 0)
    found, embedded = mapped(rain), mapped(rain, MINIMUM="none")
    assert read(embedded["OUTPUT_LOWER"]).min() < 0 == read(found["OUTPUT_LOWER"]).min()
    saved = mapped(rain, MODEL=found["OUTPUT_MODEL"])
    np.testing.assert_array_equal(read(saved["OUTPUT_MEAN"]), read(found["OUTPUT_MEAN"]))
    assert read(mapped(np.minimum(rain, 1.25), MAXIMUM=1.25)["OUTPUT_UPPER"]).max() == 1.25
    with pytest.raises(core.QgsProcessingException, match=r"at most 0.5, but .* feature \d+"):
        mapped(rain, MAXIMUM="0.5")


def test_presence_gets_bounds_on_its_chance():
    lower = read(mapped(1.0 * (VALUES > 10))["OUTPUT_LOWER"])
    assert ((lower > 0.05) & (lower < 0.95)).mean() > 0.05


def test_a_spatial_outlier_is_named_and_kept_or_downweighted():
    values, log = np.where(np.arange(80) == 30, 100.0, VALUES), Log()
    assert read(mapped(values, log)["OUTPUT_MEAN"]).max() > 25
    assert "feature 31 (100," in log.text
    assert read(mapped(values, OUTLIERS=1)["OUTPUT_MEAN"]).max() < 14


def test_errors_come_from_a_field_or_a_number():
    exact, by_number, by_field = (
        column(run("validate", **ZINC, ERROR=own, MINIMUM="none", OUTPUT=TEMPORARY)["OUTPUT"], "sd")
        for own in (None, "500", "lead")
    )
    assert min(exact) < 250 and min(by_number) > 500
    assert (np.array(by_field) > column(core.QgsVectorLayer(SAMPLES), "lead")).all()


def test_over_range_text_makes_a_hot_spot():
    limit, log = float(np.quantile(VALUES, 0.85)), Log()
    cells = [f">{limit}" if value > limit else str(value) for value in VALUES]
    assert read(mapped(cells, log)["OUTPUT_MEAN"]).max() > limit + 0.1
    assert "12 values of 'v' are over range" in log.text


def test_realizations_have_the_mass_at_the_floor():
    layer = memory_layer(POINTS + ORIGIN, np.maximum(VALUES - np.median(VALUES), 0))
    outputs = run("simulate", INPUT=layer, FIELD="v", CELL_SIZE=50, OUTPUT_REALIZATIONS=TEMPORARY)
    first = read(outputs["OUTPUT_REALIZATIONS"])
    assert first.min() == 0 and 0.25 < (first == 0).mean() < 0.75


def test_a_map_far_from_its_samples_is_checked_at_such_distances():
    log = Log()
    run("interpolate", log, **ZINC, CELL_SIZE=100, OUTPUT_MEAN=TEMPORARY)
    assert "With stretches of the survey held out" in log.text
