"""The Explorer's widgets, and where they stand."""

from __future__ import annotations

from typing import Any

from qgis import gui
from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import Qt

from geogp_qgis.options import SPECS

from ...processing_algorithms.compat import LAYER_FILTERS, tr
from .model_panel import ModelPanel
from .sample_plots import Histogram, Scatter
from .variogram_plots import Variogram, VariogramMap


def _row(*items: Any) -> Any:
    """None becomes a gap that stretches."""
    row = QtWidgets.QHBoxLayout()
    for item in items:
        if item is None:
            row.addStretch()
        else:
            row.addWidget(item)
    return row


class Form(QtWidgets.QWidget):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle(tr("GeoGP Explorer"))
        self._make_widgets()
        self._lay_out()

    def _make_widgets(self) -> None:
        self.layers, self.boundaries = gui.QgsMapLayerComboBox(), gui.QgsMapLayerComboBox()
        self.layers.setFilters(LAYER_FILTERS.PointLayer)
        self.boundaries.setFilters(LAYER_FILTERS.VectorLayer)
        self.barriers = gui.QgsMapLayerComboBox()
        self.barriers.setFilters(LAYER_FILTERS.LineLayer | LAYER_FILTERS.PolygonLayer)
        self.barriers.setToolTip(tr(SPECS["barrier"].help))
        for optional in (self.boundaries, self.barriers):
            optional.setAllowEmptyLayer(True)
            optional.setLayer(None)
        self.within_boundary = QtWidgets.QCheckBox(tr(SPECS["within_mask"].label))
        self.within_boundary.setToolTip(tr(SPECS["within_mask"].help))
        self.within_boundary.setEnabled(False)
        self.fields = gui.QgsFieldComboBox()
        self.fields.setAllowEmptyFieldName(True)
        self.histogram, self.scatter = Histogram(), Scatter()
        self.variogram, self.variogram_map = Variogram(), VariogramMap()
        self.panel = ModelPanel()
        self.scores = QtWidgets.QLabel()
        self.verdict = QtWidgets.QTextBrowser()
        self.scores.setTextFormat(Qt.TextFormat.RichText)
        self.verdict.setFixedHeight(round(5.2 * self.fontMetrics().height()))
        self.progress = QtWidgets.QProgressBar()
        self.shows_preview = QtWidgets.QCheckBox(tr("Preview"))
        policy = self.progress.sizePolicy()
        policy.setRetainSizeWhenHidden(True)  # or each change would lay the window out anew
        self.progress.setSizePolicy(policy)
        self.shows_preview.setChecked(True)
        self.shows_preview.setToolTip(tr("A coarse map of the ground that the samples support."))
        self.buttons = {}
        for name, text, tip in (
            ("refit", tr("Fit again"), tr("Drop the typed and dragged values.")),
            ("reset", tr("Automatic"), tr("Return to the automatic model.")),
            ("leave_out", tr("Leave out selected"), tr("The layer is not changed.")),
            ("put_back", tr("Put back"), tr("Use all the samples again.")),
            ("save", tr("Save the model…"), tr("As a file that the other tools take.")),
            ("map", tr("Make the map"), tr("Run Interpolate with uncertainty with this model.")),
        ):
            button = self.buttons[name] = QtWidgets.QPushButton(text)
            button.setToolTip(tip)

    def _lay_out(self) -> None:
        buttons, scroll = self.buttons, QtWidgets.QScrollArea()
        scroll.setWidget(self.panel)
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setFixedWidth(16 * self.fontMetrics().height())
        side, plots = QtWidgets.QVBoxLayout(), QtWidgets.QGridLayout()
        side.addWidget(scroll, 1)
        side.addLayout(_row(buttons["refit"], buttons["reset"]))
        side.addWidget(self.scores)
        self.plots = self.histogram, self.scatter, self.variogram, self.variogram_map
        for number, plot in enumerate(self.plots):
            plots.addWidget(plot, *divmod(number, 2))
        middle, layout = QtWidgets.QHBoxLayout(), QtWidgets.QVBoxLayout(self)
        middle.addLayout(side)
        middle.addLayout(plots, 1)
        pickers = QtWidgets.QGridLayout()
        for number, (label, picker) in enumerate(
            (
                (tr("Samples"), self.layers),
                (tr("Values"), self.fields),
                (tr("Boundary"), self.boundaries),
                (tr("Barriers"), self.barriers),
            )
        ):
            row, column = divmod(2 * number, 4)
            pickers.addWidget(QtWidgets.QLabel(label), row, column)
            pickers.addWidget(picker, row, column + 1)
            pickers.setColumnStretch(column + 1, 1)
        pickers.addWidget(self.within_boundary, 1, 4)
        layout.addLayout(pickers)
        layout.addLayout(middle, 1)
        layout.addWidget(self.verdict)
        left = buttons["leave_out"], buttons["put_back"], self.shows_preview
        layout.addLayout(_row(*left, self.progress, None, buttons["save"], buttons["map"]))
        self.resize(940, 730)
