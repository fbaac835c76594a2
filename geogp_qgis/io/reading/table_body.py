"""The rows below a header: which are samples, and whether they fit it."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from operator import itemgetter

import numpy as np

from ...errors import GeoGPError
from ...runtime.job import checkpoint, inform, warn
from .headers import Header
from .numbers import is_number, is_result
from .rows import (
    COMMENT_MARKS,
    begins_traverse,
    filled,
    has_place,
    is_comment,
    is_marked,
    without_remark,
)
from .table_files import SHEET, SPACES, Row

_CHUNK_ROWS = 250  # two chunks are too few lists to start Python's garbage collector
_FOOTER_ROWS = 12
_SUMMARY = re.compile(r"((grand )?totals?|sum|mean|average|median|min(imum)?|max(imum)?):?", re.I)
_REMARKS = re.compile(r"note|comment|remark|bemerk|flag|qualifier", re.I)
_SHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_ODD_START = re.compile(rf"\n[\s{''.join(COMMENT_MARKS)}]")


class Body:
    """`values` are the columns that are used, apart from the coordinates."""

    def __init__(self, header: Header, values: Sequence[int], table: str) -> None:
        self.header, self.values, self.table = header, values, table
        self.width, self.count = len(header.names), 0
        self._short, self._remarks = list[int](), list[str]()
        self._full: list[Row] = []
        self._longest = 0  # of the short rows

    def chunks(self, rows: Iterator[Row]) -> Iterator[tuple[list[Row], np.ndarray]]:
        """Samples at the header's width, with their numbers among the file's rows."""
        first = self.header.start + 1
        try:
            chunk = list(islice(rows, _CHUNK_ROWS))
            while chunk:
                checkpoint()
                following = list(islice(rows, _FOOTER_ROWS))
                is_last = len(following) < _FOOTER_ROWS
                yield self._samples(chunk + following * is_last, first, is_last)
                first += len(chunk)
                chunk = [] if is_last else following + list(islice(rows, _CHUNK_ROWS))
        except csv.Error as error:
            raise GeoGPError(
                f"{self.table} cannot be read after row {first}: {error}. Look for an unclosed "
                "quote."
            ) from error
        self._conclude()

    def _odd(self, rows: list[Row]) -> list[int]:
        """The rows that need a closer look. In most chunks, a glance shows that none does."""
        is_even = self.header.separator != SHEET and set(map(len, rows)) == {self.width}
        if is_even and not _ODD_START.search("\n" + "\n".join(map(itemgetter(0), rows)) + "\n"):
            return []
        return [
            index
            for index, row in enumerate(rows)
            if len(row) != self.width or _ODD_START.match(f"\n{row[0]}\n")
        ]

    def _samples(self, rows: list[Row], first: int, is_last: bool) -> tuple[list[Row], np.ndarray]:
        width, footer = self.width, max(0, len(rows) - _FOOTER_ROWS * is_last)
        self._full = self._full or [r for r in rows[:200] if len(r) == width and not is_marked(r)]
        odd = self._odd(rows)
        is_kept = np.ones(len(rows), dtype=bool)
        for index in sorted({*odd, *range(footer, len(rows))}):
            if self._is_sample(rows[index], first + index, index >= footer):
                rows[index] = self._fitted(rows[index], first + index)
            else:
                is_kept[index] = False
        kept = np.flatnonzero(is_kept)
        self.count += len(kept)
        return rows if is_kept.all() else [rows[index] for index in kept.tolist()], kept + first

    def _is_sample(self, row: Row, number: int, is_near_end: bool) -> bool:
        start = str(row[0]).strip() if row else ""
        if not start and not filled(row):
            return False
        if is_near_end and _SUMMARY.fullmatch(start):
            warn(
                f"Row {number} of {self.table} is skipped: '{start}' marks a summary, not a sample."
            )
            return False
        if is_marked(row) and not _SHEET_ERROR.fullmatch(start):
            is_remark = len(filled(row)) > self.width or not has_place(row, self.header.places)
            is_remark = is_remark or (self.header.separator == SPACES and is_comment(row))
        else:
            is_remark = begins_traverse(row) and not has_place(row, self.header.places)
        if is_remark:
            self._remarks.append(" ".join(filled(row)))
        return not is_remark

    def _misfit(self, number: int, cells: int, remedy: str) -> GeoGPError:
        other = "the others have" if self.header.is_made_up else "the header has"
        return GeoGPError(
            f"Row {number} of {self.table} has {cells} cells, but {other} {self.width}. {remedy}"
        )

    def _may_be_shifted(self, row: Row) -> bool:
        """Between spaces an empty cell leaves no trace, and those after it move up."""
        has_number = [*map(is_result, row), *[False] * self.width]
        lacks_numbers = any(
            is_number(cell) and not has for row in self._full for cell, has in zip(row, has_number)
        )
        has_values = not self.values or len(row) > min(self.values)
        return lacks_numbers and has_values and has_place(row, self.header.places)

    def _fitted(self, row: Row, number: int) -> Row:
        is_spaced = self.header.separator == SPACES
        row = without_remark(row) if is_spaced and len(row) > self.width else row
        if filled(row[self.width :]):
            raise self._misfit(
                number,
                len(row),
                "Name every column, and quote any text that holds spaces."
                if is_spaced
                else "If numbers have decimal commas, quote them or separate cells by semicolons.",
            )
        if len(row) < self.width and self.header.separator != SHEET:
            self._short.append(number)
            self._longest = max(self._longest, len(row))
            if is_spaced and self._may_be_shifted(row):
                raise self._misfit(
                    number, len(row), "It is not known which are missing: write NA in their place."
                )
        return row[: self.width] + [""] * (self.width - len(row))

    @property
    def _unfilled(self) -> list[str]:
        return self.header.names[self._longest :]

    def _may_have_split_a_name(self) -> bool:
        """If a name holds the separator, the header is too long, and later names are misplaced."""
        if max(self.values, default=0) >= self._longest:  # a field that is wanted has no cells
            return True
        if all(map(_REMARKS.search, self._unfilled)):
            return False
        names = self.header.names
        is_open = any(name.count(a) != name.count(b) for name in names for a, b in ("()", "[]"))
        return is_open or self.header.separator == SPACES

    def _conclude(self) -> None:
        is_never_full = self._short and len(self._short) == self.count
        if is_never_full and self._may_have_split_a_name():
            raise GeoGPError(
                f"No row of {self.table} has a cell for each of the header's {self.width} names "
                f"({', '.join(self.header.names)[:300]}), so it is not known which is which. Give "
                "each column one name, and quote any that holds spaces."
            )
        if is_never_full:
            warn(
                f"No row of {self.table} has a cell for {', '.join(self._unfilled)[:200]}, at the "
                "header's end. That is taken as empty, and the other columns by their order."
            )
        elif self._short:
            warn(
                f"{len(self._short):,} rows of {self.table} have fewer cells than the header, the "
                f"first in row {self._short[0]}. Their last cells count as empty."
            )
        if self._remarks:
            inform(
                f"{len(self._remarks):,} rows of {self.table} are comments or begin a traverse, "
                f"and are skipped, such as '{self._remarks[0][:40]}'."
            )
