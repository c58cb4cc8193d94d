"""The times of a table's rows: on the clock that the file states, oldest first, and each time once."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from itertools import product
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import pandas as pd

from hydromodel.declaration.fields.dated import Times, is_newest_first
from hydromodel.files.cells import zones
from hydromodel.files.cells.tables import Row, Table
from hydromodel.files.cells.times import DAY, Mark, OrderError
from hydromodel.files.series import repeats, stamps
from hydromodel.files.series.layout import Layout, roles
from hydromodel.files.series.stamps import Calendar, CellsError

_HOUR = timedelta(hours=1)


@dataclass
class Timeline:
    rows: list[Row]
    times: Times | None = None
    clock: str = ""  # the zone, as it was understood
    clashes: dict[int, str] = field(default_factory=dict)  # by position, where other rows have the same time
    notes: list[str] = field(default_factory=list)


class _Reading(NamedTuple):
    """One way to understand the times."""

    wall: pd.Series  # the starts on their own clock
    utc: pd.Series  # missing where that clock skips the time
    is_stated: pd.Series  # whether the row has an offset of its own
    clocks: dict[Mark, tzinfo | None]


def read(table: Table, rows: list[Row], layout: Layout, calendar: Calendar) -> Timeline:
    """Raises CellsError if the times cannot be read."""
    try:
        return _Reader(table, layout, calendar).timeline(rows)
    except CellsError as error:
        if not isinstance(error.first, OrderError):
            raise
        # Either order of day and month shows the steps, and any rows that share a time.
        found = _Reader(table, layout, replace(calendar, order="day-first")).timeline(rows)
        found.times = found.times and replace(found.times, fault=": ".join(error.found[0]))
        return found


class _Reader:
    def __init__(self, table: Table, layout: Layout, calendar: Calendar) -> None:
        self.table, self.layout, self.calendar = table, layout, calendar
        self.notes: list[str] = []
        self.headed = self._heading_mark()

    def _heading_mark(self) -> str:
        table, columns = self.table, (*self.layout.clock, self.layout.date[0])
        titles = [
            t for t in table.titles if "hour" in t.lower() or "time" in t.lower() or "zeit" in t.lower()
        ]
        texts = [f"{table.headings.get(i, '')} ({table.units.get(i, '')})" for i in columns]
        # A title with a figure in it says when the file was made.
        texts += [title for title in titles if not any(map(str.isdigit, title.partition("UTC")[0]))]
        return next(filter(None, map(zones.mark_in, texts)), "")

    def _note(self, text: str) -> None:
        self.notes.append(f"{self.table.grid.place}: {text}")

    def timeline(self, rows: list[Row]) -> Timeline:
        rows, found = stamps.read(self.table, rows, self.layout, self.calendar, self._own_zone())
        if is_newest_first([stamp.start for stamp in found]):
            rows, found = rows[::-1], found[::-1]
        are_ends = self._are_ends(found[-1].end is not None)
        wall = _past_midnight(pd.Series([stamp.start for stamp in found], dtype="datetime64[us]"), are_ends)
        marks = pd.Series([stamp.mark or self.headed for stamp in found], dtype=object)
        reading = self._likeliest(rows, wall, marks, are_ends)
        if self.calendar.ends is None and not are_ends and found[-1].end is None:
            self._doubt_ends(wall)
        is_skipped = reading.utc.isna()
        blank = [i for i in is_skipped[is_skipped].index if repeats.is_blank(rows[i], rows[i - 1])]
        for i in is_skipped[is_skipped].index.difference(blank)[:1]:
            self._note(
                f"{self.table.row_name(rows[i])} is of {reading.wall[i]}, which the clock skips; if the file "
                'has no summer time, give its column a zone, as in  timezone = "UTC+1"'
            )
        keys = _sort_keys(reading, is_local=not any(reading.clocks.values())).drop(blank)
        if (unique := repeats.collapsed(self.table, self.layout, rows, keys, reading.wall)) is None:
            most = int(wall.value_counts().max())
            return Timeline(
                rows, Times(file=self.table.grid.place, fault=repeats.DATES_ALONE, most_in_a_day=most)
            )
        order, clashes, notes = unique
        starts = _with_offsets(reading, order)
        last = found[order[-1]]
        end = last.start if are_ends else last.end
        if end and (zone := reading.clocks.get(last.end_mark or marks[order[-1]])) and starts[-1].tzinfo:
            end = end.replace(tzinfo=zone)
        named = [zone for mark, zone in reading.clocks.items() if isinstance(mark, str)]
        names = list(dict.fromkeys(str(zone) for zone in named or reading.clocks.values() if zone))
        places = [zone.key for zone in reading.clocks.values() if isinstance(zone, ZoneInfo)]
        place = places[0] if places and reading.is_stated.all() else None
        times = Times(starts, _fixed(end, starts[-1]), place, self.table.grid.place)
        clock = (" and ".join(names[:2]) or "no zone") + ", stamped at their ends" * are_ends
        return Timeline([rows[i] for i in order], times, clock, clashes, self.notes + notes)

    def _own_zone(self) -> tzinfo | None:
        """The clock on which a day's periods are counted."""
        with suppress(ValueError):
            return (
                self.calendar.stated
                or zones.zone_meant(self.headed, self.calendar.zone)
                or self.calendar.zone
            )
        return self.calendar.zone

    def _are_ends(self, are_intervals: bool) -> bool:
        if are_intervals or self.calendar.ends is not None:
            return bool(self.calendar.ends) and not are_intervals
        return "end" in roles(self.table.headings.get((*self.layout.clock, *self.layout.date)[0], ""))

    def _doubt_ends(self, wall: pd.Series) -> None:
        first, last, step = wall.min(), wall.max(), _usual_step(wall)
        if len(wall) > 22 and step < DAY and last == last.normalize() and first - step == first.normalize():
            self._note(
                f"its times run from {first:%H:%M} to midnight, as the ends of periods do, but are read as "
                "starts; give its column  ends = true  or  ends = false"
            )

    def _clock(self, mark: Mark, year: int, row: Row) -> zones.Clock | None:
        try:
            return zones.clock_of(mark, self.calendar.zone, year) if mark else None
        except ValueError as error:
            if mark != self.headed:
                place = self.table.cell_place(row, self.layout.columns[-1])
                raise CellsError([(place, str(error))]) from None
            self._note(f"its heading {error}; the times are read on the system's clock")
            return None

    def _likeliest(self, rows: list[Row], wall: pd.Series, marks: pd.Series, are_ends: bool) -> _Reading:
        """Where a name or an end can be meant in two ways, the one with the evener steps is taken."""
        stated, own = self.calendar.stated, self.calendar.zone
        named = {
            mark: self._clock(mark, wall[i].year, rows[i])
            if not stated or mark != self.headed
            else zones.Clock(stated)
            for i, mark in marks.drop_duplicates().items()
        }
        is_stated = marks.isin([mark for mark, clock in named.items() if clock or stated])
        literal = {mark: clock.zone if clock else stated or own for mark, clock in named.items()}
        choices = [literal]
        mark, *others = [mark for mark in named if isinstance(mark, str)] or [""]
        is_usual = mark in zones.EUROPEAN and mark == self.headed
        if (clock := named.get(mark)) and clock.place and not others:
            choices.insert(int(not is_usual), literal | {mark: clock.place})
        readings = [
            _Reading(*_begun(wall, marks, clocks, is_instant, is_stated), clocks)
            if are_ends
            else _Reading(wall, _utc(wall, marks, clocks), is_stated, clocks)
            for clocks, is_instant in product(choices, (False, True)[: 1 + are_ends])
        ]
        uneven = [_uneven_steps(reading, rows) for reading in readings]
        best, other = readings[uneven.index(min(uneven))], readings[-1]
        if choices[1:] and best.clocks is literal and (is_usual or uneven[0] == uneven[-1]):
            other = readings[0] if is_usual else other
            if clock and not best.utc.equals(other.utc):
                self._note(
                    f"{mark} is read as {clock.zone} all year; if the times follow the summer time, give "
                    f'its column  timezone = "{clock.place}"'
                )
        return best


def _usual_step(times: pd.Series) -> timedelta:
    steps = times.drop_duplicates().sort_values().diff().mode()
    return steps[0] if len(steps) else _HOUR


def _past_midnight(wall: pd.Series, are_ends: bool) -> pd.Series:
    """Where days run on past midnight under their first date, those rows are moved to the next."""
    wraps = (wall.diff() == _usual_step(wall) - DAY) & (wall.dt.normalize().diff() == timedelta())
    if wall.is_unique and (wraps.sum() > 1 or (are_ends and wraps.iloc[-1])):
        return wall + wraps.groupby(wall.dt.normalize()).cumsum() * DAY
    return wall


def _is_second(wall: pd.Series) -> pd.Series:
    """If the hour is one that comes twice: whether this is its second time."""
    is_late = wall < wall.groupby(wall.dt.floor("h")).cummax()
    return wall.duplicated() | (is_late & ~wall.duplicated(keep=False))


def _utc(wall: pd.Series, marks: pd.Series, clocks: dict[Mark, tzinfo | None]) -> pd.Series:
    utc = wall.copy()
    # A date stands for its first moment, also where the clock skips midnight.
    skipped = "shift_forward" if wall.equals(wall.dt.normalize()) else "NaT"
    for zone in set(clocks.values()) - {None}:
        times = wall[marks.isin([mark for mark, clock in clocks.items() if clock == zone])]
        is_first = ~_is_second(times).to_numpy() if skipped == "NaT" else [True] * len(times)
        local = times.dt.tz_localize(zone, ambiguous=is_first, nonexistent=skipped)
        utc[times.index] = local.dt.tz_convert(None)
    return utc


def _begun(
    ends: pd.Series,
    marks: pd.Series,
    clocks: dict[Mark, tzinfo | None],
    is_instant: bool,
    is_stated: pd.Series,
) -> tuple[pd.Series, pd.Series, pd.Series]:
    """Each period begins a step before its end, so that a lost row stays a gap.

    At a clock change some publishers give the moment of the end, and others the start's label plus a step.
    """
    before = ends.diff()
    is_even = (before > timedelta()) & ((before == before.shift(1)) | (before == before.shift(-1)))
    steps = before.where(is_even, _usual_step(ends))
    wall = ends - steps
    labelled, instants = _utc(wall, marks, clocks), _utc(ends, marks, clocks) - steps
    by_instant = (labelled.isna() | is_instant) & instants.notna()
    return wall, instants.where(by_instant, labelled), is_stated | (by_instant & (instants != labelled))


def _uneven_steps(reading: _Reading, rows: Sequence[Row]) -> int:
    skipped = reading.utc.index[reading.utc.isna()]
    steps = reading.utc.dropna().sort_values().diff()
    uneven = (steps != _usual_step(reading.wall)).sum() if _usual_step(reading.wall) < DAY else 0
    return int(uneven) + sum(not repeats.is_blank(rows[i], rows[i - 1]) for i in skipped)


def _sort_keys(reading: _Reading, is_local: bool) -> pd.DataFrame:
    """Equal for rows of one time. With no zone, an hour that is doubled on a weekend night comes twice."""
    wall, utc = reading.wall, reading.utc
    if not is_local:
        return pd.DataFrame(
            {"time": utc.ffill().bfill().fillna(wall), "skipped": wall.where(utc.isna(), wall.min())}
        )
    may_repeat = (wall.dt.weekday >= 5) & wall.dt.hour.isin([23, 0, 1, 2, 3]) & (_usual_step(wall) <= _HOUR)
    may_repeat &= wall.duplicated().mean() < 0.4
    return pd.DataFrame({"hour": wall.dt.floor("h"), "again": may_repeat & wall.duplicated(), "time": wall})


def _with_offsets(reading: _Reading, order: list[int]) -> tuple[datetime, ...]:
    zone: Callable[[int], timezone] = cache(lambda seconds: timezone(timedelta(seconds=seconds)))
    wall, utc = reading.wall[order], reading.utc[order]
    offsets = (wall - utc).dt.total_seconds().where(reading.is_stated[order])
    rows: Iterator[tuple[Any, Any]] = zip(wall.to_numpy().tolist(), offsets.tolist(), strict=True)
    return tuple(time if offset != offset else time.replace(tzinfo=zone(offset)) for time, offset in rows)


def _fixed(end: datetime | None, start: datetime) -> datetime | None:
    """With an offset, and after the start also in an hour that comes twice."""
    if end is None or end.tzinfo is None:
        return end
    end = end.replace(fold=int(end <= start))
    return end.replace(tzinfo=timezone(end.utcoffset() or timedelta()), fold=0)
