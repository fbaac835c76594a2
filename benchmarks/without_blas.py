"""Whole jobs with a NumPy that has no BLAS, as OSGeo4W has shipped, against the wheel.

`python -m benchmarks.without_blas` builds that NumPy first, which takes a few minutes.
"""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .common import ROOT, print_table, simulated

JOBS = [
    ("auto", 800),
    ("exact", 2000),
    ("vecchia", 20_000),
    ("kriging", 20_000),
    ("local", 20_000),
]
_ROUNDS = 3


def built() -> Path:
    folder = Path(sys.prefix) / f"numpy-{np.__version__}-without-blas"
    if not folder.exists():
        choices = ("blas=none", "lapack=none", "allow-noblas=true")
        command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
        command += [f"numpy=={np.__version__}", "--no-binary=numpy", f"--target={folder}"]
        subprocess.run([*command, *(f"-Csetup-args=-D{choice}" for choice in choices)], check=True)
    return folder


def _run(table: str, method: Any) -> None:
    """Prints the seconds of one job, without its imports, and its held-out error."""
    import matplotlib.figure  # noqa: F401
    import rasterio  # noqa: F401

    from geogp_qgis import interpolate

    warnings.simplefilter("ignore")
    begun = time.perf_counter()
    scores = interpolate(table, "v", Path(table).with_name("out"), method=method).scores
    print(time.perf_counter() - begun, scores and scores.rmse)


def _row(method: str, count: int, folder: str, numpy: Path) -> list[object]:
    table = f"{folder}/points.csv"
    np.savetxt(table, simulated(count), delimiter=",", header="x,y,v", comments="")
    command = [sys.executable, "-m", "benchmarks.without_blas", table, method]
    seconds: dict[str, list[float]] = {"": [], str(numpy): []}
    errors = []
    for path in [*seconds] * _ROUNDS:
        output = subprocess.check_output(command, cwd=ROOT, env={**os.environ, "PYTHONPATH": path})
        taken, error = map(float, output.split())
        seconds[path].append(taken)
        errors.append(error)
    wheel, bare = map(statistics.median, seconds.values())
    return [method, f"{count:,}", wheel, bare, bare / wheel, f"{np.ptp(errors) / errors[0]:.0e}"]


def main() -> None:
    numpy = built()
    header = ["Method", "Points", "Wheel (s)", "No BLAS (s)", "Ratio", "Change in RMSE"]
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, (_row(*job, folder, numpy) for job in JOBS))


if __name__ == "__main__":
    if sys.argv[1:]:
        _run(*sys.argv[1:])
    else:
        main()
