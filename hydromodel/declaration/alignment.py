"""A dated series on a system's periods: held over finer ones and averaged over coarser ones."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import accumulate, pairwise
from zoneinfo import ZoneInfo

from hydromodel.declaration import horizon
from hydromodel.declaration.fields.dated import Flagged, Times, flagged
from hydromodel.declaration.horizon import Horizon, clock, spelt
from hydromodel.errors import shortened

Mean = Callable[[Sequence[float], Sequence[float]], float]  # of values, with shares that add up to 1

_SLACK = timedelta(seconds=1)  # lengths such as 0.3333 h are not exact
_NEAR = timedelta(days=2)


def own_periods(times: Times, zone: ZoneInfo | None) -> Horizon:
    """The spans for which a series' values hold. A lone date stands for its day."""
    first, end = times.starts[0], times.end
    if end is None and len(times.starts) == 1 and not (first.hour or first.minute):
        end = clock(first) + timedelta(days=1)
    try:
        return horizon.from_timestamps(times.starts, None, horizon.find_zone(times.zone) or zone, end)
    except ValueError as error:
        raise ValueError(f"its times cannot be used: {error}") from None


def edges(periods: Horizon) -> list[datetime]:
    assert periods.starts is not None
    return [*periods.starts, periods.starts[-1] + timedelta(hours=periods.hours[-1])]


def aligned(
    values: Sequence[float], times: Times, periods: Horizon, zone: ZoneInfo | None, mean: Mean
) -> tuple[float, ...]:
    """A period takes the flag of any value that it needs. Raises ValueError if one is not covered."""
    if times.fault:
        raise ValueError(f"its times are needed to align it, but cannot be read: {times.fault}")
    if periods.starts is None:
        if not times.is_relative:
            raise ValueError(
                f"has {len(values)} values, but the system has {len(periods)} periods; "
                "give start or timestamps to align them by time"
            )
        offsets = accumulate(periods.hours[:-1], initial=0.0)
        periods = replace(periods, starts=tuple(times.starts[0] + timedelta(hours=h) for h in offsets))
    elif times.is_relative:
        times = times.moved_to(periods.starts[0])
    wanted = edges(periods)
    rows, times = near(times, wanted[0], wanted[-1])
    values = values[rows]
    own = own_periods(times, zone)
    held = on_clock_of(wanted, edges(own))
    if missing := _missing(held, horizon.gaps(own.starts or ()), wanted):
        spans = [f"from {spelt(start)} to {spelt(end)}" for start, end in missing]
        raise ValueError(f"does not cover the horizon: it has no values {', '.join(shortened(spans, 3))}")
    found: list[float] = []
    for start, end in pairwise(wanted):
        first = min(max(bisect_right(held, start + _SLACK) - 1, 0), len(values) - 1)
        last = min(max(bisect_left(held, end - _SLACK), first + 1), len(values))
        flags = [value for value in values[first:last] if isinstance(value, Flagged)]
        if missing_values := [value for value in flags if value != value]:
            found.append(missing_values[0])
        elif len(set(values[first:last])) == 1:
            found.append(values[first])
        else:
            overlaps = [
                (min(held[i + 1], end) - max(held[i], start)).total_seconds() for i in range(first, last)
            ]
            total = sum(overlaps)
            value = mean(values[first:last], [overlap / total for overlap in overlaps])
            found.append(flagged(value, flags[0].cause) if flags else value)
    return tuple(found)


def near(times: Times, start: datetime, end: datetime) -> tuple[slice, Times]:
    """The rows around a span, and their times. What is wrong with times far from it does not matter."""
    starts = times.starts
    first, last = clock(start) - _NEAR, clock(end) + _NEAR
    within = [row for row, time in enumerate(starts) if first <= clock(time) <= last]
    within = within or [0 if clock(starts[0]) > last else bisect_left(starts, first, key=clock)]
    rows = slice(max(0, within[0] - 5), min(len(starts), within[-1] + 6))
    return rows, replace(times, starts=starts[rows], end=times.end if rows.stop == len(starts) else None)


def on_clock_of(wanted: Sequence[datetime], held: list[datetime]) -> list[datetime]:
    """Times without a zone are on the clock of those that have one, if that clock never changes."""
    if (held[0].tzinfo is None) == (wanted[0].tzinfo is None):
        return held
    if len({time.utcoffset() for time in (*held, *wanted)}) > 2:
        raise ValueError(
            "its times or the system's have no zone, while the others change clock; set timezone"
        )
    return [time.replace(tzinfo=wanted[0].tzinfo) for time in held]


def _missing(
    held: list[datetime], gaps: list[tuple[int, float]], wanted: list[datetime]
) -> list[tuple[datetime, datetime]]:
    start, end = wanted[0], wanted[-1]
    holes = [(held[row] + timedelta(hours=usual), held[row + 1]) for row, usual in gaps]
    spans = [(max(a, start), min(b, end)) for a, b in [(start, held[0]), *holes, (held[-1], end)]]
    return [(a, b) for a, b in spans if b - a > _SLACK]
