"""Rows of cells from text tables and workbooks, however they were saved."""

from __future__ import annotations

import codecs
import csv
import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import limits
from ..errors import GeoGPError
from ..runtime import warn

Row = list[Any]

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".xyz", ".psv")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
# The comma comes late: in a table with another separator it may be the decimal mark.
SEPARATORS = ("\t", ";", "|", ",", " ")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def is_table(path: Path) -> bool:
    name = path.name.lower()
    name = name[:-3] if name.endswith(".gz") else name
    return name.endswith(TEXT_SUFFIXES + WORKBOOK_SUFFIXES)


def _too_large(path: Path) -> GeoGPError:
    return GeoGPError(
        f"{path} holds more than {limits.MAX_TABLE_BYTES / 1e9:g} GB. Drop the columns that are "
        "not needed, or convert it to a GeoPackage."
    )


def read_bytes(path: Path) -> bytes:
    if path.stat().st_size > limits.MAX_TABLE_BYTES:
        raise _too_large(path)
    try:
        content = path.read_bytes()
        if content[:2] == b"\x1f\x8b":
            pieces, size = [], 0
            with gzip.open(io.BytesIO(content)) as stream:
                while size <= limits.MAX_TABLE_BYTES and (piece := stream.read(1 << 24)):
                    pieces.append(piece)
                    size += len(piece)
            if size > limits.MAX_TABLE_BYTES:
                raise _too_large(path)
            content = b"".join(pieces)
    except (OSError, EOFError, zlib.error) as error:
        raise GeoGPError(
            f"{path} cannot be read: {error}. Check the file, or export it again."
        ) from error
    return content


def is_workbook(content: bytes) -> bool:
    return content[:4] == b"PK\x03\x04"


def as_utf8(content: bytes, encoding: str | None, name: str) -> bytes:
    encoding = encoding or next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    start = content[:400]
    if encoding is None and start.count(0) > len(start) // 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise GeoGPError(
                f"{name} cannot be read as {encoding}. Set the option encoding."
            ) from error
        warn(
            f"{name} is not Unicode, and is read as Windows-1252. Numbers are safe; if names look "
            "wrong, set the option encoding."
        )
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise GeoGPError(f"{name} is not a text table. Save it as CSV or xlsx.")
    return text.lstrip("\ufeff").rstrip("\x1a").encode()


def text_rows(content: bytes, separator: str) -> Iterator[Row]:
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def workbook_sheets(content: bytes, path: Path) -> dict[str, list[Row]]:
    """Stored values, not formulas."""
    try:
        import openpyxl
    except ImportError as error:
        raise GeoGPError(
            "Reading xlsx needs the package openpyxl. Install it, or save as CSV."
        ) from error
    try:
        if (
            sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(content)).infolist())
            > limits.MAX_TABLE_BYTES
        ):
            raise _too_large(path)
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs record a wrong size
            rows = sheet.iter_rows(values_only=True)
            sheets[sheet.title] = [["" if cell is None else cell for cell in row] for row in rows]
    except (zipfile.BadZipFile, KeyError, SyntaxError, OSError, zlib.error) as error:
        raise GeoGPError(
            f"{path} is not a readable workbook ({error}). Save it again as xlsx or CSV."
        ) from error
    return sheets
