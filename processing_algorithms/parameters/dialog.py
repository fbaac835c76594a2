"""Processing's own dialog, with the outputs folded away and a log that ends on the verdict."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any

from qgis import core, gui
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QVBoxLayout

from ..compat import dialog_class, tr
from ..execution.job_thread import CONCLUSIONS
from .destinations import ALL_OUTPUTS
from .layout import reveal


def _fold_outputs(dialog: Any) -> None:
    outputs = [output.name() for output in dialog.algorithm().destinationParameterDefinitions()]
    wrappers = getattr(dialog.mainWidget(), "wrappers", {})
    if len(outputs) < 2 or ALL_OUTPUTS not in outputs or not wrappers.keys() >= set(outputs):
        return
    group = gui.QgsCollapsibleGroupBoxBasic(tr("Each output by itself"))
    first, inner = wrappers[ALL_OUTPUTS].wrappedWidget(), QVBoxLayout(group)
    outer = first.parentWidget().layout()
    for wrapper in (wrappers[name] for name in outputs if name != ALL_OUTPUTS):
        for widget in filter(None, (wrapper.wrappedLabel(), wrapper.wrappedWidget())):
            inner.addWidget(widget)
    outer.insertWidget(outer.indexOf(first) + 1, group)
    group.setCollapsed(True)
    dialog.outputs_group = group


def _name_report(results: dict[str, Any]) -> None:
    """The Results Viewer would call every one of them Report."""
    from processing.core.ProcessingResults import resultsList

    for entry in resultsList.getResults()[-1:]:
        if entry.filename == results.get("OUTPUT_REPORT"):
            entry.name = Path(entry.filename).stem.replace("_", " ")
            resultsList.resultAdded.emit()


def dialog_for(algorithm: Any, parent: Any) -> Any:
    """For this very instance, which Processing's own function would copy."""

    class Dialog(dialog_class()):  # type: ignore[misc]
        def createFeedback(self) -> Any:
            self._feedback = super().createFeedback()
            self._feedback.setProperty(CONCLUSIONS, "")
            return self._feedback

        def _finished(self, is_done: bool, results: dict[str, Any]) -> None:
            if is_done:
                _name_report(results)
                self._after_qgis.start(0)

        def _conclude(self) -> None:
            for line in self._feedback.property(CONCLUSIONS).splitlines():
                self.setInfo(f"<b>{escape(line)}</b>", escapeHtml=False)

    dialog = Dialog(algorithm, parent=parent)
    dialog._after_qgis = QTimer(dialog)  # which logs a few lines more
    dialog._after_qgis.setSingleShot(True)
    dialog._after_qgis.timeout.connect(dialog._conclude)
    dialog.algorithmFinished.connect(dialog._finished)
    _fold_outputs(dialog)
    return dialog


def filled_dialog(algorithm_id: str, parameters: dict[str, Any], parent: Any) -> Any:
    """It shows each parameter that is set. The history would leave out a hidden one."""
    algorithm = core.QgsApplication.processingRegistry().createAlgorithmById(algorithm_id)
    for definition in algorithm.parameterDefinitions():
        if parameters.get(definition.name()) not in (None, "", [], definition.defaultValue()):
            reveal(definition)
    dialog = dialog_for(algorithm, parent)
    dialog.setParameters(parameters)
    return dialog
