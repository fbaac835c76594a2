"""The boxes that say what is explored."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis import core, gui
from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import Qt, pyqtSignal

from geogp_qgis.errors import GeoGPError
from geogp_qgis.options import SPECS

from ...processing_algorithms.compat import LAYER_FILTERS, tr
from ...processing_algorithms.layers.provenance import origin_of
from ...processing_algorithms.parameters.inputs import raster_settings
from ...processing_algorithms.parameters.naming import control_names
from .features import starting_point
from .preview import IS_PREVIEW

# The label of each option's box.
_LABELS = {
    "mask": "Boundary",
    "threshold": "Threshold",
    "unit": "Unit",
    "barrier": "Barriers",
    "censored": "Non-detect flag",
    "detection_limit": "Detection limit",
    "covariate": "Covariates",
    "within_mask": "The boundary is a barrier",
    "below": "Below",
}
_IN_MORE = ("barrier", "within_mask", "censored", "detection_limit", "covariate")
_MORE = "Non-detects, covariates and barriers"


def row_of(*items: Any) -> Any:
    """None becomes a gap that stretches."""
    row = QtWidgets.QHBoxLayout()
    for item in items:
        if item is None:
            row.addStretch()
        else:
            row.addWidget(item)
    return row


def add_row(form: Any, text: str, tip: str, box: Any, row: Any = None) -> None:
    """The label and the box share the tooltip."""
    label = QtWidgets.QLabel(text)
    for widget in (label, box):
        widget.setToolTip(f"<p>{tip}</p>")
    form.addRow(label, row or box)


def names_in_window() -> dict[str, str]:
    """For messages: its own boxes, and where the other options are."""
    places = dict.fromkeys(_IN_MORE, " " + tr("(under {})").format(tr(_MORE)))
    own = {name: f"“{tr(label)}”{places.get(name, '')}" for name, label in _LABELS.items()}
    model = {name: f"“{tr(name.capitalize())}”" for name in ("transform", "kernel", "anisotropy")}
    return {**control_names(), **own, **model}


class Pickers(QtWidgets.QWidget):
    """`changed` is sent if the samples must be read again, and `rethought` for a new threshold."""

    changed, rethought = pyqtSignal(arguments=[]), pyqtSignal(arguments=[])

    def __init__(self) -> None:
        super().__init__()
        self.layers, self.boundaries, self.barriers = (gui.QgsMapLayerComboBox() for _ in range(3))
        self.layers.setFilters(LAYER_FILTERS.PointLayer)
        self.boundaries.setFilters(LAYER_FILTERS.VectorLayer)
        self.barriers.setFilters(LAYER_FILTERS.LineLayer | LAYER_FILTERS.PolygonLayer)
        for optional in (self.boundaries, self.barriers):
            optional.setAllowEmptyLayer(True)
            optional.setLayer(None)
        self.fields, self.flags = gui.QgsFieldComboBox(), gui.QgsFieldComboBox()
        for box in (self.fields, self.flags):
            box.setAllowEmptyFieldName(True)
        self.threshold, self.unit, self.limit = (QtWidgets.QLineEdit() for _ in range(3))
        self.unit.setPlaceholderText(tr("as stated"))
        self.below, self.within_boundary = (
            QtWidgets.QCheckBox(tr(_LABELS[name])) for name in ("below", "within_mask")
        )
        self.within_boundary.setEnabled(False)
        self.covariates = gui.QgsCheckableComboBox()
        self.list_rasters()
        self._lay_out()
        self._connect()

    def _lay_out(self) -> None:
        main, self.more = QtWidgets.QFormLayout(self), gui.QgsCollapsibleGroupBoxBasic(tr(_MORE))
        more = QtWidgets.QFormLayout(self.more)
        main.setContentsMargins(0, 0, 0, 0)
        add_row(main, tr("Samples"), tr("A layer of points with measurements."), self.layers)
        unit = QtWidgets.QLabel(tr(_LABELS["unit"]))
        beside = row_of(self.fields, unit, self.unit)
        beside.setStretch(0, 1)
        self.unit.setMaximumWidth(5 * self.fontMetrics().height())
        add_row(main, tr("Values"), tr("The column to map."), self.fields, beside)
        for form, name, box, row in (
            (main, "mask", self.boundaries, None),
            (main, "threshold", self.threshold, row_of(self.threshold, self.below)),
            (more, "censored", self.flags, None),
            (more, "detection_limit", self.limit, None),
            (more, "covariate", self.covariates, None),
            (more, "barrier", self.barriers, None),
        ):
            add_row(form, tr(_LABELS[name]), tr(SPECS[name].help), box, row)
        tips = {
            "unit": (unit, self.unit),
            "below": (self.below,),
            "within_mask": (self.within_boundary,),
        }
        for name, widgets in tips.items():
            for widget in widgets:
                widget.setToolTip(tr(SPECS[name].help))
        more.addRow(self.within_boundary)
        main.addRow(self.more)
        self.more.setCollapsed(True)
        for box in self.findChildren(QtWidgets.QComboBox):  # or a long name would widen the dock
            box.setSizeAdjustPolicy(box.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)

    def _connect(self) -> None:
        for box in (self.boundaries, self.barriers):
            box.layerChanged.connect(self.changed)
        for signal in (self.within_boundary.toggled, self.flags.fieldChanged):
            signal.connect(self.changed)
        self.covariates.checkedItemsChanged.connect(self.changed)
        self.below.toggled.connect(self.rethought)
        for line, signal in (
            (self.threshold, "rethought"),
            (self.unit, "changed"),
            (self.limit, "changed"),
        ):
            line.editingFinished.connect(partial(self._if_edited, line, signal))

    def _if_edited(self, line: Any, signal: str) -> None:
        if line.isModified():
            line.setModified(False)
            getattr(self, signal).emit()

    def rasters(self) -> list[Any]:
        """Those that are ticked."""
        box, project = self.covariates, core.QgsProject.instance()
        rows = (n for n in range(box.count()) if box.itemCheckState(n) == Qt.CheckState.Checked)
        return [project.mapLayer(box.itemData(row)) for row in rows]

    def list_rasters(self) -> None:
        """GeoGP's own results are no covariates: they have seen the samples."""
        box, before = self.covariates, self.rasters()
        box.blockSignals(True)
        box.clear()
        for layer in core.QgsProject.instance().mapLayers().values():
            is_result = origin_of(layer) or layer.customProperty(IS_PREVIEW)
            if layer.providerType() == "gdal" and not is_result:
                state = Qt.CheckState.Checked if layer in before else Qt.CheckState.Unchecked
                box.addItemWithCheckState(layer.name(), state, layer.id())
        box.blockSignals(False)
        if None in before:
            self.changed.emit()

    def start_with(self, layer: Any) -> None:
        field, unit, boundary = starting_point(layer)
        for box in (self, self.fields):
            box.blockSignals(True)
        self.fields.setLayer(layer)
        self.fields.setField(field)
        if boundary is not None:
            self.boundaries.setLayer(boundary)
        self.fields.blockSignals(False)
        self.forget_values(unit)

    def forget_values(self, unit: str = "") -> None:
        """These were for another column."""
        self.blockSignals(True)
        self.flags.setLayer(self.layers.currentLayer())
        self.flags.setField("")
        self.below.setChecked(False)
        for line, text in ((self.threshold, ""), (self.limit, ""), (self.unit, unit)):
            line.setText(text)
        self.blockSignals(False)

    def _plain(self, line: Any) -> str:
        """A comma is taken as the decimal mark only where it is one."""
        return line.text().strip().replace(self.locale().decimalPoint(), ".")

    def reading(self) -> tuple[tuple[str, Any], ...]:
        """The options that say how the values are read."""
        given = {"unit": self.unit.text().strip(), "censored": self.flags.currentField()}
        limit = self.limit.text().strip()
        is_field = self.fields.layer() is not None and limit in self.fields.layer().fields().names()
        given["detection_limit"] = limit if is_field else self._plain(self.limit)
        rasters = tuple(raster_settings(layer) for layer in self.rasters() if layer is not None)
        return tuple(item for item in (*given.items(), ("covariate", rasters)) if item[1])

    def concern(self) -> tuple[tuple[str, Any], ...]:
        """The options of any threshold."""
        if not (text := self._plain(self.threshold)):
            return ()
        try:
            return ("threshold", float(text)), ("below", self.below.isChecked())
        except ValueError:
            raise GeoGPError(tr("The threshold '{}' is no number.").format(text)) from None

    def parameters(self) -> dict[str, Any]:
        """For the toolbox."""
        given = dict((*self.reading(), *self.concern()), field=self.fields.currentField())
        given.update(mask=self.boundaries.currentLayer(), barrier=self.barriers.currentLayer())
        given["within_mask"] = given["mask"] is not None and self.within_boundary.isChecked()
        given["covariate"] = [layer.id() for layer in self.rasters()]
        return {name.upper(): value for name, value in given.items()}
