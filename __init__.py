"""The GeoGP plugin for QGIS."""

from __future__ import annotations

import sys
from importlib import util
from pathlib import Path
from typing import Any

LIBRARY = "geogp_qgis"


def _load_library() -> None:
    """Make the bundled library importable by its own name, without touching `sys.path`."""
    folder = Path(__file__).parent / LIBRARY
    loaded = sys.modules.get(LIBRARY)
    if loaded is not None and Path(str(loaded.__file__)).parent == folder:
        return
    _forget_library()
    spec = util.spec_from_file_location(LIBRARY, folder / "__init__.py")
    if spec is None or spec.loader is None:
        raise ImportError(f"{folder} is missing. Install the GeoGP plugin again.")
    sys.modules[LIBRARY] = util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[LIBRARY])


def _forget_library() -> None:
    """So that an upgraded plugin does not run the old code."""
    for name in [name for name in sys.modules if name.partition(".")[0] == LIBRARY]:
        del sys.modules[name]


def classFactory(iface: Any) -> Any:
    _load_library()
    from .widgets import plugin  # in this form QGIS notes both modules, and unloads them

    return plugin.GeoGPPlugin(iface, after_unload=_forget_library)
