"""Attributes on their way from an input to an output, with their types and every digit."""

from __future__ import annotations

import datetime
import json
import re
from typing import Any, NamedTuple

import numpy as np

from ..runtime.job import warn

# What a column's array cannot say for itself. Whole numbers and booleans go by NumPy's names.
DATE, UTC = "date", "utc"

# Text that becomes a number with nothing lost: no leading zeros, no long identifiers.
_SAFE_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d+)?")
_LARGEST_EXACT_FLOAT = 2**53
_FILLS = {"b": False, "i": 0, "u": 0}


class Field(NamedTuple):
    """For a layer with typed fields. `empty` marks the NULLs that `values` cannot hold."""

    values: np.ndarray
    empty: np.ndarray | None = None
    is_utc: bool = False


def is_inexact(values: np.ndarray) -> bool:
    """Whether whole numbers may have lost digits on becoming these floats."""
    return bool((np.abs(values[~np.isnan(values)]) >= _LARGEST_EXACT_FLOAT).any())


def _is_null(cell: Any) -> bool:
    return cell is None or (isinstance(cell, float) and cell != cell)


def _number_type(cells: list[Any]) -> str | None:
    if all(isinstance(cell, (bool, np.bool_)) for cell in cells):
        return "bool"
    whole = [abs(int(cell)) for cell in cells if isinstance(cell, (int, np.integer))]
    if len(whole) == len(cells):
        return "int64" if max(whole) < 2**63 else None
    is_real = all(isinstance(cell, (int, float, np.number)) for cell in cells)
    return "float64" if is_real and max(whole, default=0) <= _LARGEST_EXACT_FLOAT else None


def _type_of(cells: list[Any]) -> str | None:
    """None is text."""
    if not cells:
        return None
    if all(type(cell) is datetime.date for cell in cells):
        return "datetime64[D]"
    if all(isinstance(cell, datetime.datetime) and cell.tzinfo is None for cell in cells):
        return "datetime64[ms]"
    return _number_type(cells)


def _as_text(cell: Any, name: str) -> Any:
    if isinstance(cell, bytes):
        warn(f"The binary field '{name}' is written as hexadecimal text.")
        return cell.hex()
    if isinstance(cell, (list, dict, np.ndarray)):
        listed = cell.tolist() if isinstance(cell, np.ndarray) else cell
        return json.dumps(listed, default=str, ensure_ascii=False)
    return cell


def _has_twins(texts: list[str]) -> bool:
    """Such as the codes 1.1 and 1.10."""
    fractions = {text for text in texts if float(text) % 1}
    return len(set(map(float, fractions))) < len(fractions)


def from_table(column: np.ndarray) -> np.ndarray:
    """A table's cells arrive as text. They become numbers if all of them safely can."""
    cells = [None if isinstance(cell, str) and not cell else cell for cell in column]
    texts = [str(cell) for cell in cells if cell is not None]
    if all(map(_SAFE_NUMBER.fullmatch, texts)) and not _has_twins(texts):
        number = int if all(text.lstrip("-").isdigit() for text in texts) else float
        cells = [None if cell is None else number(cell) for cell in cells]
    return np.array(cells, dtype=object)


def typed(name: str, column: np.ndarray, declared: str | None) -> Field:
    if column.dtype.kind == "M":
        unit = "D" if declared == DATE else "ms"
        return Field(column.astype(f"datetime64[{unit}]"), is_utc=declared == UTC)
    if column.dtype.kind not in "Ou":
        return Field(column)
    empty = np.fromiter(map(_is_null, column), bool, len(column))
    present = column[~empty].tolist()
    kind = _type_of(present) if declared is None or declared.startswith("u") else declared
    values = np.full(len(column), None)
    if kind is None:
        values[~empty] = [str(_as_text(cell, name)) for cell in present]
        return Field(values)
    values[empty], values[~empty] = _FILLS.get(np.dtype(kind).kind), present
    return Field(values.astype(kind), empty)


def as_cells(name: str, column: np.ndarray, declared: str | None) -> list[Any]:
    """For CSV."""
    if column.dtype.kind == "M":
        moments = column.astype("datetime64[D]" if declared == DATE else "datetime64[us]").tolist()
        zone = datetime.timezone.utc
        return [m and m.replace(tzinfo=zone) for m in moments] if declared == UTC else moments
    if column.dtype == np.float32:  # 0.1 is not to become 0.10000000149
        return column.astype(str).astype(float).tolist()
    if column.dtype.kind == "O":
        return [_as_text(cell, name) for cell in column]
    return column.tolist()
