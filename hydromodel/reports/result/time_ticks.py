"""Round times to mark on an axis, at every scale to which a page may be zoomed."""

import math
from collections.abc import Callable
from datetime import datetime

import numpy as np

from hydromodel.results.shown.calendar import Calendar

Ticks = dict[float, str]  # labels, by hours from the start
_HOURS = (0.25, 1, 2, 3, 6, 12)
_MOST = 20_000  # on one rung
_DAYS: tuple[Callable[[datetime], bool], ...] = (
    lambda day: True,
    lambda day: day.weekday() in (0, 2, 4),
    lambda day: day.weekday() == 0,
    lambda day: day.day in (1, 15),
    lambda day: day.day == 1,
    lambda day: day.day == 1 and day.month % 3 == 1,
)


def ladder(calendar: Calendar) -> list[Ticks]:
    """From fine to coarse."""
    span, shortest = calendar.edges[-1], float(np.diff(calendar.edges).min())
    steps = [step for step in (*_HOURS, 24) if span / step <= _MOST and (step >= 1 or shortest < 1)]
    if not calendar.starts:
        spaced = (np.arange(0, span + 1e-9, step).tolist() for step in (*steps, 48, 168, 336, 720, 2160))
        return [{hour: f"{hour:,g}" for hour in hours} for hours in spaced]
    grain, first = 0.25 if 0.25 in steps else 1.0, calendar.starts[0]
    lead = -(first.minute / 60 + first.second / 3600) % grain
    hours = np.arange(lead, span + 1e-9, grain).tolist() if steps else []
    times = {hour: calendar.time_at(hour) for hour in hours}
    clocks = {hour: time.hour + time.minute / 60 for hour, time in times.items()}
    days = {hour: time for hour, time in times.items() if not clocks[hour]}
    rungs = [
        {hour: _label(time) for hour, time in times.items() if not clocks[hour] % step}
        for step in steps
        if step < 24
    ]
    rungs += [{hour: _label(day) for hour, day in days.items() if is_round(day)} for is_round in _DAYS]
    return [rung for rung in rungs if len(rung) > 1] or [{0.0: _label(first)}]


def fitting(rungs: list[Ticks], most: int) -> Ticks:
    rung = next((rung for rung in rungs if len(rung) <= most), rungs[-1])
    return dict(list(rung.items())[:: math.ceil(len(rung) / most)])


def _label(time: datetime) -> str:
    return f"{time:%H:%M}" if time.hour or time.minute else f"{time.day} {time:%b}"
