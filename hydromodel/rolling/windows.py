"""Which periods each window sees, and which of them it keeps."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from datetime import timedelta
from itertools import accumulate
from typing import Any, NamedTuple

from hydromodel.declaration.fields.values import shown
from hydromodel.errors import InputError
from hydromodel.solvers.run import is_number

_HOURS = {"min|mins|minutes?": 1 / 60, "h|hours?|": 1.0, "d|days?": 24.0, "w|weeks?": 168.0}


class Window(NamedTuple):
    """It solves the periods after `done` up to `last`, and keeps those up to `kept`."""

    done: int
    kept: int
    last: int


def lengths(window: Any, step: Any) -> tuple[float, float]:
    """In hours. Without a step, half of each window is kept."""
    if window is None:
        raise InputError("step: has no effect without a window")
    span = _hours("window", window)
    stride = span / 2 if step is None else _hours("step", step)
    if stride > span:
        raise InputError(f"step: {stride:g} h is longer than the window, {span:g} h, and would skip periods")
    return span, stride


def _hours(name: str, given: Any) -> float:
    hours = given / timedelta(hours=1) if isinstance(given, timedelta) else given
    if isinstance(given, str) and (found := re.fullmatch(r"(\d*\.?\d+)\s*([a-z]*)", given.strip().lower())):
        hours = next(
            (float(found[1]) * h for unit, h in _HOURS.items() if re.fullmatch(unit, found[2])), None
        )
    if not is_number(hours) or hours <= 0:
        raise InputError(f"{name}: must be a length of time such as 48h, 7d or 90min, not {shown(given)}")
    return float(hours)


def plan(hours: Sequence[float], span: float, stride: float) -> list[Window]:
    """A window and a step each take the periods that begin within them."""
    begins, windows, done = list(accumulate(hours[:-1], initial=0.0)), [], 0
    while done < len(hours):
        kept, last = (max(bisect_left(begins, begins[done] + h - 1e-6), done + 1) for h in (stride, span))
        windows.append(Window(done, last if last == len(hours) else kept, last))
        done = windows[-1].kept
    return windows
