"""Steps that the scenarios in the QGIS desktop share."""

import gc
import os
import shutil

from fields import ROOT
from qgis import core, gui, utils
from qgis.PyQt import QtWidgets
from qgis_desktop import a_moment, later


def menu_entry(*path):
    """By its texts, from Raster > GeoGP in the menu bar."""
    menu = utils.iface.mainWindow().menuBar()
    for text in ("Raster", "GeoGP", *path):
        (action,) = (own for own in menu.actions() if own.text().replace("&", "") == text)
        menu = action.menu()
    return action


def drawn():
    yield a_moment()
    yield lambda: not utils.iface.mapCanvas().isDrawing()


def tree(group=None):
    """The layers' names from the top. A group is a dictionary; brackets mean unticked."""
    return [
        {node.name(): tree(node)}
        if core.QgsLayerTree.isGroup(node)
        else node.name()
        if node.itemVisibilityChecked()
        else f"({node.name()})"
        for node in (group or core.QgsProject.instance().layerTreeRoot()).children()
    ]


def dialogs():
    windows = QtWidgets.QApplication.topLevelWidgets()
    kind = gui.QgsProcessingAlgorithmDialogBase
    return [window for window in windows if isinstance(window, kind) and window.isVisible()]


def from_the_menu(*path):
    before = dialogs()
    later(menu_entry(*path or ["Interpolate with uncertainty…"]).trigger)
    yield lambda: len(dialogs()) > len(before)
    gc.collect()
    return next(dialog for dialog in dialogs() if dialog not in before)


def from_the_toolbox(name="interpolate", as_batch=False):
    before, toolbox = dialogs(), utils.plugins["processing"].toolbox
    tree, wanted = toolbox.algorithmTree, f"geogp:{name}"
    tree.setFilterString("geogp")
    pending = [tree.rootIndex()]
    while (found := tree.algorithmForIndex(pending[0])) is None or found.id() != wanted:
        parent, model = pending.pop(0), tree.model()
        pending += [model.index(row, 0, parent) for row in range(model.rowCount(parent))]
    tree.setCurrentIndex(pending[0])
    later(toolbox.executeAlgorithmAsBatchProcess if as_batch else toolbox.executeAlgorithm)
    yield lambda: len(dialogs()) > len(before)
    return next(dialog for dialog in dialogs() if dialog not in before)


def log_of(dialog):
    return dialog.findChild(QtWidgets.QTextEdit, "txtLog").toPlainText()


def press_run(dialog):
    """Gives what the run adds to the log."""
    dialog.clearLog()
    later(dialog.runButton().click)
    yield lambda: "xecution completed" in log_of(dialog) or "xecution failed" in log_of(dialog)
    yield lambda: not dialog.cancelButton().isEnabled()
    yield a_moment()
    return log_of(dialog)


def picture(widget, name):
    """For a person to look at, if the variable names a folder."""
    if "PICTURES" in os.environ:
        image = widget.grab() if hasattr(widget, "grab") else widget
        image.save(f"{os.environ['PICTURES']}/{name}-{core.Qgis.versionInt()}.png")


def added(folder, name, title):
    file = shutil.copy(ROOT / "resources" / name, folder)
    if name.endswith(".csv"):
        source = f"file://{file}?xField=longitude&yField=latitude&crs=EPSG:4326"
        layer = core.QgsVectorLayer(source, title, "delimitedtext")
    else:
        layer = core.QgsVectorLayer(file, title)
    return core.QgsProject.instance().addMapLayer(layer)


def named(name):
    (layer,) = core.QgsProject.instance().mapLayersByName(name)
    return layer


def ran(entry, name, **parameters):
    dialog = yield from from_the_menu(entry)
    dialog.setParameters(parameters)
    dialog.resize(900, 800)
    yield a_moment(0.1)
    picture(dialog, f"{name}-dialog")
    log = yield from press_run(dialog)
    assert "Execution completed" in log and "could not be styled" not in log, log
    picture(dialog, f"{name}-log")
    dialog.close()
    yield from drawn()
    picture(utils.iface.mainWindow(), name)
    return log
