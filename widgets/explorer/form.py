"""The Explorer's widgets, and where they stand."""

from __future__ import annotations

from typing import Any

from qgis import gui
from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import Qt

from ...processing_algorithms.compat import tr
from .model_panel import ModelPanel
from .pickers import Pickers, row_of
from .sample_plots import Histogram, Scatter
from .variogram_plots import Variogram, VariogramMap

_WIDTH = 27  # in lines of text


def _page(*items: Any) -> Any:
    page = QtWidgets.QWidget()
    column = QtWidgets.QVBoxLayout(page)
    column.setContentsMargins(2, 4, 2, 2)
    for item in items:
        (column.addWidget if isinstance(item, QtWidgets.QWidget) else column.addLayout)(item)
    return page


class Form(QtWidgets.QDockWidget):
    def __init__(self, parent: Any) -> None:
        super().__init__(tr("GeoGP Explorer"), parent)
        self.setObjectName("GeoGPExplorer")
        self._make_widgets()
        self._lay_out()

    def _make_widgets(self) -> None:
        self.pickers, self.panel = Pickers(), ModelPanel()
        self.histogram = Histogram(tr("Histogram"))
        self.modelled = Histogram(tr("On the model's scale"))
        self.modelled.setToolTip(
            tr("The values after the transform. The model suits them best if they form a bell.")
        )
        self.scatter, self.variogram, self.variogram_map = Scatter(), Variogram(), VariogramMap()
        self.plots = self.histogram, self.modelled, self.scatter, self.variogram, self.variogram_map
        self.scores, self.verdict = QtWidgets.QLabel(), QtWidgets.QTextBrowser()
        self.scores.setTextFormat(Qt.TextFormat.RichText)
        self.scores.setToolTip(
            tr(
                "<p>Each sample is predicted from the others.</p><p><b>Typical error</b>: the root "
                "mean square error.<br><b>Variation explained</b>: R², 100% at best.<br><b>95% "
                "intervals held</b>: should be near 95%.<br><b>Standardised RMSE</b>: the errors "
                "over their stated sd; should be near 1.<br><b>CRPS</b>: error and uncertainty in "
                "one score; lower is better.</p>"
            )
        )
        self.verdict.setToolTip(tr("How far to trust this model, and what needs your eye."))
        self.verdict.setFixedHeight(round(5.6 * self.fontMetrics().height()))
        self.progress = QtWidgets.QProgressBar()
        policy = self.progress.sizePolicy()
        policy.setRetainSizeWhenHidden(True)  # or each change would lay the window out anew
        self.progress.setSizePolicy(policy)
        self.shows_preview = QtWidgets.QCheckBox(tr("Preview"))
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
            ("help", tr("Help"), tr("The manual's page on the Explorer.")),
        ):
            button = self.buttons[name] = QtWidgets.QPushButton(text)
            button.setToolTip(tip)

    def _lay_out(self) -> None:
        buttons, self.tabs = self.buttons, QtWidgets.QTabWidget()
        left_out = row_of(buttons["leave_out"], buttons["put_back"], None)
        model = (
            self.variogram,
            self.panel,
            row_of(buttons["refit"], buttons["reset"], buttons["save"]),
        )
        for title, tip, items in (
            (tr("Samples"), tr("What was measured."), (self.histogram, self.modelled)),
            (tr("Model"), tr("How alike samples are at each distance."), model),
            (tr("Directions"), tr("Whether they are more alike one way."), (self.variogram_map,)),
            (
                tr("Check"),
                tr("How well held-out samples are predicted."),
                (self.scatter, self.scores),
            ),
        ):
            self.tabs.setTabToolTip(self.tabs.addTab(_page(*items), title), tip)
        scroll = gui.QgsScrollArea()
        scroll.setWidget(_page(self.pickers, self.tabs))
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setMinimumWidth(_WIDTH * self.fontMetrics().height())
        left_out.addWidget(self.shows_preview)
        foot = row_of(buttons["help"], self.progress, buttons["map"])
        self.setWidget(_page(scroll, self.verdict, left_out, foot))
