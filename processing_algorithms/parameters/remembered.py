"""A run's parameters as plain data, which a project can keep, and the way back to a dialog."""

from __future__ import annotations

from typing import Any

from qgis import core

from geogp_qgis.errors import GeoGPError

from .destinations import ALL_OUTPUTS, requested
from .inputs import Inputs

_PARTS = ("selectedFeaturesOnly", "featureLimit", "filterExpression")


def _layer(layer: Any) -> dict[str, Any]:
    """A database's source may hold a password, so only a file's is kept."""
    is_file = layer.providerType() in ("ogr", "gdal")
    return {"id": layer.id(), "name": layer.name(), "file": layer.source() * is_file}


def _plain(inputs: Inputs, definition: Any) -> Any:
    key, kind = definition.name(), definition.type()
    value = inputs.evaluated(inputs.parameters[key])
    if kind == "source" and (layer := inputs.whole_layer(key)) is not None:
        parts = {name: getattr(value, name) for name in _PARTS if hasattr(value, name)}
        return {**_layer(layer), "parts": parts}
    if kind == "raster":
        return _layer(inputs.get("RasterLayer", key))
    if kind == "multilayer":
        return list(map(_layer, inputs.get("LayerList", key)))
    if type(value) in (str, int, float, bool):
        return value
    if kind == "crs":
        return value.authid() or f"WKT:{value.toWkt()}"
    if kind == "extent":
        return definition.valueAsPythonString(value, inputs.context).strip("'")
    if isinstance(value, (list, tuple)):
        items = [getattr(item, "item", lambda own=item: own)() for item in value]
        return items if kind in ("field", "enum") else "; ".join(map(str, items))
    return str(value)


def remembered(inputs: Inputs) -> dict[str, Any]:
    """Outputs are remembered as temporary ones, so that a second run replaces nothing."""
    found = {}
    for definition in inputs.algorithm.parameterDefinitions():
        key = definition.name()
        if not definition.isDestination():
            found.update({key: _plain(inputs, definition)} if inputs.is_set(key) else {})
        elif requested(inputs, key) and key != ALL_OUTPUTS and not definition.createByDefault():
            found[key] = core.QgsProcessing.TEMPORARY_OUTPUT
    return found


def _recalled(value: Any, project: Any) -> Any:
    if isinstance(value, list):
        return [_recalled(item, project) for item in value]
    if not isinstance(value, dict):
        return value
    source = value["id"] if project.mapLayer(value["id"]) else value["file"]
    if not source:
        raise GeoGPError(f"The layer '{value['name']}' of that run is no longer in the project.")
    if not value.get("parts"):
        return source
    part = core.QgsProcessingFeatureSourceDefinition(source)
    for name, setting in value["parts"].items():
        setattr(part, name, setting)
    return part


def recalled(parameters: dict[str, Any], project: Any) -> dict[str, Any]:
    return {key: _recalled(value, project) for key, value in parameters.items()}
