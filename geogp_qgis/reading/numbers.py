"""Numbers as people type them: decimal commas, grouped thousands, and `<0.05`."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..errors import GeoGPError
from ..runtime import inform

_BLANK = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "."}
_NON_DETECT = re.compile(r"n\.?d\.?|b\.?d\.?l?\.?|not detected|<\s*(lod|loq|dl|mdl|rl)")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '\u2019\u00a0\u202f\u2009](?=\d{3}(\D|$))")
_WIDE = re.compile("[\uff01-\uff5e]")  # full-width forms only: a superscript is no digit
_EXPONENT = r"(?:e[-+]?\d+)?"
_FORMS = {
    "point": re.compile(
        rf"[-+]?(?:\d+\.?\d*|\.\d+|[1-9]\d{{0,2}}(?:,\d{{3}})+(?:\.\d*)?){_EXPONENT}"
    ),
    "comma": re.compile(
        rf"[-+]?(?:\d+,?\d*|,\d+|[1-9]\d{{0,2}}(?:\.\d{{3}})+(?:,\d*)?){_EXPONENT}"
    ),
}
_TO_PLAIN = {"point": str.maketrans("", "", ","), "comma": str.maketrans(",", ".", ".")}
_TRUE, _FALSE = {"true", "t", "yes", "y", "<"}, {"false", "f", "no", "n", "="}


class Numbers(NamedTuple):
    """A non-detect's value is its limit, or NaN if it states none. `unreadable` counts by text."""

    values: np.ndarray
    non_detect: np.ndarray
    unreadable: Counter[str]


def quoted(texts: Counter[str]) -> str:
    examples = ", ".join(f"'{text[:40]}'" for text, _ in texts.most_common(5))
    return examples + (", ..." if len(texts) > 5 else "")


def _tidy(text: str) -> str:
    text = _WIDE.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
    text = text.strip().lower().replace("\u2212", "-").replace("\u2013", "-").lstrip("'")
    return _SPACED_THOUSANDS.sub("", text)


def _readings(text: str) -> dict[str, float]:
    """The value under each decimal mark that can read the text."""
    text = text.lstrip("<\u2264= ") if text[:1] in "<\u2264" else text
    return {
        mark: float(text.translate(_TO_PLAIN[mark]))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }


def decimal_mark(texts: Iterable[Any]) -> str | None:
    """The mark that these texts prove, `mixed`, or None."""
    readings = (_readings(_tidy(text)) for text in texts if isinstance(text, str))
    marks = {next(iter(reading)) for reading in readings if len(reading) == 1}
    return "mixed" if len(marks) > 1 else next(iter(marks), None)


def _settle(text: str, name: str, own: str | None, table: str | None) -> str:
    """The mark for a text such as 1,234, from the rest of its column or else of its table."""
    mark = own or table
    if "." in text and mark != "comma":
        return "point"
    if mark in ("point", "comma") and (own or "," in text):
        if ("," in text) == (mark == "point"):
            inform(
                f"In '{name}', the decimal mark is a {mark}, so the other mark groups thousands."
            )
        return mark
    raise GeoGPError(
        f"'{name}' holds '{text}', in which the mark could be a decimal mark or could group "
        "thousands. Set the option decimal to point or comma."
    )


def read_numbers(
    column: np.ndarray, name: str, decimal: str = "auto", table: str | None = None
) -> Numbers:
    """`table` is the decimal mark that the rest of the table uses, if that is known."""
    nothing = np.zeros(len(column), dtype=bool)
    if column.dtype.kind in "fiub":
        return Numbers(column.astype(float), nothing, Counter())
    if column.dtype.kind == "M":
        inform(f"'{name}' holds dates, which are counted in days since 1970.")
        return Numbers(
            (column - np.datetime64("1970-01-01")) / np.timedelta64(1, "D"), nothing, Counter()
        )
    if "comma" not in (decimal, table):
        with suppress(ValueError, TypeError):  # then some cell needs a closer look
            return Numbers(column.astype(float), nothing, Counter())

    counts = Counter(column.tolist())
    own = decimal_mark(counts) if decimal == "auto" else decimal
    parsed, below, unreadable = dict.fromkeys(counts, np.nan), set(), Counter[str]()
    for cell, count in counts.items():
        if isinstance(cell, (int, float)):
            parsed[cell] = cell
            continue
        text = _tidy(str(cell))
        readings = _readings(text)
        if len(set(readings.values())) > 1:
            parsed[cell] = readings[_settle(text, name, own, table)]
        elif readings:
            parsed[cell] = next(iter(readings.values()))
        elif text not in _BLANK and not _NON_DETECT.fullmatch(text):
            unreadable[str(cell).strip()] += count
        if _NON_DETECT.fullmatch(text) or (readings and text[0] in "<\u2264"):
            below.add(cell)
    values = np.array([parsed.get(cell, np.nan) for cell in column.tolist()], dtype=float)
    return Numbers(
        values, np.array([cell in below for cell in column.tolist()], dtype=bool), unreadable
    )


def read_flags(column: np.ndarray, name: str) -> np.ndarray:
    """True and false in their usual spellings. Blank is false."""
    if column.dtype.kind in "OU":
        words = {**dict.fromkeys(_TRUE, "1"), **dict.fromkeys(_FALSE, "0")}
        column = np.array(
            [words.get(str(cell).strip().lower(), cell) for cell in column], dtype=object
        )
    values, _, unreadable = read_numbers(column, name)
    unreadable.update(
        f"{value:g}"
        for value in values[(values != 0) & (np.abs(values) != 1) & np.isfinite(values)]
    )
    if unreadable:
        raise GeoGPError(
            f"The flag field '{name}' holds {quoted(unreadable)}. Use 1 and 0, or true and false."
        )
    return np.abs(values) == 1
