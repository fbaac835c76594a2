"""The part of `scaling --only qgis` that runs in QGIS's Python."""

from __future__ import annotations

import os
import sys
import time
from importlib import import_module

from .common import ROOT, print_table


def main(folder: str) -> None:
    sys.path.insert(0, str(ROOT / "tests"))
    host = import_module("qgis_host")
    os.environ.update(host.install(folder))
    _application = host.start(folder)
    feedback, stamps = import_module("qgis.core").QgsProcessingFeedback(), [time.perf_counter()]
    # The library first reports progress when the layer has been read.
    feedback.progressChanged.connect(lambda _: stamps.append(time.perf_counter()))
    outputs = {
        f"OUTPUT_{name}": "TEMPORARY_OUTPUT" for name in ("MEAN", "SD", "LOWER", "UPPER", "REPORT")
    }
    import_module("processing").run(
        "geogp:interpolate",
        {"INPUT": f"{folder}/points.gpkg", "FIELD": "v", **outputs},
        feedback=feedback,
    )
    reading, whole = stamps[1] - stamps[0], time.perf_counter() - stamps[0]
    print_table(
        ["Reading (s)", "Whole run (s)", "Share"], [[reading, whole, f"{reading / whole:.0%}"]]
    )
    os._exit(0)  # QGIS 3.22 can crash when Python tears it down


if __name__ == "__main__":
    main(sys.argv[1])
