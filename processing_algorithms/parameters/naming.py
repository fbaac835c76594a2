"""What each option is called in the dialogs, for messages that tell the user to set one."""

from __future__ import annotations

from typing import Any

from qgis import core

from geogp_qgis.options import SPECS

from ..compat import ADVANCED, tr
from .layout import is_hidden

# For an option that a tool lacks: the tools that may have it.
_ELSEWHERE = ("importtable", "interpolateexpert", "interpolatefields", "cokriging")


def _control(algorithm: Any, option: str) -> tuple[str, str] | None:
    """Its label, and where in the dialog it is."""
    parameter = algorithm and algorithm.parameterDefinition(option.upper())
    if parameter is None:
        return None
    label = f"“{parameter.description()}”"
    if is_hidden(parameter):
        return label, tr("in Raster > GeoGP > Expert dialog")
    return label, tr("under Advanced") * bool(parameter.flags() & ADVANCED)


def control_names(algorithm: Any = None) -> dict[str, str]:
    """With no `algorithm`, they are for a window that has none of them."""
    registry, names = core.QgsApplication.processingRegistry(), {}
    others = [registry.algorithmById(f"geogp:{name}") for name in _ELSEWHERE]
    if algorithm is None:
        others.insert(0, registry.algorithmById("geogp:interpolate"))
    for option in SPECS:
        for tool in (algorithm, *others):
            if found := _control(tool, option):
                label, place = found
                if tool is not algorithm:
                    place = ", ".join(filter(None, (tr("of {}").format(tool.displayName()), place)))
                names[option] = label + f" ({place})" * bool(place)
                break
    return names
