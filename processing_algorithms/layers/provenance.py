"""What a result's layer remembers, also in a saved project: its run, and its printed page."""

from __future__ import annotations

import hashlib
import json
from typing import Any, NamedTuple

from qgis import core

from geogp_qgis.report.sheet import Sheet

_ORIGIN, _SHEET, _CONTENT = "geogp/origin", "geogp/sheet", "geogp/content"
_PROBED_SIDE = 64


class Origin(NamedTuple):
    """The `output` of the `run`, which is a token. `parameters` are as `remembered` gives them."""

    algorithm: str
    parameters: dict[str, Any]
    run: str
    output: str = ""
    answer: str = ""


def _content(layer: Any) -> str:
    """A digest of what it shows."""
    if isinstance(layer, core.QgsRasterLayer):
        block = layer.dataProvider().block(1, layer.extent(), _PROBED_SIDE, _PROBED_SIDE)
        return hashlib.sha256(bytes(block.data())).hexdigest()
    shapes = (bytes(feature.geometry().asWkb()) for feature in layer.dataProvider().getFeatures())
    rows = repr([feature.attributes() for feature in layer.dataProvider().getFeatures()])
    return hashlib.sha256(b"".join([*shapes, rows.encode()])).hexdigest()


def remember(layer: Any, origin: Origin | None, sheet: Sheet | None) -> None:
    layer.setCustomProperty(_ORIGIN, json.dumps(origin) if origin else "")
    layer.setCustomProperty(_SHEET, sheet.as_text() if sheet else "")
    layer.setCustomProperty(_CONTENT, _content(layer) if sheet else "")


def origin_of(layer: Any) -> Origin | None:
    text = layer and layer.customProperty(_ORIGIN)
    return Origin(*json.loads(text)) if text else None


def sheet_of(layer: Any) -> Sheet | None:
    text = layer and layer.customProperty(_SHEET)
    return Sheet.from_text(text) if text else None


def is_unchanged(layer: Any) -> bool:
    """Whether its page still tells of it."""
    return layer.isValid() and layer.customProperty(_CONTENT) == _content(layer)


def layers_of_run(project: Any, run: str) -> dict[str, Any]:
    """By output."""
    origins = ((origin_of(layer), layer) for layer in project.mapLayers().values())
    return {origin.output: layer for origin, layer in origins if origin and origin.run == run}
