"""Each row's time as it is written, from one cell or from several."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

from hydromodel.files.cells import convert, times, zones
from hydromodel.files.cells.tables import Row, Table
from hydromodel.files.cells.times import DAY, Stamp
from hydromodel.files.series.layout import Layout, roles
from hydromodel.files.series.repeats import is_blank

_HOUR = timedelta(hours=1)


@dataclass(frozen=True)
class Calendar:
    """What a system file says about reading times: for all of them, and for one column's."""

    order: str | None = None
    zone: ZoneInfo | None = None
    stated: tzinfo | None = None
    ends: bool | None = None

    def times(self, cells: Sequence[Any]) -> Callable[[Any], datetime]:
        """A reader for each of these cells, which stand in the system file itself."""
        order = self.order or times.order_of(cells)

        def read_time(cell: Any) -> datetime:
            stamp = times.read_stamp(cell, order)
            clock = zones.clock_of(stamp.mark, self.zone, stamp.start.year)
            return datetime.fromisoformat(stamp.start.replace(tzinfo=clock and clock.zone).isoformat())

        return read_time


class CellsError(ValueError):
    """What is wrong with the cells of a column, as (place, cause); and the `first` cell's own error."""

    def __init__(self, found: list[tuple[str, str]], first: ValueError | None = None) -> None:
        self.found, self.first = found, first


def read_cells(table: Table, rows: Sequence[Row], column: int, read: Callable[[Any], Any]) -> list[Any]:
    values, errors = [], []
    for row in rows:
        try:
            values.append(read(convert.filled(row.at(column))))
        except ValueError as error:
            errors.append((row, error.with_traceback(None)))
    if not errors:
        return values
    most = (
        5 if values and not isinstance(errors[0][1], times.OrderError) else 1
    )  # else one cause is behind it
    found = [(table.cell_place(row, column), str(error)) for row, error in errors[: most + 1]]
    if len(errors) > most + 1:
        found[most] = (table.column_place(column), f"{len(errors) - most:,} more cells cannot be read")
    raise CellsError(found, errors[0][1])


def read(
    table: Table, rows: list[Row], layout: Layout, calendar: Calendar, zone: tzinfo | None
) -> tuple[list[Row], list[Stamp]]:
    """The rows that are periods, and their stamps. Numbered periods are counted on the clock of `zone`."""
    rows = _without_footer(rows)

    def cells(column: int, read: Callable[[Any], Any]) -> list[Any]:
        return read_cells(table, rows, column, read)

    if layout.date[1:]:
        parts = zip(*(cells(i, partial(_whole, table)) for i in layout.date), strict=True)
        texts = ("{:04}-{:02}-{:02}".format(*day) for day in parts)
        stamps = cells(layout.date[2], lambda _: times.read_stamp(next(texts), None))
    else:
        written = [row.at(layout.date[0]) for row in rows]
        order, are_ranges = calendar.order or times.order_of(written), times.has_ranges(written[:200])
        stamps = cells(layout.date[0], lambda cell: times.read_stamp(cell, order, are_ranges))
    if layout.zone is not None:
        marks = [_mark(row.at(layout.zone)) for row in rows]
        stamps = [s._replace(mark=s.mark or mark) for s, mark in zip(stamps, marks, strict=True)]
    if not layout.clock:
        return rows, stamps
    clock, heading = cells(layout.clock[0], times.time_of_day), table.headings.get(layout.clock[0], "")
    numbers = [cell for cell in clock if isinstance(cell, int)]
    is_numbered = len(numbers) == len(clock)
    if is_numbered and layout.clock[1:] and "minute" not in roles(table.headings.get(layout.clock[1], "")):
        shares = cells(layout.clock[1], partial(_whole, table))
        count = next((n for n in (2, 4, 12) if max(shares) - min(*shares, 1) < n), 60)
        first, first_share = _first(numbers, heading), min(*shares, 1)
        numbers = [
            (n - first) * count + share - first_share for n, share in zip(numbers, shares, strict=True)
        ]
        return _counted(rows, stamps, numbers, _HOUR / count, zone)
    if is_numbered and not layout.clock[1:]:
        step = _HOUR / next((n for n in (1, 2, 4) if max(numbers) <= 25 * n), 12)
        if "settlement" in heading.lower() and "period" in heading.lower():
            step = min(step, _HOUR / 2)
        first = _first(numbers, heading)
        if first or not (calendar.ends or "end" in roles(heading)):
            return _counted(rows, stamps, [number - first for number in numbers], step, zone)
        clock = [(number * step, None) for number in numbers]
    minutes = cells(layout.clock[1], partial(_whole, table)) if layout.clock[1:] else [0] * len(rows)
    found = []
    for stamp, cell, minute in zip(stamps, clock, minutes, strict=True):
        # Among times such as 1330, a number such as 30 has lost its leading zeros.
        hours, rest = (
            (cell, minute) if is_numbered else divmod(cell, 100) if isinstance(cell, int) else (0, 0)
        )
        start, end = (timedelta(hours=hours, minutes=rest), None) if isinstance(cell, int) else cell
        found.append(Stamp(stamp.start + start, stamp.mark, end and stamp.start + end, stamp.mark))
    return rows, found


def _whole(table: Table, cell: Any) -> int:
    if not 0 <= (number := convert.integer(cell, table.grid.figures)) < 10_000:
        raise ValueError(f"{number} is no part of a date or a time")
    return number


def _mark(cell: Any) -> str | None:
    text = str(cell).removesuffix(".0")
    return None if cell is None else f"+{text}" if text.isdecimal() else text


def _first(numbers: list[int], heading: str) -> int:
    """Numbered from 1 they count the day's periods, as hours ending do."""
    return int(0 not in numbers and "beginning" not in roles(heading))


def _without_footer(rows: list[Row]) -> list[Row]:
    """Below the values there may be lines of text, such as the source."""
    count = len(rows)
    while count > 1 and len(rows[0].filled) > 1 and len(cells := rows[count - 1].filled) == 1:
        if not isinstance(cells[0], str) or times.is_dated(cells[0]) or cells[0][0].isdecimal():
            break
        count -= 1
    return rows[:count]


def _counted(
    rows: list[Row], days: list[Stamp], numbers: list[int], step: timedelta, zone: tzinfo | None
) -> tuple[list[Row], list[Stamp]]:
    """Periods that are numbered from 0 in each day: by the clock, or on through its change."""
    by_day: dict[datetime, list[int]] = defaultdict(list)
    for index, day in enumerate(days):
        by_day[day.start].append(index)
    found: dict[int, Stamp] = {}
    for start, members in by_day.items():
        midnight, following = ((start + n * DAY).replace(tzinfo=zone or UTC).astimezone(UTC) for n in (0, 1))
        count = (following - midnight) // step
        # Tables keep a place for the hours that only some days have.
        members = [i for i in members if numbers[i] < count or not is_blank(rows[i], rows[members[0]])]
        if following - midnight < DAY:
            members = [
                i for i in members if not is_blank(rows[i], rows[members[0]]) or numbers[i] > count / 4
            ]
        own = [numbers[i] for i in members]
        # Hour 25 may stand where the clock repeats.
        if (extra := DAY // step) in own[1:-1] and own[(at := own.index(extra)) - 1] + 1 == own[at + 1]:
            own[at] = own[at - 1]
        is_run = sorted(own) == [*range(min(own, default=0), max(own, default=0) + 1)]
        is_counted = (
            count != DAY // step
            and is_run
            and (max(own) == count - 1 or (min(own) == 0 and max(own) < count))
        )
        for index, number in zip(members, own, strict=True):
            if is_counted and not days[index].mark:
                local = (midnight + number * step).astimezone(zone)
                wall, mark = local.replace(tzinfo=None, fold=0), timezone(local.utcoffset() or timedelta())
                found[index] = Stamp(wall, mark, wall + step, mark)
            else:
                found[index] = Stamp(start + number * step, days[index].mark, start + (number + 1) * step)
    return [rows[i] for i in sorted(found)], [found[i] for i in sorted(found)]
