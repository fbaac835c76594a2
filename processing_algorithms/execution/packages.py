"""Says so when a package that GeoGP needs is missing or broken, and how to mend that here."""

from __future__ import annotations

import sys
import traceback
from importlib.util import find_spec

from ..compat import tr

PACKAGES = ("numpy", "scipy", "pyproj", "shapely")


def _remedy(names: list[str]) -> str:
    if sys.platform == "win32":
        text = tr("Run the OSGeo4W Setup, and install or reinstall {packages}. Then restart QGIS.")
    elif sys.platform == "darwin":
        text = tr(
            "Some builds of QGIS for macOS lack it, or ship it broken. Install the latest QGIS "
            "from qgis.org, or install {names} with the pip of QGIS's own Python. Then restart "
            "QGIS."
        )
    else:
        text = tr("Install or reinstall {packages} with the package manager. Then restart QGIS.")
    return text.format(names=" ".join(names), packages=" ".join(f"python3-{n}" for n in names))


def missing_packages() -> str:
    """What to install, or nothing. It imports none of them."""
    missing = [name for name in PACKAGES if find_spec(name) is None]
    text = tr("GeoGP needs the Python package {}.").format(", ".join(missing))
    return f"{text} {_remedy(missing)}" if missing else ""


def broken_package(error: BaseException) -> str:
    """What to reinstall, if this error came from importing a package; else nothing."""
    importing = [
        frame.f_globals.get("__name__", "")
        for frame, _ in traceback.walk_tb(error.__traceback__)
        if frame.f_code.co_name == "<module>"
    ]
    modules = [*importing[::-1], (error.name or "") if isinstance(error, ImportError) else ""]
    for name in (module.partition(".")[0] for module in modules):
        if name in PACKAGES:
            text = tr(
                "The Python package {name} is installed, but fails to load: {error}\n"
                "The fault lies in the installation of QGIS, or in a copy of the package that pip "
                "has put in front of QGIS's own."
            )
            return f"{text.format(name=name, error=error)} {_remedy([name])}"
    return ""
