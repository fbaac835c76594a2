"""The `processing.run` call that repeats a run, for its report."""

from __future__ import annotations

from itertools import groupby
from typing import Any

from qgis import core

from ..parameters.destinations import requested
from ..parameters.inputs import Inputs, raster_settings

_FILE_PROVIDERS = ("ogr", "gdal")
_MOST_LISTED_RUNS = 2000


def _listed(ids: list[int]) -> list[str]:
    """Runs of consecutive numbers are written as ranges."""
    items = []
    for _, members in groupby(enumerate(sorted(ids)), lambda pair: pair[1] - pair[0]):
        run = [number for _, number in members]
        items += [f"*range({run[0]}, {run[-1] + 1})"] if len(run) > 3 else list(map(str, run))
    return items


def _departures(layer: Any) -> list[str]:
    """How the layer differs from what its source would give again."""
    facts = {"its own CRS setting": layer.crs() != layer.dataProvider().crs()}
    if isinstance(layer, core.QgsVectorLayer):
        facts["unsaved edits"] = layer.isModified()
        facts["joined or virtual fields"] = len(layer.fields()) > len(layer.dataProvider().fields())
    else:
        bands = map(raster_settings(layer).no_data_of, range(1, layer.bandCount() + 1))
        facts["its own no-data settings"] = any(ranges or not is_own for ranges, is_own in bands)
    return [fact for fact, holds in facts.items() if holds]


class _Call:
    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.remarks = inputs, list[str]()

    def _layer(self, key: str, layer: Any, *facts: str, as_object: bool = False) -> str:
        """A database's source may hold a password, so only a file's is written out."""
        departures, is_file = _departures(layer), layer.providerType() in _FILE_PROVIDERS
        if isinstance(layer, core.QgsVectorLayer) and layer.subsetString():
            facts = (f"the filter {layer.subsetString()!r}", *facts)
        details = " and ".join([*facts, *departures])
        remark = f"{key} is the layer {layer.name()!r}" + f", with {details}" * bool(details)
        if is_file and not departures:
            self.remarks.append(f"{remark}.")
            return f"QgsVectorLayer({layer.source()!r})" if as_object else repr(layer.source())
        project = self.inputs.context.project()
        if project and project.mapLayer(layer.id()):
            self.remarks.append(f"{remark}. Run this in its project.")
        else:
            self.remarks.append(f"{remark}. It was in no project: add it to one first.")
        return f"QgsProject.instance().mapLayer({layer.id()!r})" if as_object else repr(layer.id())

    def _source(self, key: str) -> str:
        value, layer = self.inputs.parameters[key], self.inputs.whole_layer(key)
        if layer is None:
            return repr(str(value))
        if not isinstance(value, core.QgsProcessingFeatureSourceDefinition):
            return self._layer(key, layer)
        limits: dict[str, Any] = {}
        if value.featureLimit >= 0:
            limits["featureLimit"] = value.featureLimit
        if getattr(value, "filterExpression", ""):
            limits["filterExpression"] = value.filterExpression
        facts = [f"{name} {limit!r}" for name, limit in limits.items()]
        ids = _listed(layer.selectedFeatureIds()) if value.selectedFeaturesOnly else []
        if ids:
            facts.insert(0, f"a selection of {layer.selectedFeatureCount():,} features")
        if ids and not limits and len(ids) <= _MOST_LISTED_RUNS:
            whole = self._layer(key, layer, *facts, as_object=True)
            return f"{whole}.materialize(QgsFeatureRequest().setFilterFids([{', '.join(ids)}]))"
        text = self._layer(key, layer, *facts)
        if ids:
            self.remarks.append("Make that selection again first.")
            text, limits = repr(layer.id()), {"selectedFeaturesOnly": True, **limits}
        keywords = "".join(f", {name}={limit!r}" for name, limit in limits.items())
        return f"QgsProcessingFeatureSourceDefinition({text}{keywords})" if limits else text

    def value(self, definition: Any) -> str | None:
        inputs, key, kind = self.inputs, definition.name(), definition.type()
        if definition.isDestination():
            request = requested(inputs, key)
            if request and request.text.startswith(("postgres:", "postgis:", "mssql:", "oracle:")):
                return repr(core.QgsProcessing.TEMPORARY_OUTPUT)
            return request and repr(request.text)
        value = inputs.evaluated(inputs.parameters.get(key))
        if not inputs.is_set(key):
            return None
        if kind == "source":
            return self._source(key)
        if kind == "raster":
            return self._layer(key, inputs.get("RasterLayer", key))
        if kind == "multilayer":
            return (
                f"[{', '.join(self._layer(key, layer) for layer in inputs.get('LayerList', key))}]"
            )
        if type(value) in (str, int, float, bool):
            return None if value == definition.defaultValue() else repr(value)
        if isinstance(value, (list, tuple)):
            return repr([getattr(item, "item", lambda number=item: number)() for item in value])
        return definition.valueAsPythonString(value, inputs.context)


def repetition(inputs: Inputs) -> str:
    call, algorithm = _Call(inputs), inputs.algorithm
    values = {item.name(): call.value(item) for item in algorithm.parameterDefinitions()}
    lines = [
        *(f"# {remark}" for remark in ["For the Python console of QGIS.", *call.remarks]),
        f"processing.run('geogp:{algorithm.name()}', {{",
        *(f"    {key!r}: {text}," for key, text in values.items() if text),
        "})",
    ]
    return "\n".join(lines)
