"""Series that carry their own times, until a system puts them on its periods."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Any

_ORIGIN = datetime(2000, 1, 1)


@dataclass(frozen=True)
class Times:
    starts: tuple[datetime, ...] = ()
    end: datetime | None = None  # of the last value, where it is stated
    zone: str | None = None
    file: str = ""  # the table that they stand in; empty for Python's own
    is_relative: bool = False  # they count from the horizon's start, whenever that is
    fault: str = ""  # why a table's times cannot be read

    def moved_to(self, start: datetime) -> "Times":
        starts = tuple(start + (time - _ORIGIN) for time in self.starts)
        return replace(self, starts=starts, end=self.end and start + (self.end - _ORIGIN), is_relative=False)


class Dated(tuple[Any, ...]):
    times: Times


def dated(values: Iterable[Any], times: Times | None) -> tuple[Any, ...]:
    if times is None:
        return tuple(values)
    series = Dated(values)
    series.times = times
    return series


def with_times_of(given: Any, values: Sequence[Any]) -> tuple[Any, ...]:
    """The values that were read from a series, with its times if it has any, oldest first."""
    if isinstance(given, Dated):
        return dated(values, given.times)
    index: Any = getattr(given, "index", None)
    if not hasattr(index, "dtype") or (times := times_of(index)) is None:
        return tuple(values)
    if is_newest_first(times.starts):
        return dated(values[::-1], times_of(index[::-1]))
    return dated(values, times)


def is_newest_first(times: Sequence[datetime]) -> bool:
    """A clock change may turn one step in thousands."""
    are_aware = all(time.tzinfo for time in times)
    clock = [time if are_aware else time.replace(tzinfo=None) for time in times]
    falls, rises = sum(b < a for a, b in pairwise(clock)), sum(b > a for a, b in pairwise(clock))
    return falls > rises and clock[-1] < clock[0]


def times_of(labels: Any) -> Times | None:
    """Of any pandas index, or any list, of times, dates, periods, intervals or durations."""
    items = list(labels)
    try:
        starts = tuple(start_of(item) for item in items)
        end = _end_of(items[-1], getattr(labels, "freq", None))
    except (ValueError, IndexError, OverflowError):
        return None
    first = getattr(items[0], "left", items[0])
    return Times(starts, end, zone_of(first), is_relative=isinstance(first, timedelta))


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
    return None if step is None or step.n < 0 else start_of(label + step)
