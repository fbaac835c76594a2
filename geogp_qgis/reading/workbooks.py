"""The sheets of a workbook, as stored values and not formulas."""

from __future__ import annotations

import io
import zipfile
from typing import Any

from .. import limits
from ..errors import GeoGPError
from .table_files import Row, too_large

_ZIPPED, _BINARY = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class NoReader(GeoGPError):
    """The package that reads a format is not installed."""


def is_workbook(content: bytes) -> bool:
    return content[:4] in (_ZIPPED, _BINARY)


def _xlsx_sheets(content: bytes, name: str) -> dict[str, list[Row]]:
    import openpyxl

    members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    if sum(member.file_size for member in members) > limits.MAX_TABLE_BYTES:
        raise too_large(name)
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    sheets = {}
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record a wrong size
        rows = sheet.iter_rows(values_only=True)
        sheets[sheet.title] = [["" if cell is None else cell for cell in row] for row in rows]
    return sheets


def _xls_sheets(content: bytes, name: str) -> dict[str, list[Row]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:  # its value is the error's number
            return xlrd.error_text_from_code[cell.value]
        is_whole = cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer()
        return int(cell.value) if is_whole else cell.value

    return {own.name: [list(map(value, row)) for row in own.get_rows()] for own in book.sheets()}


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
