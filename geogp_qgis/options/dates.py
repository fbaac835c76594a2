"""Dates and times as days since 1970. Day and month are never guessed."""

from __future__ import annotations

import datetime
import re
from contextlib import suppress
from typing import Any, NamedTuple

DAY_FIRST, MONTH_FIRST = "day/month/year", "month/day/year"

_EPOCH = datetime.datetime(1970, 1, 1)
_DAY = datetime.timedelta(days=1)
_LONGEST_TEXT = 60
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for length in range(3, len(name) + 1)
}
_TIME = (
    r"(?:(?:t|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" *(?P<half>[ap]m)? *(?:z|utc|gmt|(?P<sign>[-+])(?P<hours>\d\d)(?::?(?P<minutes>\d\d))?)?)?"
)
_YEAR = r"(?P<year>[12]\d{3})"
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        rf"{_YEAR}(?P<mark>[-/.])(?P<month>\d\d?|[a-z]+)(?P=mark)(?P<day>\d\d?){_TIME}",
        rf"(?P<day>\d\d?)\.?[-/ ]?(?P<month>[a-z]+)\.?[-/ ]?{_YEAR}{_TIME}",
        rf"(?P<month>[a-z]+)\.? (?P<day>\d\d?),? {_YEAR}{_TIME}",
        rf"(?P<first>\d\d?)(?P<mark>[-/.])(?P<next>\d\d?)(?P=mark){_YEAR}{_TIME}",
        rf"{_YEAR}-(?P<month>\d\d)",
        rf"(?P<month>[a-z]+)[- ]{_YEAR}",
    )
]
_SHORT_YEAR = re.compile(r"\d\d?([-/.])(\d\d?|[a-z]{3})\1\d\d( .*)?", re.ASCII)


class Period(NamedTuple):
    """A month or a day lasts until `end`; a time of day ends where it starts."""

    start: float
    end: float


class Day(float):
    """Days since 1970 that were given as a date, and are shown as one."""

    def __repr__(self) -> str:
        return as_text(self)

    __str__ = __repr__


def as_text(days: float) -> str:
    moment = _EPOCH + datetime.timedelta(milliseconds=round(days * 86_400_000))
    return moment.isoformat().removesuffix("T00:00:00")


def _days(moment: datetime.datetime) -> float:
    offset = moment.utcoffset() or datetime.timedelta()
    return (moment.replace(tzinfo=None) - _EPOCH - offset) / _DAY


def _period(parts: dict[str, Any]) -> Period:
    """Raises ValueError if the calendar or the clock has no such thing."""
    month = int(_MONTH_NUMBERS.get(parts["month"], parts["month"]))
    date = datetime.datetime(int(parts["year"]), month, int(parts.get("day") or 1))
    if "day" not in parts:
        return Period(_days(date), _days((date + 31 * _DAY).replace(day=1)))
    if parts["hour"] is None:
        return Period(_days(date), _days(date) + 1)
    hour, minute = int(parts["hour"]), int(parts["minute"])
    second = float((parts["second"] or "0").replace(",", "."))
    if hour > (12 if parts["half"] else 24) or minute > 59 or second >= 61:
        raise ValueError("no time of day")
    hour = hour % 12 + 12 * (parts["half"] == "pm") if parts["half"] else hour
    zone = 60 * int(parts["hours"] or 0) + int(parts["minutes"] or 0)
    minute += zone if parts["sign"] == "-" else -zone
    days = _days(date + datetime.timedelta(hours=hour, minutes=minute, seconds=second))
    return Period(days, days)


def readings(value: Any) -> dict[str, Period]:
    """What a text or a date may mean, by the order of its parts. Empty if it is no date."""
    if value != value:  # pandas' missing time passes for a date
        return {}
    if isinstance(value, datetime.datetime):
        return dict.fromkeys((DAY_FIRST, MONTH_FIRST), Period(_days(value), _days(value)))
    text = str(value).strip().lower()
    matches = (form.fullmatch(text) for form in _FORMS if len(text) <= _LONGEST_TEXT)
    match, found = next(filter(None, matches), None), {}
    for order, names in ((DAY_FIRST, ("day", "month")), (MONTH_FIRST, ("month", "day"))):
        parts = match.groupdict() if match else {}
        if "first" in parts:
            parts.update(zip(names, (parts["first"], parts["next"])))
        with suppress(ValueError, KeyError):
            found[order] = _period(parts)
    return found


def has_short_year(value: Any) -> bool:
    """As in 01/06/21, where any of the three could be the year."""
    return bool(_SHORT_YEAR.fullmatch(str(value).strip().lower()))


def only_reading(value: Any) -> Period | None:
    """None if it is no date, or could be either of two."""
    periods = set(readings(value).values())
    return periods.pop() if len(periods) == 1 else None
