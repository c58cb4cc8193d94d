"""Hydro plants: their variables, and the turbine that ties output to discharge."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import pyomo.environ as pyo

from hydromodel._halting import checkpoint
from hydromodel.declaration.components import HydroPlant, head
from hydromodel.declaration.components.levels import DOWNSTREAM
from hydromodel.declaration.fields import curves, tables
from hydromodel.declaration.fields.values import at
from hydromodel.feasibility import Model
from hydromodel.formulation.commitment import while_on
from hydromodel.formulation.parts import Hint, Origin, constraints, hint, own_curve, variables


def add_variables(model: Model, origin: Origin) -> None:
    plants = {plant.name: plant for plant in origin.plants}
    reservoirs = [name for name, plant in plants.items() if plant.volume is not None]
    spilling = [name for name, plant in plants.items() if plant.spill]
    pumping = [name for name, plant in plants.items() if plant.pump_max is not None]
    model.hydro_plants = pyo.Set(initialize=list(plants))
    count = len(origin.horizon)

    def running(field: str, name: str) -> list[tuple[float, float]]:
        return origin.or_off(plants[name], partial(_limits, plants[name], field))

    def up_to(limit: Callable[[HydroPlant, int], float], name: str) -> list[tuple[float, float]]:
        return plants[name]._by_period(lambda t: (0.0, limit(plants[name], t)), count)

    def volumes(name: str) -> list[tuple[float, float]]:
        return plants[name]._by_period(plants[name].volume_range, count)

    variables(model, "hydro_power", plants, partial(running, "power"), "MW")
    variables(model, "discharge", plants, partial(running, "discharge"), "flow")
    variables(model, "volume", reservoirs, volumes, "at the period's end")
    variables(model, "spill", spilling, partial(up_to, HydroPlant.spill_limit), "flow")
    variables(model, "pump_power", pumping, partial(up_to, HydroPlant.pump_limit), "MW")
    for unused in (*model.spill.values(), *model.pump_power.values()):
        unused.set_value(0.0, skip_validation=True)
        model.dependent[unused] = int(Hint.SEARCHED)


def _limits(plant: HydroPlant, field: str, period: int) -> tuple[float, float]:
    """The declared limits; a maximum that was left open follows from the plant's other limits."""
    if plant.is_out(period):
        return 0.0, 0.0
    low, high = (at(end, period) for end in getattr(plant, field))
    if high == math.inf:
        implied = plant.power_range(period) if field == "power" else plant.discharge_range(period)
        high = max(low, implied[1])
    return low, high


def add_turbines(model: Model, origin: Origin) -> None:
    hydro_curve, water_use = {}, {}
    for plant in origin.plants:
        for t, is_out in enumerate(plant._by_period(plant.is_out, len(origin.horizon)), start=1):
            if is_out:
                continue
            power, discharge = model.hydro_power[plant.name, t], model.discharge[plant.name, t]
            if plant.efficiency is not None:
                hydro_curve[plant.name, t] = power == output_from_head(model, origin, plant, t, discharge)
            elif plant.water_use is None:
                volume = 0.0 if plant.volume is None else model.volume[plant.name, t]
                on = model.on[plant.name, t] if plant.committable else None
                hydro_curve[plant.name, t] = power == output(plant, t, volume, discharge, on)
            else:
                water_use[plant.name, t] = discharge == while_on(
                    model, plant, t, partial(consumption, plant), power, plant.power_range(t)[0]
                )
            derived = power if plant.water_use is None or plant.run_of_river else discharge
            hint(model, [derived], Hint.TURBINE)
    constraints(model, "hydro_curve", hydro_curve, "MW")
    constraints(model, "water_use", water_use, "flow")


def output_from_head(model: Model, origin: Origin, plant: HydroPlant, t: int, flow: Any) -> Any:
    """One product, which is zero without flow and so needs no `on`."""
    flows = plant.discharge_range(t)
    release = flow + model.spill[plant.name, t] if plant.spill else flow
    releases = flows[0], flows[1] + plant.spill_limit(t)
    turbine, fall = plant.turbine, _fall(model, origin, plant, t)
    return turbine.mw_per_metre(flow, flows) * turbine.net_head(fall, flow, release, releases)


def add_reserve_at_head(model: Model, origin: Origin) -> None:
    """A plant's maximum is for a full reservoir. It can offer only what the head that it has would give."""
    rows = {}
    for plant in origin.plants:
        for t in model.periods if plant.efficiency is not None else ():
            if (index := (plant.name, t)) not in model.reserve or plant.is_out(t):
                continue
            flows, falls = plant.discharge_range(t), plant.fall_range(t)
            cases = (falls[0], plant.spill_limit(t)), (falls[1], 0.0)
            best = [head.fullest(plant.turbine, fall, flows, spill)[1] for fall, spill in cases]
            room = output_from_head(model, origin, plant, t, best[0]) - model.hydro_power[index]
            # Where losses make the best flow depend on the head, the output may pass that of this one.
            is_exact = best[0] == best[1]
            rows[index] = model.reserve[index] - (room if is_exact else (room + abs(room)) / 2) <= 0
    constraints(model, "reserve_at_head", rows, "MW")


def _fall(model: Model, origin: Origin, plant: HydroPlant, t: int) -> Any:
    if plant.tailwater != DOWNSTREAM:
        return _level(model, plant, t)
    below = next(other for other in origin.plants if other.name == plant.downstream)
    return _level(model, plant, t) - _level(model, below, t)


def _level(model: Model, plant: HydroPlant, t: int) -> Any:
    """At the period's mean volume."""
    if not isinstance(plant.level_curve, tuple):
        return plant.level_curve
    before = model.volume[plant.name, t - 1] if t > 1 else _first_volume(model.origin, plant.name)
    mean = (before + model.volume[plant.name, t]) / 2
    return tables.value_at(plant.level_curve, mean, *plant.mean_volume_range(t))


def _first_volume(origin: Origin, name: str) -> Any:
    return origin.inputs.numbers(lambda system: {0: system.units[name].volume_initial})[0]


def output(plant: HydroPlant, t: int, volume: Any, discharge: Any, on: Any) -> Any:
    checkpoint()
    if plant.mw_per_flow is not None:
        return plant.mw_per_flow * discharge
    if isinstance(plant.curve, tuple):
        # Both arguments vanish while it is off, so a concave curve stays concave for the solvers.
        power = curves.surface(plant.curve, volume if on is None else on * volume, discharge)
        power = power if on is None else power - plant.curve[5] * (1 - on)
    elif on is None:
        power = own_curve(plant, "curve", volume, discharge)
    else:
        power = on * own_curve(plant, "curve", volume, discharge + plant.discharge_range(t)[0] * (1 - on))
    return (power + abs(power)) / 2 if plant.negative_power == "clip" else power


def consumption(plant: HydroPlant, power: Any) -> Any:
    if isinstance(plant.water_use, tuple):
        return curves.quadratic(plant.water_use, power)
    return own_curve(plant, "water_use", power)
