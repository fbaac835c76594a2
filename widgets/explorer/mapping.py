"""What leaves the Explorer: a model's file, or a map by way of Processing's own dialog."""

from __future__ import annotations

import hashlib
from html import escape
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QFileDialog

from geogp_qgis.errors import GeoGPError
from geogp_qgis.io.files.outputs import slug

from ...processing_algorithms.compat import tr
from ...processing_algorithms.parameters.dialog import filled_dialog


def lasting_file(model: Any) -> str:
    """In the user's profile, so that the run can be repeated from the history."""
    digest = hashlib.sha256(model.as_text().encode()).hexdigest()[:12]
    folder = Path(core.QgsApplication.qgisSettingsDirPath()) / "geogp" / "models"
    file = folder / f"{slug(model.field)[:60]}-{digest}.json"
    model.save(file)
    return str(file)


def save_model(model: Any, parent: Any, messages: Any) -> None:
    def write(file: str) -> None:
        try:
            model.save(file)
        except GeoGPError as error:
            messages.pushWarning("GeoGP", escape(str(error)))
        else:
            messages.pushSuccess("GeoGP", tr("The model is saved."))

    home = core.QgsProject.instance().homePath()
    chooser = QFileDialog(parent, tr("Save the model"), home, "JSON (*.json)")
    chooser.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    chooser.setDefaultSuffix("json")
    chooser.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    chooser.selectFile("model.json")
    chooser.fileSelected.connect(write)
    chooser.open()


def start_map(parameters: dict[str, Any], parent: Any) -> Any:
    """Gives the dialog. It logs the run in the history, shows its progress and loads its layers."""
    dialog = filled_dialog("geogp:interpolate", parameters, parent)
    dialog.show()
    dialog.runButton().click()
    return dialog
