"""Where a schedule leaves a system after a period, as the fields from which another horizon starts."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from hydromodel.declaration import cascade
from hydromodel.declaration.components import HydroPlant, ThermalUnit
from hydromodel.declaration.fields.values import each
from hydromodel.declaration.horizon import Horizon
from hydromodel.declaration.stretches import stretch
from hydromodel.declaration.system_data import UNIT_GROUPS, SystemData
from hydromodel.declaration.timetable import Timetable

_System = TypeVar("_System", bound=SystemData)
Series = Mapping[str, Sequence[float]]  # of one unit, by a result's keys
Fields = dict[str, Any]


def state_after(
    system: SystemData, hours: Sequence[float], units: Mapping[str, Series], done: int, next_hours: float
) -> dict[str, Fields]:
    """By unit. `next_hours` is the length of the period that follows."""
    state: dict[str, Fields] = {}
    for unit in system.thermal:
        state[unit.name] = _running(unit, "power", units[unit.name], hours[:done])
    for plant in system.hydro:
        series = units[plant.name]
        state[plant.name] = _running(plant, "discharge", series, hours[:done])
        state[plant.name] |= _in_transit(plant, series, hours[:done], next_hours)
        if plant.volume is not None:
            state[plant.name]["volume_initial"] = _within(
                series["volume"][done - 1], plant.volume_range(done)
            )
    for device in system.all_devices:
        for stock, key in device.stocks.items():
            left = _within(units[device.name][key][done - 1], device.stock_range(stock, done))
            state.setdefault(device.name, {})[f"{stock}_initial"] = left
    return state


def _within(value: float, limits: tuple[float, float]) -> float:
    """A feasible schedule may pass a limit by the tolerance, which a declared start may not."""
    return min(max(value, limits[0]), limits[1])


def _running(unit: ThermalUnit | HydroPlant, quantity: str, series: Series, hours: Sequence[float]) -> Fields:
    done, fields = len(hours), {}
    is_on = not unit.is_out(done)
    if unit.committable:
        table = Timetable(unit, hours)
        run = table.runs([on > 0.5 for on in series["on"][:done]])[-1]
        is_on, lasted = run.is_on, run.hours
        if lasted == math.inf:  # since a free first state: as long as any rule can tell
            lasted = max(sum(hours), unit.min_up_h, unit.min_down_h, table.steps[-1][0])
        fields = {"hours_on_before": lasted if is_on else None, "hours_off_before": None if is_on else lasted}
    value = series["power_mw" if quantity == "power" else quantity][done - 1]
    limits = getattr(unit, f"{quantity}_range")(done)
    return {f"{quantity}_initial": _within(value, limits) if is_on else None, **fields}


def _in_transit(plant: HydroPlant, series: Series, hours: Sequence[float], next_hours: float) -> Fields:
    """The releases of as long ago as the water travels, which may reach back before the horizon."""
    reaches = [reach for reach in cascade.reaches([plant]) if reach.delay_h]
    if not reaches:
        return {}
    steps: list[float] = []  # latest first
    longest, covered = max(reach.delay_h for reach in reaches), 0.0
    earlier = cascade.prior_steps(plant.prior_step_h, hours[0])
    for length in reversed(hours):
        if covered >= longest - 1e-9:
            break
        steps.append(length)
        covered += length
    within = len(steps)
    while covered < longest - 1e-9:
        steps.append(next(earlier, longest - covered))
        covered += steps[-1]
    fields: Fields = {"prior_step_h": None if set(steps) == {next_hours} else tuple(reversed(steps))}
    for reach in reaches:
        before = each(reach.prior)[::-1]
        flows = [max(0.0, flow) for flow in series[reach.carries][len(hours) - within : len(hours)]][::-1]
        flows += [before[min(age, len(before) - 1)] for age in range(len(steps) - within)]
        fields[f"prior_{reach.carries}"] = tuple(reversed(flows))
    return fields


def rest_of(system: _System, horizon: Horizon, units: Mapping[str, Series], done: int, last: int) -> _System:
    """The periods after `done` up to `last`, from where the schedule leaves off, with what is left."""
    part = stretch(system, horizon, done, last)
    if not done:
        return part
    hours = horizon.hours[:done]
    state = state_after(system, hours, units, done, horizon.hours[done])

    def total(name: str, key: str) -> float:
        return math.fsum(h * rate for h, rate in zip(hours, units[name].get(key, ()), strict=False))

    for plant in system.hydro:
        state[plant.name]["level_initial"] = None
        if plant.water_budget is not None:
            used = system.volume_per_flow_hour * total(plant.name, "discharge")
            state[plant.name]["water_budget"] = max(0.0, plant.water_budget - used)
    for unit in part.thermal + part.hydro:
        if unit.must_run and (off := state[unit.name].get("hours_off_before")) is not None:
            # It has tripped, and stays off for its minimum time before it must run again.
            table = Timetable(unit.copy_with(state[unit.name]), horizon.hours[done:last])
            resting = (t for t in table.periods if off + table.begins[t] < unit.min_down_h - 1e-9)
            state[unit.name]["outage"] = tuple(sorted({*unit.outage, *resting}))
    update: Fields = {
        group: tuple(unit.copy_with(state.get(unit.name, {})) for unit in getattr(part, group))
        for group in UNIT_GROUPS
    }
    if system.emission_cap is not None:
        emitted = sum(total(unit.name, "emission") for unit in system.thermal)
        update["emission_cap"] = max(0.0, system.emission_cap - emitted)
    return part.copy_with(update)
