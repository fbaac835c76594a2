"""From stored tiles to cloud-optimised GeoTIFF or GeoPackage."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from pathlib import Path

import numpy as np

from ..errors import GeoGPError
from .gdal_access import backend
from .tile_store import TileStore

_COG = {
    "COMPRESS": "DEFLATE",
    "LEVEL": "1",
    "PREDICTOR": "YES",
    "BLOCKSIZE": "256",
    "BIGTIFF": "IF_SAFER",
    "RESAMPLING": "AVERAGE",
}


def storage_type(values: np.ndarray) -> type:
    """float32, unless its rounding would show against the spread of the values."""
    largest, spread = np.abs(values).max(), values.std()
    is_enough = (
        largest * np.finfo(np.float32).eps < 1e-4 * spread and spread > 1e-30 and largest < 1e30
    )
    return np.float32 if is_enough else np.float64


def is_geopackage(path: Path) -> bool:
    return path.suffix.lower() == ".gpkg"


def check_format(path: Path, bands: int = 1, dtype: type = np.float32) -> None:
    if path.suffix.lower() not in (".tif", ".tiff", ".gpkg"):
        raise GeoGPError(
            f"{path.name}: rasters are written as GeoTIFF or GeoPackage. End the name in .tif or "
            ".gpkg."
        )
    if is_geopackage(path) and (bands > 1 or dtype is not np.float32):
        raise GeoGPError(
            f"{path.name}: a GeoPackage holds one band of single precision, too little here. "
            "Choose .tif."
        )


def _band(store: TileStore, name: str, band: int, description: str) -> str:
    items = "".join(
        f'<MDI key="STATISTICS_{key}">{value!r}</MDI>'
        for key, value in store.statistics(name, band).items()
    )
    return (
        f'<VRTRasterBand dataType="Float{8 * store.dtype.itemsize}" band="{band + 1}" subClass="VRTRawRasterBand">'
        f"<Description>{escape(description, quote=False)}</Description><Metadata>{items}</Metadata>"
        f'<NoDataValue>nan</NoDataValue><SourceFilename relativeToVRT="1">{store.file(name).name}</SourceFilename>'
        f"<ImageOffset>{store.offset(band)}</ImageOffset><PixelOffset>{store.dtype.itemsize}</PixelOffset>"
        f"<LineOffset>{store.offset(0, 1)}</LineOffset><ByteOrder>LSB</ByteOrder></VRTRasterBand>"
    )


def export(store: TileStore, name: str, descriptions: Sequence[str], path: Path) -> None:
    """GDAL reads the raw bands through a VRT, which also carries all the metadata."""
    grid, source = store.grid, store.file(name).with_suffix(".vrt")
    source.write_text(
        f'<VRTDataset rasterXSize="{grid.columns}" rasterYSize="{grid.rows}">'
        + (f"<SRS>{escape(grid.crs, quote=False)}</SRS>" if grid.crs else "")
        + (
            f"<GeoTransform>{', '.join(repr(float(term)) for term in grid.geotransform)}</GeoTransform>"
        )
        + "".join(_band(store, name, band, text) for band, text in enumerate(descriptions))
        + "</VRTDataset>",
        encoding="utf-8",
    )
    driver, options = ("GPKG", {}) if is_geopackage(path) else ("COG", _COG)
    backend().copy(source, path, driver, options)
