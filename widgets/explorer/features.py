"""A layer as the Explorer's thread reads it, and which of its columns to start with."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator
from typing import Any

from qgis import core

_NO_MEASUREMENT = re.compile(
    r"(.*[_ ])?(f?id|oid|objectid|gid|pk|key|no|nr|num|number|index|row)(_?\d+)?|sample|station"
    r"|site|point|well|[xyz]|(point_)[xyz]|[xy]_?coord.*|(east|north)(ing)?|lon(g(itude)?)?"
    r"|lat(itude)?|year|date|time",
    re.I,
)


def likely_field(layer: Any) -> str:
    """The first column of numbers that is no key or coordinate; one with decimals, if any has."""
    keys = set(layer.primaryKeyAttributes())
    fields = [
        field
        for index, field in enumerate(layer.fields())
        if field.isNumeric()
        and index not in keys
        and not (_NO_MEASUREMENT.fullmatch(field.name()) or field.name().endswith(("ID", "Id")))
    ]
    fields.sort(key=lambda field: "int" in field.typeName().lower())
    return fields[0].name() if fields else ""


class Features:
    """A snapshot that any thread may read, in place of Processing's source.

    `ids` has the id of each feature, in order, once all have been read.
    """

    def __init__(self, layer: Any) -> None:
        self.name, self.ids = layer.name(), array("q")
        self._source = core.QgsVectorLayerFeatureSource(layer)
        self._fields = core.QgsFields(layer.fields())
        self._crs = core.QgsCoordinateReferenceSystem(layer.crs())

    def fields(self) -> Any:
        return self._fields

    def sourceCrs(self) -> Any:
        return self._crs

    def getFeatures(self, request: Any, flags: Any) -> Iterator[Any]:
        ids = array("q")
        for feature in self._source.getFeatures(request):
            ids.append(feature.id())
            yield feature
        self.ids = ids
