"""The times of a table's rows, from one column or from a date beside an hour."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import partial
from itertools import groupby, pairwise
from statistics import mode
from typing import Any
from weakref import WeakKeyDictionary
from zoneinfo import ZoneInfo

from hydromodel.declaration.fields.dated import Times, is_newest_first
from hydromodel.declaration.fields.values import shown
from hydromodel.files.cells import convert, times
from hydromodel.files.cells.tables import REMARKS, Row, Table
from hydromodel.files.cells.text import key, split_unit

TIME_HEADINGS = ("timestamps", "timestamp", "time", "datetime", "date", "start")
_ENDING = re.compile(
    r"he|hrend|(hour|interval|period|time|date|datetime)end(ing|time)?(utc|local)?|end(time)?"
)
_COUNTING = re.compile(r"(delivery|settlement|trading|opr)?(hour|hr|period|interval)(beginning|starting)?|hb")
_CLOCK = r"(\d{1,2})(?:[:.](\d\d)(?::(\d\d))?)? ?([ap]m)?"
_TIME_OF_DAY = re.compile(rf"(?:he ?)?{_CLOCK}(?: ?[-–] ?{_CLOCK})?[x*ab]?")
_DAY = timedelta(days=1)
_FOUND: WeakKeyDictionary[Table, dict[int | None, tuple[int, ...]]] = WeakKeyDictionary()


class CellsError(ValueError):
    """What is wrong with the cells of a column, as (place, cause)."""

    def __init__(self, found: list[tuple[str, str]]) -> None:
        self.found = found


def read_cells(table: Table, rows: Sequence[Row], column: int, read: Callable[[Any], Any]) -> list[Any]:
    values, found = [], []
    for row in rows:
        try:
            values.append(read(convert.filled(row.at(column))))
        except ValueError as error:
            found.append((table.cell_place(row, column), str(error)))
    most = 5 if values else 1  # where no cell can be read, one cause is behind it
    if len(found) > most + 1:
        place = f"{table.grid.place}, column '{table.headings[column]}'"
        found[most:] = [(place, f"{len(found) - most:,} more cells cannot be read")]
    if found:
        raise CellsError(found)
    return values


def _name(table: Table, column: int) -> str:
    return key(split_unit(table.headings[column])[0])


def time_columns(table: Table, named: int | None = None) -> tuple[int, ...]:
    """The column of dates, and that of the times of day if they stand apart. `named` is one of them."""
    found = _FOUND.setdefault(table, {})
    if named not in found:
        found[named] = _time_columns(table, named)
    return found[named]


def _time_columns(table: Table, named: int | None) -> tuple[int, ...]:
    first = table.periods[:3]
    usable = [i for i in table.headings if not REMARKS.fullmatch(_name(table, i))]
    dates = [i for i in usable if any(times.is_dated(row.at(i)) for row in first)]
    dates.sort(key=lambda i: (i != named, _is_constant(table, i), _name(table, i) not in TIME_HEADINGS))
    if not dates:
        # One that is headed so but holds no dates, such as serial numbers, gets its cause named.
        headed = [i for i in usable if _name(table, i) in ("date", "datetime", "timestamp", "timestamps")]
        return tuple(headed[:1]) if named is None else (named,)
    day = dates[0]
    if all(times.is_day_alone(row.at(day)) for row in table.periods[:200]):
        repeats = len({row.at(day) for row in table.periods}) < len(table.periods)
        others = [i for i in usable if i not in dates and (named in (None, day, i))]
        for i in sorted(others, key=lambda i: not _is_clock(first[0].at(i))):
            is_hour = _is_clock(first[0].at(i)) and (repeats or not _is_constant(table, i))
            name, numbers = _name(table, i), [row.at(i) for row in table.periods]
            # Numbers that run on from day to day count the rows, and not the periods of a day.
            is_daily = len(set(numbers)) < len(numbers) or (_is_constant(table, day) and name != "period")
            counts_day = i == named or (repeats and (is_daily or named == day))
            is_count = counts_day and (_COUNTING.fullmatch(name) or name == "time")
            if is_hour or is_count or (_ENDING.fullmatch(name) and name != "end"):
                return day, i
    return (day if named is None else named,)


def _is_constant(table: Table, column: int) -> bool:
    return len({row.at(column) for row in table.periods}) == 1 < len(table.periods)


def _is_clock(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(re.search(r"\d:\d|\d ?[-–] ?\d", cell) and _TIME_OF_DAY.fullmatch(cell.strip().lower()))
    return isinstance(cell, time | timedelta)


@dataclass(frozen=True)
class Calendar:
    """What a system file says about reading times."""

    order: str | None = None
    zone: ZoneInfo | None = None

    def read(self, table: Table, rows: list[Row], columns: Sequence[int]) -> tuple[list[Row], Times]:
        """The rows, oldest first, and their times."""
        order = self.order or times.order_of(row.at(columns[0]) for row in rows)
        spans = read_cells(table, rows, columns[0], partial(times.read_span, order=order, zone=self.zone))
        name = _name(table, columns[-1])
        if columns[1:]:
            spans = self._joined(
                [day for day, _ in spans], read_cells(table, rows, columns[1], _time_of_day), name
            )
        if is_newest_first([start for start, _ in spans]):
            rows, spans = rows[::-1], spans[::-1]
        starts, end = [start for start, _ in spans], spans[-1][1]
        if _ENDING.fullmatch(name) and end is None:
            starts, end = self._begun(starts), starts[-1]
        if self.zone and (stated := times.zone_of_heading(table.units[columns[-1]], starts[0], self.zone)):
            starts = [start.replace(tzinfo=start.tzinfo or stated) for start in starts]
            end = end and end.replace(tzinfo=end.tzinfo or stated)
        return rows, Times(tuple(starts), end, file=table.grid.place)

    def _begun(self, ends: list[datetime]) -> list[datetime]:
        """Each period begins a usual step before its end, so that a lost row stays a gap."""
        clock = [end.replace(tzinfo=None) for end in ends]
        step = mode([b - a for a, b in pairwise(clock)] or [timedelta(hours=1)])
        starts = [end - step for end in ends]
        for index, start in enumerate(starts):
            if self.zone and start.tzinfo is None:
                local = start.replace(tzinfo=self.zone)
                if local.astimezone(UTC).astimezone(self.zone).replace(tzinfo=None) != start:
                    starts[index] = (ends[index].replace(tzinfo=self.zone).astimezone(UTC)) - step
        return starts

    def _joined(self, days: list[datetime], cells: list[Any], name: str) -> list[times.Span]:
        if not all(isinstance(cell, int) for cell in cells):
            spans = [(timedelta(hours=c), None) if isinstance(c, int) else c for c in cells]
            return [(day + a, b and day + b) for day, (a, b) in zip(days, spans, strict=True)]
        # Numbered from 1 they count the day's periods, as hours ending do.
        first = int(0 not in cells and not name.endswith(("beginning", "starting", "hb")))
        most = max(cells)
        step = timedelta(hours=1 if most <= 25 else 0.5 if most <= 50 else 0.25 if most <= 100 else 1 / 12)
        if name == "settlementperiod" and most <= 25:
            step = timedelta(hours=0.5)
        found: list[times.Span] = []
        for day, group in groupby(zip(days, cells, strict=True), lambda pair: pair[0]):
            numbers = [number - first for _, number in group]
            length = _DAY
            if self.zone:
                midnight, following = (
                    (day + d).replace(tzinfo=self.zone).astimezone(UTC) for d in (0 * _DAY, _DAY)
                )
                length = following - midnight
            is_counted = length != _DAY and numbers in (
                [*range(len(numbers))],
                [*range(len(numbers))][::-1],
            )
            if is_counted and len(numbers) <= length / step:  # on through the clock change, as 1 to 23 or 25
                local = [(midnight + n * step).astimezone(self.zone) for n in numbers]
                starts = [datetime.fromisoformat(start.isoformat()) for start in local]
            else:
                if _DAY / step in numbers[1:-1]:  # hour 25, placed where the clock repeats
                    extra = numbers.index(int(_DAY / step))
                    numbers[extra] = numbers[extra - 1]
                starts = [day + n * step for n in numbers]
            found += [(start, start + step if first else None) for start in starts]
        return found


def _time_of_day(cell: Any) -> int | tuple[timedelta, timedelta | None]:
    """A whole number, or the time since midnight with the end of an interval."""
    if isinstance(cell, timedelta):
        return timedelta(seconds=round(cell.total_seconds())), None
    if isinstance(cell, datetime) and cell.date() == date(1900, 1, 1):  # 24:00 in a workbook
        return _DAY, None
    if isinstance(cell, time):
        seconds = 3600 * cell.hour + 60 * cell.minute + cell.second + round(cell.microsecond / 1e6)
        return timedelta(seconds=seconds), None
    text = str(cell).strip().lower().removesuffix(".0")
    if number := re.fullmatch(r"(?:he ?)?(\d{1,3})[x*ab]?", text):
        return int(number[1])
    if parts := _TIME_OF_DAY.fullmatch(text):
        with suppress(ValueError):
            start = times.since_midnight(*parts.groups()[:4])
            end = times.since_midnight(*parts.groups()[4:]) if parts[5] else None
            return start, end if end is None or end > start else end + _DAY if not end else None
    raise ValueError(f"must be a time of day such as 14:30, or an hour's number, not {shown(cell)}")
