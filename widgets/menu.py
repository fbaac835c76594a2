"""Raster > GeoGP, and the buttons on the toolbar."""

from __future__ import annotations

from functools import partial
from typing import Any, Callable

from qgis import core
from qgis.PyQt.QtCore import QObject, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import QMenu

from ..processing_algorithms.compat import HELP_SCHEME, ROOT, algorithm_dialog, icon, tr
from ..processing_algorithms.execution.packages import missing_packages
from ..processing_algorithms.parameters.layout import reveal
from ..processing_algorithms.provider import ALGORITHMS
from .example import load_example
from .manual import Manual

_TITLE = "GeoGP"


def _algorithm(name: str) -> Any:
    return core.QgsApplication.processingRegistry().createAlgorithmById(f"geogp:{name}")


class Menu(QObject):
    """`tools` has the action of each algorithm, by its name."""

    def __init__(self, iface: Any) -> None:
        super().__init__()
        self._iface, self._menu = iface, QMenu(_TITLE, iface.mainWindow())
        self.explorer: Any = None
        self.manual: Manual | None = None
        self._menu.setIcon(icon())
        explore = self._add(self._menu, tr("Explorer…"), self._explore)
        explore.setIcon(QIcon(str(ROOT / "resources" / "explorer.svg")))
        explore.setToolTip(tr("GeoGP Explorer"))
        self.tools = self._add_tools()
        self.tools["interpolate"].setIcon(icon())
        self._menu.addSeparator()
        self._add(self._menu, tr("Load the example"), partial(load_example, iface))
        self._add(self._menu, tr("Help"), partial(self.show_help, QUrl()))
        self._buttons = explore, self.tools["interpolate"]
        iface.rasterMenu().addMenu(self._menu)
        for action in self._buttons:
            iface.addToolBarIcon(action)
        QDesktopServices.setUrlHandler(HELP_SCHEME, self.show_help)

    def _add(self, menu: Any, text: str, work: Callable[[], None]) -> Any:
        action = menu.addAction(text)
        action.triggered.connect(lambda _=False: work())
        return action

    def _add_tools(self) -> dict[str, Any]:
        tools, expert = {}, QMenu(tr("Expert dialog"), self._menu)
        for section in dict.fromkeys(kind.section for kind in ALGORITHMS):
            self._menu.addSeparator()
            for kind in (kind for kind in ALGORITHMS if kind.section == section):
                name, text = kind.identifier, f"{tr(kind.title)}…"
                menu = expert if kind.shows_all else self._menu
                tools[name] = self._add(menu, text, partial(self._open, name))
                # One of the algorithms is the expert dialog of interpolate.
                if name != "interpolate" and _algorithm(name).has_hidden():
                    self._add(expert, text, partial(self._open, name, shows_all=True))
        self._menu.addSeparator()
        self._menu.addMenu(expert)
        return tools

    def _can_run(self) -> bool:
        if fault := missing_packages():
            self._iface.messageBar().pushCritical(_TITLE, fault)
        return not fault

    def _open(self, name: str, shows_all: bool = False) -> None:
        import processing

        if not self._can_run():
            return
        if shows_all:
            algorithm = _algorithm(name)
            for parameter in algorithm.parameterDefinitions():
                reveal(parameter)
            dialog = algorithm_dialog(algorithm, self._iface.mainWindow())
        else:
            dialog = processing.createAlgorithmDialog(f"geogp:{name}")
        # As the toolbox does. execAlgorithmDialog goes on to ask the dialog for its results, but
        # that is deleted by then if it was closed before one that was opened later.
        dialog.show()
        dialog.exec()

    def _explore(self) -> None:
        from . import explorer  # noqa: F401 (named, for QGIS to unload it)
        from .explorer.window import Explorer

        if self._can_run():
            self.explorer = self.explorer or Explorer(self._iface)
            self.explorer.show()
            self.explorer.raise_()
            self.explorer.activateWindow()

    @pyqtSlot(QUrl)
    def show_help(self, url: QUrl) -> None:
        self.manual = self.manual or Manual(self._iface.mainWindow())
        self.manual.open_page(f"docs/{url.path()}" if url.path() else "README.md", url.fragment())

    def remove(self) -> None:
        QDesktopServices.unsetUrlHandler(HELP_SCHEME)
        if self.explorer:
            self.explorer.shut_down()
        for action in self._buttons:
            self._iface.removeToolBarIcon(action)
        self._iface.rasterMenu().removeAction(self._menu.menuAction())
        for widget in filter(None, (self.explorer, self.manual, self._menu)):
            widget.close()
            widget.deleteLater()
