"""Layers and rasters for the workflow tests."""

import geopandas
import numpy as np
import rasterio

ORIGIN = np.array([500_000.0, 5_700_000.0])
UTM = "EPSG:32631"
MODEL = {"kernel": "matern32", "range": 150, "partial_sill": 1, "nugget": 0.02}


def frame(points, values=None, crs=UTM, origin=ORIGIN, **columns):
    x, y = (np.asarray(points)[:, :2] + origin).T
    columns = columns if values is None else {"v": values, **columns}
    return geopandas.GeoDataFrame(columns, geometry=geopandas.points_from_xy(x, y), crs=crs)


def read(path, band=1):
    with rasterio.open(path) as raster:
        return raster.read(band).astype(float)


def values_at(path, layer):
    with rasterio.open(path) as raster:
        places = layer.to_crs(raster.crs).geometry if raster.crs else layer.geometry
        return np.array([value[0] for value in raster.sample(zip(places.x, places.y))])


def write_raster(path, values, left, top, cell, crs=UTM, nodata=None):
    transform = rasterio.Affine(cell, 0, left, 0, -cell, top)
    bands = values.reshape(-1, *values.shape[-2:])
    count, height, width = bands.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, count, crs, transform, "float64", nodata
    ) as raster:
        raster.write(bands)
    return path


def rasters_in(folder):
    """Asks for the mean and sd alone, which is quicker than a whole run."""
    return {"mean": folder / "mean.tif", "sd": folder / "sd.tif"}


def log_of(result, warnings_only=False):
    return "\n".join(note.text for note in result.notes if note.is_warning or not warnings_only)
