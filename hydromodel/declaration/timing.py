"""Where a system's periods come from, and how its dated series are put on them."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from itertools import pairwise
from statistics import median_low
from typing import Any, TypeVar

from hydromodel.declaration import alignment, horizon
from hydromodel.declaration.alignment import edges
from hydromodel.declaration.fields.base import Component, InvalidFieldError, Path, Problem
from hydromodel.declaration.fields.dated import Dated, Times, with_times_of
from hydromodel.declaration.fields.values import MOST_PERIODS
from hydromodel.declaration.horizon import Horizon
from hydromodel.declaration.system_data import UNIT_GROUPS, SystemData

_System = TypeVar("_System", bound=SystemData)
_Change = Callable[[Path, Component, str, tuple[Any, ...]], Any]
_Found = list[tuple[Path, str, tuple[Any, ...]]]  # every series, with its owner's path and its field
_OF_THE_HORIZON = ("timestamps", "hours")
_UNKNOWN_START = datetime(2000, 1, 1)


def settled(system: _System) -> tuple[_System, list[Problem], list[str]]:
    """The system with plain series, what is wrong with it then, and what is merely doubtful.

    Series that are all equally long are taken row by row. Otherwise those with dates are aligned by time.
    """
    problems: list[Problem] = []
    notes: list[str] = []
    periods: Horizon | None = None
    found = [(path, field, series) for path, _, field, series in _series(system)]
    by_time = len({len(series) for _, _, series in found}) > 1
    own = getattr(system.__dict__.get("timestamps"), "times", None)
    with suppress(InvalidFieldError, ValueError, IndexError, OverflowError):  # the data's checks report these
        has_hours = system.hours is not None
        if by_time and system.timestamps is None:
            system, periods = _with_periods(system, found, problems)
        else:
            system = system.model_copy(update=_implied_fields(system, found))
            periods = system.horizon
        notes += _doubts(system, periods, has_hours)

    def put(path: Path, owner: Component, field: str, series: tuple[Any, ...]) -> Any:
        if periods is None or not isinstance(series, Dated) or field in _OF_THE_HORIZON:
            return tuple(series)
        times, fits = series.times, len(series) == len(periods)
        if fits and (times.fault or (own is not None and times.file and times.file == own.file)):
            return tuple(series)
        if not by_time or (fits and periods.starts is None):
            if cause := _difference(times, periods):
                notes.append(f"{times.file}: {cause}" if times.file else owner.locate(path, field, cause))
            return tuple(series)
        try:
            zone = horizon.find_zone(system.timezone)
            values = alignment.aligned(series, times, periods, zone, partial(owner.mean, field))
        except (ValueError, OverflowError) as error:
            problems.append(owner.locate(path, field, str(error)))
            return (series[0],) * len(periods)  # so that its length is not reported too
        if (
            periods.starts
            and not (times.is_relative or zone)
            and bool(times.starts[0].tzinfo) != bool(periods.starts[0].tzinfo)
        ):
            cause = "only one of its times and the system's have a zone, so both are read on that clock"
            notes.append(owner.locate(path, field, f"{cause}; set timezone if they differ"))
        return values

    if any(isinstance(series, Dated) for _, _, series in found):
        system = _changed(system, put, problems)
    return system, problems, list(dict.fromkeys(notes))


def _with_periods(system: _System, found: _Found, problems: list[Problem]) -> tuple[_System, Horizon]:
    """Without timestamps: the periods follow the load, or else the undated series, or else the finest."""
    dated = [
        (path, field, s)
        for path, field, s in found
        if isinstance(s, Dated) and s.times.starts and field != "hours"
    ]
    plain = Counter(len(s) for _, field, s in found if not isinstance(s, Dated) or field == "hours")
    count = plain.most_common(1)[0][0] if plain else None
    leaders = [s for path, field, s in dated if (path, field) == ((), "load")]
    if not leaders and (count is None or (system.start is None and system.hours is None)):
        leaders = sorted((s for _, _, s in dated if count in (None, len(s))), key=_fineness)
    if not leaders:
        zone = horizon.find_zone(system.timezone)
        return system, horizon.from_lengths(
            system.hours or 1.0, count or system.period_count, system.start, zone
        )
    times = leaders[0].times
    if system.start is None and system.hours is None:
        system = system.model_copy(update=_taken_from(system, times))
        if system.timestamps is not None:
            return system, system.horizon
    zone = _zone(system, times)
    start = system.start or (None if times.is_relative else times.starts[0])
    first = edges(horizon.from_lengths(1.0, 1, start or _UNKNOWN_START, zone))[0]
    held = edges(alignment.own_periods(times.moved_to(first) if times.is_relative else times, zone))
    later = [first, *(edge for edge in alignment.on_clock_of([first], held) if edge > first)]
    hours = system.hours
    if hours is None:
        steps = tuple((b - a) / timedelta(hours=1) for a, b in pairwise(later))[:count] or (1.0,)
        hours = steps if len(set(steps)) > 1 else steps[0]
    if isinstance(hours, tuple):
        count = len(hours)
    elif count is None:
        count = max(1, int((later[-1] - first) / timedelta(hours=hours) + 1e-6))
    if count > MOST_PERIODS:
        problems.append(system.locate((), "hours", f"makes {count:,} periods; the limit is {MOST_PERIODS:,}"))
        count = 1
    system = system.model_copy(update={"start": start, "hours": hours, "timezone": zone and zone.key})
    return system, horizon.from_lengths(hours, count, start, zone)


def _fineness(series: Dated) -> tuple[timedelta, int]:
    steps = [horizon.clock(b) - horizon.clock(a) for a, b in pairwise(series.times.starts[:10])]
    return median_low(steps or [timedelta.max]), len(series)


def _series(system: SystemData) -> Iterator[tuple[Path, Component, str, tuple[Any, ...]]]:
    yield from system.all_series()
    if (network := system.__dict__.get("network")) is not None:
        for scale in (network.load_scale, *network.bus_load_scale.values()):
            if isinstance(scale, tuple):
                yield (), system, "network", _as_given(scale)


def _as_given(scale: tuple[float, ...]) -> tuple[float, ...]:
    return with_times_of(getattr(scale, "given", None), scale)


def _changed(system: _System, change: _Change, problems: list[Problem]) -> _System:
    """With every dated series replaced. The checks that waited for their values run now."""

    def of(path: Path, owner: Any) -> Any:
        def plain(field: str, value: Any) -> Any:
            return change(path, owner, field, value) if isinstance(value, Dated) else value

        update = {}
        for field in (key for key in owner.dated_fields() if key not in owner.derived_fields()):
            value = owner.__dict__[field]
            is_pair = not isinstance(value, Dated)
            update[field] = tuple(plain(field, end) for end in value) if is_pair else plain(field, value)
        if update:
            owner = owner.copy_with(update)
            problems.extend(owner.recheck(path, update))
        return owner

    def scale(value: Any) -> Any:
        series = _as_given(value) if isinstance(value, tuple) else value
        return change((), system, "network", series) if isinstance(series, Dated) else value

    update: dict[str, Any] = {
        group: tuple(of((group, index), unit) for index, unit in enumerate(system.__dict__[group]))
        for group in UNIT_GROUPS
        if group in system.__dict__
    }
    if (network := system.__dict__.get("network")) is not None:
        by_bus = {bus: scale(value) for bus, value in network.bus_load_scale.items()}
        scales = {"load_scale": scale(network.load_scale), "bus_load_scale": by_bus}
        update["network"] = network.model_copy(update=scales)
    return of((), system).model_copy(update=update)


def _implied_fields(system: SystemData, found: _Found) -> dict[str, Any]:
    """The timestamps, hours and zone that the system's series imply, where it does not give them."""
    if system.timestamps is not None:
        times = getattr(system.timestamps, "times", None)
        return {} if times is None else _following(system, times)
    dated = [(path, field, s) for path, field, s in found if isinstance(s, Dated) and field != "hours"]
    indexed = [(path, field, s) for path, field, s in dated if not s.times.file]
    load = next((s for path, field, s in indexed if (path, field) == ((), "load")), None)
    if not indexed or (system.hours is not None and (load is None or system.start is not None)):
        return {}
    return _taken_from(system, (load or indexed[0][2]).times)


def _taken_from(system: SystemData, times: Times) -> dict[str, Any]:
    if system.start is None and not times.is_relative:
        return {"timestamps": times.starts, **_following(system, times)}
    if system.hours is not None:
        return {}
    hours = horizon.from_timestamps(times.starts, None, _zone(system, times), times.end).hours
    return {"hours": hours if len(set(hours)) > 1 else hours[0]} if set(hours) != {1.0} else {}


def _following(system: SystemData, times: Times) -> dict[str, Any]:
    """What timestamps alone do not say: their zone, and a last period that is unlike the others."""
    fields: dict[str, Any] = {"timezone": system.timezone or times.zone}
    if times.end is not None and system.hours is None:
        with suppress(ValueError):  # reported once the timestamps are the system's
            zone = _zone(system, times)
            stated = horizon.from_timestamps(times.starts, None, zone, times.end).hours
            if stated != horizon.from_timestamps(times.starts, None, zone).hours:
                fields["hours"] = stated
    return fields


def _zone(system: SystemData, times: Times) -> Any:
    return horizon.find_zone(system.timezone or times.zone)


def _doubts(system: SystemData, periods: Horizon, has_hours: bool) -> Iterator[str]:
    starts = periods.starts or ()
    if not has_hours:
        for index, usual in horizon.gaps(starts)[:5]:
            yield system.locate(
                (),
                "timestamps",
                f"{periods.label(index + 1)} lasts {periods.hours[index]:g} h, until "
                f"{horizon.spelt(starts[index + 1])}, where others last {usual:g} h; "
                "is a row missing, or a date mistyped? If not, give hours too",
            )
    if system.hours == 24 and (late := [t for t, s in enumerate(starts, 1) if s.time() != starts[0].time()]):
        cause = f"the clock changes, so 24 h lead to {periods.label(late[0])}; timestamps give calendar days"
        yield system.locate((), "hours", cause)


def _difference(times: Times, periods: Horizon) -> str:
    """How the times of a series that is taken row by row differ from the periods'."""
    if times.is_relative:
        times = times.moved_to(periods.starts[0] if periods.starts else _UNKNOWN_START)
    for period, (time, start) in enumerate(zip(times.starts, periods.starts or (), strict=False), start=1):
        if time != start if time.tzinfo and start.tzinfo else horizon.clock(time) != horizon.clock(start):
            return f"the row of {time} is used for {periods.label(period)}"
    if periods.starts or len({time.tzinfo is None for time in times.starts}) != 1:
        return ""
    for before, after, hours in zip(times.starts, times.starts[1:], periods.hours, strict=False):
        if abs((step := (after - before) / timedelta(hours=1)) - hours) > 1e-3:
            remedy = "set hours, or name that column in timestamps" if times.file else "give timestamps"
            return f"its times are {step:g} h apart, but a period lasts {hours:g} h at {before}; {remedy}"
    return ""
