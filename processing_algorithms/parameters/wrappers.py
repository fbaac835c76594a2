"""What GeoGP changes in the widgets of Processing's dialogs.

Processing calls a class that a parameter's metadata names in place of its own widget wrapper. Most
of these give it QGIS's own, mended.
"""

from __future__ import annotations

from typing import Any

from qgis import core, gui
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QComboBox

from geogp_qgis.covariance.expression import KERNELS, parse
from geogp_qgis.covariance.radial import Radial
from geogp_qgis.errors import GeoGPError

from ..compat import plain, tr
from .layout import is_hidden, reveal

_ONE_PAGE = 10  # steps, as for Page Up


def _usual(parameter: Any, dialog: Any, row: int, column: int) -> Any:
    from processing.gui.wrappers import WidgetWrapperFactory

    metadata = parameter.metadata()
    parameter.setMetadata({})
    try:
        return WidgetWrapperFactory.create_wrapper(parameter, dialog, row, column)
    finally:
        parameter.setMetadata(metadata)


def _is_model_step(dialog: Any) -> bool:
    return hasattr(dialog, "childId")


def _start_from_zero(box: Any) -> None:
    if box.minimum() < box.value() <= box.minimum() + _ONE_PAGE * box.singleStep():
        box.setValue(0)


class StartingFromZero:
    """In older QGIS, the up arrow of an unset number with no minimum steps to -999999999."""

    def __new__(cls, parameter: Any, dialog: Any, row: int = 0, column: int = 0) -> Any:
        made = _usual(parameter, dialog, row, column)
        if hasattr(made, "widgetValueHasChanged"):
            made.widgetValueHasChanged.connect(
                lambda wrapper: _start_from_zero(wrapper.wrappedWidget())
            )
        else:  # the model designer's widget
            made.boxes = made.findChildren(gui.QgsDoubleSpinBox)  # or Python drops the connection
            for box in made.boxes:
                box.valueChanged.connect(lambda _, box=box: _start_from_zero(box))
        return made


class NotCalledOptional:
    """For the field of values, which is optional only so that it starts blank and not as an ID."""

    def __new__(cls, parameter: Any, dialog: Any, row: int = 0, column: int = 0) -> Any:
        made, text = _usual(parameter, dialog, row, column), parameter.description()
        if not _is_model_step(dialog):
            timer = made.relabelling = QTimer(made)  # the label does not exist yet
            timer.setSingleShot(True)
            timer.timeout.connect(lambda: made.wrappedLabel() and made.wrappedLabel().setText(text))
            timer.start(0)
        return made


def _is_set(sources: list[Any], definition: Any) -> bool:
    kind = core.QgsProcessingModelChildParameterSource
    static = kind.fromStaticValue(0).source()
    return any(
        source.source() != static
        or plain(source.staticValue()) not in (None, "", [], definition.defaultValue())
        for source in sources
    )


class KeepingHiddenValues:
    """For the first parameter. The model designer would drop a step's hidden ones on OK."""

    def __new__(cls, parameter: Any, dialog: Any, row: int = 0, column: int = 0) -> Any:
        if _is_model_step(dialog) and dialog.childId:
            step = dialog.model.childAlgorithm(dialog.childId)
            for key, sources in step.parameterSources().items():
                definition = parameter.algorithm().parameterDefinition(key)
                if definition and is_hidden(definition) and _is_set(sources, definition):
                    reveal(definition)
                    reveal(step.algorithm().parameterDefinition(key))
        return _usual(parameter, dialog, row, column)


def practical_range(kernel: str, **values: float | None) -> float | None:
    """None unless the kernel is one that has a range, and its shape is known."""
    try:
        (structure,) = parse(kernel).structures
        given = {name: value for name, value in values.items() if value and structure.accepts(name)}
        return structure.changed(given).practical_range() if isinstance(structure, Radial) else None
    except (GeoGPError, KeyError, ValueError):
        return None


class _KernelList(gui.QgsAbstractProcessingParameterWidgetWrapper):
    """Names to pick from, or an expression to type. It keeps the range's label up to date."""

    def createWidget(self) -> QComboBox:
        box = QComboBox()  # not to be kept: QGIS wraps it anew, which voids this object
        box.setEditable(True)
        box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        box.addItems(["auto", *KERNELS])
        box.setToolTip(self.parameterDefinition().toolTip())
        box.currentTextChanged.connect(lambda _: self.widgetValueHasChanged.emit(self))
        return box

    def setWidgetValue(self, value: Any, context: Any) -> None:
        text = core.QgsProcessingParameters.parameterAsString(
            self.parameterDefinition(), value, context
        )
        self.wrappedWidget().setCurrentText(text)

    def widgetValue(self) -> str:
        return self.wrappedWidget().currentText()

    def postInitialize(self, wrappers: list[Any]) -> None:
        named = {wrapper.parameterDefinition().name().lower(): wrapper for wrapper in wrappers}
        self._shape = {name: named[name] for name in ("range", "smoothness") if name in named}
        if "range" in named and named["range"].wrappedLabel():
            for widget in (self, *self._shape.values()):
                widget.widgetValueHasChanged.connect(self._show_practical_range)

    def _show_practical_range(self) -> None:
        values = {name: plain(widget.widgetValue()) for name, widget in self._shape.items()}
        wrapper, reach = self._shape["range"], practical_range(self.widgetValue(), **values)
        if reach:
            beside = tr("the practical range is {:,.6g}").format(float(f"{reach:.4g}"))
        else:
            beside = tr("choose a kernel to see the practical range") * bool(values["range"])
        text = wrapper.parameterDefinition().description()
        wrapper.wrappedLabel().setText(f"{text}: {beside}" if beside else text)


class KernelList:
    def __new__(cls, parameter: Any, dialog: Any, row: int = 0, column: int = 0) -> Any:
        usual = _usual(parameter, dialog, row, column)
        return usual if _is_model_step(dialog) else _KernelList(parameter, usual.type())
