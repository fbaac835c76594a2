"""Layers of lines or polygons. pyogrio writes them, or OGR where QGIS has no pyogrio."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from ...errors import GeoGPError
from ...geo.crs import NO_CRS
from ..files.address import Address
from ..files.integrity import check_features
from ..files.outputs import LINES, Destination
from ..files.staging import Staging
from ..styles.vector_styles import VectorStyle


class Shapes(NamedTuple):
    """Line strings or multipolygons, and columns with a value for each."""

    geometries: Sequence[Any]
    columns: Mapping[str, Sequence[Any]]
    crs: str | None


def check_shape_format(name: str, address: Address) -> None:
    if not address.is_geopackage:
        raise GeoGPError(
            f"{address.file.name}: the {name.replace('_', ' ')} are written as a GeoPackage. End "
            "the name in .gpkg."
        )


def _arrays(shapes: Shapes) -> dict[str, np.ndarray]:
    arrays = {name: np.asarray(column) for name, column in shapes.columns.items()}
    types: dict[str, Any] = {"U": object, "O": object, "i": np.int32}
    return {
        name: array.astype(types.get(array.dtype.kind, float)) for name, array in arrays.items()
    }


def _driver(to: Address) -> tuple[str, dict[str, str]]:
    """With its options. The triggers of GeoPackage 1.2 are valid in files of any age."""
    return ("GPKG", {"VERSION": "1.2"}) if to.is_geopackage else ("ESRI Shapefile", {})


def _with_pyogrio(to: Address, shapes: Shapes, geometry_type: str) -> None:
    import pyogrio.raw

    columns, (driver, options) = _arrays(shapes), _driver(to)
    pyogrio.raw.write(
        str(to.file),
        np.array([shape.wkb for shape in shapes.geometries], dtype=object),
        list(columns.values()),
        list(columns),
        layer=to.table,
        driver=driver,
        geometry_type=geometry_type,
        crs=shapes.crs or NO_CRS,
        dataset_options=options,
    )


def _with_ogr(to: Address, shapes: Shapes, geometry_type: str) -> None:
    from osgeo import gdal, ogr, osr

    def done(is_well: bool) -> None:
        if not is_well:
            raise OSError(gdal.GetLastErrorMsg())

    columns, (driver, options) = _arrays(shapes), _driver(to)
    settings = [f"{name}={value}" for name, value in options.items()]
    dataset = ogr.GetDriverByName(driver).CreateDataSource(str(to.file), settings)
    done(dataset is not None)
    system = osr.SpatialReference(shapes.crs or NO_CRS)
    kind = getattr(ogr, f"wkb{geometry_type.replace(' Z', '25D')}")
    system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    layer = dataset.CreateLayer(to.name, system, kind)
    done(layer is not None)
    types = {"O": ogr.OFTString, "i": ogr.OFTInteger, "f": ogr.OFTReal}
    for name, column in columns.items():
        done(not layer.CreateField(ogr.FieldDefn(name, types[column.dtype.kind])))
    layer.StartTransaction()
    for shape, *cells in zip(shapes.geometries, *(column.tolist() for column in columns.values())):
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkb(shape.wkb))
        for index, cell in enumerate(cells):
            if cell == cell and cell is not None:
                feature.SetField(index, cell)
        done(not layer.CreateFeature(feature))
    done(not layer.CommitTransaction() and not layer.SyncToDisk())


def write_shapes(
    to: Destination, shapes: Shapes, staging: Staging, style: VectorStyle | None = None
) -> None:
    write = _with_pyogrio if find_spec("pyogrio") else _with_ogr
    has_z = any(shape.has_z for shape in shapes.geometries[:1])
    kind = "LineString" + " Z" * has_z if to.kind == LINES else "MultiPolygon"
    try:
        write(staging.address(to), shapes, kind)
    except RuntimeError as error:
        raise OSError(str(error)) from error
    check_features(staging.address(to), len(shapes.geometries), len(shapes.geometries))
    if style:
        staging.write_style(to, style.qml())
