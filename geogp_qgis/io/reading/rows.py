"""What a table's row is: a comment, names, or a sample."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import Any

from .angles import read_angle
from .numbers import is_number
from .shape_columns import is_shape
from .table_files import Row

COMMENT_MARKS = ("#", "/", "%", "!", ">")
_TRAVERSE = re.compile(r"(line|tie|trend|base|test|random|special) \S+( flight \S+)?", re.I)


def is_marked(row: Row) -> bool:
    """It may be a comment, or have an identifier such as #12."""
    return bool(row) and str(row[0]).lstrip().startswith(COMMENT_MARKS)


def unmarked(cell: Any) -> str:
    return str(cell).lstrip("".join(COMMENT_MARKS) + " ")


def is_comment(row: Row) -> bool:
    return is_marked(row) and not unmarked(str(row[0]).split()[0])


def without_remark(row: Row) -> Row:
    """Of cells between spaces, those before a lone #."""
    return row[: row.index("#")] if "#" in row else row


def is_ruler(row: Row) -> bool:
    """A line of dashes or the like under a header; or a blank one."""
    return not "".join(map(str, row)).strip("-=_+*~ ")


def begins_traverse(row: Row) -> bool:
    """As `Line 10` does in Geosoft XYZ."""
    return len(row) <= 4 and bool(_TRAVERSE.fullmatch(" ".join(filled(row))))


def _is_coordinate(cell: Any) -> bool:
    return is_number(cell) or is_shape(cell) or read_angle(cell) is not None


def has_place(row: Row, columns: Sequence[int]) -> bool:
    return max(columns) < len(row) and all(_is_coordinate(row[index]) for index in columns)


def may_be_sample(row: Row) -> bool:
    has_pair = len(list(islice(filter(_is_coordinate, row), 2))) == 2
    return not (is_comment(row) or begins_traverse(row)) and (has_pair or any(map(is_shape, row)))


def filled(row: Row) -> list[str]:
    """As text, up to the last cell that holds something."""
    cells = [" ".join(str(cell).split()) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def names_in(row: Row) -> list[str]:
    return [name or f"column{number}" for number, name in enumerate(filled(row), 1)]


def usual_width(samples: Sequence[Row]) -> int:
    return Counter(map(len, samples)).most_common(1)[0][0] if samples else 0
