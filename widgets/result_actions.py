"""What can be done with a result: print it, or run it again."""

from __future__ import annotations

from functools import partial
from html import escape
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QLocale, QUrl

from geogp_qgis.errors import GeoGPError

from ..processing_algorithms.compat import tr
from ..processing_algorithms.layers.provenance import Origin, layers_of_run, origin_of, sheet_of
from ..processing_algorithms.parameters.dialog import filled_dialog
from ..processing_algorithms.parameters.remembered import recalled
from .before_and_after import BeforeAndAfter
from .page.printing import print_layout

_LETTER_COUNTRIES = ("US", "CA", "MX", "PH", "CL", "CO", "VE")
_ANSWERING = ("threshold_classes", "zones", "class", "mean", "zone_polygons")


def usual_paper() -> str:
    return "letter" if QLocale().name().partition("_")[2] in _LETTER_COUNTRIES else "a4"


def _answering(run: str) -> Any:
    layers = layers_of_run(core.QgsProject.instance(), run)
    return next((layers[name] for name in _ANSWERING if name in layers), None)


class ResultActions:
    """They act on the selected result, or else on the uppermost that is shown."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self.comparison: BeforeAndAfter | None = None

    def _chosen(self, needs_page: bool) -> Any:
        active, root = self._iface.activeLayer(), core.QgsProject.instance().layerTreeRoot()
        group = self._iface.layerTreeView().currentGroupNode()
        near = [] if active or group in (None, root) else [n.layer() for n in group.findLayers()]
        is_result = origin_of(active) is not None
        for layer in [active] if is_result else [*near, *root.checkedLayers()]:
            if origin := origin_of(layer):
                layer = layer if sheet_of(layer) or not needs_page else _answering(origin.run)
                if sheet_of(layer) or not needs_page:
                    return layer
        raise GeoGPError(
            tr("Select a map of one elevation, its threshold classes, zones or classes first.")
            if needs_page
            else tr("Select a result of GeoGP first.")
        )

    def _refuse(self, error: GeoGPError) -> None:
        self._iface.messageBar().pushWarning("GeoGP", escape(str(error)))

    def print(self, paper: str | None = None) -> None:
        try:
            layout, pdf = print_layout(self._chosen(needs_page=True), paper or usual_paper())
        except GeoGPError as error:
            self._refuse(error)
            return
        address = bytes(QUrl.fromLocalFile(str(pdf)).toEncoded()).decode()
        told = tr("The PDF is {}.").format(f'<a href="{address}">{escape(str(pdf))}</a>')
        for window in (self._iface, self._iface.openLayoutDesigner(layout)):
            window.messageBar().pushMessage("GeoGP", told, core.Qgis.MessageLevel.Success, 0)

    def run_again(self) -> None:
        try:
            origin: Any = origin_of(self._chosen(needs_page=False))
            parameters = recalled(origin.parameters, core.QgsProject.instance())
        except GeoGPError as error:
            self._refuse(error)
            return
        dialog = filled_dialog(origin.algorithm, parameters, self._iface.mainWindow())
        known = set(core.QgsProject.instance().mapLayers())
        dialog.algorithmFinished.connect(partial(self._compare, origin, known))
        dialog.show()
        dialog.exec()

    def _compare(self, earlier: Origin, known: set[str], is_done: bool, _: Any) -> None:
        """`known` are the ids of the layers that are not of this run."""
        layers, before = core.QgsProject.instance().mapLayers(), _answering(earlier.run)
        new = filter(None, (origin_of(layers[key]) for key in layers.keys() - known))
        runs = {origin.run for origin in new if origin.algorithm == earlier.algorithm}
        known.update(layers)
        after = _answering(runs.pop()) if is_done and len(runs) == 1 else None
        if before and after and type(before) is type(after):
            self.comparison = BeforeAndAfter(before, after, self._iface.mainWindow())
            self.comparison.show()
