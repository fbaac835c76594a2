"""Maps with barriers and without: their errors, and what the barriers cost.

The models are chosen and fitted from the samples, as by default.
"""

from __future__ import annotations

import multiprocessing
import subprocess
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas
import shapely

import geogp_qgis

from .barrier_cases import FAULTS, coast, faulted, islands
from .common import peak_megabytes, print_table, rms, run_parts
from .data import located

SEEDS, FAULT_SEEDS = 20, 12
SIDE, ORIGIN, CRS = 10_000.0, np.array([500_000.0, 5_000_000.0]), "EPSG:32633"
_ALONG = (np.arange(60) + 0.37) / 60
GRID = np.stack(np.meshgrid(_ALONG, _ALONG), axis=-1).reshape(-1, 2)


def _table(xy: np.ndarray, **columns: np.ndarray) -> pandas.DataFrame:
    return pandas.DataFrame({"x": xy[:, 0], "y": xy[:, 1], **columns})


def _predicted(xy: np.ndarray, values: np.ndarray, at: np.ndarray, **options: Any) -> Any:
    return geogp_qgis.predict(_table(xy, v=values), "v", _table(at), **options)


def _scores(xy: np.ndarray, values: np.ndarray, at: np.ndarray, truth: Any, **options: Any) -> Any:
    """The RMSE of the surface, and the share of it within the 95% bounds."""
    found = _predicted(xy, values, at, uncertainty="surface", **options)
    return rms(found.mean - truth), np.mean((found.lower <= truth) & (truth <= found.upper))


def _soap_film(boundary: Path, xy: np.ndarray, values: np.ndarray, at: np.ndarray) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder) / name for name in ("samples.csv", "targets.csv", "found.csv")]
        _table(xy, v=values).to_csv(files[0], index=False)
        _table(at).to_csv(files[1], index=False)
        subprocess.run(
            ["Rscript", Path(__file__).with_name("soap.R"), boundary, *files], check=True
        )
        return pandas.read_csv(files[2]).to_numpy().T


def horseshoe(data: Path) -> None:
    boundary, table = (
        located(data, "horseshoe_boundary.csv"),
        pandas.read_csv(located(data, "horseshoe_truth.csv")),
    )
    at, truth, scores = table[["x", "y"]].to_numpy(), table["truth"].to_numpy(), []
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        rows = rng.choice(len(at), 200, replace=False)
        survey = at[rows], truth[rows] + 0.3 * rng.normal(size=len(rows)), at
        mean, sd = _soap_film(boundary, *survey)
        scores.append(
            [
                _scores(*survey, truth, mask=boundary, within_mask=True),
                (rms(mean - truth), np.mean(np.abs(mean - truth) < 1.96 * sd)),
                _scores(*survey, truth),
            ]
        )
    errors = np.array(scores)[..., 0]
    names = ("GeoGP, within the mask", "mgcv's soap film", "GeoGP, no barrier")
    best = np.bincount(errors.argmin(axis=1), minlength=len(names))
    header = ["Horseshoe", "RMSE", "Coverage", f"Best of {SEEDS}"]
    print_table(header, zip(names, *np.mean(scores, axis=0).T, best))


def _with_faults(name: str, count: int = 150) -> list[Any]:
    lines, scores = FAULTS[name], []
    for seed in range(FAULT_SEEDS):
        rng = np.random.default_rng(seed)
        xy, truth = rng.random((count, 2)), faulted(lines, GRID, seed)
        survey = xy, faulted(lines, xy, seed) + 0.03 * rng.normal(size=len(xy)), GRID, truth
        scores.append(
            [*_scores(*survey, barrier=shapely.MultiLineString(lines)), *_scores(*survey)]
        )
    error, coverage, plain, _ = np.transpose(scores)
    ratios = error / plain
    return [name, count, error.mean(), plain.mean(), ratios.mean(), ratios.max(), coverage.mean()]


def faults(data: Path) -> None:
    header = ["Faults", "Samples", "RMSE", "Without", "Ratio", "Worst ratio", "Coverage"]
    print_table(header, [*map(_with_faults, FAULTS), _with_faults("Twelve", 600)])


IDLE: dict[str, dict[str, Any]] = {
    "A convex mask": {"mask": shapely.Point(0.5, 0.5).buffer(0.75), "within_mask": True},
    "A fault just outside the map": {"barrier": shapely.LineString([(0, 1.03), (1, 1.03)])},
    "An island just outside the map": {"barrier": shapely.Point(1.13, 0.5).buffer(0.1)},
    "A fault that points at the map": {"barrier": shapely.LineString([(0.5, 1.02), (0.5, 1.6)])},
    "An islet among the samples": {"barrier": shapely.Point(0.4978, 0.4978).buffer(0.01)},
}


def _changes(name: str) -> list[Any]:
    changes = []
    for seed in range(FAULT_SEEDS):
        rng = np.random.default_rng(seed)
        xy = rng.random((150, 2))
        survey = xy, faulted([], 2 * xy, seed) + 0.1 * rng.normal(size=len(xy)), GRID
        usual, found = _predicted(*survey), _predicted(*survey, **IDLE[name])
        changes.append(np.abs(found.mean - usual.mean) / usual.sd)
    return [name, max(map(rms, changes)), float(np.max(changes))]


def idle(data: Path) -> None:
    header = ["Separates nothing", "Change in sd: rms, worst seed", "Worst cell"]
    print_table(header, map(_changes, IDLE))


def aral(data: Path) -> None:
    rows, shore = [], located(data, "aral_water.geojson")
    schemes: list[Any] = ["k-fold", "blocks"]
    for scheme in schemes:
        found = geogp_qgis.validate(
            *(located(data, "aral_chl.csv"), "chl"),
            crs="EPSG:4326",
            mask=shore,
            within_mask=True,
            scheme=scheme,
            folds=10,
            refit=True,
        )
        rows += [
            [scheme, n, scores.rmse, scores.crps, scores.coverage]
            for n, scores in found.methods.items()
        ]
    print_table(["Aral Sea", "Method", "RMSE", "CRPS", "Coverage"], rows)


def _whole_job(rings: list[np.ndarray], is_water: bool, has_barriers: bool) -> tuple[float, float]:
    """Seconds and peak megabytes, for a million cells of water. Both mask the land."""
    warnings.simplefilter("ignore")
    shape = shapely.union_all([shapely.Polygon(ORIGIN + SIDE * ring) for ring in rings])
    water = shape if is_water else shapely.box(*ORIGIN, *(ORIGIN + SIDE)).difference(shape)
    rng, (low, high) = np.random.default_rng(0), np.reshape(water.bounds, (2, 2))
    xy = rng.uniform(low, high, (50_000, 2))
    xy = xy[shapely.contains_xy(water, *xy.T)][:10_000]
    values = faulted([], 3 * (xy - low) / SIDE, 0) + 0.1 * rng.normal(size=len(xy))
    samples = geopandas.GeoDataFrame({"v": values}, geometry=shapely.points(xy), crs=CRS)
    mask, job = geopandas.GeoDataFrame(geometry=[water], crs=CRS), geogp_qgis.interpolate
    cell = float(np.sqrt(water.area / 1e6))
    with tempfile.TemporaryDirectory() as folder:
        begun = time.perf_counter()
        job(samples, "v", folder, mask=mask, within_mask=has_barriers, cell_size=cell)
        return time.perf_counter() - begun, peak_megabytes()


def _costs(name: str, rings: list[np.ndarray], is_water: bool) -> list[Any]:
    """The median of three runs of each, in turn and in new processes."""
    runs = []
    for has_barriers in (True, False) * 3:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            runs.append(pool.apply(_whole_job, (rings, is_water, has_barriers)))
    (seconds, megabytes), (plain, _) = np.median(np.reshape(runs, (-1, 2, 2)), axis=0)
    return [name, seconds, plain, seconds / plain, megabytes]


def speed(data: Path) -> None:
    cases = (("One sea", [coast(20_000)], True), ("50 islands", islands(50, 20_000), False))
    header = ["20,000 vertices", "Seconds", "Without", "Ratio", "Peak MB"]
    print_table(header, (_costs(*case) for case in cases))


if __name__ == "__main__":
    run_parts(
        __doc__,
        {experiment.__name__: experiment for experiment in (horseshoe, faults, idle, aral, speed)},
    )
