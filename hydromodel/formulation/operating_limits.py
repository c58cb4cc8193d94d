"""Limits beyond a minimum and a maximum: prohibited zones, ramps and spinning reserve."""

import math
from typing import Any

import pyomo.environ as pyo

from hydromodel.declaration.components import HydroPlant, ThermalUnit
from hydromodel.declaration.components.values import at, each
from hydromodel.feasibility import Model
from hydromodel.formulation.parts import Origin, constraints, variables


def add_prohibited_zones(model: Model, origin: Origin) -> None:
    power = {unit.name: unit.prohibited_power for unit in origin.system.thermal}
    discharge = {plant.name: plant.prohibited_discharge for plant in origin.plants}
    constraints(model, "prohibited_power", _zone_rows(model.thermal_power, power), "MW")
    constraints(model, "prohibited_discharge", _zone_rows(model.discharge, discharge), "flow")


def _zone_rows(variable: Any, zones: dict[str, tuple[tuple[float, float], ...]]) -> dict[Any, Any]:
    # Divided by the zone's width, a small violation is the distance to the zone's edge.
    return {
        (name, t, number): (x - low) * (x - high) / (high - low) >= 0
        for (name, t), x in variable.items()
        for number, (low, high) in enumerate(zones[name], start=1)
    }


def add_ramps(model: Model, origin: Origin) -> None:
    thermal: dict[Any, Any] = {}
    hydro: dict[Any, Any] = {}
    for unit in origin.system.thermal:
        rates = unit.ramp_down, unit.ramp_up
        thermal |= _ramp_rows(origin, unit, model.thermal_power, unit.power_initial, *rates)
    for plant in origin.plants:
        rates = plant.discharge_ramp_down, plant.discharge_ramp_up
        hydro |= _ramp_rows(origin, plant, model.discharge, plant.discharge_initial, *rates)
    constraints(model, "thermal_ramp", thermal, "MW")
    constraints(model, "discharge_ramp", hydro, "flow")


def _ramp_rows(
    origin: Origin,
    unit: ThermalUnit | HydroPlant,
    variable: Any,
    previous: Any,
    down: float | None,
    up: float | None,
) -> dict[Any, Any]:
    """A unit trips into an outage and restarts after it, free of its ramp limits."""
    rows: dict[Any, Any] = {}
    if down is None and up is None:
        return rows
    for t, hours in enumerate(origin.horizon.hours, start=1):
        current = None if unit.is_out(t) else variable[unit.name, t]
        if current is not None and previous is not None:
            fall, rise = None if down is None else -down * hours, None if up is None else up * hours
            rows[unit.name, t] = (fall, current - previous, rise)
        previous = current
    return rows


def reserve_providers(origin: Origin) -> list[ThermalUnit | HydroPlant]:
    """Units that can raise their output at will; a run-of-river plant has no water to do it with."""
    if not any(each(origin.system.reserve)):
        return []
    units = origin.system.thermal + tuple(plant for plant in origin.plants if not plant.run_of_river)
    return [unit for unit in units if unit.reserve_max != 0]


def add_spinning_reserve(model: Model, origin: Origin) -> None:
    units = {unit.name: unit for unit in reserve_providers(origin)}
    caps = {name: unit.reserve_max for name, unit in units.items() if unit.reserve_max is not None}
    variables(model, "reserve", caps, lambda name, _: (0.0, caps[name]), "MW")
    headroom = {(name, t): _headroom(model, unit, t) for name, unit in units.items() for t in model.periods}
    constraints(model, "reserve_headroom", {i: r - headroom[i] <= 0 for i, r in model.reserve.items()}, "MW")
    rows = {}
    for t in model.periods:
        if required := at(origin.system.reserve, t):
            offered = sum(model.reserve[name, t] if name in caps else headroom[name, t] for name in units)
            rows[t] = (required, offered, None)
    constraints(model, "spinning_reserve", rows, "MW")


def _headroom(model: Model, unit: ThermalUnit | HydroPlant, t: int) -> Any:
    power = model.thermal_power if isinstance(unit, ThermalUnit) else model.hydro_power
    return unit.power_range(t)[1] - power[unit.name, t]


def offered_reserve(model: Model, unit: ThermalUnit | HydroPlant, t: int) -> float:
    """The most that a unit can offer at the output which the model holds."""
    cap = math.inf if unit.reserve_max is None else unit.reserve_max
    return max(0.0, min(cap, pyo.value(_headroom(model, unit, t))))
