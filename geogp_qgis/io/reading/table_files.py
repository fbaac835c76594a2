"""The bytes of a table, and rows of cells from its text, however it was saved."""

from __future__ import annotations

import codecs
import csv
import gzip
import io
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, Callable, NamedTuple

from ...errors import GeoGPError
from ...runtime import limits
from ...runtime.job import warn

Row = list[Any]

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".xyz", ".psv")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls")
SPACES, SHEET = " ", "sheet"
# The comma comes late: in a table with another separator it may be the decimal mark.
SEPARATORS = ("\t", ";", "|", ",", SPACES)
_GZIP = b"\x1f\x8b"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


class TableFile(NamedTuple):
    """`address` names it in advice. `projection` is the text of the `.prj` beside it."""

    name: str
    address: str
    read: Callable[[], bytes]
    projection: str | None = None

    @classmethod
    def at(cls, path: Path) -> TableFile:
        beside = path.with_suffix(".prj")
        projection = beside.read_text(errors="replace") if beside.is_file() else None
        return cls(path.name, str(path), partial(_read_bytes, path), projection)


def has_table_suffix(name: str) -> bool:
    return name.lower().removesuffix(".gz").endswith(TEXT_SUFFIXES + WORKBOOK_SUFFIXES)


def first_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(2000)
    except OSError:  # it is a folder, or its reader will say what is wrong
        return b""


def is_table(path: Path) -> bool:
    is_mapinfo = path.suffix.lower() == ".tab" and first_bytes(path).lower().startswith(b"!table")
    return has_table_suffix(path.name) and not is_mapinfo


def may_be_text(path: Path) -> bool:
    start = first_bytes(path)
    is_marked = start.startswith((_GZIP, *(mark for mark, _ in _MARKS)))
    return is_marked or (b"\0" not in start and start.lstrip()[:1] not in b"<{")


def too_large(name: object) -> GeoGPError:
    return GeoGPError(
        f"{name} holds more than {limits.MAX_TABLE_BYTES / 1e9:g} GB. Drop the columns that are "
        "not needed, or convert it to a GeoPackage."
    )


def _read_bytes(path: Path) -> bytes:
    if path.stat().st_size > limits.MAX_TABLE_BYTES:
        raise too_large(path)
    try:
        content = path.read_bytes()
        if content.startswith(_GZIP):
            pieces, size = [], 0
            with gzip.open(io.BytesIO(content)) as stream:
                while size <= limits.MAX_TABLE_BYTES and (piece := stream.read(1 << 24)):
                    pieces.append(piece)
                    size += len(piece)
            if size > limits.MAX_TABLE_BYTES:
                raise too_large(path)
            content = b"".join(pieces)
    except (OSError, EOFError, zlib.error) as error:
        raise GeoGPError(
            f"{path} cannot be read: {error}. Check the file, or export it again."
        ) from error
    return content


def as_utf8(content: bytes, encoding: str | None, name: str) -> bytes:
    encoding = encoding or next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    if encoding is None and content.isascii() and 0 not in content:
        return content.rstrip(b"\x1a")  # with no copies, of what may be a gigabyte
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
    if separator == SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)
