"""Dates and times as spreadsheets write them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Any

from hydromodel.declaration.components.values import shown
from hydromodel.files.cells.numbers import readings

DATE_ORDERS = ("day-first", "month-first")

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WRITTEN = re.compile(
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ]) ?(?P<b>\d{1,2}|[a-z]{3,9})[-/., ] ?(?P<c>\d{1,4})"
    r"(?:,?[ t](?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:\.0+)?)? ?(?P<half>[ap]m)?"
    r" ?(?P<offset>z|utc|[+-]\d\d:?\d\d)?)?"
)


def _parts(cell: Any) -> re.Match[str] | None:
    return _WRITTEN.fullmatch(" ".join(cell.lower().split())) if isinstance(cell, str) else None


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


def read_time(cell: Any, order: str | None) -> datetime:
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


def _at_time_of_day(day: datetime, parts: re.Match[str]) -> datetime:
    hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
    if parts["half"] and hour <= 12:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    if (hour, minute, second) == (24, 0, 0):
        day, hour = day + timedelta(days=1), 0
    offset = (parts["offset"] or "").replace("utc", "z").upper()
    return datetime.fromisoformat(day.replace(hour=hour, minute=minute, second=second).isoformat() + offset)
