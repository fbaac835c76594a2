"""Conditions on rows, such as `analyte=nitrate`. They are parsed, and never evaluated as code."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...errors import GeoGPError
from ...geo.layers import PointLayer
from ...options import Options, dates
from ...runtime.job import muted, warn
from .date_columns import holds_dates, holds_day_numbers, is_named_as_dates, read_dates
from .labels import is_quantity, text_labels, twin_codes
from .numbers import is_blank, is_code, is_number, quoted, read_numbers

_OPERATOR = re.compile(r"<=|>=|!=|<>|==|[=<>]")
_SPELLINGS = {"==": "=", "<>": "!="}
_JOINED = re.compile(r"\s(and|or|&&?|\|\|?)\s[^=<>]{1,100}[=<>]", re.I)
_YEAR = re.compile(r"[12]\d{3}", re.ASCII)
_MOST_OPERATORS = 10
_MILLISECOND = 1 / 86_400_000


class Condition(NamedTuple):
    field: str
    operator: str
    value: str


def _unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] in "'\"" else text


def _splits(text: str) -> Iterator[Condition]:
    """A field's name may hold an operator itself, as `clay <2um` does."""
    for found in islice(_OPERATOR.finditer(text), _MOST_OPERATORS):
        operator = _SPELLINGS.get(found[0], found[0])
        yield Condition(_unquoted(text[: found.start()]), operator, _unquoted(text[found.end() :]))


def named_fields(conditions: Iterable[str]) -> list[str]:
    """Every name that they may mean."""
    return [split.field for text in conditions for split in _splits(text)]


def parse_condition(text: str, layer: PointLayer) -> Condition:
    splits = list(_splits(text))
    if not splits or not splits[0].field:
        raise GeoGPError(
            f"The condition '{text[:100]}' cannot be read. Write a field, one of = != < <= > >=, "
            "and a value, such as analyte=nitrate."
        )
    condition = next((split for split in reversed(splits) if layer.has(split.field)), splits[0])
    if _JOINED.search(text):
        raise GeoGPError(
            f"'{text[:100]}' joins several conditions. Give each by itself; all must hold."
        )
    return condition._replace(field=layer.named(condition.field))


def _equal_texts(column: np.ndarray, condition: Condition) -> np.ndarray:
    """Case matters only where it tells two apart, as it does Co from CO."""
    names, codes, _ = text_labels(column)
    value = " ".join(condition.value.split())
    if not value:
        return np.array([*map(is_blank, names), True])[codes]
    alike = [name for name in names if name.casefold() == value.casefold()]
    if value in alike and len(alike) > 1:
        others = Counter(name for name in alike if name != value)
        warn(f"In '{condition.field}', '{value}' is told apart from {quoted(others)}.")
    meant = [value] if value in alike else alike
    return np.isin(codes, [names.index(name) for name in meant])


def _period(value: str) -> dates.Period | None:
    if not _YEAR.fullmatch(value):
        return dates.only_reading(value)
    first, last = (dates.readings(f"{value}-{month}")[dates.DAY_FIRST] for month in ("01", "12"))
    return dates.Period(first.start, last.end)


def _number(condition: Condition, options: Options) -> float:
    cell = np.array([condition.value], dtype=object)
    return float(read_numbers(cell, condition.field, options.decimal).values[0])


def _sides(
    layer: PointLayer, condition: Condition, options: Options
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which rows lie below the value, at it, and above it. An empty cell is none of these."""
    column, (name, operator, value) = layer.column(condition.field), condition
    nowhere, is_order = np.zeros(len(column), dtype=bool), operator not in ("=", "!=")
    is_date = _period(value) and (not is_number(value) or is_named_as_dates(name))
    if value and (holds_dates(column) or (is_date and holds_day_numbers(column))):
        if period := _period(value):
            days = read_dates(column, name) + _MILLISECOND / 2
            end = max(period.end, period.start + _MILLISECOND)
            return days < period.start, (days >= period.start) & (days < end), days >= end
        if is_order or not _equal_texts(column, condition).any():
            raise GeoGPError(
                f"'{name}' holds dates, but '{value[:40]}' is none, or may be two. Write it as "
                "year-month-day, such as 2021-06-01."
            )
    if not is_order:
        equal = _equal_texts(column, condition)
        twins = dict(twin_codes(text_labels(column).names if equal.any() else ()))
        if are_codes := value in (*twins, *twins.values()):
            warn(f"In '{name}', '{value}' is told apart from the same number in another spelling.")
        with muted(), suppress(GeoGPError):  # the texts alone then decide
            if is_quantity(value) and not are_codes:
                numbers = read_numbers(column, name, options.decimal, layer.decimal, False)
                equal |= is_code(numbers.values, [_number(condition, options)], column.dtype)
        return nowhere, equal, nowhere
    with muted():
        values, sides, unreadable = read_numbers(column, name, options.decimal, layer.decimal)
    if not is_number(value) or not np.isfinite(values).any():
        raise GeoGPError(
            f"{operator} compares numbers or dates, and '{name}' and '{value[:40]}' are not both "
            "such. For text, use = or !=."
        )
    if unreadable:
        warn(f"Rows in which '{name}' is no number fail its condition: {quoted(unreadable)}.")
    values[is_code(values, options.missing)] = np.nan
    number = _number(condition, options)
    at = is_code(values, [number], column.dtype)
    # A non-detect is known to lie below the value only if its limit is not above that, and so on.
    return (
        np.where(at, sides < 0, (values < number) & (sides <= 0)),
        at & (sides == 0),
        np.where(at, sides > 0, (values > number) & (sides >= 0)),
    )


def passing(layer: PointLayer, condition: Condition, options: Options) -> np.ndarray:
    below, at, above = _sides(layer, condition, options)
    rows = {"=": at, "!=": ~at, "<": below, "<=": below | at, ">": above, ">=": above | at}
    return rows[condition.operator]
