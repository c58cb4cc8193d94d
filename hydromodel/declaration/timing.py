"""Where a system's periods come from, and how its dated series are put on them."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any, TypeVar

from hydromodel.declaration import horizon
from hydromodel.declaration.components.base import Component, InvalidFieldError, Path, Problem
from hydromodel.declaration.components.dated import Dated, Times, with_times_of
from hydromodel.declaration.horizon import Horizon
from hydromodel.declaration.system_data import UNIT_GROUPS, SystemData

_System = TypeVar("_System", bound=SystemData)
_Change = Callable[[Path, Component, str, tuple[Any, ...]], Any]
_UNKNOWN_START = datetime(2000, 1, 1)


def settled(system: _System) -> tuple[_System, list[Problem], list[str]]:
    """The system with plain series, what is wrong with it then, and what is merely doubtful."""
    problems: list[Problem] = []
    notes: list[str] = []
    periods: Horizon | None = None
    found = [(path, field, series) for path, _, field, series in _series(system)]
    with suppress(InvalidFieldError, ValueError, IndexError, OverflowError):  # the data's checks report these
        has_hours = system.hours is not None
        system = system.model_copy(update=_implied_fields(system, found))
        periods = system.horizon
        notes += _doubts(system, periods, has_hours)
    own = getattr(system.__dict__.get("timestamps"), "times", None)

    def put(path: Path, owner: Component, field: str, series: tuple[Any, ...]) -> Any:
        if periods is None or not isinstance(series, Dated) or field == "timestamps":
            return tuple(series)
        times = series.times
        is_own = own is not None and times.file and times.file == own.file
        if not is_own and (cause := _difference(times, periods)):
            notes.append(f"{times.file}: {cause}" if times.file else owner.locate(path, field, cause))
        return tuple(series)

    if any(isinstance(series, Dated) for _, _, series in found):
        system = _changed(system, put, problems)
    return system, problems, list(dict.fromkeys(notes))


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
        for field in owner.dated_fields():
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


def _implied_fields(system: SystemData, found: list[tuple[Path, str, tuple[Any, ...]]]) -> dict[str, Any]:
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
