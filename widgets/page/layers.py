"""The layers of a page. They are copies, so a later run, or the end of a temporary one, leaves the
page as it is.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis import core

from geogp_qgis.errors import GeoGPError
from geogp_qgis.io.styles import vector_styles
from geogp_qgis.io.styles.vector_styles import Rule, Symbol
from geogp_qgis.report.sheet import HATCH_COLOR, MARKERS, STROKES, VALUE_POINTS, Line, Sheet

from ...processing_algorithms.compat import tr
from ...processing_algorithms.layers.styling import apply_scale

_MOST_CELLS_ACROSS = 4000


def _saved(layer: Any, file: Path) -> Any:
    writer, options = core.QgsVectorFileWriter, core.QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = "GPKG"
    shifts = core.QgsProject.instance().transformContext()
    fault, message, *_ = writer.writeAsVectorFormatV3(layer, str(file), shifts, options)
    if fault != writer.WriterError.NoError:
        raise GeoGPError(f"{file} cannot be written: {message}")
    return core.QgsVectorLayer(str(file), layer.name(), "ogr")


def _copied_raster(layer: Any, file: Path) -> Any:
    from osgeo import gdal

    share = min(1.0, _MOST_CELLS_ACROSS / max(layer.width(), layer.height()))
    width, height = (max(1, round(side * share)) for side in (layer.width(), layer.height()))
    options = {"width": width, "height": height, "creationOptions": ["COMPRESS=DEFLATE"]}
    if gdal.Translate(str(file), layer.source(), **options) is None:
        raise GeoGPError(f"{file} cannot be written: {gdal.GetLastErrorMsg()}")
    return core.QgsRasterLayer(str(file), layer.name(), "gdal")


def _copy(layer: Any, folder: Path) -> Any:
    """In the style that it has now."""
    is_raster = isinstance(layer, core.QgsRasterLayer)
    copy = (
        _copied_raster(layer, folder / "map.tif")
        if is_raster
        else _saved(layer, folder / "map.gpkg")
    )
    copy.setRenderer(layer.renderer().clone())
    copy.setName(tr("{} (as printed)").format(layer.name()))
    return copy


def _points(line: Line) -> list[Any]:
    return [core.QgsPointXY(*point) for point in line]


def _made(name: str, geometry: str, rows: Sequence[tuple[Any, str, str]], crs: Any) -> Any:
    """Each row is a shape, its kind and its text."""
    layer = core.QgsVectorLayer(f"{geometry}?field=kind:string&field=value:string", name, "memory")
    layer.setCrs(crs)
    features = [core.QgsFeature(layer.fields()) for _ in rows]
    for feature, (shape, *attributes) in zip(features, rows):
        feature.setGeometry(shape)
        feature.setAttributes(attributes)
    layer.dataProvider().addFeatures(features)
    return layer


def _overlays(sheet: Sheet) -> dict[str, tuple[str, str, list[Any], dict[str, Symbol]]]:
    """For each: its geometry, its kind of symbol, its rows, and the symbols of their kinds."""
    shape = core.QgsGeometry
    marks = [
        (shape.fromPointXY(core.QgsPointXY(x, y)), kind, text) for x, y, text, kind in sheet.marks
    ]
    lines = [
        (shape.fromMultiPolylineXY(list(map(_points, lines))), kind, "")
        for kind, lines in sheet.lines.items()
        if lines
    ]
    areas = [
        (shape.fromPolygonXY(list(map(_points, rings))), "unsupported", "")
        for rings in sheet.unsupported
    ]
    markers = {kind: vector_styles.marker(*look) for kind, look in MARKERS.items()}
    strokes = {kind: vector_styles.line(width, color) for kind, (color, width) in STROKES.items()}
    return {
        "samples": ("Point", "marker", marks, markers),
        "lines": ("MultiLineString", "line", lines, strokes),
        "unsupported": (
            "Polygon",
            "fill",
            areas,
            {"unsupported": vector_styles.hatch(HATCH_COLOR)},
        ),
    }


def page_layers(result: Any, sheet: Sheet, folder: Path) -> list[Any]:
    """From the top. They are kept in the `folder`."""
    layers = []
    for name, (geometry, kind, rows, symbols) in _overlays(sheet).items():
        if rows:
            layer = _saved(_made(tr(name), geometry, rows, result.crs()), folder / f"{name}.gpkg")
            rules = [
                Rule(f"\"kind\" = '{key}'", label, symbols[key])
                for key, label in sheet.keys.items()
                if key in symbols
            ]
            labels = '"value"' * (name == "samples")
            apply_scale(layer, vector_styles.by_rules(kind, rules, labels, VALUE_POINTS))
            layers.append(layer)
    layers.append(_copy(result, folder))
    for layer in layers:
        layer.setCrs(result.crs())
    return layers
