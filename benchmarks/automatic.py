"""The automatic model on the surveys that are hard for it: hot spots, few samples, non-detects."""

from __future__ import annotations

import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, Callable

import numpy as np
import pandas
import rasterio
from scipy.spatial.distance import cdist

import geogp_qgis
from geogp_qgis import GaussianProcess

from . import grounds
from .common import print_table, rms, run_parts
from .data import located
from .grounds import SITE_CELL, SITE_LIMIT, SITE_SIDE, Ground

QUIET: dict[str, Any] = {"threads": 1, "log": lambda note: None}
FIRST_SEED = 2000  # the model was developed on lower ones


def over_seeds(function: Callable[[int], Any], count: int) -> np.ndarray:
    with ProcessPoolExecutor(2) as pool:
        return np.array(list(pool.map(function, range(FIRST_SEED, FIRST_SEED + count))), float)


def _fitted(ground: Ground, covariates: Any = None, **options: Any) -> GaussianProcess:
    return GaussianProcess(threads=1, **options).fit(ground.places, ground.values, covariates)


def _rasters(points: Any, field: str, names: str, **options: Any) -> list[np.ndarray]:
    def read(file: Path) -> np.ndarray:
        with rasterio.open(file) as raster:
            return raster.read(1, masked=True).filled(np.nan).astype(float)

    with tempfile.TemporaryDirectory() as folder:
        files = {name: Path(folder) / f"{name}.tif" for name in names.split()}
        geogp_qgis.interpolate(points, field, files, **options, **QUIET)
        return [read(file) for file in files.values()]


def _plume_site(seed: int) -> list[Any]:
    ground, site = grounds.plume_site(seed), grounds.square(SITE_SIDE)
    options: dict[str, Any] = {"threshold": SITE_LIMIT, **QUIET}
    made = geogp_qgis.simulate(
        ground.layer(), "v", {}, zones=site, mask=site, cell_size=7, realizations=200, **options
    )
    places = grounds.as_layer(np.vstack([ground.places, ground.targets]))
    found: Any = geogp_qgis.predict(ground.layer(), "v", places, model=made.model, **options)
    at_samples, is_cleared = np.split(found.exceedance < 0.025, [len(ground.places)])
    is_hit, is_over = ground.values > SITE_LIMIT, ground.truth > SITE_LIMIT
    total, table = ground.truth.sum() * SITE_CELL**2, made.zones or {}

    def holds(name: str, truth: float) -> bool:
        return table[f"{name}_lower"][0] <= truth <= table[f"{name}_upper"][0]

    means = [found.mean[len(ground.places) :].mean()]
    for factor in (1.5, 2.25):
        raised = ground.values * np.where(ground.values == ground.values.max(), factor, 1)
        means.append(_fitted(ground._replace(values=raised)).predict(ground.targets).mean())
    return [
        is_hit.any(),
        is_hit.any() and is_cleared.all(),
        (at_samples & is_hit).any(),
        is_cleared[~is_over].mean(),
        holds("total", total),
        holds("beyond_ha", is_over.sum() * SITE_CELL**2 / 1e4),
        table["total"][0] / total,
        max(-np.diff(np.log(means)).min(), 0.0),
    ]


def plumes(_: Path) -> None:
    hit, clean, missed, cleared, total, area, ratio, falls = over_seeds(_plume_site, 100).T
    rows = {
        "Sites with a sample over the limit": hit.sum(),
        "Of those, wholly cleared": clean.sum(),
        "Of those, cleared at such a sample": missed.sum(),
        "Share of the clean ground that is cleared": cleared.mean(),
        "The interval holds the total": total.mean(),
        "The interval holds the area over the limit": area.mean(),
        "Mean of the total over the truth": ratio.mean(),
        "Sites whose total falls as the top sample is raised": np.count_nonzero(falls),
        "The largest fall": falls.max(),
    }
    print_table(["100 plume sites", ""], rows.items())


def _error(ground: Ground) -> float:
    return rms(_fitted(ground).predict(ground.targets) - ground.truth)


def _release(seed: int) -> float:
    return _error(grounds.release(seed))


def releases(data: Path) -> None:
    known, wanted = (
        pandas.read_csv(located(data, f"sic2004_{part}.csv")) for part in ("train", "test")
    )
    arrays = (
        table[names].to_numpy() for table in (known, wanted) for names in (["x", "y"], "joker")
    )
    rows = {"SIC2004": _error(Ground(*arrays)), "20 simulated": over_seeds(_release, 20).mean()}
    print_table(["Release", "RMSE"], rows.items())


def meuse(data: Path) -> None:
    table = pandas.read_csv(located(data, "meuse.csv"))
    grid = pandas.read_csv(located(data, "meuse_grid.csv"))[["x", "y"]].to_numpy()
    places, row = table[["x", "y"]].to_numpy(), np.flatnonzero(table.zinc == 198)[0]
    is_far = np.linalg.norm(grid - places[row], axis=1) > 1500

    def mapped(value: float) -> np.ndarray:
        values = np.where(np.arange(len(table)) == row, value, table.zinc)
        return np.array(GaussianProcess().fit(places, values).predict(grid, return_std=True))

    steps = np.array([mapped(value)[0] for value in np.geomspace(198, 19_800, 48)])
    (supported,) = _rasters(table, "zinc", "mean", crs="EPSG:28992", mask_unsupported=True)
    rows = {
        "With 198 as 19,800, the sd beyond 1.5 km grows by at most": np.max(
            (mapped(19_800) / mapped(198))[1, is_far]
        ),
        "As it rises by steps of 10%, the most of the map that moves by over 10%": np.max(
            (np.abs(steps[1:] / steps[:-1] - 1) > 0.1).mean(axis=1)
        ),
        "Peak of the supported map, with no mask": np.nanmax(supported),
    }
    print_table(["Meuse zinc", ""], rows.items())


def _small_survey(count: int, seed: int) -> list[Any]:
    ground, cells = grounds.small_survey(seed, count), grounds.centres(400, 12)
    in_blocks = _fitted(ground, block=100)
    (lower, upper), means = (
        in_blocks.predict_interval(ground.targets),
        in_blocks.predict(ground.targets),
    )
    fewer = ground._replace(places=ground.places[1:], values=ground.values[1:])
    mean, sd = _fitted(ground).predict(cells, return_std=True)
    return [
        np.ptp(mean) < 1e-6 * sd.mean(),
        np.mean((lower <= ground.truth) & (ground.truth <= upper)),
        rms(means - ground.truth) / ground.values.std(),
        rms((_fitted(fewer).predict(cells) - mean) / sd),
    ]


def small(_: Path) -> None:
    def row(count: int) -> list[Any]:
        *shares, moves = over_seeds(partial(_small_survey, count), 90 if count < 100 else 42).T
        return [count, *np.mean(shares, axis=1), np.quantile(moves, 0.95), moves.max()]

    header = ["Samples", "Flat", "Blocks covered", "Their error", "Move of one, 95%", "Largest"]
    print_table(header, map(row, (15, 30, 60, 100, 200)))


def _is_warned(odds: float, seed: int) -> list[Any]:
    ground, site = grounds.favoured_highs(seed, odds), grounds.square(400)
    made = geogp_qgis.simulate(
        ground.layer(), "v", {}, zones=site, mask=site, cell_size=20, realizations=100, **QUIET
    )
    is_warned = any(note.is_warning and "denser" in note.text for note in made.notes)
    return [is_warned, (made.zones or {})["mean"][0] / ground.truth.mean()]


def favoured(_: Path) -> None:
    rows = ([odds, *over_seeds(partial(_is_warned, odds), 40).mean(axis=0)] for odds in (1, 4, 12))
    print_table(["Odds for the highs", "Warned", "Total over the truth"], rows)


def _soil_types(count: int, seed: int) -> list[Any]:
    """Inverse distance is squared: as it is, and with a small share for every class added."""
    ground = grounds.soil_types(seed, count)
    if len(set(ground.values)) < 2:
        return [np.nan] * 7
    found = geogp_qgis.classify(ground.layer(), "v", at=grounds.as_layer(ground.targets), **QUIET)
    names, stated = np.array(found.classes), np.column_stack(list(found.probabilities.values()))
    is_true, weights = ground.truth[:, None] == names, cdist(ground.targets, ground.places) ** -2
    plain = weights @ (ground.values[:, None] == names) / weights.sum(axis=1, keepdims=True)
    guarded = (count * plain + 1) / (count + len(names))
    bands = np.digitize(stated, [0.5, 0.7, 0.9, 0.99])
    sure, likely = bands == 3, bands == 2
    return [
        *(-np.log(chances[is_true]).mean() for chances in (stated, plain, guarded)),
        *(part for band in (sure, likely) for part in (band.sum(), (stated - is_true)[band].sum())),
    ]


def classes(_: Path) -> None:
    def row(count: int) -> list[Any]:
        found = over_seeds(partial(_soil_types, count), 160)
        *losses, sure, too_sure, likely, too_likely = np.nanmean(found, axis=0)
        error = np.nanstd(found[:, 0] - found[:, 2]) / np.sqrt(len(found))
        return [count, *losses, error, too_likely / likely, too_sure / sure]

    header = ["Samples", "Log loss", "Inverse distance's", "Guarded", "Error of the difference"]
    header += ["Too bold at 70-90%", "At 90-99%"]
    print_table(header, map(row, (30, 60, 150)))


def _stations(data: Path, name: str, seed: int) -> tuple[Ground, np.ndarray]:
    """Simulated, or 100 of Colorado's and then the others."""
    if name.startswith("Simulated"):
        return grounds.stations(seed, is_rain="rain" in name)
    table = pandas.read_csv(located(data, "colorado_climate.csv")).dropna(subset=[name])
    table = table.iloc[np.random.default_rng(seed).permutation(len(table))]
    places, values = table[["lon", "lat"]].to_numpy() * [86, 111], table[name].to_numpy()
    return Ground(
        places[:100], values[:100], places[100:], values[100:]
    ), table.elevation.to_numpy()


def _with_elevation(data: Path, name: str, seed: int) -> float:
    ground, heights = _stations(data, name, seed)
    known, wanted = np.split(heights, [len(ground.places)])
    return rms(_fitted(ground, known).predict(ground.targets, covariates=wanted) - ground.truth)


def elevation(data: Path) -> None:
    names = ("Simulated temperature", "Simulated rain", "tmin", "tmax", "rain")
    rows = ([name, over_seeds(partial(_with_elevation, data, name), 20).mean()] for name in names)
    print_table(["On elevation", "RMSE"], rows)


def _reported(seed: int) -> list[Any]:
    ground, columns = grounds.many_covariates(seed)
    names = [f"c{number}" for number in range(columns.shape[1])]
    known, wanted = (dict(zip(names, part.T)) for part in np.split(columns, [len(ground.places)]))
    samples = grounds.as_layer(ground.places, v=ground.values, **known)
    test = grounds.as_layer(ground.targets, v=ground.truth, **wanted)
    scores = (
        geogp_qgis.validate(samples, "v", covariate=names, **options, **QUIET).scores
        for options in ({}, {"test": test})
    )
    return [found.rmse or np.nan for found in scores]


def reported(_: Path) -> None:
    stated, true = over_seeds(_reported, 20).mean(axis=0)
    print_table(["15 covariates: reported RMSE", "True", "Ratio"], [[stated, true, stated / true]])


def tracks(data: Path) -> None:
    """Every other pass of a yield monitor is mapped, and scored on the passes between."""
    table = pandas.read_csv(located(data, "yield_basswood.csv"))
    table = table[["LONGITUDE", "LATITUDE", "PASS", field := "DRY_BU_AC"]]
    options: dict[str, Any] = {"mask": located(data, "yield_basswood_boundary.geojson")}
    is_seen = table.PASS % 2 == 0

    def row(outliers: Any) -> list[Any]:
        with tempfile.TemporaryDirectory() as folder:
            whole, half = (
                geogp_qgis.interpolate(rows, field, folder, outliers=outliers, **options, **QUIET)
                for rows in (table, table[is_seen])
            )
        (mean,) = _rasters(table, field, "mean", model=whole.model, cell_size=3, **options)
        stated: Any = [(made.gap_scores or made.scores) for made in (whole, half)]
        true: Any = geogp_qgis.validate(
            table[is_seen], field, test=table[~is_seen], model=half.model, **QUIET
        ).scores
        steps = np.sqrt(np.nanmean(np.diff(mean, axis=0) ** 2) + np.nanmean(np.diff(mean) ** 2))
        facts = [part for scores in (*stated, true) for part in (scores.rmse, scores.coverage)]
        return [outliers, whole.model.nugget, steps, *facts]

    scores = [f"{name}{end}" for name in ("Reported", "Half", "Unseen") for end in ("", ", held")]
    print_table(["Outliers", "Nugget", "Step in 3 m", *scores], map(row, ("keep", "downweight")))


if __name__ == "__main__":
    parts = (plumes, releases, meuse, small, favoured, classes, elevation, reported, tracks)
    run_parts(__doc__, {part.__name__: part for part in parts})
