"""Which columns of a table give its rows' times, from their headings and their cells."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from hydromodel.errors import words_of
from hydromodel.files.cells import times, zones
from hydromodel.files.cells.tables import REMARKS, Row, Table
from hydromodel.files.cells.text import key, split_unit

TIME_HEADINGS = ("timestamps", "timestamp", "time", "datetime", "date", "start")
# The words of headings, in the languages in which markets and gauges mostly publish.
_WORDS = {
    "year": "year yr yyyy jahr año ano anno année annee år ar aar vuosi rok jaar",
    "month": "month mon mo mm monat mes mês mese mois måned månad kuukausi miesiąc maand",
    "day": "day dy dd tag día dia giorno jour dag päivä dzień",
    "minute": "minute minutes min mi mm minuto minutt minut",
    "hour": "hour h hr hh he hb stunde hora ora heure timme tunti godzina uur hodina saat",
    "period": "period periodo período période periode interval intervalo isp ptu slot quarter",
    "date": "date datetime timestamp timestamps yyyymmdd datum dato fecha",
    "end": "end ending ends ended he bis ende fin fine fim final hasta slutt slut til till to until eind tot",
    "beginning": "beginning starting start hb",
    "revision": "created published publish publication updated modified issued revised changed",
    "zone": "tz timezone zeitzone tidssone tidszon fuseau fuso offset",
    "": "delivery settlement trading trade market opr oper operating local of the no number de du del",
}
_ENDING = re.compile(r"hrend|(hour|interval|period|time|date|datetime)end(ing|time|date)?(utc|gmt|local)?")
_COUNTING = re.compile(r"(delivery|settlement|trading|opr)?(hour|hr|period|interval)(beginning|starting)?")
_SAMPLE = 2000  # rows
_FOUND: WeakKeyDictionary[Table, dict[tuple[int, ...], "Layout"]] = WeakKeyDictionary()


class Layout(NamedTuple):
    date: tuple[int, ...] = ()  # one column, or those of the year, the month and the day
    clock: tuple[int, ...] = ()  # the time of day or the period's number; and a minute or a part of that hour
    zone: int | None = None

    @property
    def columns(self) -> tuple[int, ...]:
        return (*self.date, *self.clock, *(() if self.zone is None else (self.zone,)))


@lru_cache(maxsize=2**12)
def roles(heading: str) -> frozenset[str]:
    """What the heading's words stand for. "other" is for a word that says nothing of time."""
    found: set[str] = set()
    for word in words_of(re.sub(r"(?i)time[ _]?zone", "timezone", split_unit(heading)[0])):
        known = {role for role, words in _WORDS.items() if word in words.split()}
        found |= known or {"" if zones.is_named(word.upper()) else "other"}
    name = key(split_unit(heading)[0])
    if _ENDING.fullmatch(name):
        found = {"end", "hour"}
    elif counting := _COUNTING.fullmatch(name):
        found = {"hour" if counting[2][0] == "h" else "period", "beginning" if counting[3] else ""}
    return frozenset(found)


def layout_of(table: Table, named: Sequence[int] = (), has_zone: bool = False) -> Layout:
    """`named` are columns that the user says it has. `has_zone` is whether the system has a timezone."""
    found = _FOUND.setdefault(table, {})
    if (choice := (*named, -1 - has_zone)) not in found:
        found[choice] = _Finder(table, named, has_zone).layout()
    return found[choice]


def _time_of_day(cell: Any) -> times.TimeOfDay | None:
    with suppress(ValueError):
        return times.time_of_day(cell)
    return None


def _is_clock(cell: Any) -> bool:
    is_number = isinstance(cell, int | float) or (
        isinstance(cell, str) and not re.search(r"\d ?[-–:h] ?\d", cell)
    )
    return not is_number and isinstance(_time_of_day(cell), tuple)


class _Finder:
    def __init__(self, table: Table, named: Sequence[int], has_zone: bool) -> None:
        self.table, self.named, self.has_zone = table, named, has_zone
        self.rows = table.periods[:_SAMPLE]
        columns = range(max((len(row.cells) for row in self.rows[:3]), default=0))
        self.usable = [i for i in columns if not REMARKS.fullmatch(self._name(i))]

    def _name(self, column: int) -> str:
        return key(split_unit(self.table.headings.get(column, ""))[0])

    def _roles(self, column: int) -> frozenset[str]:
        return roles(self.table.headings.get(column, ""))

    def _cells(self, column: int) -> list[Any]:
        return [row.at(column) for row in self.rows]

    def _is_constant(self, column: int) -> bool:
        return len(set(self._cells(column))) == 1 < len(self.rows)

    def layout(self) -> Layout:
        if len(self.named) > 1:
            split = 3 if self.named[2:] and self._within(self.named[0], 1800, 2200) else 1
            date, clock = tuple(self.named[:split]), tuple(self.named[split:])
        else:
            date = self._date()
            is_day = date and (date[1:] or all(map(times.is_day_alone, self._cells(date[0])[:200])))
            clock = self._clock(date) if is_day else ()
            if self.named and self.named[0] not in (*date, *clock):
                date, clock = (self.named[0],), ()
        return Layout(date, clock, self._zone(max(*date, *clock, 0)) if date else None)

    def _date(self) -> tuple[int, ...]:
        dates = [i for i in self.usable if any(times.is_dated(row.at(i)) for row in self.rows[:3])]
        if usual := [i for i in dates if "revision" not in self._roles(i)]:
            return (min(usual, key=self._rank),)
        parts = {"year": (1800, 2200), "month": (1, 12), "day": (1, 31)}
        split = [
            next((i for i in self.usable if part in self._roles(i) and self._within(i, *span)), -1)
            for part, span in parts.items()
        ]
        for first in [split] if self.table.has_header else ([i, i + 1, i + 2] for i in self.usable):
            if all(i >= 0 and self._within(i, *span) for i, span in zip(first, parts.values(), strict=True)):
                return tuple(first)
        # One that is headed so may hold 20260329 or Unix time; if it holds no dates, the cause gets named.
        headed = [
            i
            for i in self.usable
            if self._name(i) in _WORDS["date"].split()
            or (("date" in self._roles(i) or self._name(i) == "time") and self._within(i, 10**7, 10**14))
        ]
        return tuple([*headed, *dates][:1])

    def _rank(self, column: int) -> tuple[bool, ...]:
        """Of several columns of dates. A system without a timezone is taken to be on the local one."""
        is_utc = zones.mark_in(self.table.headings.get(column, "")) in ("UTC", "GMT")
        return (
            column not in self.named,
            self._is_constant(column),
            all(map(times.is_day_alone, self._cells(column)[:200])),
            "end" in self._roles(column),
            is_utc != self.has_zone,
            self._name(column) not in TIME_HEADINGS,
        )

    def _within(self, column: int, low: float, high: float) -> bool:
        cells = [str(cell).removesuffix(".0") for cell in self._cells(column)[:3]]
        return all(cell.isdecimal() and len(cell) < 15 and low <= int(cell) <= high for cell in cells)

    def _clock(self, date: tuple[int, ...]) -> tuple[int, ...]:
        days = [tuple(map(row.at, date)) for row in self.rows]
        repeats = len(set(days)) < len(days)
        others = [i for i in self.usable if i not in date and _time_of_day(self.rows[0].at(i)) is not None]
        others.sort(key=lambda i: (i not in self.named, not _is_clock(self.rows[0].at(i))))
        clocks = [
            i for i in others if _is_clock(self.rows[0].at(i)) and (repeats or not self._is_constant(i))
        ]
        if clocks and (others[0] in clocks or others[0] not in self.named):
            return (min(clocks, key=lambda i: (i not in self.named, "end" in self._roles(i))),)

        def counts(column: int, role: str) -> bool:
            found, cells = self._roles(column), self._cells(column)
            # Numbers that run on from day to day count the rows, and not the periods of a day.
            is_daily = len(set(cells)) < len(cells) or (
                len(set(days)) == 1 and self._name(column) != "period"
            )
            numbers = [number for cell in cells if isinstance(number := _time_of_day(cell), int)]
            starts_anew = (
                role == "hour" and sorted(numbers) not in (numbers, numbers[::-1]) and max(numbers) <= 25
            )
            is_meant = repeats and (is_daily or starts_anew or date[0] in self.named)
            is_headed = role in found and "other" not in found
            return is_headed and (is_meant or "end" in found or len(date) > 1)

        hour, period, minute = (
            next((i for i in others if counts(i, role)), None) for role in ("hour", "period", "minute")
        )
        if hour is not None and self._within(hour, 0, 25):
            part = minute if period is None or len(set(self._cells(period))) > 12 else period
            return (hour,) if part in (None, hour) else (hour, part)
        unheaded = (i for i in others if i in self.named or self._counts_days(i, days))
        found = next((i for i in (hour, period) if i is not None), None)
        found = next(unheaded, None) if found is None else found
        return () if found is None else (found,)

    def _counts_days(self, column: int, days: list[Any]) -> bool:
        """Whether it numbers the periods of a whole day, whatever its heading."""
        fullest = Counter(days).most_common(1)[0][0]
        found = {
            _time_of_day(row.at(column)) for row, day in zip(self.rows, days, strict=True) if day == fullest
        }
        if self._name(column) == "time" and len(found) > 1:
            return True
        is_count = found in ({*range(len(found))}, {*range(1, len(found) + 1)})
        is_whole_day = any(23 * per_hour <= len(found) <= 25 * per_hour for per_hour in (1, 2, 4, 12))
        return is_count and is_whole_day and self._name(column) != "period"

    def _zone(self, last: int) -> int | None:
        headed = (i for i in self.usable if "zone" in self._roles(i) and not self._within(i, 15, 10**14))
        names = set(self._cells(last + 1))
        # Alone, WEST and EST are as likely to be a region and Estonia.
        is_beside = all(map(zones.is_named, names)) and not names <= {"WEST"} and not names <= {"EST"}
        return next(headed, last + 1 if is_beside else None)


def hours_across(table: Table) -> Table | None:
    """The table with a row for each hour, if its hours run across its columns."""
    hours = {i: found for i, text in table.headings.items() if (found := _time_of_day(text)) is not None}
    numbers = {found for found in hours.values() if isinstance(found, int)}
    is_day = numbers >= {*range(1, 24)} if numbers else len(hours) >= 23
    if not is_day or len({re.sub(r"[\d\W_]|[abx]$", "", table.headings[i].lower()) for i in hours}) > 2:
        return None
    kept = [i for i in range(max(table.headings) + 1) if i not in hours]
    is_ending = any("end" in roles(re.sub(r"\d", "", table.headings[i])) for i in hours)
    header = [*map(table.header.at, kept), "hour ending" if is_ending else "hour", "value"]
    rows = [
        Row(row.number, [*map(row.at, kept), table.headings[i], row.at(i)])
        for row in table.periods
        for i in hours
    ]
    return _Unfolded(table.grid, Row(table.header.number, header), rows)


class _Unfolded(Table):
    def cell_place(self, row: Row, column: int) -> str:
        heading = row.cells[-2] if column >= len(row.cells) - 2 else self.headings.get(column, column + 1)
        return f"{self.row_place(row)}, column '{heading}'"
