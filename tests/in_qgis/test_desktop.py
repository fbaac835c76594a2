"""The plugin's zip in the QGIS desktop, with its real menus, dialogs and canvas."""

import gc
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
from desktop_steps import (
    dialogs,
    drawn,
    from_the_menu,
    from_the_toolbox,
    log_of,
    picture,
    press_run,
    tree,
)
from fields import DATA
from packages import is_sound, snapshot, tables
from qgis import core, gui, utils
from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest
from qgis_desktop import a_moment, later, play

MEUSE = Path(__file__).parents[2] / "resources" / "meuse.gpkg"


def zinc_in(folder):
    """From a copy, because the desktop rewrites the header of a GeoPackage that it opens."""
    if not (file := folder / "zinc.gpkg").exists():
        shutil.copy(MEUSE, file)
    return {"INPUT": f"{file}|layername=samples", "FIELD": "zinc", "KERNEL": "exponential"}


RASTERS = ("MEAN", "SD", "LOWER", "UPPER", "UNSUPPORTED")


def rasters_go_into_the_samples_geopackage_twice(folder):
    file, project = shutil.copy(MEUSE, folder / "meuse.gpkg"), core.QgsProject.instance()
    own, canvas = {"samples", "boundary"}, utils.iface.mapCanvas()
    before = snapshot(file, own)
    samples = project.addMapLayer(core.QgsVectorLayer(f"{file}|layername=samples", "samples"))
    utils.iface.mainWindow().resize(1100, 750)
    dialog = yield from from_the_menu()
    outputs, screens = {f"OUTPUT_{name}": str(file) for name in RASTERS}, []
    for settings in ({"CELL_SIZE": 200}, {"CELL_SIZE": 20, "MASK": f"{file}|layername=boundary"}):
        dialog.setParameters({"INPUT": samples.id(), "FIELD": "zinc", **settings, **outputs})
        for box in dialog.findChildren(QtWidgets.QCheckBox):
            box.setChecked(box.isChecked() or "Open output" in box.text())
        log = yield from press_run(dialog)
        assert "Execution completed" in log and "not correctly" not in log, log
        yield lambda: not canvas.isDrawing()
        screens.append(canvas.grab().toImage())
        picture(utils.iface.mainWindow(), f"run{len(screens)}")
    assert tables(file) == own | {f"zinc_{name.lower()}" for name in RASTERS}
    assert snapshot(file, own) == before and is_sound(file)
    assert len(list(samples.getFeatures())) == 155 and len(project.mapLayers()) == 6
    _, _, mean = canvas.layers()
    assert (mean.name(), mean.rasterUnitsPerPixelX()) == ("zinc mean", 20)
    # Outside the boundary, the first map is to be seen, and then the bare canvas.
    outside = canvas.getCoordinateTransform().transform(core.QgsPointXY(179_000, 333_000))
    colors = [screen.pixelColor(int(outside.x()), int(outside.y())) for screen in screens]
    assert colors[0] != colors[1] == canvas.canvasColor()


def dialogs_close_in_any_order(folder):
    first = yield from from_the_menu()
    second = yield from from_the_toolbox("kriging")
    first.close()
    yield a_moment()
    second.close()
    yield a_moment()
    assert not dialogs()


def a_dialog_outlasts_a_reload(folder):
    dialog = yield from from_the_toolbox()
    dialog.setParameters(
        {**zinc_in(folder), "CELL_SIZE": 100, "OUTPUT_MEAN": str(folder / "a.tif")}
    )
    utils.reloadPlugin("geogp")
    yield a_moment()
    gc.collect()
    assert "Execution completed" in (yield from press_run(dialog)) and (folder / "a.tif").exists()

    dialog.setParameters(
        {**zinc_in(folder), "CELL_SIZE": 0.5, "OUTPUT_MEAN": str(folder / "b.tif")}
    )
    later(dialog.runButton().click)
    yield lambda: list(folder.glob(".geogp-tiles*"))
    utils.unloadPlugin("geogp")
    yield lambda: "Execution failed" in log_of(dialog)
    assert "Cancelled" in log_of(dialog) and not [*folder.glob(".geogp*"), *folder.glob("b.*")]
    assert "switched off" in (yield from press_run(dialog))


def fill_row(dialog, parameters):
    panel, context = dialog.mainWidget(), core.QgsProcessingContext()
    for name, value in parameters.items():
        place = panel.parameter_to_column[name]
        if name.startswith("OUTPUT"):
            panel.tblParameters.cellWidget(1, place).setValue(value)
        else:
            panel.wrappers[0][place].setParameterValue(value, context)
    panel.checkLoadLayersOnCompletion.setChecked(True)


def batch_mode_skips_blank_outputs_and_can_be_cancelled(folder):
    project = core.QgsProject.instance()
    for name, outputs in (
        ("validate", {}),
        ("interpolate", {"OUTPUT_MEAN": str(folder / "a.tif")}),
    ):
        dialog = yield from from_the_toolbox(name, as_batch=True)
        fill_row(dialog, {**zinc_in(folder), **outputs})
        log = yield from press_run(dialog)
        assert "correctly executed" in log and "not correctly" not in log, log
    assert [layer.name() for layer in project.mapLayers().values()] == ["zinc mean"]
    picture(dialog, "batch")

    # These steps run only if the window takes events: the job is silent while it reads this pipe.
    os.mkfifo(pipe := folder / "model.json")
    fill_row(dialog, {"MODEL": str(pipe), "KERNEL": "auto", "OUTPUT_MEAN": str(folder / "b.tif")})
    dialog.clearLog()
    later(dialog.runButton().click)
    ends = []

    def is_being_read():
        with suppress(OSError):
            ends.append(os.open(pipe, os.O_WRONLY | os.O_NONBLOCK))
        return ends

    yield is_being_read
    yield a_moment(1.0)
    QTest.mouseClick(dialog.cancelButton(), Qt.MouseButton.LeftButton)
    yield a_moment()
    os.write(ends[0], (MEUSE.parents[1] / "tests/data/model_version_1.json").read_bytes())
    os.close(ends[0])
    yield lambda: "Cancelled." in log_of(dialog) and not dialog.cancelButton().isEnabled()
    assert not (folder / "b.tif").exists()


def arrows_start_from_zero(folder):
    from processing.modeler.ModelerParametersDialog import ModelerParametersDialog

    single = yield from from_the_menu("Expert dialog", "Interpolate with every option…")
    picture(single, "dialog")
    for group in single.findChildren(QtWidgets.QGroupBox):
        group.setProperty("collapsed", False)
    single.resize(800, 1000)
    yield a_moment()
    picture(single, "advanced")
    batch = yield from from_the_toolbox("interpolateexpert", as_batch=True)
    model = core.QgsProcessingModelAlgorithm()
    step = ModelerParametersDialog(single.algorithm().create(), model)
    for dialog in (single, batch, step):
        boxes = [box for box in dialog.findChildren(gui.QgsDoubleSpinBox) if box.minimum() < -1e8]
        assert len(boxes) == 5, "threshold, azimuth, dip, roll and mean"
        for box in boxes:
            box.stepUp()
            assert 0 <= box.value() <= 1, dialog
            box.clear()
    assert single.mainWidget().wrappers["THRESHOLD"].parameterValue() in (None, core.NULL)


def folds_are_blank_until_typed(folder):
    dialog = yield from from_the_toolbox("validate")
    dialog.setParameters(zinc_in(folder))
    picture(dialog, "validate")
    assert "Scheme: leave-one-out" in (yield from press_run(dialog))
    dialog.mainWidget().wrappers["FOLDS"].wrappedWidget().setValue(10)
    assert "Scheme: k-fold" in (yield from press_run(dialog))
    picture(dialog, "validated")


def a_long_table_is_imported_and_mapped_by_date(folder):
    table = shutil.copy(DATA / "field/long-table-mixed-analytes/results.csv", folder)
    dialog = yield from from_the_toolbox("importtable")
    dialog.setParameters({"INPUT": table, "CRS": "EPSG:32632"})
    picture(dialog, "import")
    assert "90 rows" in (yield from press_run(dialog))
    dialog.close()
    (layer,) = core.QgsProject.instance().mapLayersByName("results.csv")
    dialog = yield from from_the_toolbox("interpolatefields")
    dialog.setParameters({"INPUT": layer, "FIELDS": ["result"], "BY": "date"})
    picture(dialog, "series")
    assert "differ in 'analyte'" in (yield from press_run(dialog))
    dialog.mainWidget().wrappers["WHERE"].wrappedWidget().setText("analyte=level")
    assert "There are 3 maps" in (yield from press_run(dialog))
    picture(dialog, "series-log")


def the_tutorial_on_classes_is_followed(folder):
    names = ("valley_samples.geojson", "valley_terrain.tif", "valley_geology.geojson")
    samples, terrain, geology = (str(shutil.copy(MEUSE.with_name(own), folder)) for own in names)
    utils.iface.mainWindow().resize(1100, 750)
    dialog = yield from from_the_toolbox("classify")
    given = {"INPUT": samples, "FIELD": "soil", "COVARIATE": [terrain], "CLASS_POLYGONS": geology}
    dialog.setParameters({**given, "CELL_SIZE": 10})
    dialog.resize(900, 750)
    picture(dialog, "classify")
    assert "no samples: basalt" in (yield from press_run(dialog))
    dialog.close()
    yield lambda: not utils.iface.mapCanvas().isDrawing()
    picture(utils.iface.mainWindow(), "classes")
    (shown,) = utils.iface.mapCanvas().layers()
    assert [own.label for own in shown.renderer().classes()][:2] == ["cambisol", "gleysol"]


def a_second_map_loads_over_the_first(folder):
    project, zinc = core.QgsProject.instance(), {**zinc_in(folder), "CELL_SIZE": 50}
    samples = project.addMapLayer(core.QgsVectorLayer(zinc["INPUT"], "samples"))
    utils.iface.mainWindow().resize(1100, 750)
    dialog = yield from from_the_menu()
    for field in ("zinc", "copper"):
        dialog.setParameters({**zinc, "INPUT": samples.id(), "FIELD": field})
        assert "Execution completed" in (yield from press_run(dialog))
        utils.iface.setActiveLayer(project.mapLayersByName(f"{field} mean")[0])
    yield from drawn()
    picture(utils.iface.mainWindow(), "two-maps")
    top, copper, zinc = tree()
    assert top == "samples"
    for field, group in (("copper", copper), ("zinc", zinc)):
        ((title, layers),) = group.items()
        assert title.startswith(field) and all(field in own for own in layers) and len(layers) > 3


def qgis_4_is_imitated(folder):
    """As its source has it: 4.2 moves the dialog, and 4.4 drops the wrappers' factory."""
    from processing.gui import AlgorithmDialog, wrappers
    from processing.modeler.ModelerParametersDialog import ModelerParametersDialog

    sys.modules["processing.gui.algorithm_widget"] = SimpleNamespace(
        AlgorithmWidget=AlgorithmDialog.AlgorithmDialog
    )
    sys.modules["processing.gui.AlgorithmDialog"] = None
    expert = yield from from_the_menu("Expert dialog", "Validate…")
    assert "NUGGET" in expert.mainWidget().wrappers
    expert.close()

    del wrappers.WidgetWrapperFactory
    core.QgsApplication.processingRegistry().providerById("geogp").refreshAlgorithms()
    model, static = core.QgsProcessingModelAlgorithm(), core.QgsProcessingModelChildParameterSource
    step = core.QgsProcessingModelChildAlgorithm("geogp:interpolate")
    step.setChildId("map")
    step.addParameterSources("NUGGET", [static.fromStaticValue(0.25)])
    model.addChildAlgorithm(step)
    edited = ModelerParametersDialog(step.algorithm(), model, "map").createAlgorithm()
    assert edited.parameterSources()["NUGGET"][0].staticValue() == 0.25
    dialog = yield from from_the_menu()
    dialog.setParameters({**zinc_in(folder), "CELL_SIZE": 100})
    assert "Execution completed" in (yield from press_run(dialog))


def the_dialogs_behave(folder):
    """These share a start of QGIS, which takes longer than they do."""
    for scenario in (
        dialogs_close_in_any_order,
        arrows_start_from_zero,
        folds_are_blank_until_typed,
        a_second_map_loads_over_the_first,
        qgis_4_is_imitated,
    ):
        yield from scenario(folder)
        for dialog in dialogs():
            dialog.close()
        yield a_moment(0.1)
        core.QgsProject.instance().clear()


@pytest.mark.parametrize(
    "scenario",
    [
        rasters_go_into_the_samples_geopackage_twice,
        the_dialogs_behave,
        a_dialog_outlasts_a_reload,
        batch_mode_skips_blank_outputs_and_can_be_cancelled,
        pytest.param(a_long_table_is_imported_and_mapped_by_date, marks=pytest.mark.any_qgis),
        pytest.param(the_tutorial_on_classes_is_followed, marks=pytest.mark.any_qgis),
    ],
)
def test_in_the_desktop(scenario, home, tmp_path):
    play(home, f"test_desktop.{scenario.__name__}", tmp_path)
