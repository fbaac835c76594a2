"""A file as points with typed fields, for a GIS that cannot read it itself."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..api.start import started
from ..geo.field_types import as_cells
from ..geo.layers import PointLayer
from ..io.reading.labels import is_quantity, twin_codes
from ..io.reading.numbers import is_blank, read_numbers
from ..io.reading.sources import read_points
from ..io.reading.utm_zones import in_own_zones
from ..io.writing.point_output import joined
from ..options import Options
from ..runtime.job import inform, warn

_LARGEST_INTEGER = 2**31 - 1


def _field(layer: PointLayer, name: str, options: Options) -> np.ndarray:
    """Numbers if nothing is lost by that. Else text, so that `<0.05`, `007` and `1.10` stay."""
    column = layer.columns[name]
    cells = as_cells(name, column, layer.types.get(name))
    texts = {str(cell).strip() for cell in cells if not is_blank(cell)}
    if not texts or not all(map(is_quantity, texts)) or twin_codes(texts):
        return np.array([None if cell in (None, "") else str(cell) for cell in cells], dtype=object)
    values = read_numbers(column, name, options.decimal, layer.decimal).values
    is_whole = (np.abs(values) <= _LARGEST_INTEGER).all() and not (values % 1).any()
    return values.astype(int) if is_whole else values


def import_points(table: str, **options: Any) -> PointLayer:
    """`options` are those that say how a file is read."""
    with started("fit", options) as settings:
        layer = in_own_zones(read_points(table, None, settings))
        inform(f"{len(layer):,} rows of {layer.name} are read.")
        if count := int((~layer.is_placed).sum()):
            warn(f"{count:,} rows have no coordinates, and get no geometry.")
        if layer.crs is None:
            warn("The points have no CRS. Give it, or distances are taken as planar.")
        columns = {name: _field(layer, name, settings) for name in layer.columns}
        coordinates = np.where(layer.is_placed[:, None], layer.coordinates, np.nan)
        return replace(layer, coordinates=coordinates, columns=joined(columns, {}))
