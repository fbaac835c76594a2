"""How long the QGIS window stands still in batch mode, and how long Cancel takes.

Run it with the Python of QGIS: `python3 -m benchmarks.batch_window`.
"""

from __future__ import annotations

import json
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from .common import ROOT, print_table, simulated

POINTS = 100_000
CANCEL_AFTER = (0.5, 2.0, 4.0, 6.0)


def scenario(folder: Path) -> Iterator[Any]:
    """Within the desktop. Its steps run whenever the window takes events."""
    steps, desktop = import_module("test_desktop"), import_module("qgis_desktop")
    dialog = yield from steps.from_the_toolbox(as_batch=True)
    layer = {"INPUT": str(folder / "points.gpkg"), "FIELD": "v", "CELL_SIZE": 5}
    steps.fill_row(dialog, {**layer, "OUTPUT_MEAN": str(folder / "mean.tif")})
    ticks: list[float] = []

    def is_over() -> bool:
        ticks.append(time.perf_counter())
        log = steps.log_of(dialog)
        return "Batch execution completed" in log or "Execution canceled" in log

    desktop.later(dialog.runButton().click)
    yield is_over
    stillest, delays = float(np.diff(ticks).max()), []
    for seconds in CANCEL_AFTER:
        yield desktop.a_moment()
        dialog.clearLog()
        desktop.later(dialog.runButton().click)
        meant = time.perf_counter() + seconds
        yield desktop.a_moment(seconds)
        dialog.cancelButton().click()
        yield is_over
        delays.append(time.perf_counter() - meant)
    (folder / "figures.json").write_text(json.dumps([stillest, max(delays)]))


def main() -> None:
    from osgeo import gdal
    from qgis.core import Qgis

    sys.path.insert(0, str(ROOT / "tests"))
    with tempfile.TemporaryDirectory() as name:
        folder, table = Path(name), f"{name}/points.csv"
        np.savetxt(table, simulated(POINTS), delimiter=",", header="x,y,v", comments="")
        reading = ["X_POSSIBLE_NAMES=x", "Y_POSSIBLE_NAMES=y", "AUTODETECT_TYPE=YES"]
        gdal.VectorTranslate(
            f"{name}/points.gpkg", gdal.OpenEx(table, gdal.OF_VECTOR, open_options=reading)
        )
        os.environ.update(import_module("qgis_host").install(folder))
        import_module("qgis_desktop").play(folder, f"{__spec__.name}.scenario", folder, ROOT)
        figures = json.loads((folder / "figures.json").read_text())
    print_table(["QGIS", "Longest standstill (s)", "Cancel (s)"], [[Qgis.version(), *figures]])


if __name__ == "__main__":
    main()
