"""From a result's layer to a print layout in the project, and a PDF."""

from __future__ import annotations

import itertools
import shutil
from pathlib import Path
from typing import Any

from qgis import core

from geogp_qgis.errors import GeoGPError
from geogp_qgis.io.files.outputs import slug

from ...processing_algorithms.compat import AS_TEXT, tr
from ...processing_algorithms.layers.loaded_layers import file_of
from ...processing_algorithms.layers.provenance import is_unchanged, sheet_of
from .layers import page_layers
from .layout import layout_of


def _lasting_folder(layer: Any, project: Any) -> Path:
    """That of the result, unless QGIS will clear it."""
    file, temporary = file_of(layer), Path(core.QgsProcessingUtils.tempFolder()).resolve()
    if file and not file.resolve().is_relative_to(temporary):
        return file.parent
    profile = Path(core.QgsApplication.qgisSettingsDirPath()) / "geogp" / "pages"
    return Path(project.homePath() or profile)


def _free_names(title: str, folder: Path, project: Any) -> tuple[str, Path, Path]:
    """For the layout, its PDF, and the folder of its layers."""
    for number in itertools.count(1):
        name = title + f" ({number})" * (number > 1)
        stem = slug(title)[:80].strip("_") + f"_{number}" * (number > 1)
        files = folder / f"{stem}.pdf", folder / f"{stem}_layers"
        if not (project.layoutManager().layoutByName(name) or any(map(Path.exists, files))):
            break
    return name, *files


def _export(layout: Any, pdf: Path) -> None:
    exporter, settings = core.QgsLayoutExporter, core.QgsLayoutExporter.PdfExportSettings()
    settings.textRenderFormat, settings.appendGeoreference = AS_TEXT, False
    if exporter(layout).exportToPdf(str(pdf), settings) != exporter.ExportResult.Success:
        raise GeoGPError(tr("{} cannot be written. Free some space.").format(pdf))


def print_layout(layer: Any, paper: str) -> tuple[Any, Path]:
    """Gives the layout and its PDF. Nothing is replaced."""
    project, sheet = core.QgsProject.instance(), sheet_of(layer)
    if sheet is None or not is_unchanged(layer):
        raise GeoGPError(
            tr(
                "'{}' has changed since its run, or is gone, so the answer on its page may no "
                "longer hold. Choose Run again first."
            ).format(layer.name())
        )
    name, pdf, folder = _free_names(sheet.title, _lasting_folder(layer, project), project)
    try:
        folder.mkdir(parents=True)
        layers = page_layers(layer, sheet, folder)
    except (OSError, GeoGPError) as error:
        shutil.rmtree(folder, ignore_errors=True)
        raise GeoGPError(tr("The page cannot be kept in {}: {}").format(folder, error)) from error
    group = project.layerTreeRoot().addGroup(tr("Page: {}").format(name))
    for each in layers:
        group.addLayer(project.addMapLayer(each, False))
    group.setItemVisibilityChecked(False)
    group.setExpanded(False)
    layout = layout_of(project, sheet, paper, layers)
    layout.setName(name)
    project.layoutManager().addLayout(layout)
    _export(layout, pdf)
    return layout, pdf
