"""Barriers in the toolbox, with the Shapely and SciPy that QGIS has."""

import numpy as np
import pytest
from qgis import core
from qgis_layers import TEMPORARY, ZINC, Log, column, memory_layer, read, run

pytestmark = [pytest.mark.any_qgis, pytest.mark.without_plots]

XY = np.random.default_rng(0).random((100, 2)) * 1000
VALUES = np.sin(XY[:, 0] / 300) + 4 * (XY[:, 0] > 500) * (1 - XY[:, 1] / 700).clip(0)
MODEL = {"KERNEL": "matern32", "RANGE": 500, "PARTIAL_SILL": 4, "NUGGET": 0.001}


def samples(west=500_000):
    return memory_layer(XY + [west, 0], VALUES)


def fault():
    """A curve in degrees, along the central meridian of the samples' zone."""
    arc = "CIRCULARSTRING(3 -0.003, 3.0000001 0.002, 3 0.00633)"
    return memory_layer([arc], [1], "EPSG:4326", "CircularString")


def test_a_fault_parts_the_map_and_stops_its_contours(project):
    log, outputs = Log(), {f"OUTPUT_{name}": TEMPORARY for name in ("MEAN", "CONTOURS", "BANDS")}
    given = {"INPUT": samples(499_500), "FIELD": "v", "BARRIER": fault(), "CELL_SIZE": 20, **MODEL}
    found = run("interpolate", log, **given, CONTOURS=0.5, **outputs)
    steps = np.diff(read(found["OUTPUT_MEAN"]), axis=1)
    assert steps[40, 24] == pytest.approx(4 * (1 - 190 / 700), abs=0.3)
    assert np.abs(np.delete(steps, 24, axis=1)).max() < 0.3
    line = core.QgsGeometry.fromWkt("LINESTRING(500000 0, 500000 600)")
    contours = [
        own.geometry() for own in core.QgsVectorLayer(found["OUTPUT_CONTOURS"]).getFeatures()
    ]
    assert 0 < min(own.distance(line) for own in contours) < 0.1


def test_the_other_tools_take_land_or_the_mask(project):
    ring = "500490 -3000, 500510 -3000, 500510 700, 500490 700, 500490 -3000"
    land = memory_layer([f"POLYGON(({ring}))"], [1], kind="Polygon")
    ring = "499999 -9, 500490 -9, 500490 700, 500510 700, 500510 -9, 501001 -9, 501001 1001"
    water = memory_layer([f"POLYGON(({ring}, 499999 1001, 499999 -9))"], [1], kind="Polygon")
    given = {"INPUT": samples(), "FIELD": "v", **MODEL}
    within = {**given, "MASK": water, "WITHIN_MASK": True}
    at = memory_layer([(500_489, 100), (500_511, 100)], [0, 0])
    for parameters in (within, {**given, "BARRIER": land}):
        means = column(run("predict", **parameters, AT=at, OUTPUT=TEMPORARY)["OUTPUT"], "mean")
        assert means[1] - means[0] == pytest.approx(3.4, abs=0.4)
    assert run("validate", **within)["RMSE"] < 0.5 * run("validate", **given)["RMSE"]
    drawn = run("simulate", **within, CELL_SIZE=50, REALIZATIONS=1, OUTPUT_REALIZATIONS=TEMPORARY)
    assert np.nanmax(np.diff(read(drawn["OUTPUT_REALIZATIONS"]))[17:20], axis=1).min() > 2.5
    log = Log()
    run("suggest", log, **within, COUNT=2, OUTPUT=TEMPORARY)
    assert "Distances go round" in log.text


def test_boxes_classes_and_cokriging_combine_with_the_rest(project, tmp_path):
    from geogp_qgis import GaussianProcess

    given, at = {"INPUT": samples(499_500), "FIELD": "v"}, memory_layer([(499_800, 300)], [0])
    made = run("predict", **given, **MODEL, AT=at, BLOCK=300, BLOCK_Y=20, OUTPUT=TEMPORARY)
    gp = GaussianProcess(block=(300, 20), **{key.lower(): value for key, value in MODEL.items()})
    assert column(made["OUTPUT"], "mean") == pytest.approx(gp.fit(XY, VALUES).predict([[300, 300]]))
    with pytest.raises(core.QgsProcessingException, match="but not its size"):
        run("predict", **given, AT=at, BLOCK_Z=20, OUTPUT=TEMPORARY)
    drawn = run("simulate", **given, **MODEL, BLOCK=200, OUTPUT_REALIZATIONS=TEMPORARY)
    assert core.QgsRasterLayer(drawn["OUTPUT_REALIZATIONS"]).rasterUnitsPerPixelX() == 200

    given = {
        "INPUT": memory_layer(XY + [499_500, 0], 1.0 * (VALUES > 1)),
        "FIELD": "v",
        "BARRIER": fault(),
    }
    outputs = {
        "OUTPUT_CLASS": TEMPORARY,
        "OUTPUT_REALIZATIONS": TEMPORARY,
        "OUTPUT_MODEL": str(tmp_path / "m.json"),
    }
    made = run("classify", **given, **outputs, CELL_SIZE=50, REALIZATIONS=20)
    assert core.QgsRasterLayer(made["OUTPUT_REALIZATIONS"]).bandCount() == 20
    at, log = memory_layer([(499_995, 200), (500_005, 200)], [0, 0]), Log()
    found = run("classifypoints", log, **given, AT=at, MODEL=made["OUTPUT_MODEL"], OUTPUT=TEMPORARY)
    assert "Saved model" in log.text and column(found["OUTPUT"], "p_1") == pytest.approx(
        [0, 1], abs=0.25
    )

    options = {
        "SECONDARY": ["lead"],
        "ERROR": "10",
        "MINIMUM": "0",
        "NUGGET": 9000,
        "CELL_SIZE": 200,
    }
    made = run("cokriging", **ZINC, **options, OUTPUT_MEAN=TEMPORARY, OUTPUT_LOWER=TEMPORARY)
    assert read(made["OUTPUT_LOWER"]).min() == 0
