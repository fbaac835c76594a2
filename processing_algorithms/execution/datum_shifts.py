"""The datum shifts that QGIS would apply between a run's CRSs, as pipelines for pyproj."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis import core

from ..compat import wkt

_GRIDS = re.compile(r'(?<=grids=)[^\s"]+')


def _located(found: re.Match) -> str:
    """QGIS also looks for grids in its profile, where pyproj does not."""
    names = []
    for name in found[0].split(","):
        files = (Path(folder, name.lstrip("@")) for folder in core.QgsProjUtils.searchPaths())
        file = next(filter(Path.is_file, files), None)
        names.append("@" * name.startswith("@") + file.absolute().as_posix() if file else name)
    return f'"{listed}"' if " " in (listed := ",".join(names)) else listed


def _by_a_grid(source: Any, target: Any, place: Any) -> str:
    """QGIS's own choice at this longitude and latitude, if that takes a grid."""
    if place is None or source == target:
        return ""
    operations = core.QgsDatumTransform.operations(source, target)
    usable = (operation for operation in operations if operation.isAvailable)
    chosen = next(
        (crs for crs in usable if crs.bounds.isEmpty() or crs.bounds.contains(place)), None
    )
    return chosen.proj if chosen and _GRIDS.search(chosen.proj) else ""


def _in_degrees(point: Any, crs: Any, context: Any) -> Any:
    degrees = core.QgsCoordinateReferenceSystem("EPSG:4326")
    try:
        return core.QgsCoordinateTransform(crs, degrees, context).transform(point)
    except core.QgsCsException:
        return None


def datum_shifts(
    crss: Sequence[Any], samples: Any, context: Any
) -> tuple[tuple[str, str, str], ...]:
    """`samples` is their layer, if there is one, and `context` the project's transform context."""
    found, place = set(), None
    crss = list({wkt(crs): crs for crs in crss if crs.isValid()}.values())
    profile = Path(core.QgsApplication.qgisSettingsDirPath(), "proj")
    if samples is not None and len(crss) > 1 and any(profile.glob("*")):
        plain = core.QgsCoordinateTransformContext()
        place = _in_degrees(samples.extent().center(), samples.crs(), plain)
    for number, first in enumerate(crss):
        for second in crss[number + 1 :]:
            pipeline = context.calculateCoordinateOperation(first, second)
            is_reversed = pipeline and context.mustReverseCoordinateOperation(first, second)
            ends = (second, first) if is_reversed else (first, second)
            if pipeline := pipeline or _by_a_grid(first, second, place):
                found.add((str(wkt(ends[0])), str(wkt(ends[1])), _GRIDS.sub(_located, pipeline)))
    return tuple(sorted(found))
