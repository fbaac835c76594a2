"""Point layers from tables: find the header, then the coordinates."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import GeoGPError
from ..geo.crs import is_geographic, to_wkt
from ..geo.layers import PointLayer, only_layer, wanted_among
from ..options import Options
from ..runtime import checkpoint, inform, warn
from . import table_files
from .coordinate_columns import CoordinateColumns, find_coordinates
from .numbers import decimal_mark, quoted, read_numbers
from .table_files import Row

_HEADER_SEARCH_ROWS = 100
_CHUNK_ROWS = 50_000
_FOOTER_ROWS = 12
_SUMMARY = re.compile(
    r"\s*((grand )?totals?|sum|mean|average|median|min(imum)?|max(imum)?):?\s*", re.I
)


class Header(NamedTuple):
    row: int
    names: list[str]
    coordinates: CoordinateColumns


def _names(row: Row) -> list[str]:
    names = [" ".join(str(cell).split()) for cell in row]
    while names and not names[-1]:
        names.pop()
    return [name or f"column{number}" for number, name in enumerate(names, 1)]


def _coordinates_among(
    names: Sequence[str], options: Options, table: str
) -> CoordinateColumns | None:
    prefer_degrees = options.crs is None or is_geographic(to_wkt(options.crs))
    return find_coordinates(names, options.x, options.y, prefer_degrees, table)


def _find_header(rows: list[Row], options: Options, table: str) -> Header | None:
    for number, row in enumerate(rows):
        names = _names(row)
        coordinates = _coordinates_among([name.lstrip("# ") for name in names], options, table)
        if coordinates:
            names = [
                name.lstrip("# ") if name.lstrip("# ") in coordinates[:2] else name
                for name in names
            ]
            return Header(number, names, coordinates)
    return None


def _no_coordinates(table: str, names: Sequence[str], options: Options) -> GeoGPError:
    if not names:
        return GeoGPError(f"{table} is empty. Choose a table with a header and rows of samples.")
    given = " and ".join(f"'{name}'" for name in (options.x, options.y) if name)
    return GeoGPError(
        f"{table} has no coordinate columns {given or 'with usual names'}. Name them with the "
        f"options x and y. Its columns seem to be: {', '.join(names)[:500]}."
    )


def _first_rows(rows: Iterable[Row]) -> list[Row]:
    try:
        return list(islice(rows, _HEADER_SEARCH_ROWS))
    except csv.Error:  # under the wrong separator, a quote may swallow the whole file
        return []


def _locate(path: Path, layer: str | None, options: Options) -> tuple[Header, Iterator[Row]]:
    """The header and the rows below it, under the separator or on the sheet that shows one."""
    content = table_files.read_bytes(path)
    readings: dict[str, Iterator[Row]]
    if table_files.is_workbook(content):
        sheets = table_files.workbook_sheets(content, path)
        usable = [
            name for name, rows in sheets.items() if _find_header(_first_rows(rows), options, name)
        ]
        names = list(sheets) if layer or not usable else usable
        names = [only_layer(names, layer, str(path), "sheet")] if layer or usable else names
        readings = {name: iter(sheets[name]) for name in names}
    elif layer not in (None, path.stem):  # GDAL names the one layer after the file
        raise GeoGPError(f"{path.name} is one table, and has no layer '{layer}'. Omit the layer.")
    else:
        content = table_files.as_utf8(content, options.encoding, path.name)
        readings = {mark: table_files.text_rows(content, mark) for mark in table_files.SEPARATORS}
    widest: Row = []
    for key, rows in readings.items():
        top = _first_rows(rows)
        header = _find_header(top, options, path.name)
        if header:
            return header, chain(top[header.row + 1 :], rows)
        if key != " " or len(widest) < 2:
            widest = max([widest, *top[:10]], key=lambda row: len(_names(row)))
    raise _no_coordinates(path.name, _names(widest), options)


def _regular(rows: list[Row], width: int, first_line: int, table: str) -> tuple[list[Row], int]:
    """The rows that hold something, at the header's width, and how many were short."""
    kept, short = [], 0
    for number, row in enumerate(rows, first_line):
        if (
            row
            and len(rows) + first_line - number < _FOOTER_ROWS
            and _SUMMARY.fullmatch(str(row[0]))
        ):
            warn(f"Row {number} of {table} is skipped: '{row[0]}' marks a summary, not a sample.")
            continue
        if len(row) != width or row[0] == "" or str(row[0])[0] in "# \t":
            if not any(str(cell).strip() for cell in row) or (
                len(row) < width and str(row[0]).startswith("#")
            ):
                continue
            if any(str(cell).strip() for cell in row[width:]):
                raise GeoGPError(
                    f"Row {number} of {table} has {len(row)} cells, but the header has {width}. If "
                    "numbers have decimal commas, quote them or separate cells with semicolons."
                )
            short += len(row) < width
            row = row[:width] + [""] * (width - len(row))
        kept.append(row)
    return kept, short


def read_table(
    path: Path, layer: str | None, wanted: Sequence[str] | None, options: Options
) -> PointLayer:
    header, rows = _locate(path, layer, options)
    names, table = header.names, path.name
    kept = set(wanted_among(names, None if wanted is None else [*wanted, *header.coordinates[:2]]))
    cells: dict[int, list[Any]] = {index: [] for index, name in enumerate(names) if name in kept}
    line, short, mark = header.row + 2, 0, None
    try:
        while chunk := list(islice(rows, _CHUNK_ROWS)):
            checkpoint()
            regular, cut = _regular(chunk, len(names), line, table)
            mark = mark or decimal_mark(cell for row in regular[:200] for cell in row)
            line, short = line + len(chunk), short + cut
            for index, column in cells.items():
                column += map(itemgetter(index), regular)
    except csv.Error as error:
        raise GeoGPError(
            f"{table} cannot be read after row {line}: {error}. Look for an unclosed quote."
        ) from error
    if short and path.suffix.lower() not in table_files.WORKBOOK_SUFFIXES:
        warn(
            f"{short:,} rows of {table} have fewer cells than the header. Their last cells count "
            "as empty."
        )
    columns: dict[str, np.ndarray] = {}
    for index, column in cells.items():
        name = names[index] if names[index] not in columns else f"{names[index]}_{index + 1}"
        columns[name] = np.array(column, dtype=object)
    sidecar = path.with_suffix(".prj")
    crs = (
        to_wkt(sidecar.read_text(errors="replace"))
        if sidecar.is_file() and options.crs is None
        else None
    )
    return with_coordinates(
        PointLayer(table, np.empty((0, 3)), columns, names, crs, decimal=mark), options
    )


def with_coordinates(layer: PointLayer, options: Options) -> PointLayer:
    """Give a layer without geometry the coordinates that its columns hold."""
    found = _coordinates_among(layer.fields, options, layer.name)
    if found is None:
        raise _no_coordinates(layer.name, layer.fields, options)
    if found.has_rivals:
        warn(
            f"{layer.name} has several pairs of coordinates; {found.x} and {found.y} are used. "
            "Options x and y choose others."
        )
    axes = []
    for name in found[:2]:
        values, is_bound, unreadable = read_numbers(
            layer.column(name), name, options.decimal, layer.decimal
        )
        if unreadable:
            warn(
                f"{sum(unreadable.values()):,} cells of '{name}' are not coordinates: "
                f"{quoted(unreadable)}."
            )
        axes.append(np.where(is_bound | np.isin(values, options.missing), np.nan, values))
    layer.coordinates = np.column_stack([*axes, np.full(len(axes[0]), np.nan)])
    layer.coordinate_fields = found[:2]
    if found.are_degrees and layer.crs is None and options.crs is None:
        inform(
            f"{found.x} and {found.y} are taken as WGS 84 degrees (EPSG:4326). The option crs "
            "says otherwise."
        )
        layer.crs = to_wkt("EPSG:4326")
    return layer
