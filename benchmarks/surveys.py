"""The real surveys' cases, and how gstat does on them."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas
from pyproj import Proj
from scipy import stats

from .common import rms
from .contenders import gstat
from .data import is_at_hand, located

FILES = {
    "SIC97": "sic97_train.csv",
    "Meuse": "meuse.csv",
    "LimeSoDa": "limesoda_G150.csv",
    "Tellus": "tellus_ni_sediment.csv",
    "Colorado": "colorado_soil.csv",
}
TELLUS_XY = ["Easting", "Northing"]
MAIN = [
    "SIC97 rainfall",
    "Meuse zinc",
    "LimeSoDa Clay_target",
    "Tellus Ni_mgkg",
    "Tellus Zn_mgkg",
    "Tellus K2O_pct",
]
OTHERS = [
    *(f"Meuse {name}" for name in ("cadmium", "copper", "lead", "om", "elev")),
    *(f"LimeSoDa {name}" for name in ("SOC_target", "pH_target", "ERa")),
    *(
        f"Tellus {name}"
        for name in ("MgO_pct", "CaO_pct", "Cr_mgkg", "Cu_mgkg", "As_mgkg", "Rb_mgkg")
    ),
    *(f"Colorado {name}" for name in ("Al", "Ca", "K", "Pb", "U", "Zn")),
]
SET_ASIDE = (MAIN + OTHERS)[2::3]  # not looked at while the automatic model was made
_SKEWED = 1.0  # the textbooks' rule for taking logarithms (Webster and Oliver 2007)
_NEIGHBOURS = 100


class Errors(NamedTuple):
    rmse: float
    interval_score: float
    coverage: float


def at_hand(data: Path, cases: list[str]) -> list[str]:
    missing = sorted({FILES[case.split()[0]] for case in cases})
    missing = [name for name in missing if not is_at_hand(data, name)]
    if missing:
        print(f"\nLeft out, for want of the files in {data}: {', '.join(missing)}.")
    return [case for case in cases if FILES[case.split()[0]] not in missing]


def split(data: Path, case: str) -> tuple[Any, str, Any]:
    """Training rows, the field, and test rows: every third, except in SIC97."""
    survey, field = case.split()
    table = pandas.read_csv(located(data, FILES[survey]))
    if survey == "SIC97":
        return table, field, pandas.read_csv(located(data, "sic97_test.csv"))
    table = table.drop_duplicates(TELLUS_XY) if survey == "Tellus" else table
    table = table.dropna(subset=[field])
    is_test = np.arange(len(table)) % 3 == 2
    return table[~is_test], field, table[is_test]


def _metres(table: Any) -> np.ndarray:
    if "lon" in table:
        return np.column_stack(Proj(proj="aeqd", lon_0=-105.5, lat_0=39)(table.lon, table.lat))
    return table[TELLUS_XY if "Easting" in table else table.columns[:2]].to_numpy(float)


def is_skewed(train: Any, field: str) -> bool:
    return bool(train[field].min() > 0 and stats.skew(train[field]) > _SKEWED)


def by_gstat(train: Any, field: str, test: Any, in_logs: bool) -> Errors:
    """Ordinary kriging, or with `in_logs` lognormal kriging."""
    values, truth = train[field].to_numpy(float), test[field].to_numpy(float)
    samples = np.column_stack([_metres(train), np.log(values) if in_logs else values])
    with tempfile.TemporaryDirectory() as folder:
        mean, sd = gstat(samples, _metres(test), Path(folder), _NEIGHBOURS, "survey")[0]
    lower, upper = stats.norm.interval(0.95, mean, sd)
    if in_logs:
        mean, lower, upper = np.exp([mean + sd**2 / 2, lower, upper])
    misses = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return Errors(rms(mean - truth), np.mean(upper - lower + 40 * misses), np.mean(misses == 0))
