"""How often the intervals of zones hold the truth, on simulated ground that is known in full.

The models are chosen and fitted from the samples, as by default.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import shapely

import geogp_qgis

from .common import print_table, run_parts

CRS, ORIGIN = "EPSG:32631", np.array([500_000.0, 5_700_000.0])
CELLS, CELL, SEEDS, DRAWS = 40, 10.0, 100, 200
CENTRES = ORIGIN + CELL * (np.indices((CELLS, CELLS)).reshape(2, -1).T + 0.5)
SITE = shapely.box(*ORIGIN, *(ORIGIN + CELLS * CELL))
QUARTERS = [
    shapely.box(
        *(corner := ORIGIN + CELLS * CELL / 2 * np.array(corner_index)),
        *(corner + CELLS * CELL / 2),
    )
    for corner_index in np.ndindex(2, 2)
]
# From a standard normal field to values, and the threshold.
GROUNDS: dict[str, tuple[Any, float]] = {
    "Thickness, normal": (lambda field: 10 + 2 * field, 10.0),
    "Contaminant, lognormal": (lambda field: 100 * np.exp(0.9 * field), 120.0),
}


def _surveys(ground: str, count: int) -> Iterator[tuple[Any, np.ndarray]]:
    """Samples at random cells, and the value of every cell. A tenth of the variance is nugget."""
    spans = np.linalg.norm(CENTRES[:, None] - CENTRES, axis=2) / 60
    factor = np.linalg.cholesky(0.9 * np.exp(-spans) + 0.1 * np.eye(len(spans)))
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        truth = GROUNDS[ground][0](factor @ rng.normal(size=len(spans)))
        rows = rng.choice(len(truth), count, replace=False)
        points = shapely.points(CENTRES[rows])
        yield geopandas.GeoDataFrame({"v": truth[rows]}, geometry=points, crs=CRS), truth


def _cover(ground: str, count: int) -> list[Any]:
    threshold, held = GROUNDS[ground][1], dict[str, list[bool]]()
    site, quarters = (
        geopandas.GeoDataFrame(geometry=plots, crs=CRS) for plots in ([SITE], QUARTERS)
    )
    grid: dict[str, Any] = {"mask": site, "cell_size": CELL}

    def score(name: str, table: Any, row: int, truth: float, prefix: str) -> None:
        ends = table[f"{prefix}lower"][row] - 1e-9, table[f"{prefix}upper"][row] + 1e-9
        held.setdefault(name, []).append(ends[0] <= truth <= ends[1])

    for samples, truth in _surveys(ground, count):
        table = geogp_qgis.simulate(
            samples, "v", {}, zones=quarters, threshold=threshold, realizations=DRAWS, **grid
        ).zones
        for row, shape in enumerate(QUARTERS):
            within = truth[shapely.contains_xy(shape, *CENTRES.T)]
            score("total", table, row, within.sum() * CELL**2, "total_")
            score("area", table, row, (within > threshold).sum() * CELL**2 / 1e4, "beyond_ha_")
        zones = geogp_qgis.zones(samples, "v", count=3, **grid)
        for row, shape in enumerate(zones.geometries):
            score(
                "mean", zones.table, row, truth[shapely.contains_xy(shape, *CENTRES.T)].mean(), ""
            )
    return [ground, count, *(f"{np.mean(hits):.1%}" for hits in held.values())]


def coverage(_: Path) -> None:
    header = ["Ground", "Samples", "Total", "Area beyond the threshold", "Management zone's mean"]
    print_table(header, (_cover(ground, count) for ground in GROUNDS for count in (40, 150)))


if __name__ == "__main__":
    run_parts(__doc__, {"coverage": coverage})
