"""Parameter values as the library's options. This runs on the main thread, before the job."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from qgis import core

from geogp_qgis.errors import GeoGPError
from geogp_qgis.options import SPECS

from .compat import plain, wkt


class Source(NamedTuple):
    """`path` gives exactly these features again, if one does; `file` is where they are stored."""

    features: Any
    name: str
    is_polygons: bool
    path: str | None
    file: str | None


def _numbers(text: str, label: str) -> tuple[float, ...]:
    try:
        # A comma between digits may be a decimal mark, so only one before a space separates.
        return tuple(float(word) for word in re.split(r",?\s+|;", text.strip("[]() ")) if word)
    except ValueError as error:
        raise GeoGPError(
            f"{label}: '{text}' is not a list of numbers. Use decimal points, and spaces between "
            "numbers."
        ) from error


class Inputs:
    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self.crss: list[Any] = []

    def get(self, kind: str, key: str, *extra: Any) -> Any:
        return getattr(self.algorithm, f"parameterAs{kind}")(
            self.parameters, key, self.context, *extra
        )

    def is_set(self, key: str) -> bool:
        value = self.parameters.get(key)
        if isinstance(value, core.QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        value = plain(value)
        is_blank = value is None or (isinstance(value, (str, list)) and not value)
        return self.algorithm.parameterDefinition(key) is not None and not is_blank

    def fields(self, key: str) -> list[str]:
        kind = "Strings" if hasattr(self.algorithm, "parameterAsStrings") else "Fields"
        return self.get(kind, key) if self.is_set(key) else []

    def crs(self, crs: Any) -> str | None:
        self.crss.append(crs)
        return wkt(crs)

    def source(self, key: str, is_polygons: bool = False) -> Source:
        features = self.get("Source", key)
        if features is None:
            raise GeoGPError(self.algorithm.invalidSourceError(self.parameters, key))
        self.crs(features.sourceCrs())
        definition = self.parameters[key]
        is_definition = isinstance(definition, core.QgsProcessingFeatureSourceDefinition)
        whole = {key: definition.source} if is_definition else self.parameters
        layer = self.algorithm.parameterAsVectorLayer(whole, key, self.context)
        file = path = None
        if layer is not None:
            file = (
                core.QgsProviderRegistry.instance()
                .decodeUri(layer.providerType(), layer.source())
                .get("path")
            )
            is_whole = (
                not (layer.subsetString() or layer.isModified())
                and layer.featureCount() == features.featureCount()
            )
            path = (
                layer.source()
                if is_whole and layer.providerType() == "ogr" and "|layerid" not in layer.source()
                else None
            )
        return Source(features, features.sourceName(), is_polygons, path, file or None)

    def raster(self, layer: Any) -> str:
        if layer is None or layer.providerType() != "gdal":
            raise GeoGPError(
                "A raster input is missing or is not a file. Export it as a GeoTIFF first."
            )
        self.crs(layer.crs())
        return layer.source()

    def _value(self, name: str) -> Any:
        spec, key = SPECS[name], name.upper()
        if spec.kind in ("points", "polygons"):
            return self.source(key, spec.kind == "polygons")
        if spec.kind == "choice":
            indices = self.get("Enums", key) if spec.many else [self.get("Enum", key)]
            return (
                [spec.choices[index] for index in indices]
                if spec.many
                else spec.choices[indices[0]]
            )
        if spec.kind == "raster":
            return (
                [self.raster(layer) for layer in self.get("LayerList", key)]
                if spec.many
                else self.raster(self.get("RasterLayer", key))
            )
        if spec.kind == "crs":
            return self.crs(self.get("Crs", key))
        if spec.kind == "extent":
            box = self.get("Extent", key)
            return (
                None
                if box.isNull()
                else (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())
            )
        if spec.many and spec.kind == "field":
            return self.fields(key)
        if spec.many:
            given = self.parameters[key]
            return (
                given
                if isinstance(given, (list, tuple))
                else _numbers(self.get("String", key), spec.label)
            )
        kinds = {"number": "Double", "integer": "Int", "flag": "Boolean", "file": "File"}
        return self.get(kinds.get(spec.kind, "String"), key)

    def options(self, names: Iterable[str]) -> dict[str, Any]:
        options = {name: self._value(name) for name in names if self.is_set(name.upper())}
        if options.get("extent"):
            options["extent_crs"] = self._extent_crs()
        if self.is_set("Z_FROM_GEOMETRY") and self.get("Boolean", "Z_FROM_GEOMETRY"):
            if "z" in options:
                raise GeoGPError("Elevations come from a field or from the points' Z. Choose one.")
            options["z"] = "geometry"
        if self.is_set("COVARIATE_FIELD"):
            options["covariate"] = [*options.get("covariate", []), *self.fields("COVARIATE_FIELD")]
        return options

    def _extent_crs(self) -> str | None:
        """Bare numbers are in the output CRS, where QGIS would assume the project's."""
        given = self.parameters["EXTENT"]
        is_bare = type(given) is core.QgsRectangle or (
            isinstance(given, str) and re.fullmatch(r"[-+\d.,eE\s]+", given)
        )
        return None if is_bare else self.crs(self.get("ExtentCrs", "EXTENT"))

    def operations(self) -> tuple[tuple[str, str, str], ...]:
        """The datum shifts that the project prescribes between the CRSs of this run."""
        context, found = self.context.transformContext(), set()
        for source in self.crss:
            for target in self.crss:
                pipeline = context.calculateCoordinateOperation(source, target)
                if pipeline and not context.mustReverseCoordinateOperation(source, target):
                    found.add((str(wkt(source)), str(wkt(target)), pipeline))
        return tuple(sorted(found))
