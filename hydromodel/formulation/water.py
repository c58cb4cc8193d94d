"""Where the water goes: continuity, the end of the horizon, and minimum river flows."""

from collections import defaultdict
from functools import cache
from itertools import product
from typing import Any

from hydromodel.declaration import cascade
from hydromodel.declaration.components import HydroPlant
from hydromodel.declaration.fields.values import at, each
from hydromodel.declaration.system_data import SystemData
from hydromodel.feasibility import Model
from hydromodel.formulation.parts import Hint, Origin, constraints, hint

# Violations count relative to the size of a reservoir that is larger than this.
LARGE_RESERVOIR = 1000.0
_GIVEN_WATER = ("inflow", "volume_initial", "level_initial", "prior_discharge", "prior_spill", "prior_step_h")


def add_water_balance(model: Model, origin: Origin) -> None:
    """Known water stands on the right, so that a row's dual is the cost of one more unit of it."""
    hours, per_hour = origin.horizon.hours, origin.system.volume_per_flow_hour
    moved, rows = _transfers(model, origin), {}
    known = origin.inputs.numbers(
        _known_water, *product((plant.name for plant in origin.plants), _GIVEN_WATER)
    )
    origin.inputs.structure(lambda system: [*map(_sizes, system.hydro)])
    for plant in origin.plants:
        if plant.water_budget is not None:
            continue
        name = plant.name
        for t in model.periods:
            lost = per_hour * hours[t - 1] * _release(model, plant, t) - sum(moved[name, t])
            if plant.volume is None:
                rows[name, t] = lost == known[name, t]
                hint(model, [model.discharge[name, t]], Hint.WATER)
            elif t == 1:
                rows[name, t] = model.volume[name, t] + lost == known[name, t]
            else:
                rows[name, t] = model.volume[name, t] - model.volume[name, t - 1] + lost == known[name, t]
    constraints(model, "water_balance", rows, "volume")
    hint(model, model.volume.values(), Hint.WATER)
    _scale(model, origin, "volume", "water_balance")


def _known_water(system: SystemData) -> dict[Any, float]:
    """The volume that each plant gains in each period whatever is decided: inflow, and earlier releases."""
    hours, per_hour = system.horizon.hours, system.volume_per_flow_hour
    in_transit: dict[Any, float] = defaultdict(float)
    for reach in cascade.reaches(system.hydro):
        for t, arriving in enumerate(cascade.prior_arrivals(hours, reach), start=1):
            in_transit[reach.target, t] += per_hour * arriving
    known = {}
    for plant in system.hydro:
        for t, length in enumerate(hours, start=1):
            known[plant.name, t] = per_hour * length * at(plant.inflow, t) + in_transit[plant.name, t]
        known[plant.name, 1] += plant.volume_initial or 0.0
    return known


def _sizes(plant: HydroPlant) -> object:
    """What the limits and tables of other equations take from a plant's first volume and its budget."""
    return violation_scale(plant), plant.volume and (plant.widest_volumes, plant.mean_volume_range(1))


def _release(model: Model, plant: HydroPlant, t: int) -> Any:
    return model.discharge[plant.name, t] + (model.spill[plant.name, t] if plant.spill else 0.0)


def _transfers(model: Model, origin: Origin) -> dict[Any, list[Any]]:
    """The volumes that each plant gains from others in each period, as far as they are scheduled."""
    hours, per_hour = origin.horizon.hours, origin.system.volume_per_flow_hour
    shares = cache(lambda delay_h: cascade.arrival_shares(hours, delay_h))
    moved: dict[Any, list[Any]] = defaultdict(list)
    for reach in cascade.reaches(origin.plants):
        flow = model.component(reach.carries)
        for t, arriving in enumerate(shares(reach.delay_h), start=1):
            moved[reach.target, t] += [per_hour * h * flow[reach.source, sent] for sent, h in arriving]
    for plant in origin.plants:
        if plant.pump_flow_per_mw is not None:
            for t in model.periods:
                lifted = per_hour * hours[t - 1] * plant.pump_flow_per_mw * model.pump_power[plant.name, t]
                moved[plant.name, t].append(lifted)
                moved[plant.downstream, t].append(-lifted)
    return moved


def add_end_conditions(model: Model, origin: Origin) -> None:
    hours, per_hour = origin.horizon.hours, origin.system.volume_per_flow_hour
    targets, minimums, budgets = {}, {}, {}
    given = origin.inputs.fields("hydro", "volume_final", "volume_final_min", "water_budget")
    for plant in origin.plants:
        name = plant.name
        if plant.volume_final is not None:
            targets[name] = model.volume[name, len(hours)] == given[name, "volume_final"]
        if plant.volume_final_min is not None:
            minimums[name] = model.volume[name, len(hours)] >= given[name, "volume_final_min"]
        if plant.water_budget is not None:
            used = sum(per_hour * hours[t - 1] * model.discharge[name, t] for t in model.periods)
            budgets[name] = used == given[name, "water_budget"]
    constraints(model, "final_volume", targets, "volume")
    constraints(model, "final_volume_min", minimums, "volume")
    constraints(model, "water_budget", budgets, "volume")
    _scale(model, origin, "final_volume", "final_volume_min", "water_budget")


def add_minimum_release(model: Model, origin: Origin) -> None:
    rows = {
        (plant.name, t): _release(model, plant, t) >= least
        for plant in origin.plants
        for t in model.periods
        if (least := at(plant.release_min, t))
    }
    constraints(model, "minimum_release", rows, "flow")


def violation_scale(plant: HydroPlant) -> float:
    size = max(each(plant.volume[1])) if plant.volume else plant.water_budget or 0.0
    return size if size > LARGE_RESERVOIR else 1.0


def _scale(model: Model, origin: Origin, *components: str) -> None:
    scales = {plant.name: violation_scale(plant) for plant in origin.plants}
    for component in components:
        for index, member in getattr(model, component, {}).items():
            if (scale := scales[index[0] if isinstance(index, tuple) else index]) != 1:
                model.violation_scale[member] = scale
