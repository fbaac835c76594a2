"""Text whose columns are aligned with spaces, so that a cell may hold spaces, or be empty."""

from __future__ import annotations

import re
from itertools import islice

import numpy as np

from ...runtime.job import checkpoint
from .numbers import is_number
from .rows import is_ruler, may_be_sample

_FEWEST_ROWS, _LOOKED_AT, _CHUNK, _WIDEST = 3, 300, 20_000, 2000
_PADDING = re.compile(r"\s{2,}")

Span = tuple[int, int]


def _spans(lines: list[str]) -> list[Span]:
    """The runs of positions at which some line has a character."""
    width = max(map(len, lines))
    is_used = np.zeros(width + 2, dtype=bool)
    for start in range(0, len(lines), _CHUNK):
        checkpoint()
        letters = np.array(lines[start : start + _CHUNK], dtype=f"U{width}").view(np.uint32)
        is_used[1:-1] |= (letters.reshape(-1, width) > ord(" ")).any(axis=0)
    edges = np.flatnonzero(np.diff(is_used)).tolist()
    return list(zip(edges[::2], edges[1::2]))


def _cells(lines: list[str], span: Span) -> list[str]:
    return [cell for line in lines if (cell := line[slice(*span)].strip())]


def _joined(spans: list[Span], lines: list[str], count: int) -> list[Span] | None:
    """So many, by joining the words of a text that line up by chance. None if that is unclear."""
    cells = [_cells(lines, span) for span in spans]
    is_text = [not all(map(is_number, cell)) for cell in cells]
    seams = [
        n for n in range(1, len(spans)) if spans[n][0] - spans[n - 1][1] == 1 and is_text[n - 1]
    ]
    rare = [n for n in seams if len(cells[n]) < len(lines)]
    for chosen in ([], rare, sorted({*rare, *(n for n in seams if is_text[n])})):
        if len(spans) - len(chosen) == count:
            starts = [span[0] for n, span in enumerate(spans) if n not in chosen]
            return list(zip(starts, [*starts[1:], _WIDEST]))
    return None


def _holds_one_thing(cells: list[str]) -> bool:
    """Numbers that run into each other show that the columns are not aligned."""
    return not any(" " in cell and all(map(is_number, cell.split())) for cell in cells)


def with_tabs(content: bytes) -> bytes | None:
    """The same lines with tabs between their cells, if spaces alone do not tell those apart."""
    top = [line.split() for line in content[:200_000].decode(errors="ignore").splitlines()[:-1]]
    rows = list(islice(filter(may_be_sample, top), _LOOKED_AT))
    if len(rows) < _FEWEST_ROWS - 1 or b"\t" in content or b'"' in content:
        return None
    first = top.index(rows[0])
    is_even = len(set(map(len, rows))) == 1 and len(rows[0]) in map(len, top[:first])
    if not first or (is_even and all(is_number(cell) for row in rows for cell in row)):
        return None
    lines = re.split(r"\r\n|\r|\n", content.decode())
    is_row = [n >= first and may_be_sample(line.split()) for n, line in enumerate(lines)]
    body = [line for line, fits in zip(lines, is_row) if fits]
    if (
        not body
        or max(map(len, body)) > _WIDEST
        or 2 * sum("  " in line for line in body) < len(body)
    ):
        return None
    spans, widths = _spans(body), {len(line.split()) for line in body}
    for number in (n for n in reversed(range(first)) if not is_ruler(top[n])):
        for names in (top[number], _PADDING.split(lines[number].strip())):
            if widths == {len(names)} and names is top[number]:
                return None
            found = len(names) > 2 and _joined(spans, body, len(names))
            if found and all(_holds_one_thing(_cells(body[:_CHUNK], span)) for span in found):
                return "\n".join(
                    "\t".join(line[slice(*span)].strip() for span in found)
                    if is_cut
                    else _above_or_between(line, len(found))
                    for line, is_cut in zip(lines, is_row)
                ).encode()
    return None


def _above_or_between(line: str, count: int) -> str:
    """Names and units get their tabs. Any other line stays, and a ruler becomes blank."""
    for cells in (line.split(), _PADDING.split(line.strip())):
        if len(cells) == count and not is_ruler(cells):
            return "\t".join(cells)
    return "" if is_ruler(line.split()) else line
