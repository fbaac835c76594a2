"""How long the QGIS window stands still in batch mode, and how long Cancel takes.

Run it with the Python of QGIS: `python3 -m benchmarks.batch_window`.
"""

from __future__ import annotations

import json
import time
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from .common import print_table
from .desktop import in_the_desktop

POINTS = 100_000
CANCEL_AFTER = (0.5, 2.0, 4.0, 6.0)


def scenario(folder: Path) -> Iterator[Any]:
    """Within the desktop. Its steps run whenever the window takes events."""
    steps, desktop = import_module("desktop_steps"), import_module("qgis_desktop")
    dialog = yield from steps.from_the_toolbox(as_batch=True)
    layer = {"INPUT": str(folder / f"{POINTS}.gpkg"), "FIELD": "v", "CELL_SIZE": 5}
    import_module("test_desktop").fill_row(
        dialog, {**layer, "OUTPUT_MEAN": str(folder / "mean.tif")}
    )
    ticks: list[float] = []

    def is_over() -> bool:
        ticks.append(time.perf_counter())
        log = steps.log_of(dialog)
        return "Batch execution completed" in log or "Execution canceled" in log

    desktop.later(dialog.runButton().click)
    yield is_over
    if not (folder / "mean.tif").exists():
        raise RuntimeError(steps.log_of(dialog))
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
    from qgis.core import Qgis

    figures = in_the_desktop(f"{__spec__.name}.scenario", [POINTS])
    print_table(["QGIS", "Longest standstill (s)", "Cancel (s)"], [[Qgis.version(), *figures]])


if __name__ == "__main__":
    main()
