"""The mouse and the keyboard, for the Explorer's scenarios."""

from desktop_steps import menu_entry
from qgis import utils
from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import QEvent, Qt
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtTest import QTest

LEFT, NO_KEYS = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


def settled(explorer):
    yield lambda: not explorer.is_busy


def opened(field=None):
    """From the toolbar."""
    (button,) = (
        own
        for own in utils.iface.mainWindow().findChildren(QtWidgets.QToolButton)
        if own.toolTip() == "GeoGP Explorer"
    )
    button.click()
    explorer = utils.plugins["geogp"].menu.explorer
    if field:
        explorer.pickers.fields.setField(field)
    yield from settled(explorer)
    return explorer


def example():
    utils.iface.mainWindow().resize(1400, 860)
    menu_entry("Load the example").trigger()
    return utils.iface.activeLayer()


def shown(explorer, plot):
    explorer.tabs.setCurrentWidget(plot.parentWidget())
    QtWidgets.QApplication.processEvents()
    return plot


def drag(widget, start, end):
    kinds = QEvent.Type
    for kind, point in (
        (kinds.MouseButtonPress, start),
        (kinds.MouseMove, (start + end) / 2),
        (kinds.MouseMove, end),
        (kinds.MouseButtonRelease, end),
    ):
        QtWidgets.QApplication.sendEvent(widget, QMouseEvent(kind, point, LEFT, LEFT, NO_KEYS))


def type_in(box, text):
    box.setFocus()
    box.selectAll()
    QTest.keyClicks(box, text)
    QTest.keyClick(box, Qt.Key.Key_Return)


def choose(explorer, name, text):
    box = explorer.panel.lists[name]
    box.setCurrentIndex(box.findData(text))


def history():
    from qgis.gui import QgsGui

    if hasattr(QgsGui, "historyProviderRegistry"):
        entries = QgsGui.historyProviderRegistry().queryEntries()
        return "\n".join(own.entry.get("python_command", "") for own in entries)
    from processing.core.ProcessingLog import ProcessingLog

    return "\n".join(own.text for own in ProcessingLog.getLogEntries())
