"""Dates and times as spreadsheets write them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone
from typing import Any
from zoneinfo import ZoneInfo

from hydromodel.declaration.fields.values import shown
from hydromodel.files.cells.numbers import readings

DATE_ORDERS = ("day-first", "month-first")
Span = tuple[datetime, datetime | None]  # the start, and the end of an interval

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WRITTEN = re.compile(
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ]) ?(?P<b>\d{1,2}|[a-z]{3,9})[-/., ] ?(?P<c>\d{1,4})"
    r"(?:,?[ t](?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:\.0+)?)? ?(?P<half>[ap]m)?"
    r" ?(?P<offset>z|[+-]\d\d:?\d\d)?)?"
)
_INTERVAL = re.compile(r"(.{8,}?)(?: ?[–—] ?| - | to |/(?=\d{4}-))(.{4,})|(.+ \d\d?:\d\d)-(\d\d?:\d\d)")
_ZONE = re.compile(r"(.*\d(?: ?[AaPp][Mm])?) ?\(?(?![AP]M)([A-Z]{3,5}|utc)([+-]\d\d?(?::?\d\d)?)?\)?")
# Hours east of UTC. Those with several meanings, such as CST and IST, are known only through the timezone.
_OFFSETS = {"UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2}
_OFFSETS |= {"EET": 2, "EEST": 3, "MSK": 3, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8}
_OFFSETS |= {
    "PDT": -7,
    "JST": 9,
    "KST": 9,
    "AWST": 8,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
    "BRT": -3,
}


def _ends(cell: Any) -> list[Any]:
    """Both of an interval, or else the cell alone."""
    if not isinstance(cell, str) or len(cell) > 100:
        return [cell]
    text = " ".join(cell.split())
    interval = _INTERVAL.fullmatch(text)
    if interval and interval[3] and (interval[4] <= interval[3][-5:].strip().zfill(5) or _is_offset(text)):
        interval = interval if interval[4] in ("00:00", "24:00") else None
    return [end for end in interval.groups() if end] if interval else [text]


def _is_offset(text: str) -> bool:
    """In ISO 8601, 00:00-05:00 is a time with its offset."""
    return bool(re.match(r"\d{4}-", text))


def _without_zone(cell: Any) -> Any:
    named = _ZONE.fullmatch(cell) if isinstance(cell, str) and len(cell) < 100 else None
    return named[1] if named else cell


def _parts(cell: Any) -> re.Match[str] | None:
    cell = _without_zone(_ends(cell)[0])
    return _WRITTEN.fullmatch(cell.lower()) if isinstance(cell, str) else None


def is_dated(cell: Any) -> bool:
    """Whether it is meant as a date, readable or not."""
    if isinstance(cell, date):
        return cell.year > 1900
    return (
        isinstance(cell, str)
        and not readings(cell)
        and bool(_parts(cell) or re.match(r"\d{4}-\d\d-\d", cell))
    )


def is_day_alone(cell: Any) -> bool:
    if isinstance(cell, datetime):
        return not (cell.hour or cell.minute)
    return not (parts := _parts(cell)) or not int(parts["hour"] or 0) + int(parts["minute"] or 0)


def read_span(cell: Any, order: str | None, zone: ZoneInfo | None = None) -> Span:
    first, *rest = _ends(cell)
    start = read_time(first, order, zone)
    if not rest:
        return start, None
    if clock := re.fullmatch(r"(\d\d?)[:.](\d\d)(?::(\d\d))? ?([ap]m)?", _without_zone(rest[0]).lower()):
        end = start.replace(hour=0, minute=0, second=0) + since_midnight(*clock.groups())
        end += timedelta(days=end.hour == 0 and end <= start)
        stated = _zone(rest[0], end, zone)
        end = end.replace(tzinfo=stated or end.tzinfo)
    else:
        end = read_time(rest[0], order, zone)
    return start.replace(tzinfo=start.tzinfo or end.tzinfo), end


def _zone(cell: Any, time: datetime, zone: ZoneInfo | None) -> timezone | None:
    """The offset of the abbreviation that the cell ends with."""
    if not isinstance(cell, str) or not (named := _ZONE.fullmatch(cell)):
        return None
    if named[2] in ("UTC", "utc", "GMT"):
        return _offset(named[3] or "+0")
    if (hours := _names(time, zone).get(named[2], _OFFSETS.get(named[2]))) is None or named[3]:
        raise ValueError(
            f"{shown(cell)} is in the zone '{named[2]}', which is unknown or has several meanings; "
            'set timezone to the place that uses it, as in  timezone = "America/Chicago"'
        )
    return timezone(timedelta(hours=hours))


def _offset(text: str) -> timezone:
    hours, minutes = re.findall(r"(\d\d??):?(\d\d)?$", text[1:])[0]
    return timezone(timedelta(hours=int(text[0] + hours), minutes=int(text[0] + (minutes or "0"))))


def _names(time: datetime, zone: ZoneInfo | None) -> dict[str | None, float]:
    """The zone's abbreviations in that year, with their hours."""
    seasons = [datetime(time.year, month, 1, tzinfo=zone) for month in (1, 7)] if zone else []
    return {day.tzname(): (day.utcoffset() or timedelta()) / timedelta(hours=1) for day in seasons}


def zone_of_heading(unit: str, time: datetime, zone: ZoneInfo) -> timezone | None:
    """Of "Time (UTC)". The system's own zone, such as CET, is taken to include its summer time."""
    if re.fullmatch(r"(UTC|GMT)[+-]\d\d?(:\d\d)?", unit := unit.strip().upper()):
        return _offset(unit[3:])
    is_other = unit in _OFFSETS and (unit in ("UTC", "GMT") or unit not in _names(time, zone))
    return timezone(timedelta(hours=_OFFSETS[unit])) if is_other else None


def order_of(cells: Iterable[Any]) -> str | None:
    """Whether day or month comes first in dates such as 01/02/2026, if one of them is above 12."""
    orders = {
        order
        for parts in filter(None, map(_parts, cells))
        if parts["a"].isdecimal() and parts["b"].isdecimal() and len(parts["a"]) < 3
        for order, number in zip(DATE_ORDERS, (parts["a"], parts["b"]), strict=True)
        if int(number) > 12
    }
    return orders.pop() if len(orders) == 1 else None


def read_time(cell: Any, order: str | None, zone: ZoneInfo | None = None) -> datetime:
    cell = " ".join(cell.split()) if isinstance(cell, str) else cell
    time = _read_time(_without_zone(cell), order)
    return time if time.tzinfo else time.replace(tzinfo=_zone(cell, time, zone))


def _read_time(cell: Any, order: str | None) -> datetime:
    if isinstance(cell, date):
        return datetime.fromisoformat(cell.isoformat())
    if isinstance(cell, str):
        with suppress(ValueError):
            return datetime.fromisoformat(cell.strip())
    if parts := _parts(cell):
        if len(parts["a"]) != 4 and len(parts["c"]) != 4:
            raise ValueError(f"{shown(cell)} is ambiguous; write its year with four digits")
        year, month, day = _calendar_day(parts, order)
        with suppress(ValueError, OverflowError):
            return _at_time_of_day(datetime(int(year), _month(month), int(day)), parts)
    if isinstance(cell, int | float) or (isinstance(cell, str) and readings(cell)):
        raise ValueError(f"{shown(cell)} is a number; if it is a serial date, format the cells as dates")
    raise ValueError(f"must be a date and time such as 2026-03-29 01:15, not {shown(cell)}")


def _calendar_day(parts: re.Match[str], order: str | None) -> tuple[str, str, str]:
    a, b, c = parts.group("a", "b", "c")
    if a.isalpha():
        return c, a, b
    if len(a) == 4:
        return a, b, c
    # No country puts the month first between dots.
    if b.isalpha() or int(a) == int(b) or (order is None and parts["mark"] == "."):
        return c, b, a
    if order is None:
        raise ValueError(
            f"{shown(parts.string)} is ambiguous: day or month may come first; "
            f'set date_order = "{DATE_ORDERS[0]}" or "{DATE_ORDERS[1]}"'
        )
    return (c, b, a) if order == "day-first" else (c, a, b)


def _month(word: str) -> int:
    return _MONTHS.index(word[:3]) + 1 if word.isalpha() else int(word)


def since_midnight(hour: str | None, minute: str | None, second: str | None, half: str | None) -> timedelta:
    hours, minutes, seconds = (int(part or 0) for part in (hour, minute, second))
    if half and hours <= 12:
        hours = hours % 12 + 12 * (half == "pm")
    if max(minutes, seconds) > 59 or (hours, minutes, seconds) > (24, 0, 0):
        raise ValueError(f"{hour}:{minute} is no time of day")
    return timedelta(hours=hours, minutes=minutes, seconds=seconds)


def _at_time_of_day(day: datetime, parts: re.Match[str]) -> datetime:
    time = day + since_midnight(*parts.group("hour", "minute", "second", "half"))
    return datetime.fromisoformat(time.isoformat() + (parts["offset"] or "").upper())
