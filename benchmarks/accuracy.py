"""Accuracy of the defaults on real surveys, and honesty on small simulated ones."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas
import rasterio
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from geogp_qgis import GaussianProcess, interpolate, validate

from .common import print_table, run_parts

# gstat 2.1: the best least-squares fit of four families, 100 neighbours. RMSE and interval score.
GSTAT = {
    "SIC97 rainfall": (64.65, 465.9),
    "Meuse zinc": (185.6, 1162),
    "LimeSoDa Clay_target": (2.853, 14.61),
    "Tellus Ni_mgkg": (26.08, 169.3),
    "Tellus Zn_mgkg": (119.5, 717.8),
    "Tellus K2O_pct": (0.5271, 3.084),
}
_TELLUS_XY = ["Easting", "Northing"]
_FILES = {
    "Meuse": "meuse.csv",
    "LimeSoDa": "limesoda_G150.csv",
    "Tellus": "tellus_ni_sediment.csv",
    "Colorado": "colorado_soil.csv",
}
OTHERS = [
    *(f"Meuse {name}" for name in ("cadmium", "copper", "lead", "om", "elev")),
    *(f"LimeSoDa {name}" for name in ("SOC_target", "pH_target", "ERa")),
    *(
        f"Tellus {name}"
        for name in ("MgO_pct", "CaO_pct", "Cr_mgkg", "Cu_mgkg", "As_mgkg", "Rb_mgkg")
    ),
    *(f"Colorado {name}" for name in ("Al", "Ca", "K", "Pb", "U", "Zn")),
]


def split(data: Path, case: str) -> tuple[Any, str, Any]:
    """Training rows, the field, and test rows: every third, except in SIC97."""
    survey, field = case.split()
    if survey == "SIC97":
        return data / "sic97_train.csv", field, data / "sic97_test.csv"
    table = pandas.read_csv(data / _FILES[survey])
    table = table.drop_duplicates(_TELLUS_XY) if survey == "Tellus" else table
    table = table.dropna(subset=[field])
    is_test = np.arange(len(table)) % 3 == 2
    return table[~is_test], field, table[is_test]


def _ratios(data: Path, baselines: dict[str, Any], **options: Any) -> Iterator[list[Any]]:
    rows = []
    for case, (rmse, interval) in baselines.items():
        train, field, test = split(data, case)
        scores: Any = validate(train, field, test=test, **options).scores
        rows.append([scores.rmse / rmse, scores.interval_score / interval, scores.coverage])
        yield [case, *np.round(rows[-1], 3)]
    yield ["Geometric mean", *np.exp(np.log(rows).mean(axis=0)).round(3)]


def gstat_cases(data: Path) -> None:
    print_table(
        ["Case", "RMSE / gstat's", "Interval score / gstat's", "Coverage"], _ratios(data, GSTAT)
    )


def _kriging_baselines(data: Path) -> dict[str, Any]:
    baselines = {}
    for case in OTHERS:
        train, field, test = split(data, case)
        scores = validate(train, field, test=test, method="kriging", neighbors=100).scores
        baselines[case] = (scores.rmse, scores.interval_score)
    return baselines


def other_fields(data: Path) -> None:
    """Against GeoGP's own classical kriging, which follows the recipe of the gstat baselines."""
    header = ["Case", "RMSE / kriging's", "Interval score / kriging's", "Coverage"]
    print_table(header, _ratios(data, _kriging_baselines(data)))


def alpha(data: Path) -> None:
    """Whether the automatic choice would gain from a fitted alpha."""
    sets = {"six gstat cases": GSTAT, "other fields": _kriging_baselines(data)}
    rows = (
        [name, rule or "none", *list(_ratios(data, cases, alpha=rule))[-1][1:]]
        for name, cases in sets.items()
        for rule in (None, "likelihood")
    )
    print_table(["Cases", "Alpha", "RMSE ratio", "Interval ratio", "Coverage"], rows)


def quiet_and_wild(data: Path) -> None:
    """Coverage in fifths of the Tellus test samples, ranked by how rough the training samples are
    round them: the mean squared step in log from each of the 30 nearest to its own nearest.
    """

    def row(case: str) -> list[Any]:
        train, field, test = split(data, case)
        found = validate(train, field, test=test).residuals
        inside = (found["lower"] <= found["observed"]) & (found["observed"] <= found["upper"])
        tree, logs = cKDTree(train[_TELLUS_XY]), np.log(train[field].to_numpy())
        steps = (logs - logs[tree.query(tree.data, 2)[1][:, 1]]) ** 2
        order = np.argsort(steps[tree.query(test[_TELLUS_XY], 30)[1]].mean(axis=1))
        return [case, *(inside[fifth].mean() for fifth in np.array_split(order, 5)[::4])]

    cases = [case for case in (*GSTAT, *OTHERS) if case.startswith("Tellus") and "As_" not in case]
    print_table(["Case", "Quietest fifth", "Wildest fifth"], map(row, cases))


def amounts(data: Path) -> None:
    """The map's average over that of its samples, for every Tellus and Colorado element."""
    tellus, colorado = (pandas.read_csv(data / _FILES[name]) for name in ("Tellus", "Colorado"))
    surveys = {
        "Tellus": (tellus, tellus.columns[5:], {"cell_size": 1500, "mask_distance": 2000}),
        "Colorado": (colorado, colorado.columns[3:42], {"cell_size": 8000}),
    }

    def ratio(table: Any, field: str, options: dict[str, Any]) -> float:
        with tempfile.TemporaryDirectory() as folder:
            out = {"mean": Path(folder) / "mean.tif"}
            with rasterio.open(interpolate(table, field, out, **options).files["mean"]) as raster:
                return raster.read(1, masked=True).mean() / table[field].mean()

    def row(name: str) -> list[Any]:
        table, fields, options = surveys[name]
        ratios = pandas.Series({field: ratio(table, field, options) for field in fields})
        ends = (f"{ratios[field]:.2f} ({field})" for field in (ratios.idxmin(), ratios.idxmax()))
        return [name, len(ratios), ratios.median(), *ends]

    print_table(["Survey", "Fields", "Median", "Lowest", "Highest"], map(row, surveys))


def _moved_masks(train: Any, test: Any) -> Iterator[tuple[str, Any, Any]]:
    """The published clouds, moved so that they hide training cells, which are then the test."""
    cells = pandas.concat([train, test])[["x", "y"]].rank(method="dense").to_numpy(int) - 1
    known, clouds = tuple(cells[: len(train)].T), np.zeros(cells.max(axis=0) + 1, dtype=bool)
    clouds[tuple(cells[len(train) :].T)] = True
    for name, moved in {
        "mirrored north to south": clouds[:, ::-1],
        "mirrored both ways": clouds[::-1, ::-1],
        "rolled 150 cells east, 110 south": np.roll(clouds, (150, -110), (0, 1)),
        "rolled 300 cells east, 190 south": np.roll(clouds, (300, -190), (0, 1)),
    }.items():
        yield f"satellite, {name}", train[~moved[known]], train[moved[known]]


def heaton(data: Path) -> None:
    satellite, simulated = (
        [pandas.read_csv(data / f"heaton_{name}_{part}.csv.gz") for part in ("train", "test")]
        for name in ("satellite", "simulated")
    )

    def row(name: str, train: Any, test: Any, method: Any = "auto") -> list[Any]:
        scores = validate(train, "temp", test=test, method=method).scores
        return [name, scores.mae, scores.rmse, scores.crps, scores.interval_score, scores.coverage]

    cases = [("satellite", *satellite), *_moved_masks(*satellite)]
    cases += [("satellite, `local`", *satellite, "local"), ("simulated", *simulated)]
    print_table(
        ["Heaton", "MAE", "RMSE", "CRPS", "Interval score", "Coverage"],
        (row(*case) for case in cases),
    )


def small_surveys(_: Path) -> None:
    """200 surveys of 40 points for each kind of field, with random range and nugget."""

    def coverage(kind: str, seed: int) -> float:
        rng = np.random.default_rng(seed)
        points = rng.random((140, 2))
        r = cdist(points, points) / rng.uniform(0.05, 0.4)
        matrix = (1 + 2 * r) * np.exp(-2 * r) if kind == "Matérn 3/2" else np.exp(-r)
        values = np.linalg.cholesky(matrix + rng.uniform(0.01, 0.3) * np.eye(140)) @ rng.normal(
            size=140
        )
        values = np.exp(values) if kind == "lognormal" else values
        lower, upper = GaussianProcess().fit(points[:40], values[:40]).predict_interval(points[40:])
        return float(np.mean((lower <= values[40:]) & (values[40:] <= upper)))

    kinds = ("exponential", "Matérn 3/2", "lognormal")
    print_table(
        ["Field", "Coverage of 95% intervals"],
        ([kind, np.mean([coverage(kind, seed) for seed in range(200)])] for kind in kinds),
    )


if __name__ == "__main__":
    run_parts(
        __doc__,
        {
            "gstat": gstat_cases,
            "others": other_fields,
            "alpha": alpha,
            "fifths": quiet_and_wild,
            "amounts": amounts,
            "heaton": heaton,
            "small": small_surveys,
        },
    )
