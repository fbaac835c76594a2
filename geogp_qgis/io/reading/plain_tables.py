"""Tables that need have no coordinates. Their header is the row that names what is sought."""

from __future__ import annotations

import csv
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, Callable

import numpy as np

from ...errors import GeoGPError
from ...geo.crs import defined, to_wkt
from ...geo.layers import PointLayer, only_layer
from ...options import Options
from .archives import content_of, is_archive
from .formats import Request, read_file
from .headers import SEARCHED_ROWS, Header
from .numbers import decimal_mark
from .rows import names_in, unmarked
from .sources import as_table, file_and_layer, not_a_layer
from .table_body import Body
from .table_files import SEPARATORS, SHEET, Row, TableFile, as_utf8, is_table, text_rows
from .tables import cells_of, named_columns
from .vectors import Vector, from_frame, point_coordinates
from .workbooks import is_workbook, workbook_sheets

# From a row's names to the positions of the columns that hold numbers in every row. It raises if
# the names are not those of the table that is sought.
Anchors = Callable[[Sequence[str], str], tuple[int, ...]]


def _header(rows: Iterator[Row], separator: str, anchors: Anchors, table: str) -> Header:
    top: list[Row] = []
    with suppress(csv.Error):  # under the wrong separator, a quote may swallow the whole file
        top.extend(islice(rows, SEARCHED_ROWS))
    headed = [[unmarked(first) or first, *others] for first, *others in map(_names, top)]
    for number, names in enumerate(headed):
        with suppress(GeoGPError):
            return Header(separator, number + 1, names, anchors(names, table), {})
    return Header(separator, 0, max(headed[:10], key=len, default=[]), (), {})


def _names(row: Row) -> list[str]:
    return names_in(row) or [""]


def _located(
    file: TableFile, layer: str | None, anchors: Anchors, options: Options
) -> tuple[Header, Iterator[Row], str]:
    content, readings = file.read(), list[tuple[str, str, Callable[[], Iterator[Row]]]]()
    if is_workbook(content):
        sheets = workbook_sheets(content, file.name)
        names = [only_layer(list(sheets), layer, file.address, "sheet")] if layer else sheets
        readings = [(name, SHEET, sheets[name].__iter__) for name in names]
    else:
        text = as_utf8(content, options.encoding, file.name)
        readings = [("", own, partial(text_rows, text, own)) for own in SEPARATORS]
    tried = [(_header(rows(), mark, anchors, file.name), rows, s) for s, mark, rows in readings]
    found = [each for each in tried if each[0].start]
    if not found:
        anchors(max((header.names for header, *_ in tried), key=len, default=[]), file.name)
    only_layer(list(dict.fromkeys(sheet for *_, sheet in found)), None, file.address, "sheet")
    header, rows, sheet = found[0]
    return header, islice(rows(), header.start, None), file.name + f" ({sheet})" * bool(sheet)


def _read_text(
    file: TableFile, layer: str | None, anchors: Anchors, options: Options
) -> PointLayer:
    header, rows, name = _located(file, layer, anchors, options)
    chunks = list(Body(header, range(len(header.names)), name).chunks(rows))
    body = [row for chunk, _ in chunks for row in chunk]
    return PointLayer(
        name,
        np.full((len(body), 3), np.nan),
        named_columns(header.names, {n: cells_of(body, n) for n in range(len(header.names))}),
        header.names,
        to_wkt(file.projection) if file.projection else None,
        decimal=decimal_mark(cell for row in body[:2000] for cell in row),
        numbers=np.concatenate([np.empty(0, int), *(numbers for _, numbers in chunks)]),
    )


def _of_vector(content: Vector | PointLayer) -> PointLayer:
    layer = as_table(content)
    if isinstance(content, Vector) and content.geometries is not None:
        with suppress(GeoGPError):  # lines along the holes are of no use, and no fault
            coordinates, features = point_coordinates(content.geometries, content.name)
            return replace(layer.at(coordinates, features), crs=defined(content.crs))
    count = len(next(iter(layer.columns.values()), ()))
    return replace(layer, coordinates=np.full((count, 3), np.nan))


def read_plain_table(source: Any, anchors: Anchors, options: Options) -> PointLayer:
    """All its columns. Its coordinates are those of any points, and else NaN."""
    if isinstance(source, PointLayer):
        return source
    if isinstance(source, (str, os.PathLike)):
        path, layer = file_and_layer(source, "points")
        file = TableFile.at(path) if is_table(path) else None
        if not file and is_archive(path):
            member = content_of(path, layer, "point")
            file, layer = (member, None) if isinstance(member, TableFile) else (None, layer)
        if file:
            return _read_text(file, layer, anchors, options)
        return _of_vector(read_file(path, Request(layer, None, "point", options)))
    if not hasattr(source, "columns"):
        raise not_a_layer(source)
    return _of_vector(from_frame(source, "The data frame", None))
