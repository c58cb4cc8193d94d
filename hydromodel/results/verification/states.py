"""What follows from a unit's on/off pattern: its starts and stops, and the runs that are too short."""

from collections.abc import Iterator, Sequence
from typing import Any

from hydromodel.declaration.timetable import BEFORE, Timetable
from hydromodel.feasibility import Model
from hydromodel.formulation.commitment import warm_pairs


def inferred(table: Timetable, is_moving: Sequence[bool], may_idle: Sequence[bool]) -> list[float]:
    """On where it gives something. A unit that can idle at zero is also on where its rules ask for that."""
    on: list[bool] = []
    began = BEFORE
    for t in table.periods:
        was_on = on[-1] if on else table.was_on
        is_on = is_moving[t - 1]
        if not is_on and may_idle[t - 1] and not table.is_out[t]:
            is_on = table.must_run(t) or bool(was_on and began in table.recent_starts(t))
            if was_on and not is_on:  # nor can it stop if it is needed again too soon
                again = next((s for s in table.periods[t:] if is_moving[s - 1]), None)
                is_on = again is not None and t in table.recent_stops(again)
        began = t if is_on and was_on is False else began
        on.append(is_on)
    return [float(state) for state in on]


def events(model: Model, table: Timetable, on: Sequence[float]) -> Iterator[tuple[Any, float]]:
    """The unit's variables for starts and stops, each with its value."""
    name = table.unit.name
    before = on[0] if table.was_on is None else float(table.was_on)
    stopped, latest_stop = BEFORE, {}
    for t, now in zip(table.periods, on, strict=True):
        yield model.start[name, t], max(now - before, 0.0)
        yield model.stop[name, t], max(before - now, 0.0)
        if now > before:
            latest_stop[t] = stopped
        stopped, before = t if now < before else stopped, now
    for (t, s), (stops, _) in warm_pairs(table).items():
        yield model.warm_start[name, t, s], float(latest_stop.get(t) in stops)


def broken_runs(table: Timetable, on: Sequence[float]) -> Iterator[str]:
    unit = table.unit
    for run in table.runs([bool(round(state)) for state in on])[:-1]:
        holding = table.recent_starts if run.is_on else table.recent_stops
        if run.first in holding(run.last + 1):
            state, change, field = (
                ("on", "stops", "min_up_h") if run.is_on else ("off", "starts", "min_down_h")
            )
            earlier = ", counting those before the horizon" if run.first == BEFORE else ""
            yield (
                f"{unit.noun} '{unit.name}' {change} in period {run.last + 1} after {run.hours:g} h {state}"
                f"{earlier}; its {field} is {getattr(unit, field):g}"
            )
