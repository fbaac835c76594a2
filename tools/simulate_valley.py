"""Writes the simulated valley of the tutorials on covariates and classes into resources/."""

from __future__ import annotations

from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import rasterio
import shapely
from scipy import ndimage

FOLDER = Path(__file__).resolve().parent.parent / "resources"
CRS, LEFT, TOP, CELL, SHAPE = "EPSG:32632", 500_000, 5_401_200, 10, (120, 160)
CLAY_OF_ROCK = {"limestone": 6.0, "sandstone": -5.0, "marl": 10.0, "basalt": 3.0}


def _field(rng: np.random.Generator, cells: float) -> np.ndarray:
    smooth = ndimage.gaussian_filter(rng.normal(size=SHAPE), cells, mode="wrap")
    return (smooth - smooth.mean()) / smooth.std()


def _geology() -> geopandas.GeoDataFrame:
    whole, plug = shapely.box(0, -1200, 1600, 0), shapely.Point(1380, -170).buffer(70, 4)
    west = shapely.Polygon([(0, 0), (520, 0), (610, -450), (430, -800), (480, -1200), (0, -1200)])
    south = shapely.Polygon([(800, -1200), (950, -760), (1300, -640), (1600, -700), (1600, -1200)])
    shapes = [west, whole - west - south - plug, south, plug]
    rocks = geopandas.GeoDataFrame({"rock": list(CLAY_OF_ROCK)}, geometry=shapes, crs=CRS)
    return rocks.set_geometry(rocks.translate(LEFT, TOP).set_precision(1))


def main() -> None:
    rng, (rows, columns) = np.random.default_rng(3), np.indices(SHAPE)
    from_river = np.abs(rows - 60 - 18 * np.sin(columns / 22))
    height = 200 + 45 * np.tanh(np.hypot(from_river, 3) / 30) + 5 * _field(rng, 7)
    wetness = 7 + 5 * np.exp(-from_river / 10) + 1.1 * _field(rng, 2.5)
    bands = np.array([height, wetness, 0.6 + 0.08 * _field(rng, 3)]).astype(np.float32)
    layout = {"crs": CRS, "transform": rasterio.transform.from_origin(LEFT, TOP, CELL, CELL)}
    stored = {"dtype": "int16", "compress": "deflate", "predictor": 2}
    with rasterio.open(
        FOLDER / "valley_terrain.tif", "w", "GTiff", *SHAPE[::-1], 3, **layout, **stored
    ) as raster:
        raster.write((100 * bands).round().astype(np.int16))
        raster.scales, raster.descriptions = [0.01] * 3, ("elevation", "wetness", "greenness")
    rocks = _geology()
    rocks.to_file(FOLDER / "valley_geology.geojson")

    places = rng.uniform([LEFT + 5, TOP - 1195], [LEFT + 1595, TOP - 5], (160, 2)).round()
    rock = np.array(
        [rocks.rock[rocks.intersects(shapely.Point(place))].iloc[0] for place in places]
    )
    places, rock = places[rock != "basalt"], rock[rock != "basalt"]
    cell = tuple((np.abs(places - [LEFT, TOP]) // CELL).astype(int).T[::-1])
    clay = 18 + np.array([CLAY_OF_ROCK[unit] for unit in rock]) + 1.5 * _field(rng, 12)[cell]
    clay += 14 * np.exp(-(height[cell] - 200) / 12) + 1.2 * (wetness[cell] - 8)
    odds = {
        "cambisol": 1.5 + _field(rng, 12)[cell],
        "gleysol": 2.5 * (wetness[cell] - 9),
        "podzol": 5.0 * (rock == "sandstone") + (height[cell] - 245) / 5 + _field(rng, 12)[cell],
        "rendzina": 7.0 * (rock == "limestone") + (height[cell] - 250) / 6,
    }
    drawn = (np.array(list(odds.values())) + 0.6 * rng.gumbel(size=(4, len(rock)))).argmax(axis=0)
    table = pd.DataFrame(places.astype(int), columns=["x", "y"])
    table["clay"], table["soil"] = (
        (clay + rng.normal(0, 1.2, len(rock))).round(1),
        np.array(list(odds))[drawn],
    )
    geometry = geopandas.points_from_xy(table.pop("x"), table.pop("y"))
    geopandas.GeoDataFrame(table, geometry=geometry, crs=CRS).to_file(
        FOLDER / "valley_samples.geojson"
    )


if __name__ == "__main__":
    main()
