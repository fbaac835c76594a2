"""One execution of an algorithm: read its layers, call the library, deliver the outputs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis import core

import geogp_qgis
from geogp_qgis.errors import GeoGPError
from geogp_qgis.staging import Staging

from .inputs import Inputs, Source
from .job_thread import run_job
from .styling import style_on_load


class Run:
    """`layers` holds the vector inputs once they are read."""

    def __init__(
        self, inputs: Inputs, arguments: dict[str, Any], operations: tuple, feedback: Any
    ) -> None:
        self.inputs, self.context, self.feedback = inputs, inputs.context, feedback
        self.arguments, self.operations = arguments, operations
        self.layers: dict[str, Any] = {}

    def files(self, *names: str) -> dict[str, str]:
        """The paths that are set among the parameters OUTPUT_<NAME>."""
        paths = {}
        for name in names:
            key = f"OUTPUT_{name.upper()}"
            is_raster = self.inputs.algorithm.parameterDefinition(key).type() == "rasterDestination"
            if self.inputs.is_set(key):
                paths[name] = self.inputs.get("OutputLayer" if is_raster else "FileOutput", key)
        return {name: path for name, path in paths.items() if path}

    def _read(self, source: Source) -> Any:
        from . import sources

        if source.is_polygons:
            return sources.read_polygons(source, self.feedback)
        values = [
            value if isinstance(value, list) else [value] for value in self.arguments.values()
        ]
        wanted = [item for value in values for item in value if isinstance(item, str)]
        return replace(
            sources.read_points(source, [*wanted, "z"], self.feedback), operations=self.operations
        )

    def call(self, function: str, **extra: Any) -> Any:
        self.layers = {
            name: self._read(value)
            for name, value in self.arguments.items()
            if isinstance(value, Source)
        }
        arguments = {**self.arguments, **self.layers, **extra}
        # Even the import of the workflow, which imports pyproj, belongs on the job's thread.
        return run_job(
            lambda **callbacks: getattr(geogp_qgis, function)(**arguments, **callbacks),
            self.feedback,
        )

    def outputs(self, result: Any, visible: str | None = None) -> dict[str, Any]:
        """The result's files by parameter name, with its rasters set to load styled."""
        for name, scale in getattr(result, "color_scales", {}).items():
            if name in result.files:
                path = next(
                    (
                        p
                        for p in self.context.layersToLoadOnCompletion()
                        if Path(p) == result.files[name]
                    ),
                    "",
                )
                style_on_load(
                    self.context, path, result.titles[name], scale, visible in (None, name)
                )
        return {f"OUTPUT_{name.upper()}": str(path) for name, path in result.files.items()}

    def load_too(self, path: Path, key: str) -> None:
        """Load a raster that is not a parameter's own."""
        if self.context.project():
            details = core.QgsProcessingContext.LayerDetails(
                path.stem, self.context.project(), key, core.QgsProcessingUtils.LayerHint.Raster
            )
            self.context.addLayerToLoadOnCompletion(str(path), details)

    def _sink_name(self) -> str:
        value = self.inputs.parameters.get("OUTPUT")
        return str(
            value.sink.staticValue()
            if isinstance(value, core.QgsProcessingOutputLayerDefinition)
            else value
        )

    def check_sink(self) -> None:
        """Before the work starts: a file for the point output can be written, and is no input."""
        name = self._sink_name()
        if Path(name).is_absolute():
            with Staging(
                [name],
                [v.file for v in self.arguments.values() if isinstance(v, Source) and v.file],
            ):
                return

    def write_points(
        self, source: Source | None, layer: Any, added: Mapping[str, Any], title: str
    ) -> dict[str, Any]:
        from . import sources

        as_csv = self._sink_name().lower().endswith(".csv")
        fields = sources.output_fields(source, added, as_csv)
        has_z = any(z == z for z in layer.coordinates[:, 2].tolist())
        kind = core.QgsWkbTypes.Type.PointZ if has_z else core.QgsWkbTypes.Type.Point
        crs = core.QgsCoordinateReferenceSystem.fromWkt(
            layer.crs or self.layers["points"].crs or ""
        )
        sink, identifier = self.inputs.get("Sink", "OUTPUT", fields, kind, crs)
        if sink is None:
            return {}
        if not all(
            map(sink.addFeature, sources.output_features(source, layer, added, fields, as_csv))
        ):
            raise GeoGPError(
                f"The output layer cannot be written: {sink.lastError()}. Choose another place."
            )
        if self.context.willLoadLayerOnCompletion(identifier):
            self.context.layerToLoadOnCompletionDetails(identifier).name = title
        return {"OUTPUT": identifier}
