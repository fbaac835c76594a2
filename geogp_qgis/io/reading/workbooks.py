"""The sheets of a workbook, as stored values and not formulas."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterable
from typing import Any

from ...errors import GeoGPError
from ...runtime import limits
from ...runtime.job import inform
from .numbers import Percentage
from .table_files import Row, too_large

_ZIPPED, _BINARY = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)""")
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')


class NoReader(GeoGPError):
    """The package that reads a format is not installed."""


def is_workbook(content: bytes) -> bool:
    return content[:4] in (_ZIPPED, _BINARY)


def _shown(value: Any, number_format: str | None) -> Any:
    """A % that is quoted or escaped is only a sign, and does not scale the number."""
    is_scaled = type(value) in (int, float) and "%" in _LITERAL.sub("", number_format or "")
    return Percentage(value) if is_scaled else "" if value is None else value


def _unmerged(rows: list[Row], merges: Iterable[tuple[int, int, int]], sheet: str) -> list[Row]:
    """Each merge has a column, and a range of rows from 0. Only its first row holds the value."""
    count = 0
    for column, start, end in merges:
        is_filled = start < len(rows) and column < len(rows[start]) and rows[start][column] != ""
        for row in filter(any, rows[start + 1 : end] if is_filled else ()):
            row += [""] * (column + 1 - len(row))
            row[column], count = rows[start][column], count + 1
    if count:
        inform(f"In the sheet {sheet}, a merged cell holds for each of its rows.")
    return rows


def _xlsx_sheets(content: bytes, name: str) -> dict[str, list[Row]]:
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.utils import range_boundaries

    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > limits.MAX_TABLE_BYTES:
        raise too_large(name)
    reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True)
    reader.read()
    parts, sheets = {sheet.name: part.target for sheet, part in reader.parser.find_sheets()}, {}
    for sheet in reader.wb.worksheets:
        sheet.reset_dimensions()  # some programs record a wrong size
        rows = [
            [_shown(cell.value, cell.number_format) for cell in row] for row in sheet.iter_rows()
        ]
        # openpyxl tells of merges only if it holds every cell of the workbook as an object.
        ranges = _MERGE.findall(archive.read(parts[sheet.title]))
        boxes = (range_boundaries(merged.decode()) for merged in ranges)
        merges = ((left - 1, top - 1, bottom) for left, top, _, bottom in boxes)
        sheets[sheet.title] = _unmerged(rows, merges, sheet.title)
    return sheets


def _xls_sheets(content: bytes, name: str) -> dict[str, list[Row]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), formatting_info=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:  # its value is the error's number
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype != xlrd.XL_CELL_NUMBER:
            return cell.value
        shape = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        number = int(cell.value) if cell.value.is_integer() else cell.value
        return _shown(number, shape and shape.format_str)

    return {
        sheet.name: _unmerged(
            [list(map(value, row)) for row in sheet.get_rows()],
            ((left, top, bottom) for top, bottom, left, _ in sheet.merged_cells),
            sheet.name,
        )
        for sheet in book.sheets()
    }


def workbook_sheets(content: bytes, name: str) -> dict[str, list[Row]]:
    read, package, others = (
        (_xlsx_sheets, "openpyxl", "CSV")
        if content.startswith(_ZIPPED)
        else (_xls_sheets, "xlrd", ".xlsx or CSV")
    )
    try:
        return read(content, name)
    except ImportError as error:
        raise NoReader(
            f"Reading {name} needs the package {package}. Install it, or save the file as {others}."
        ) from error
    except (GeoGPError, MemoryError):
        raise
    except Exception as error:  # on a damaged file, both packages may raise anything
        raise GeoGPError(
            f"{name} is not a readable workbook ({error}). Save it again as .xlsx or CSV."
        ) from error
