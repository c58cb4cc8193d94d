"""A system from a JSON file of the PGLib-UC library, with the meaning that its MODEL.pdf gives it."""

import json
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from hydromodel._disk.reading import read_bytes
from hydromodel.declaration.fields.values import LARGEST_NUMBER, MOST_PERIODS, _flag, _integer, shown
from hydromodel.errors import InputError, InputWarning, shortened
from hydromodel.files.cells.text import decode
from hydromodel.system import System

_ROUNDING = 1e-6  # MW
_Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)]
_Amount = Annotated[_Number, Field(ge=0)]
_Count = Annotated[int, BeforeValidator(_integer), Field(ge=0)]
_Flag = Annotated[bool, BeforeValidator(_flag)]
Note = Callable[[str], None]


class _Entry(BaseModel):
    model_config = ConfigDict(extra="allow", defer_build=True)


class _Category(_Entry):
    lag: _Count
    cost: _Amount


class _Point(_Entry):
    mw: _Number
    cost: _Number


class _Thermal(_Entry):
    name: Any = None  # the key repeats it
    must_run: _Flag
    power_output_minimum: _Number
    power_output_maximum: _Number
    ramp_up_limit: _Amount
    ramp_down_limit: _Amount
    ramp_startup_limit: _Amount
    ramp_shutdown_limit: _Amount
    time_up_minimum: _Count
    time_down_minimum: _Count
    power_output_t0: _Number
    unit_on_t0: _Flag
    time_down_t0: _Count
    time_up_t0: _Count
    startup: Annotated[list[_Category], Field(min_length=1)]
    piecewise_production: Annotated[list[_Point], Field(min_length=1)]


class _Renewable(_Entry):
    name: Any = None
    power_output_minimum: list[_Amount]
    power_output_maximum: list[_Amount]


class _File(_Entry):
    time_periods: Annotated[_Count, Field(ge=1, le=MOST_PERIODS)]
    demand: list[_Amount]
    reserves: list[_Amount]
    thermal_generators: dict[str, _Thermal]
    renewable_generators: dict[str, _Renewable] = {}


def read_pglib_uc(path: Path) -> System:
    data = _parse(path)
    if problems := _faults(data):
        raise InputError(*shortened([f"{path}, {line}" for line in problems], 20))
    notes: dict[str, list[str]] = defaultdict(list)

    def noting(name: str) -> Note:
        return lambda note: notes[note].append(f"'{name}'")

    thermal = [
        {"name": name, **_thermal(unit, data.time_periods, noting(name))}
        for name, unit in data.thermal_generators.items()
    ]
    profiles = [
        {"name": name + " (renewable)" * (name in data.thermal_generators), **_profile(unit)}
        for name, unit in data.renewable_generators.items()
    ]
    try:
        system = System(
            name=path.stem.strip()[:200] or None,
            load=data.demand,
            reserve=data.reserves if any(data.reserves) else None,
            reserve_within_ramps=True,
            thermal=thermal,
            profiles=profiles,
        )
    except InputError as error:
        raise InputError(*shortened([f"{path}: {line}" for line in error.problems], 20)) from None
    lines = [f"generator {', '.join(shortened(names, 3))}: {note}" for note, names in notes.items()]
    for line in (*lines, *(f"the unknown key '{key}' is not read" for key in _unknown_keys(data))):
        warnings.warn(f"{path}: {line}", InputWarning, stacklevel=1)
    return system


def _parse(path: Path) -> _File:
    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
            raise InputError(f"{path}: the key {shown(key)} is given twice in one object")
        return found

    try:
        document = json.loads(decode(read_bytes(path), str(path)).text, object_pairs_hook=once_each)
    except json.JSONDecodeError as error:
        cause = f"is not valid JSON: {error.msg.lower()}"
        raise InputError(f"{path}, line {error.lineno}, column {error.colno}: {cause}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{path}: is nested too deeply, or holds a number with too many digits") from None
    if not isinstance(document, dict) or not document.keys() & _File.model_fields.keys():
        raise InputError(
            f"{path}: is not a PGLib-UC file, which has 'time_periods' and 'thermal_generators'; "
            "a net is named in a system file, as `net` under [network]"
        )
    try:
        return _File.model_validate(document)
    except ValidationError as error:
        raise InputError(*shortened([f"{path}, {_worded(each)}" for each in error.errors()], 20)) from None


def _worded(error: Any) -> str:
    place = "".join(f", value {at + 1}" if isinstance(at, int) else f".{at}" for at in error["loc"])[1:]
    match error["type"]:
        case "missing":
            return f"{place}: is missing"
        case "too_short":
            return f"{place}: is empty"
        case "value_error":
            return f"{place}: {error['ctx']['error']}"
        case "model_type" | "dict_type":
            return f"{place}: must be an object with keys, not {shown(error['input'])}"
    return f"{place}: {error['msg'].replace('Input should', 'must')}, not {shown(error['input'])}"


def _unknown_keys(data: _File) -> list[str]:
    units = data.thermal_generators.values()
    rows = [row for unit in units for row in (*unit.startup, *unit.piecewise_production)]
    entries = [data, *units, *data.renewable_generators.values(), *rows]
    return list(dict.fromkeys(key for entry in entries for key in entry.model_extra or ()))[:20]


def _faults(data: _File) -> list[str]:
    series = {"demand": data.demand, "reserves": data.reserves}
    for name, given in data.renewable_generators.items():
        series[f"renewable_generators.{name}.power_output_minimum"] = given.power_output_minimum
        series[f"renewable_generators.{name}.power_output_maximum"] = given.power_output_maximum
    found = [
        f"{place}: has {len(values)} values, but time_periods is {data.time_periods}"
        for place, values in series.items()
        if len(values) != data.time_periods
    ]
    for name, unit in data.thermal_generators.items():
        place, low, high = f"thermal_generators.{name}", unit.power_output_minimum, unit.power_output_maximum
        before = unit.power_output_t0
        if low > high:
            found.append(f"{place}.power_output_minimum: {low:g} is above the maximum {high:g}")
        elif unit.unit_on_t0 and not low - unit.ramp_up_limit - _ROUNDING <= before <= high + _ROUNDING:
            found.append(
                f"{place}.power_output_t0: the unit is on at {before:g} MW, but its limits are "
                f"{low:g} to {high:g}"
            )
        if any(colder.lag <= warmer.lag for warmer, colder in pairwise(unit.startup)):
            found.append(f"{place}.startup: the lags must rise, from the hottest start to the coldest")
        if any(point.mw < unit.piecewise_production[0].mw for point in unit.piecewise_production):
            found.append(f"{place}.piecewise_production: the first point must be that of the least output")
    return found


def _profile(unit: _Renewable) -> dict[str, Any]:
    least, most = unit.power_output_minimum, unit.power_output_maximum
    if least == most:
        return {"power": most}
    return {"power": most, "curtailable": True, "minimum": least if any(least) else None}


def _thermal(unit: _Thermal, periods: int, note: Note) -> dict[str, Any]:
    curve = _cost_curve(unit, note)
    low, high = unit.power_output_minimum, min(unit.power_output_maximum, curve[-1][0])
    before = min(unit.power_output_t0, unit.power_output_maximum) if unit.unit_on_t0 else low
    if low == high == 0 and curve[0][1]:
        note("has no output, and is read as out of service, at no cost")
    # The model's ramps act on the output above the minimum, and so in a start and a stop too.
    start = min(unit.ramp_startup_limit, low + unit.ramp_up_limit)
    stop = min(unit.ramp_shutdown_limit, low + unit.ramp_down_limit)
    capacity, top = min(unit.ramp_shutdown_limit, high), max(high, before)
    return {
        "power": (low, high),
        "cost_curve": curve,
        "committable": True,
        "must_run": unit.must_run,
        "min_up_h": unit.time_up_minimum,
        "min_down_h": unit.time_down_minimum,
        "hours_on_before": unit.time_up_t0 if unit.unit_on_t0 else None,
        "hours_off_before": None if unit.unit_on_t0 else unit.time_down_t0,
        "power_initial": before if unit.unit_on_t0 else None,
        # A limit that cannot bind is left out.
        "ramp_up": unit.ramp_up_limit if min(low, before) + unit.ramp_up_limit < high else None,
        "ramp_down": unit.ramp_down_limit if low + unit.ramp_down_limit < top else None,
        "start_ramp": max(start, 0.0) if start < high else None,
        "stop_ramp": max(stop, 0.0) if stop < top else None,
        "stop_capacity": capacity if stop < capacity else None,
        **_start_costs(unit, periods, note),
    }


def _cost_curve(unit: _Thermal, note: Note) -> list[tuple[float, float]]:
    """The model mixes the points freely, which gives their lower hull, and counts MW from the first."""
    low, high, points = unit.power_output_minimum, unit.power_output_maximum, unit.piecewise_production
    if abs(shift := low - points[0].mw) > _ROUNDING:
        note("piecewise_production does not begin at the minimum output; as in the model, it is moved there")
    outputs = (point.mw + shift for point in points)
    outputs = (next((end for end in (low, high) if abs(mw - end) <= _ROUNDING), mw) for mw in outputs)
    hull: list[tuple[float, float]] = []
    for mw, cost in sorted(zip(outputs, (point.cost for point in points), strict=True)):
        if hull and mw == hull[-1][0]:
            continue
        while len(hull) > 1 and _slope(*hull[-2], *hull[-1]) > _slope(*hull[-1], mw, cost):
            hull.pop()
        hull.append((mw, cost))
    if hull[-1][0] < high:
        note(
            "piecewise_production ends below the maximum output, which is lowered to it; "
            "the model would still count the rest as reserve"
        )
    return hull


def _slope(x0: float, y0: float, x1: float, y1: float) -> float:
    return (y1 - y0) / (x1 - x0)


def _start_costs(unit: _Thermal, periods: int, note: Note) -> dict[str, Any]:
    """The model lets every start be a cold one, so none costs more than that."""
    lags, coldest = [category.lag for category in unit.startup], unit.startup[-1].cost
    costs = [min(category.cost, coldest) for category in unit.startup]
    if min(costs) == coldest:
        return {"start_cost": coldest}
    rising = [*accumulate(reversed(costs), min)][::-1]
    up, down = unit.time_up_minimum, unit.time_down_minimum
    oddities = {
        "a colder start costs less than a hotter one": rising != costs,
        "the first lag is above the minimum down time": lags[0] > max(down, 1),
        "a minimum time is zero": not (up and down),
        "time_down_t0 contradicts unit_on_t0": unit.unit_on_t0 == bool(unit.time_down_t0),
    }
    for oddity in filter(oddities.get, oddities):
        note(f"{oddity}; starts are priced by the hours off, which the model's categories may not match")
    first_restart = 1 + max(down - unit.time_down_t0, 0) + max(up, 1) + max(down, 1)
    return {
        "start_cost": list(zip(lags, rising, strict=True)),
        "cold_restarts": not unit.unit_on_t0 and first_restart <= min(lags[-1] - 1, periods),
    }
