"""From the Explorer to a map, by way of Processing's own dialog."""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import Any

from qgis import core

from geogp_qgis.io.files.outputs import slug


def lasting_file(model: Any) -> str:
    """In the user's profile, so that the run can be repeated from the history."""
    digest = hashlib.sha256(model.as_text().encode()).hexdigest()[:12]
    folder = Path(core.QgsApplication.qgisSettingsDirPath()) / "geogp" / "models"
    file = folder / f"{slug(model.field)[:60]}-{digest}.json"
    model.save(file)
    return str(file)


def start_map(parameters: dict[str, Any]) -> Any:
    """Gives the dialog. It logs the run in the history, shows its progress and loads its layers."""
    import processing

    dialog = processing.createAlgorithmDialog("geogp:interpolate", parameters)
    dialog.show()
    dialog.runButton().click()
    return dialog
