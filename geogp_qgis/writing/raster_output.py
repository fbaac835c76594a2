"""From stored tiles to cloud-optimised GeoTIFF or GeoPackage."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from pathlib import Path

import numpy as np

from ..errors import GeoGPError
from ..files.address import Address
from ..geo.gdal_access import backend
from .tile_store import TileStore

_LOWEST = float(np.finfo(np.float32).min)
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


def check_format(path: Path, bands: int = 1, dtype: type = np.float32) -> None:
    if path.suffix.lower() not in (".tif", ".tiff", ".gpkg"):
        raise GeoGPError(
            f"{path.name}: rasters are written as GeoTIFF or GeoPackage. End the name in .tif or "
            ".gpkg."
        )
    if Address(path).is_geopackage and (bands > 1 or dtype is not np.float32):
        raise GeoGPError(
            f"{path.name}: a GeoPackage holds one band of single precision, too little here. "
            "Choose .tif."
        )


def _with_nodata_number(raw: Path) -> Path:
    """A copy for GeoPackage, which cannot have NaN as its nodata value."""
    copy = raw.with_suffix(".filled")
    with raw.open("rb") as source, copy.open("wb") as target:
        while chunk := source.read(1 << 24):
            values = np.frombuffer(chunk, "<f4")
            target.write(np.where(np.isnan(values), _LOWEST, values).astype("<f4").tobytes())
    return copy


def _band(
    store: TileStore, name: str, band: int, description: str, raw: Path, nodata: float
) -> str:
    statistics = "".join(
        f'<MDI key="STATISTICS_{key}">{value!r}</MDI>'
        for key, value in store.statistics(name, band).items()
    )
    size = store.dtype.itemsize
    return f"""<VRTRasterBand dataType="Float{8 * size}" band="{band + 1}"
    subClass="VRTRawRasterBand">
  <Description>{escape(description, quote=False)}</Description>
  <Metadata>{statistics}</Metadata>
  <NoDataValue>{nodata!r}</NoDataValue>
  <SourceFilename relativeToVRT="1">{raw.name}</SourceFilename>
  <ImageOffset>{store.offset(band)}</ImageOffset>
  <PixelOffset>{size}</PixelOffset>
  <LineOffset>{store.offset(0, 1)}</LineOffset>
  <ByteOrder>LSB</ByteOrder>
</VRTRasterBand>"""


def export(store: TileStore, name: str, descriptions: Sequence[str], path: Path) -> None:
    """GDAL reads the raw bands through a VRT, which also carries all the metadata."""
    grid, source = store.grid, store.file(name).with_suffix(".vrt")
    raw, nodata, driver, options = store.file(name), float("nan"), "COG", _COG
    if Address(path).is_geopackage:
        raw, nodata, driver, options = _with_nodata_number(raw), _LOWEST, "GPKG", {}
    placement = ", ".join(repr(float(term)) for term in grid.geotransform)
    source.write_text(
        f'<VRTDataset rasterXSize="{grid.columns}" rasterYSize="{grid.rows}">'
        + (f"<SRS>{escape(grid.crs, quote=False)}</SRS>" if grid.crs else "")
        + f"<GeoTransform>{placement}</GeoTransform>"
        + "".join(
            _band(store, name, band, text, raw, nodata) for band, text in enumerate(descriptions)
        )
        + "</VRTDataset>",
        encoding="utf-8",
    )
    backend().copy(source, path, driver, options)
