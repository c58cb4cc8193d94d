"""Series that carry their own times, until a system puts them on its periods."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta, timezone
from itertools import pairwise
from typing import Any

_ORIGIN = datetime(2000, 1, 1)
_MARK = re.compile(r"99+(\.9+)?|9{3,}[78]|7{3,}|8{3,}|3276[78]")


@dataclass(frozen=True)
class Times:
    starts: tuple[datetime, ...] = ()
    end: datetime | None = None  # of the last value, where it is stated
    zone: str | None = None
    file: str = ""  # the table that they stand in; empty for Python's own
    is_relative: bool = False  # they count from the horizon's start, whenever that is
    fault: str = ""  # why a table's times cannot be read
    most_in_a_day: int = 0  # rows, where they have only their date

    def moved_to(self, start: datetime) -> "Times":
        starts = tuple(start + (time - _ORIGIN) for time in self.starts)
        return replace(self, starts=starts, end=self.end and start + (self.end - _ORIGIN), is_relative=False)


class Dated(tuple[Any, ...]):
    times: Times


class Flagged(float):
    """A value that is missing (NaN) or doubtful, which matters only if a period needs it."""

    cause: str


def flagged(value: float, cause: str) -> float:
    found = Flagged(value)
    found.cause = cause
    return found


def with_marks_flagged(
    values: Sequence[float], unit: str, place: Callable[[int], str], may_refuse: bool = True
) -> list[float]:
    """Gauges write -999 and its kin for a missing value. As a price, such a figure can be true."""
    marks = {v for v in set(values) if (v <= -99 or v >= 9999) and _MARK.fullmatch(f"{abs(v):.10g}")}
    others = [v for v in values if v == v and v not in marks] if marks else []
    low, high = min(others, default=0), max(others, default=math.inf)
    # Among values of its own size it is one of them. A limit of 9999 means none.
    marks = {v for v in marks if (v < 10 * low and v < 0) or (unit == "flow" and v > 10 * high)}
    found = list(values)
    for row in (row for row, value in enumerate(values) if value in marks) if marks else ():
        is_missing = may_refuse and unit == "flow" and values[row] <= -999
        cause = (
            f"{place(row)}: is {values[row]:g}, which {'marks' if is_missing else 'may mark'} a missing value"
        )
        found[row] = flagged(math.nan if is_missing else values[row], cause)
    return found


def dated(values: Iterable[Any], times: Times | None) -> tuple[Any, ...]:
    if times is None:
        return tuple(values)
    series = Dated(values)
    series.times = times
    return series


def own_times(given: Any) -> tuple[Times | None, Sequence[int] | None]:
    """A series' times if it has any, oldest first; and the order of its rows, unless they stand so."""
    if isinstance(given, Dated):
        return given.times, None
    index: Any = getattr(given, "index", None)
    if not hasattr(index, "dtype") or (times := times_of(index)) is None:
        return None, None
    rows = list(range(len(index)))
    order = rows[:: -1 if is_newest_first(times.starts) else 1]
    # Times on a wall clock come twice when it changes, and then their order is all that tells them apart.
    if len({time.tzinfo is None for time in times.starts}) == 1 and len(set(times.starts)) == len(order):
        order.sort(key=times.starts.__getitem__)
    if order == rows:
        return times, None
    return times_of(index[::-1] if order == rows[::-1] else index[order]), order


def with_times_of(given: Any, values: Sequence[Any]) -> tuple[Any, ...]:
    """The values that were read from a series, with its times if it has any, oldest first."""
    times, order = own_times(given)
    return dated(values if order is None else [values[row] for row in order], times)


def is_newest_first(times: Sequence[datetime]) -> bool:
    """A clock change may turn one step in thousands."""
    are_alike = len({time.tzinfo is None for time in times}) == 1
    clock = times if are_alike else [time.replace(tzinfo=None) for time in times]
    if clock[-1] >= clock[0]:
        return False
    return sum(b < a for a, b in pairwise(clock)) > sum(b > a for a, b in pairwise(clock))


def times_of(labels: Any) -> Times | None:
    """Of any pandas index, or any list, of times, dates, periods, intervals or durations."""
    try:
        is_quick = hasattr(labels, "tz_convert") and hasattr(labels, "hasnans") and not labels.hasnans
        items = labels if is_quick else list(labels)
        starts = _moments(labels) if is_quick else tuple(start_of(item) for item in items)
        end = _end_of(items[-1], getattr(labels, "freq", None))
    except (ValueError, IndexError, OverflowError):
        return None
    first = getattr(items[0], "left", items[0])
    return Times(starts, end, zone_of(first), is_relative=isinstance(first, timedelta))


def _moments(index: Any) -> tuple[datetime, ...]:
    """What `start_of` gives for each time of a DatetimeIndex, which may hold a million."""
    wall = index.tz_localize(None).to_numpy("datetime64[us]")
    if index.tz is None:
        return tuple(wall.tolist())
    offsets = (wall - index.tz_convert(None).to_numpy("datetime64[us]")).tolist()
    zones = {offset: timezone(offset) for offset in set(offsets)}
    return tuple(
        time.replace(tzinfo=zones[offset]) for time, offset in zip(wall.tolist(), offsets, strict=True)
    )


def zone_of(time: Any) -> str | None:
    zone = getattr(time, "tzinfo", None)
    _, found, name = str(getattr(zone, "_filename", "")).rpartition("zoneinfo/")  # dateutil's
    return getattr(zone, "key", None) or getattr(zone, "zone", None) or (name if found else None)


def start_of(label: Any) -> datetime:
    time = getattr(label, "start_time", getattr(label, "left", label))
    if isinstance(time, timedelta):
        time = _ORIGIN + time
    if isinstance(time, tuple) and len(time) == 2 and isinstance(time[0], date):  # a day and a time of day
        time = f"{time[0]:%Y-%m-%d} {time[1]}" if ":" in str(time[1]) else None
    if "-" not in str(time)[:5]:  # 20260302 is a number
        raise ValueError("is no time")
    # Through text, so that pandas and NumPy times become plain ones and a zone becomes its offset.
    return datetime.fromisoformat(str(time).strip())


def _end_of(label: Any, step: Any) -> datetime | None:
    if hasattr(label, "start_time"):
        return start_of(label + 1)
    if hasattr(label, "right"):
        return start_of(label.right)
    if step is None or step.n < 0:
        return None
    # pandas adds a day as 24 hours, though its ranges of days follow the clock.
    is_local = step.name == "D" and zone_of(label)
    return start_of((label.tz_localize(None) if is_local else label) + step)
