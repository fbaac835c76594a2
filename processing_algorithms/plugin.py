"""Adds the provider and one menu entry to QGIS, and takes them away again."""

from __future__ import annotations

from typing import Any, Callable

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication, QLocale, QTranslator

from .compat import ROOT, icon, tr
from .job_thread import stop_all_jobs
from .packages import missing_packages
from .provider import Provider

_MENU = "GeoGP"


class GeoGPPlugin:
    def __init__(self, iface: Any, after_unload: Callable[[], None]) -> None:
        self.iface, self.after_unload = iface, after_unload
        self.provider: Provider | None = None
        self.action: Any = None
        self.translator = QTranslator()
        if self.translator.load(
            QLocale(QgsApplication.locale()), "geogp", "_", str(ROOT / "resources" / "i18n")
        ):
            QCoreApplication.installTranslator(self.translator)

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        from qgis.PyQt.QtWidgets import QAction

        self.initProcessing()
        self.action = QAction(icon(), tr("Interpolate with uncertainty…"), self.iface.mainWindow())
        self.action.triggered.connect(self._open_dialog)
        self.iface.addPluginToRasterMenu(_MENU, self.action)
        self.iface.addToolBarIcon(self.action)

    def _open_dialog(self) -> None:
        import processing

        if fault := missing_packages():
            self.iface.messageBar().pushCritical(_MENU, fault)
            return
        # As the toolbox does. execAlgorithmDialog goes on to ask the dialog for its results, but
        # that is deleted by then if it was closed before one that was opened later.
        dialog = processing.createAlgorithmDialog("geogp:interpolate")
        dialog.show()
        dialog.exec()

    def unload(self) -> None:
        stop_all_jobs()
        if self.action is not None:
            self.iface.removePluginRasterMenu(_MENU, self.action)
            self.iface.removeToolBarIcon(self.action)
            self.action.deleteLater()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
        QCoreApplication.removeTranslator(self.translator)
        self.provider = self.action = None
        self.after_unload()
