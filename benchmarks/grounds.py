"""Simulated surveys whose truth is known, for the automatic model. Each follows from its seed."""

from __future__ import annotations

from typing import Any, NamedTuple

import geopandas
import numpy as np
import shapely
from scipy.spatial.distance import cdist

CRS, ORIGIN = "EPSG:32631", np.array([500_000.0, 5_700_000.0])
SITE_SIDE, SITE_CELL, SITE_LIMIT = 196.0, 4.0, 400.0


class Ground(NamedTuple):
    """The samples, and the truth at the `targets`."""

    places: np.ndarray
    values: np.ndarray
    targets: np.ndarray
    truth: np.ndarray

    def layer(self) -> Any:
        return as_layer(self.places, v=self.values)


def as_layer(places: np.ndarray, **columns: Any) -> Any:
    return geopandas.GeoDataFrame(columns, geometry=shapely.points(ORIGIN + places), crs=CRS)


def square(side: float) -> Any:
    return geopandas.GeoDataFrame(geometry=[shapely.box(*ORIGIN, *(ORIGIN + side))], crs=CRS)


def centres(side: float, count: int) -> np.ndarray:
    """Of `count` by `count` cells, row after row from the north."""
    steps = (np.arange(count) + 0.5) * side / count
    return np.stack(np.meshgrid(steps, steps[::-1]), axis=-1).reshape(-1, 2)


def field(places: np.ndarray, reach: float, rng: Any, is_smooth: bool = False) -> np.ndarray:
    """With a variance of 1. The correlation is about a third at the distance `reach`."""
    r = cdist(places, places) / reach
    matrix = (1 + 2.2 * r) * np.exp(-2.2 * r) if is_smooth else np.exp(-r)
    return np.linalg.cholesky(matrix + 1e-9 * np.eye(len(r))) @ rng.normal(size=len(r))


def _waves(places: np.ndarray, reach: float, rng: Any) -> np.ndarray:
    """Like a smooth `field`, for many places."""
    phases = places @ rng.normal(size=(2, 200)) * 1.5 / reach + rng.uniform(0, 2 * np.pi, 200)
    return np.cos(phases).sum(axis=1) / 10


def plume_site(seed: int) -> Ground:
    """A grid of 7 by 7 at 28 m. One elliptical plume passes the limit within 12 to 22 m."""
    rng, grid = np.random.default_rng([1, seed]), centres(SITE_SIDE, 7)
    cells = centres(SITE_SIDE, round(SITE_SIDE / SITE_CELL))
    places, sd, share = np.vstack([grid, cells]), rng.uniform(0.25, 0.55), rng.uniform(0.3, 0.9)
    logs = share**0.5 * _waves(places, 40, rng) + (1 - share) ** 0.5 * rng.normal(size=len(places))
    peak, turn = rng.uniform(1000, 5000), rng.uniform(0, np.pi)
    lags = places - rng.uniform(25, SITE_SIDE - 25, 2)
    lags = lags @ [[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]
    squares = np.square(lags / rng.uniform(12, 22, 2)).sum(axis=1)
    values = 40 * np.exp(sd * logs) + peak * ((SITE_LIMIT - 40) / peak) ** squares
    return Ground(grid, values[: len(grid)], cells, values[len(grid) :])


def release(seed: int) -> Ground:
    """200 gauges on a background near 100. A narrow cloud of ten times that passes two or so."""
    rng = np.random.default_rng([2, seed])
    places = rng.uniform(0, 1000, (1000, 2))
    inner = np.flatnonzero((np.abs(places[:200] - 500) < 350).all(axis=1))[0]
    pair = places[np.argsort(np.linalg.norm(places[:200] - places[inner], axis=1))[:2]]
    cloud = 1500 * np.exp(-np.square(places - pair.mean(axis=0)).sum(axis=1) / (2 * 28**2))
    values = 100 + 14 * _waves(places, 250, rng) + 9 * rng.normal(size=len(places)) + cloud
    return Ground(places[:200], values[:200], places[200:], values[200:])


def small_survey(seed: int, count: int) -> Ground:
    """On a square of 400 m. The truth is the averages of 16 blocks of 100 m.

    The range and the nugget vary. Every other ground is smooth, and every third lognormal.
    """
    rng, nodes = np.random.default_rng([3, seed]), centres(400, 24)
    places = np.vstack([nodes, rng.uniform(0, 400, (count, 2))])
    surface = field(places, rng.uniform(30, 120), rng, is_smooth=bool(seed % 2))
    nugget = rng.uniform(0.05, 0.7)
    measured = surface[len(nodes) :] + nugget**0.5 * rng.normal(size=count)
    if seed % 3:
        measured, surface = 20 + 2 * measured, 20 + 2 * surface
    else:
        measured, surface = np.exp(3 + 0.6 * measured), np.exp(3 + 0.6 * surface + 0.18 * nugget)
    blocks = surface[: len(nodes)].reshape(4, 6, 4, 6).mean(axis=(1, 3)).ravel()
    return Ground(places[len(nodes) :], measured, centres(400, 4), blocks)


def favoured_highs(seed: int, odds: float) -> Ground:
    """100 samples on 400 m. The highest fifth of the ground is `odds` times as densely sampled."""
    rng, cells = np.random.default_rng([4, seed]), centres(400, 50)
    truth = 50 * np.exp(0.8 * _waves(cells, 70, rng) + 0.25 * rng.normal(size=len(cells)))
    weights = np.where(truth > np.quantile(truth, 0.8), odds, 1.0)
    rows = rng.choice(len(cells), 100, replace=False, p=weights / weights.sum())
    return Ground(cells[rows], truth[rows], cells, truth)


def soil_types(seed: int, count: int) -> Ground:
    """The highest of two to five fields, whose roughness and means differ from ground to ground."""
    rng = np.random.default_rng([5, seed])
    places, reach = rng.uniform(0, 1000, (count + 300, 2)), rng.uniform(150, 400)
    fields = [
        field(places, reach, rng, bool(seed % 2)) + 0.3 * rng.normal() for _ in range(2 + seed % 4)
    ]
    names = np.array(list("abcde"))[np.argmax(fields, axis=0)]
    return Ground(places[:count], names[:count], places[count:], names[count:])


def stations(seed: int, is_rain: bool) -> tuple[Ground, np.ndarray]:
    """100 stations, most of them low, and the elevations of those and then of the targets."""
    rng = np.random.default_rng([6, seed])
    places = rng.uniform(0, 200_000, (900, 2))
    heights = 500 * np.exp(0.45 * field(places, 25_000, rng) + 0.3 * _waves(places, 70_000, rng))
    order = np.argsort(np.log(heights) + 1.5 * rng.normal(size=len(places)))
    order = np.append(order[:600:6], np.delete(order, np.arange(0, 600, 6)))
    places, heights = places[order], heights[order]
    rest = field(places, 50_000, rng, bool(seed % 2)) + 0.5 * rng.normal(size=len(places))
    values = 700 + 0.6 * heights + 90 * rest if is_rain else 14 - 0.0062 * heights + 0.6 * rest
    return Ground(places[:100], values[:100], places[100:], values[100:]), heights


def many_covariates(seed: int) -> tuple[Ground, np.ndarray]:
    """70 samples with 15 covariates, three of which matter."""
    rng = np.random.default_rng([7, seed])
    places = rng.uniform(0, 1000, (570, 2))
    columns = np.column_stack(
        [_waves(places, 150, rng) + 0.5 * rng.normal(size=len(places)) for _ in range(15)]
    )
    rest = field(places, 200, rng) + 0.6 * rng.normal(size=len(places))
    values = 20 + columns[:, :3] @ [0.9, 0.6, 0.4] + rest
    return Ground(places[:70], values[:70], places[70:], values[70:]), columns
