"""How soon the Explorer shows new scores, and how long its window stands still meanwhile.

Run it with the Python of QGIS: `python3 -m benchmarks.explorer`.
"""

from __future__ import annotations

import json
import time
from collections.abc import Generator, Iterator
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, Callable

import numpy as np

from .common import print_table
from .desktop import in_the_desktop

SIZES = (500, 1_000_000)
CHOICES = (
    *(("kernel", name) for name in ("spherical", "matern32", "gaussian", "exponential")),
    ("anisotropy", "rotated"),
    ("transform", "normal-score"),
)
PAUSE = 0.3  # seconds between changes, so that each interrupts a preview
NUGGETS = ("0.05", "0.2", "0.3")


def _timed(explorer: Any, act: Callable[[], Any], gaps: list[float]) -> Generator[Any, None, float]:
    """Until the scores are those of the change."""
    yield import_module("qgis_desktop").a_moment(PAUSE)
    ticks = [time.perf_counter()]

    def is_scored() -> bool:
        ticks.append(time.perf_counter())
        return explorer.buttons["save"].isEnabled()

    act()
    yield is_scored
    gaps.append(float(np.diff(ticks).max()))
    return ticks[-1] - ticks[0]


def scenario(folder: Path) -> Iterator[Any]:
    from qgis import core, utils

    steps, rows = import_module("test_explorer"), []
    utils.iface.mapCanvas().setRenderFlag(False)  # a million markers would take a core
    explorer = yield from steps.opened()
    for size in SIZES:
        project, gaps, chosen, typed = core.QgsProject.instance(), list[float](), [], []
        project.removeAllMapLayers()
        layer = core.QgsVectorLayer(str(folder / f"{size}.gpkg"), "samples")
        first = yield from _timed(explorer, partial(project.addMapLayer, layer), gaps)
        for text in NUGGETS:
            change = partial(steps.type_in, explorer.panel.boxes["nugget"], text)
            typed.append((yield from _timed(explorer, change, gaps)))
        for choice in CHOICES if size < 10_000 else CHOICES[1:2]:
            chosen.append(
                (yield from _timed(explorer, partial(steps.choose, explorer, *choice), gaps))
            )
        rows.append(
            [f"{size:,}", first, max(typed), float(np.median(chosen)), max(chosen), max(gaps)]
        )
    (folder / "figures.json").write_text(json.dumps(rows))


def main() -> None:
    header = ["Samples", "Automatic model (s)", "Typed value, slowest (s)", "New fit, median (s)"]
    header += ["New fit, slowest (s)", "Longest standstill (s)"]
    print_table(header, in_the_desktop(f"{__spec__.name}.scenario", SIZES))


if __name__ == "__main__":
    main()
