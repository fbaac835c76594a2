"""In older QGIS, the up arrow of an unset number with no minimum steps to -999999999."""

from __future__ import annotations

from typing import Any

from qgis.gui import QgsDoubleSpinBox

_ONE_PAGE = 10  # steps, as for Page Up


def _start_from_zero(box: Any) -> None:
    if box.minimum() < box.value() <= box.minimum() + _ONE_PAGE * box.singleStep():
        box.setValue(0)


class StartingFromZero:
    """Processing calls this in place of a widget wrapper, and gets QGIS's own, mended."""

    def __new__(cls, parameter: Any, dialog: Any, row: int = 0, column: int = 0) -> Any:
        from processing.gui.wrappers import WidgetWrapperFactory

        metadata = parameter.metadata()
        parameter.setMetadata({})
        try:
            made = WidgetWrapperFactory.create_wrapper(parameter, dialog, row, column)
        finally:
            parameter.setMetadata(metadata)
        if hasattr(made, "widgetValueHasChanged"):
            made.widgetValueHasChanged.connect(lambda own: _start_from_zero(own.wrappedWidget()))
        else:  # the model designer's widget
            made.boxes = made.findChildren(QgsDoubleSpinBox)  # or Python drops the connection
            for box in made.boxes:
                box.valueChanged.connect(lambda _, box=box: _start_from_zero(box))
        return made
