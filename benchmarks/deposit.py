"""Grade-tonnage against known truths, and Babbitt from its raw tables to its curves."""

from __future__ import annotations

import subprocess
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas
from scipy import fft

import geogp_qgis

from .automatic import QUIET, over_seeds
from .common import ROOT, Listener, peak_megabytes, print_table, rms, run_parts
from .data import located

_WALKER = {"V": (100, 200, 300, 400, 500), "U": (100, 200, 300, 500, 1000)}
_CELLS, _STEP, _BLOCK = (96, 96, 32), np.array([2.5, 2.5, 2.0]), (20, 20, 8)
_GRADES = (0.5, 1.0, 1.5, 2.0)


def _against(result: Any, truth: np.ndarray, cutoffs: tuple[float, ...]) -> np.ndarray:
    """(3, cut-offs): the tonnage over the true one, and whether the intervals hold the truths."""
    table, blocks = pandas.DataFrame(result.grade_tonnage), pandas.DataFrame(result.blocks)
    axes = [(blocks[axis] // blocks[f"d{axis}"]).astype(int) for axis in "xyz"[: truth.ndim]]
    grades = truth[tuple(axes)][:, None]
    tonnes = blocks.tonnes[0] * (grades >= cutoffs)
    true = {"tonnes": tonnes.sum(axis=0), "metal": (tonnes * grades).sum(axis=0)}
    held = [(table[f"{k}_lower"] <= v) & (v <= table[f"{k}_upper"]) for k, v in true.items()]
    return np.array([table.tonnes / true["tonnes"].clip(1), *held])


def _walker_survey(file: Path, field: str, is_random: bool, seed: int) -> np.ndarray:
    whole, rng = pandas.read_csv(file).sort_values(["X", "Y"]), np.random.default_rng([31, seed])
    starts = np.mgrid[0:260:20, 0:300:20].reshape(2, -1).T
    cells = (starts + rng.integers(20, size=starts.shape)) @ [300, 1]
    survey = whole.iloc[rng.choice(len(whole), 200, False) if is_random else cells]
    options = {"block": 10, "density": 1, "thickness": 1, "seed": seed, **QUIET}
    survey = survey.assign(X=survey.X - 0.5, Y=survey.Y - 0.5)
    result = geogp_qgis.resource(survey, field, grade_cutoffs=_WALKER[field], **options)
    truth = whole[field].to_numpy().reshape(26, 10, 30, 10).mean(axis=(1, 3))
    return _against(result, truth, _WALKER[field])


def _rows(found: np.ndarray, cutoffs: tuple[float, ...], *names: str) -> Iterator[list[Any]]:
    for cutoff, (ratio, *held) in zip(cutoffs, found.transpose(2, 1, 0)):
        yield [*names, cutoff, ratio.mean(), np.abs(ratio - 1).mean(), *np.mean(held, axis=1)]


_HEADER = ["Cut-off", "Tonnage over truth", "Mean miss", "Tonnes held", "Metal held"]


def walker(data: Path) -> None:
    file = located(data, "walker/exhaustive.csv.gz")
    cases = [(field, is_random) for field in _WALKER for is_random in (False, True)]
    rows = (
        row
        for field, is_random in cases
        for row in _rows(
            over_seeds(partial(_walker_survey, file, field, is_random), 50),
            _WALKER[field],
            field,
            ("Stratified", "Random")[is_random],
        )
    )
    print_table(["Field", "Survey", *_HEADER], rows)


def _drilled(spread: float, seed: int) -> np.ndarray:
    """36 vertical holes, in a lognormal deposit of dipping layers, with a tenth as nugget."""
    rng, shape = np.random.default_rng([32, seed]), 2 * np.array(_CELLS)
    x, y, z = np.meshgrid(*(fft.fftfreq(n, 1 / n) * s for n, s in zip(shape, _STEP)), indexing="ij")
    lags = np.sqrt((x / 60) ** 2 + (y / 40) ** 2 + ((z + 0.2 * x) / 10) ** 2)
    gains = np.sqrt(fft.rfftn(np.exp(-lags)).real.clip(0))
    field = fft.irfftn(gains * fft.rfftn(rng.normal(size=shape)))[tuple(map(slice, _CELLS))]
    grades = np.exp(spread * (0.95 * field + 0.32 * rng.normal(size=_CELLS)) - spread**2 / 2)
    holes = np.mgrid[0:96:16, 0:96:16].reshape(2, -1).T + rng.integers(4, 12, (36, 2))
    cells = np.array([(*hole, depth) for hole in holes for depth in range(_CELLS[2])])
    table = pandas.DataFrame((cells + 0.5) * _STEP, columns=list("xyz"))
    options = {"block": _BLOCK, "density": 1, "grade_cutoffs": _GRADES, "seed": seed, **QUIET}
    result = geogp_qgis.resource(table.assign(v=grades[tuple(cells.T)]), "v", **options)
    return _against(result, grades.reshape(12, 8, 12, 8, 8, 4).mean(axis=(1, 3, 5)), _GRADES)


def simulated(_: Path) -> None:
    each = ((spread, over_seeds(partial(_drilled, spread), 30)) for spread in (0.5, 1.0))
    rows = (row for spread, found in each for row in _rows(found, _GRADES, str(spread)))
    print_table(["Sd of the logs", *_HEADER], rows)


def _composites(data: Path, **hooks: Any) -> Any:
    assay, collar, survey = (
        located(data, f"babbitt/{n}.csv") for n in ("assay", "collar", "survey")
    )
    options: dict[str, Any] = {"length": 10, "unsampled": "skip", "length_unit": "ft", **hooks}
    return geogp_qgis.composite(assay, "CU", collar=collar, survey=survey, **options)


def _timed(data: Path, block: tuple[float, ...]) -> list[Any]:
    start, hooks = time.perf_counter(), {"cancel": (listener := Listener()), "log": lambda _: None}
    options: dict[str, Any] = {"density": 2.9, "length_unit": "ft", "realizations": 50, **hooks}
    with tempfile.TemporaryDirectory() as out:
        layer = _composites(data, **hooks).layer
        result = geogp_qgis.resource(layer, "CU", out, block=block, mask_distance=300, **options)
    seconds = time.perf_counter() - start
    return [block, len(result.blocks["x"]), seconds, peak_megabytes(), listener.longest]


def babbitt(data: Path) -> None:
    def row(block: tuple[float, ...]) -> list[Any]:
        with ProcessPoolExecutor(1) as pool:
            return pool.submit(_timed, data, block).result()

    header = ["Block (ft)", "Blocks", "Seconds", "MB", "Longest wait for a cancel (s)"]
    print_table(header, map(row, [(118, 118, 50), (51.3, 51.3, 25)]))


def by_hole(data: Path) -> None:
    """Five folds of whole holes, each with a model of its own."""
    table = pandas.DataFrame(_composites(data, log=QUIET["log"]).columns).rename(
        columns={"CU": "v"}
    )
    folds = (
        np.random.default_rng(0).permutation(table.hole.nunique())[pandas.factorize(table.hole)[0]]
        % 5
    )

    def row(fold: int) -> list[Any]:
        train, test = table[folds != fold], table[folds == fold]
        ours: Any = geogp_qgis.predict(train, "v", test, z="z", **QUIET)
        with tempfile.TemporaryDirectory() as folder:
            files = [Path(folder, name) for name in ("train.csv", "test.csv", "out.bin")]
            train.drop_duplicates(list("xyz"))[list("xyzv")].to_csv(files[0], index=False)
            test[list("xyz")].to_csv(files[1], index=False)
            script = ["Rscript", str(ROOT / "benchmarks/gstat.R"), *map(str, files), "60", "layers"]
            subprocess.run(script, check=True, capture_output=True)
            theirs = np.fromfile(files[2])[: len(test)]
        return [fold + 1, rms(ours.mean - test.v), rms(theirs - test.v), test.v.std()]

    print_table(["Fold", "GeoGP", "gstat", "Sd of the values"], map(row, range(5)))


if __name__ == "__main__":
    parts = {"walker": walker, "simulated": simulated, "babbitt": babbitt, "by-hole": by_hole}
    run_parts(__doc__, parts)
