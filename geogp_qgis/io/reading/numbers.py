"""Numbers as people type them: decimal commas, grouped thousands, and laboratory notation."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...errors import GeoGPError
from ...runtime.job import checkpoint, inform, warn
from .lab_notation import TRACE, Result, flagged_side, read_result

_BLANK = {"", "na", "n/a", "n.a.", "#n/a", "nan", "nat", "null", "none", "-", "--", ".", "*"}
_BLANK |= {"ns", "n.s.", "no sample", "not sampled", "not analysed", "not analyzed"}
_MOST_UNREAD = 0.2
_LONGEST_TEXT = 400  # a float in full has 309 digits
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


class Percentage(float):
    """A spreadsheet's number, which it shows as a hundred times as much."""


class Numbers(NamedTuple):
    """`sides` is -1 for a non-detect and 1 for an over-range value. The value is then the limit,
    or NaN if it states none. `unreadable` counts by text.
    """

    values: np.ndarray
    sides: np.ndarray
    unreadable: Counter[str]


def quoted(texts: Counter[str]) -> str:
    examples = ", ".join(f"'{text[:40]}'" for text, _ in texts.most_common(5))
    return examples + (", ..." if len(texts) > 5 else "")


def tidy(cell: Any) -> str:
    """In small letters, and without the variants of signs and spaces."""
    text = _WIDE.sub(lambda match: unicodedata.normalize("NFKC", match[0]), str(cell))
    text = text.strip().lower().replace("\u2212", "-").replace("\u2013", "-").lstrip("'")
    return _SPACED_THOUSANDS.sub("", text)


def is_blank(cell: Any) -> bool:
    return str(cell).strip().lower() in _BLANK


def _readings(text: str) -> dict[str, float]:
    """The value under each decimal mark that can read the text."""
    return {
        mark: float(text.translate(_TO_PLAIN[mark]))
        for mark, form in _FORMS.items()
        if len(text) <= _LONGEST_TEXT and form.fullmatch(text)
    }


def is_number(cell: Any) -> bool:
    return bool(_readings(tidy(cell)))


def _understood(cell: Any, with_notation: bool = True) -> tuple[Result | None, dict[str, float]]:
    """What the cell says, and the readings of its number."""
    text = tidy(cell)
    if readings := _readings(text):
        return Result(text), readings
    result = read_result(text) if with_notation and len(text) <= _LONGEST_TEXT else None
    readings = _readings(result.number) if result else {}
    return (result, readings) if result and (readings or not result.number) else (None, {})


def is_result(cell: Any) -> bool:
    """Whether it could stand in a column of measurements."""
    return is_blank(cell) or _understood(cell)[0] is not None


def _proven_mark(readings: Iterable[dict[str, float]]) -> str | None:
    marks = {next(iter(reading)) for reading in readings if len(reading) == 1}
    return "mixed" if len(marks) > 1 else next(iter(marks), None)


def decimal_mark(texts: Iterable[Any]) -> str | None:
    """The mark that these texts prove, `mixed`, or None."""
    marked = [text for text in texts if isinstance(text, str) and not text.isdecimal()]
    with_commas = [_understood(text)[1] for text in marked if "," in text or not text.isascii()]
    with_points = (_understood(text)[1] for text in marked if "." in text)
    return _proven_mark(
        [*with_commas, next((point for point in with_points if len(point) == 1), {})]
    )


def units_in(column: np.ndarray) -> set[str]:
    """The units that are written in the cells."""
    cells = set(column.tolist()) if column.dtype.kind in "OU" else ()
    results = (_understood(cell)[0] for cell in cells if isinstance(cell, str))
    return {result.unit for result in results if result and result.unit}


def _settle(text: str, name: str, found_mark: str | None, table: str | None) -> str:
    """The mark for a text such as 1,234, from the rest of its column or else of its table."""
    mark = found_mark or table
    if "." in text and mark != "comma":
        return "point"
    if mark in ("point", "comma") and (found_mark or "," in text):
        if ("," in text) == (mark == "point"):
            inform(
                f"In '{name}', the decimal mark is a {mark}, so the other mark groups thousands."
            )
        return mark
    raise GeoGPError(
        f"'{name}' holds '{text}', in which the mark could be a decimal mark or could group "
        "thousands. Set the option decimal to point or comma."
    )


def packed(cells: list[Any]) -> str:
    """As one text, in a quarter of the memory."""
    try:
        return "\0".join(cells)
    except TypeError:
        return "\0".join("" if cell is None else str(cell) for cell in cells)


def plain_numbers(pieces: Iterable[str], decimal: str, table: str | None) -> np.ndarray | None:
    """The quick way, for `packed` bare numbers and empty cells. None if one needs a closer look."""
    has_point, has_comma, has_bar = (any(mark in text for text in pieces) for mark in ".,_")
    if has_bar or (has_point and (has_comma or "comma" in (decimal, table))):  # Python reads 1_0
        return None
    if has_comma:
        first = next(iter(pieces)).split("\0", 200)[:200]
        if (decimal_mark(first) if decimal == "auto" else decimal) != "comma":
            return None
    parts = []
    with suppress(ValueError):
        for text in pieces:
            checkpoint()
            cells = (text.replace(",", ".") if has_comma else text).split("\0")
            filled = [cell or "nan" for cell in cells] if "" in cells else cells
            parts.append(np.fromiter(map(float, filled), float, len(filled)))
        return np.concatenate(parts)
    return None


def _note_notation(results: dict[Any, Result], counts: Counter[Any], name: str) -> None:
    units, qualifiers, rejected = Counter[str](), Counter[str](), 0
    for cell, result in results.items():
        if result.unit:
            units[result.unit] += counts[cell]
        if result.is_rejected:
            rejected += counts[cell]
        elif result.qualifier and not result.side:
            qualifiers[result.qualifier] += counts[cell]
    if len(units) > 1:
        raise GeoGPError(
            f"'{name}' holds values in different units: {quoted(units)}. Convert them to one, or "
            "choose rows with the option where."
        )
    if units:
        inform(f"The values of '{name}' are in {next(iter(units))}.")
    if qualifiers:
        inform(
            f"{sum(qualifiers.values()):,} values of '{name}' have a laboratory's qualifier "
            f"({quoted(qualifiers)}), and are used as they stand."
        )
    if rejected:
        warn(f"{rejected:,} values of '{name}' are marked R for rejected, and count as missing.")


def read_numbers(
    column: np.ndarray,
    name: str,
    decimal: str = "auto",
    table: str | None = None,
    with_notation: bool = True,
) -> Numbers:
    """`table` is the decimal mark that the rest of the table uses, if that is known."""
    nothing = np.zeros(len(column), dtype=np.int8)
    if column.dtype.kind in "fiub":
        return Numbers(column.astype(float), nothing, Counter())
    if shown := next((cell for cell in column[:200] if type(cell) is Percentage and cell), None):
        warn(
            f"The cells of '{name}' are formatted as percentages: {100 * shown:.6g}% is stored as "
            f"{shown:.6g}. They are used as the fractions that they hold, so give any "
            "threshold, break or limit as a fraction too."
        )
    plain = plain_numbers([packed(column.tolist())], decimal, table)
    if plain is not None and len(plain) == len(column):
        return Numbers(plain, nothing, Counter())

    cells: list[Any] = [
        cell if isinstance(cell, (str, float)) else _as_cell(cell) for cell in column.tolist()
    ]
    counts = Counter(cells)
    parsed: dict[Any, float] = {cell: cell for cell in counts if isinstance(cell, float)}
    texts = {cell: _understood(cell, with_notation) for cell in counts if cell not in parsed}
    proven = _proven_mark(hint for _, hint in texts.values()) if decimal == "auto" else decimal
    results, unreadable = {}, Counter[str]()
    for cell, (result, readings) in texts.items():
        if result is None:
            if not is_blank(tidy(cell)):
                unreadable[cell.strip()] += counts[cell]
            continue
        results[cell] = result
        if readings and not result.is_rejected:
            is_unclear = len(set(readings.values())) > 1
            mark = (
                _settle(result.number, name, proven, table) if is_unclear else next(iter(readings))
            )
            parsed[cell] = readings[mark]
    _note_notation(results, counts, name)
    sides = {cell: result.side for cell, result in results.items() if not result.is_rejected}
    if traces := [cell for cell, result in results.items() if result is TRACE]:
        is_zero = 0 in parsed.values()  # then nothing lies between them and the least amount
        parsed.update(dict.fromkeys(traces, 0.0 if is_zero else np.nan))
        sides.update(dict.fromkeys(traces, 0 if is_zero else -1))
        inform(
            f"{sum(counts[trace] for trace in traces):,} values of '{name}' are traces, and are "
            f"taken as {'0' if is_zero else 'non-detects'}."
        )
    values = np.array([parsed.get(cell, np.nan) for cell in cells], dtype=float)
    return Numbers(values, np.array([sides.get(cell, 0) for cell in cells], np.int8), unreadable)


def _as_cell(cell: Any) -> Any:
    with suppress(OverflowError):
        if isinstance(cell, (int, np.integer, np.floating, np.bool_)):
            return float(cell)
    return str(cell)


def check_unread_share(unreadable: Counter[str], read: int, where: str, kind: str) -> None:
    """A map of the rest would be of a part that the text has chosen, such as the polluted wells."""
    count = sum(unreadable.values())
    if count > max(_MOST_UNREAD * (count + read), 2 * bool(read)):
        raise GeoGPError(
            f"{count:,} of the {count + read:,} filled cells of {where} are not {kind}: "
            f"{quoted(unreadable)}. That is too many to leave out unasked. Check that it is the "
            "right field, and correct or empty those cells."
        )


def is_code(values: np.ndarray, codes: Iterable[float], stored: Any = np.float32) -> np.ndarray:
    """A code such as -9999.9 may have been rounded by the type in which it was `stored`."""
    exact = np.array(list(codes), dtype=float)
    with np.errstate(over="ignore"):
        rounded = exact.astype(np.float32 if stored == np.float32 else float)
    return np.isin(values, [*exact, *rounded])


def _flag_cell(cell: Any) -> Any:
    word = str(cell).strip().lower()
    side = -(word in _TRUE) if word in _TRUE | _FALSE else flagged_side(word)
    return cell if side is None or is_blank(word) else float(side != 0)


def read_flags(column: np.ndarray, name: str) -> np.ndarray:
    """As `Numbers.sides`: from true and false in their usual spellings, or from qualifiers.

    True is a non-detect, and blank is false.
    """
    is_over = np.zeros(len(column), dtype=bool)
    if column.dtype.kind in "OU":
        meanings = {cell: _flag_cell(cell) for cell in set(column.tolist())}
        over = {cell for cell in meanings if flagged_side(str(cell)) == 1}
        is_over = np.array([cell in over for cell in column.tolist()], dtype=bool)
        column = np.array([meanings.get(cell, cell) for cell in column.tolist()], dtype=object)
    values, _, unreadable = read_numbers(column, name, with_notation=False)
    unreadable.update(
        f"{value:g}"
        for value in values[(values != 0) & (np.abs(values) != 1) & np.isfinite(values)]
    )
    if unreadable:
        raise GeoGPError(
            f"The flag field '{name}' holds {quoted(unreadable)}. Use 1 and 0, true and false, or "
            "qualifiers such as U, J and >. The option where leaves out other rows."
        )
    return np.where(is_over, 1, -(np.abs(values) == 1).astype(np.int8))
