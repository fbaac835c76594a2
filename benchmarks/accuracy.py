"""Accuracy of the defaults on real surveys, and honesty on small simulated ones."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas
from scipy.spatial.distance import cdist

from geogp_qgis import GaussianProcess, validate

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
_FILES = {
    "Meuse": "meuse.csv",
    "LimeSoDa": "limesoda_G150.csv",
    "Tellus": "tellus_ni_sediment.csv",
    "Colorado": "colorado_soil.csv",
}
# Fields that played no part in designing the automatic choice.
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
    table = table.drop_duplicates(["Easting", "Northing"]) if survey == "Tellus" else table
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


def heaton(data: Path) -> None:
    def row(name: str) -> list[Any]:
        train, test = (data / f"heaton_{name}_{part}.csv.gz" for part in ("train", "test"))
        scores = validate(train, "temp", test=test).scores
        return [name, scores.mae, scores.rmse, scores.crps, scores.interval_score, scores.coverage]

    print_table(
        ["Heaton", "MAE", "RMSE", "CRPS", "Interval score", "Coverage"],
        map(row, ("satellite", "simulated")),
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
            "heaton": heaton,
            "small": small_surveys,
        },
    )
