"""A column as categories: its distinct dates, numbers or texts."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...errors import GeoGPError
from ...options import dates
from ...runtime.job import warn
from .date_columns import holds_dates, holds_day_numbers, is_named_as_dates, read_dates
from .numbers import is_blank, is_code, is_number, read_numbers

_MOST_PAIRS = 5
# As a number, it would lose its zeros or its last digits.
_IDENTIFIER = re.compile(r"0\d.*|\d{16,}")
_LAST_ZEROS = re.compile(r"(\d+[.,]\d*[1-9])0+")


class Labels(NamedTuple):
    """`codes` has each row's place among `names`, or -1 if it is empty."""

    names: list[str]
    codes: np.ndarray
    is_text: bool


def is_quantity(text: str) -> bool:
    return is_number(text) and not _IDENTIFIER.fullmatch(text)


def without_last_zeros(text: str) -> str:
    found = _LAST_ZEROS.fullmatch(text)
    return found[1] if found else text


def twin_codes(names: Iterable[str]) -> list[tuple[str, str]]:
    """Pairs such as 1.1 and 1.10: one number, but two codes of a legend."""
    seen: dict[str, str] = {}
    pairs = ((seen.setdefault(without_last_zeros(name), name), name) for name in names)
    return [(first, other) for first, other in pairs if first != other]


def _text(cell: Any) -> str:
    if cell is None or (isinstance(cell, float) and cell != cell):
        return ""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return " ".join(unicodedata.normalize("NFC", str(cell)).split())


def _of_values(values: np.ndarray, spell: Any) -> Labels:
    known = np.isfinite(values)
    distinct, inverse = np.unique(values[known], return_inverse=True)
    codes = np.full(len(values), -1)
    codes[known] = inverse
    return Labels(list(map(spell, distinct.tolist())), codes, is_text=False)


def text_labels(column: np.ndarray) -> Labels:
    """As they are written, in the order in which they appear."""
    if column.dtype == np.float32:  # 0.1 is not to become 0.10000000149
        column = column.astype(str).astype(float)
    cells = column.tolist()
    texts = {cell: _text(cell) for cell in dict.fromkeys(cells)}
    numbers = {text: n for n, text in enumerate(filter(None, dict.fromkeys(texts.values())))}
    codes = np.array([numbers.get(texts.get(cell, ""), -1) for cell in cells], dtype=int)
    return Labels(list(numbers), codes, is_text=True)


def labels_of(column: np.ndarray, name: str, whole_days: bool = False) -> Labels:
    """Dates and numbers come in order, each in one spelling."""
    if holds_dates(column) or (is_named_as_dates(name) and holds_day_numbers(column)):
        with suppress(GeoGPError):  # unclear dates still tell the rows apart
            days = read_dates(column, name)
            return _of_values(np.floor(days) if whole_days else days, dates.as_text)
        return text_labels(column)._replace(is_text=False)
    return _as_numbers(text_labels(column), name)


def _as_numbers(labels: Labels, name: str) -> Labels:
    if labels.names and all(map(is_quantity, labels.names)) and not twin_codes(labels.names):
        with suppress(GeoGPError):
            values = read_numbers(np.array(labels.names, dtype=object), name).values
            return _of_values(np.append(values, np.nan)[labels.codes], _text)
    return labels


def _is_no_class(text: str, missing: tuple[float, ...]) -> bool:
    if is_quantity(text):
        with suppress(ValueError):
            return bool(missing) and bool(is_code(np.array([float(text)]), missing)[0])
    return is_blank(text) and text.lower() != "none"  # which may be a degree of erosion


def class_labels(column: np.ndarray, name: str, missing: tuple[float, ...]) -> Labels:
    """In order, whatever that of the rows. Marks and codes for no data are no class."""
    if column.dtype.kind == "f" and column.dtype != np.float32:
        labels = _of_values(column, _text)
    else:
        try:
            labels = text_labels(column)
        except TypeError:  # cells that are lists
            labels = text_labels(np.array([_text(cell) for cell in column], dtype=object))
    kept = [n for n, text in enumerate(labels.names) if not _is_no_class(text, missing)]
    names = np.array([labels.names[n] for n in kept], dtype=object)
    is_text = not all(map(is_quantity, names))
    if is_text:
        merged = Labels(sorted(names), np.argsort(np.argsort(names)), is_text)
    elif any(map(_LAST_ZEROS.fullmatch, names)):  # 1.10 comes after 1.9
        ordered = sorted(names, key=lambda label: ([*map(int, re.findall(r"\d+", label))], label))
        places = {label: number for number, label in enumerate(ordered)}
        merged = Labels(ordered, np.array([places[name] for name in names]), is_text)
    else:  # 1 and 1.0 are one class
        merged = _as_numbers(text_labels(names), name)
    codes = np.full(len(labels.names) + 1, -1)
    codes[kept] = merged.codes
    return Labels(merged.names, codes[labels.codes], is_text)


def warn_of_lookalikes(field: str, names: Sequence[str], kinds: str = "classes") -> None:
    seen: dict[str, str] = {}
    pairs = [
        (seen.setdefault(name.casefold(), name), name, "differ only in case") for name in names
    ]
    pairs += [(*pair, "are the same number") for pair in twin_codes(names)]
    for first, other, likeness in [pair for pair in pairs if pair[0] != pair[1]][:_MOST_PAIRS]:
        warn(
            f"'{first}' and '{other}' in {field} {likeness}, and are taken as two {kinds}. If they "
            "are one, spell them alike."
        )
