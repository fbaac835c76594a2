"""Plays a benchmark's scenario in the QGIS desktop, with the harness of the tests."""

from __future__ import annotations

import json
import os
import sys
import tempfile
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from .common import ROOT, simulated


def in_the_desktop(scenario: str, sizes: Iterable[int]) -> Any:
    """Its folder has a survey `SIZE.gpkg` of each size. It is to write `figures.json` there."""
    from osgeo import gdal

    sys.path.insert(0, str(ROOT / "tests"))
    reading = ["X_POSSIBLE_NAMES=x", "Y_POSSIBLE_NAMES=y", "AUTODETECT_TYPE=YES"]
    with tempfile.TemporaryDirectory() as name:
        folder, table = Path(name), f"{name}/points.csv"
        for size in sizes:
            np.savetxt(table, simulated(size), delimiter=",", header="x,y,v", comments="")
            gdal.VectorTranslate(
                f"{name}/{size}.gpkg", gdal.OpenEx(table, gdal.OF_VECTOR, open_options=reading)
            )
        os.environ.update(import_module("qgis_host").install(folder))
        import_module("qgis_desktop").play(folder, scenario, folder, ROOT)
        return json.loads((folder / "figures.json").read_text())
