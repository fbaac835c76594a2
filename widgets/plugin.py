"""Adds the provider, the menu and the toolbar's buttons to QGIS, and takes them away again."""

from __future__ import annotations

from typing import Any, Callable

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication, QLocale, QTranslator

# QGIS unloads only the packages that an import has named.
from ..processing_algorithms import algorithms, execution, layers, parameters  # noqa: F401
from ..processing_algorithms.compat import ROOT
from ..processing_algorithms.execution.job_thread import stop_all_jobs
from ..processing_algorithms.provider import Provider


class GeoGPPlugin:
    def __init__(self, iface: Any, after_unload: Callable[[], None]) -> None:
        self.iface, self.after_unload = iface, after_unload
        self.provider: Provider | None = None
        self.menu: Any = None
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
        from .menu import Menu

        self.initProcessing()
        self.menu = Menu(self.iface)
        self.action = self.menu.tools["interpolate"]

    def unload(self) -> None:
        stop_all_jobs()
        if self.menu is not None:
            self.menu.remove()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
        QCoreApplication.removeTranslator(self.translator)
        self.provider = self.menu = self.action = None
        self.after_unload()
