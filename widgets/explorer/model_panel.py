"""The boxes in which a model is chosen, and its parameters are typed."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

from qgis.PyQt.QtCore import QLocale, pyqtSignal
from qgis.PyQt.QtGui import QValidator
from qgis.PyQt.QtWidgets import QComboBox, QDoubleSpinBox, QFormLayout, QHBoxLayout, QLabel, QWidget

from geogp_qgis.options import SPECS

from ...processing_algorithms.compat import tr
from .pickers import add_row

_KERNELS = (
    *("exponential", "spherical", "matern32", "matern52", "gaussian", "matern", "circular"),
    *("power-exponential", "wendland", "exponential + exponential", "exponential + matern32"),
)
_TIPS = {
    "transform": "The scale on which the values are modelled. A log suits skewed concentrations.",
    "kernel": "The shape of the variogram's curve, which makes the map rough or smooth.",
    "anisotropy": "Whether samples may be alike for longer in one direction.",
}
_ORDER = ("range", "practical_range", "partial_sill", "azimuth", "ratio")
_BOUNDS = {"azimuth": (-360.0, 360.0), "ratio": (1e-6, 1.0)}


class NumberBox(QDoubleSpinBox):
    """Four digits, of a number of any size. `typed` is sent only if the user changes them."""

    typed = pyqtSignal(float, arguments=["value"])

    def __init__(self, low: float, high: float) -> None:
        super().__init__()
        self._shown = ""
        self.setDecimals(40)
        self.setRange(low, high)
        self.setKeyboardTracking(False)
        self.setStepType(QDoubleSpinBox.StepType.AdaptiveDecimalStepType)
        self.valueChanged.connect(self._changed)

    def textFromValue(self, value: float) -> str:
        locale = QLocale(self.locale())
        locale.setNumberOptions(QLocale.NumberOption.OmitGroupSeparator)
        whole_digits = 1 + int(math.log10(abs(value))) if 1 <= abs(value) < 1e9 else 0
        return locale.toString(value, "g", max(4, whole_digits))

    def valueFromText(self, text: str | None) -> float:
        """A comma is taken as the decimal mark only where it is one."""
        try:
            return float(str(text).replace(self.locale().decimalPoint(), "."))
        except ValueError:
            return math.nan

    def validate(self, text: str | None, cursor: int) -> tuple[QValidator.State, str, int]:
        is_fit = self.minimum() <= self.valueFromText(text) <= self.maximum()
        state = QValidator.State.Acceptable if is_fit else QValidator.State.Intermediate
        return state, text or "", cursor

    def fixup(self, text: str | None) -> str:
        """Qt would drop what it takes for a thousands mark, and make 15 of 1,5."""
        return text or ""

    def show_value(self, value: float) -> None:
        is_being_typed = self.hasFocus() and self.text() != self._shown
        if not is_being_typed:
            self._shown = self.textFromValue(value)
            self.setValue(value)

    def _changed(self, value: float) -> None:
        if self.textFromValue(value) != self._shown:
            self._shown = self.textFromValue(value)
            self.typed.emit(value)


def _label(name: str, unit: str | None) -> tuple[str, str]:
    """And its tooltip."""
    number, _, plain = name.rpartition(".")
    known = {
        "practical_range": (
            tr("Range"),
            tr("The practical range: the distance at which samples cease to tell of each other."),
        ),
        "partial_sill": (tr("Partial sill"), tr("The variance that has a pattern in space.")),
        "nugget": (tr("Nugget"), tr("The variance between samples at one place: noise.")),
        "azimuth": (tr("Azimuth (°)"), tr("The direction of the longest range, from north.")),
        "ratio": (tr("Ratio"), tr("The shortest range over the longest. 1 is alike all round.")),
    }
    tip = tr(SPECS[plain].help) if plain in SPECS else tr("A parameter of this kernel's shape.")
    text, tip = known.get(plain, (plain.replace("_", " ").capitalize(), tip))
    return f"{number}: " * bool(number) + text + f" ({unit})" * bool(unit and "range" in plain), tip


def _rank(name: str) -> tuple[bool, str, int]:
    number, _, plain = name.rpartition(".")
    return name == "nugget", number, (*_ORDER, plain).index(plain)


class ModelPanel(QWidget):
    """`chosen` is sent for a new kind of model, and `typed` with new values of its parameters."""

    chosen = pyqtSignal(arguments=[])
    typed = pyqtSignal(dict, arguments=["values"])

    def __init__(self) -> None:
        super().__init__()
        self.lists: dict[str, QComboBox] = {}
        self.boxes: dict[str, NumberBox] = {}
        self._practical: dict[str, float] = {}  # each over its range
        self._unit: str | None = None
        self._overruled = QLabel(tr("The typed ratio overrules that."))
        self._overruled.setWordWrap(True)
        kinds, self._form, layout = QFormLayout(), QFormLayout(), QHBoxLayout(self)
        for name, label, choices in (
            ("transform", tr("Transform"), SPECS["transform"].choices),
            ("kernel", tr("Kernel"), ("auto", *_KERNELS)),
            ("anisotropy", tr("Anisotropy"), SPECS["anisotropy"].choices),
        ):
            box = self.lists[name] = QComboBox()
            box.setSizeAdjustPolicy(
                QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
            )
            box.setMinimumContentsLength(9)
            for choice in choices:
                box.addItem(choice, choice)
            box.currentIndexChanged.connect(lambda _: self.chosen.emit())
            add_row(kinds, label, tr(_TIPS[name]), box)
        layout.setContentsMargins(0, 0, 0, 0)
        kinds.addRow(self._overruled)
        layout.addLayout(kinds, 1)
        self._overruled.hide()
        layout.addLayout(self._form)

    def kinds(self) -> tuple[str, ...]:
        return tuple(box.currentData() for box in self.lists.values())

    def reset(self) -> None:
        self.blockSignals(True)
        for box in self.lists.values():
            box.setCurrentIndex(0)
        self.blockSignals(False)

    def name_automatic(self, kinds: tuple[str, ...]) -> None:
        """With no `kinds`, they are not known yet."""
        for number, box in enumerate(self.lists.values()):
            box.setItemText(0, tr("auto: {}").format(kinds[number]) if kinds else tr("auto"))

    def _note_typed_shape(self, model: Any) -> None:
        """A typed ratio may contradict the list."""
        box = self.lists["anisotropy"]
        is_rotated = any(
            structure.values.get("ratio", 1) < 1 for structure in model.kernel.structures
        )
        self._overruled.setVisible(is_rotated and "isotropic" in box.currentText())

    def show_model(self, model: Any) -> None:
        """With None, the boxes wait for one."""
        for box in self.boxes.values():
            box.setEnabled(model is not None)
        if model is None:
            return
        self._note_typed_shape(model)
        values, self._practical = dict(model.parameters), {}
        for name, reach in model.practical_ranges().items():
            practical = name.replace("range", "practical_range")
            values[practical], self._practical[practical] = reach, reach / values.pop(name)
        if (values.keys(), model.unit) != (self.boxes.keys(), self._unit):
            self._make_boxes(sorted(values, key=_rank), model.unit)
        for name, box in self.boxes.items():
            box.show_value(values[name])

    def _make_boxes(self, names: list[str], unit: str | None) -> None:
        while self._form.rowCount():
            self._form.removeRow(0)
        self.boxes, self._unit = {}, unit
        for name in names:
            plain = name.rpartition(".")[2]
            box = self.boxes[name] = NumberBox(*_BOUNDS.get(plain, (0.0, 1e100)))
            box.typed.connect(partial(self._send, name))
            box.setFixedWidth(5 * self.fontMetrics().height())
            add_row(self._form, *_label(name, unit), box)

    def _send(self, name: str, value: float) -> None:
        self.typed.emit({name.replace("practical_", ""): value / self._practical.get(name, 1.0)})
