"""Routes between two CRSs, and what to say when one fails or is rough."""

from __future__ import annotations

import re
from functools import partial
from pathlib import PureWindowsPath
from typing import Any, Callable

import numpy as np
import pyproj
from pyproj.transformer import AreaOfInterest, TransformerGroup

from ..errors import GeoGPError
from ..runtime.job import warn
from .crs import crs_name, same_crs

Route = Callable[..., Any]
Operations = tuple[tuple[str, str, str], ...]  # each from one CRS to another, by a PROJ pipeline

_GRIDS = re.compile(r'(grids=)("[^"]+"|[^\s"]+)')
_GRIDS_OF_A_CRS = re.compile(r'PARAMETERFILE\["[^"]*",\s*"([^"]+)"|"PROJ4_GRIDS",\s*"([^"]+)"')
_REMEDY = (
    "In QGIS, choose another transformation under Project Properties, or let it install the grid. "
    "Elsewhere, put the grid in PROJ's folder."
)


def _prescribed(source: Any, target: Any, operations: Operations) -> tuple[str, str] | None:
    """The pipeline, and the direction in which to run it."""
    for start, end, pipeline in operations:
        for direction, ends in (("FORWARD", (start, end)), ("INVERSE", (end, start))):
            if same_crs(source, ends[0]) and same_crs(target, ends[1]):
                return pipeline, direction
    return None


def grids_between(source: Any, target: Any, operations: Operations) -> list[str]:
    """Those that the project or a CRS itself insists on."""
    if found := _prescribed(source, target, operations):
        lists = [listed.strip('"') for _, listed in _GRIDS.findall(found[0])]
    else:
        texts = (pyproj.CRS(crs).to_wkt() for crs in (source, target))
        lists = ["".join(groups) for text in texts for groups in _GRIDS_OF_A_CRS.findall(text)]
    return [PureWindowsPath(name).name for listed in lists for name in listed.split(",")]


def failure(source: Any, target: Any, operations: Operations, what: str) -> GeoGPError:
    said = f"{what} cannot be moved from {pyproj.CRS(source).name} to {pyproj.CRS(target).name}"
    if grids := grids_between(source, target, operations):
        return GeoGPError(
            f"{said}: the datum grid {' or '.join(grids)} is missing, or does not cover that "
            f"ground. {_REMEDY}"
        )
    return GeoGPError(
        f"{said}: there is no transformation for that ground. Check the layers' CRSs."
    )


def route(source: Any, target: Any, operations: Operations = ()) -> Route:
    try:
        if found := _prescribed(source, target, operations):
            transformer = pyproj.Transformer.from_pipeline(found[0])
            return partial(transformer.transform, direction=found[1])
        return pyproj.Transformer.from_crs(source, target, always_xy=True).transform
    except pyproj.exceptions.ProjError as error:
        raise failure(source, target, operations, "Coordinates") from error


def warn_if_unshifted(
    source: str, target: str, operations: Operations, degrees: np.ndarray
) -> None:
    """Where PROJ has no shift, it takes two datums as one. `degrees` are where one is needed."""
    first, second = (pyproj.CRS(crs).ellipsoid for crs in (source, target))
    if not (first and second) or first.semi_major_metre == second.semi_major_metre:
        return
    if (
        _prescribed(source, target, operations)
        or first.inverse_flattening * second.inverse_flattening == 0
    ):
        return  # a sphere stands for no datum, as in weather models
    area = AreaOfInterest(*degrees[0].tolist(), *degrees[0].tolist())
    try:
        pyproj.Transformer.from_crs(source, target, area_of_interest=area, allow_ballpark=False)
    except pyproj.exceptions.ProjError:
        lacking = TransformerGroup(source, target, area_of_interest=area).unavailable_operations
        grids = " and ".join(
            grid.short_name for operation in lacking[:1] for grid in operation.grids
        )
        warn(
            f"No datum shift is applied from {crs_name(source)} to {crs_name(target)}, so "
            "positions may be off by hundreds of metres. "
            + (f"Install the grid {grids}." if grids else "Give each a CRS that names its datum.")
        )
