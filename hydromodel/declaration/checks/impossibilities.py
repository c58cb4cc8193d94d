"""Plain reasons why no schedule can exist, in the user's terms.

Each follows from a relaxation of the model, so none is ever raised against a feasible system. Their
absence proves nothing: subtler conflicts are left to the solver's elastic solve.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import networkx as nx

from hydromodel.declaration import cascade
from hydromodel.declaration.components import HydroPlant, ThermalUnit, curves
from hydromodel.declaration.components.values import at, each
from hydromodel.declaration.horizon import Horizon
from hydromodel.declaration.system_data import NetworkModel, SystemData

Range = tuple[float, float]


def find(system: SystemData, network: NetworkModel) -> list[str]:
    horizon = system.horizon
    found: list[str] = []
    power = {name: [unit.power_range(t) for t in horizon.periods] for name, unit in system.units.items()}
    for unit in system.thermal:
        ramps = (unit.power_initial, unit.ramp_down, unit.ramp_up)
        found += _narrow(unit, "output", power[unit.name], unit.prohibited_power, ramps, horizon)
    discharge = {plant.name: [plant.discharge_range(t) for t in horizon.periods] for plant in system.hydro}
    for plant in system.hydro:
        found += _turbine(plant, power[plant.name], discharge[plant.name], horizon)
    if not found:  # else the ranges that the remaining checks rest on are empty
        found += _supply(system, network, power, horizon)
        found += _emissions(system, power, horizon)
        found += _water(system, discharge, horizon)
    return found


def _exceeds(a: float, b: float, size: float = 0.0) -> bool:
    """By more than the feasibility tolerance could add up to."""
    return a > b + 1e-4 + 1e-6 * max(size, abs(b) if math.isfinite(b) else 0.0)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e6 else f"{value:,.6g}"


def _narrow(
    unit: ThermalUnit | HydroPlant,
    quantity: str,
    ranges: list[Range],
    zones: tuple[Range, ...],
    ramps: tuple[float | None, float | None, float | None],
    horizon: Horizon,
) -> Iterator[str]:
    """Narrow each period's range to what the ramps reach outside the zones; say where nothing is left."""
    initial, down, up = ramps
    reached = (-math.inf, math.inf) if initial is None else (initial, initial)
    for t, hours in enumerate(horizon.hours, start=1):
        if unit.is_out(t):
            reached = (-math.inf, math.inf)
            continue
        place, (low, high) = f"{unit.noun} '{unit.name}', {horizon.label(t)}", ranges[t - 1]
        limits = f"{_figure(low)} to {_figure(high)}"
        low = max(low, -math.inf if down is None else reached[0] - down * hours)
        high = min(high, math.inf if up is None else reached[1] + up * hours)
        if _exceeds(low, high):
            yield f"{place}: its ramp limits cannot bring the {quantity} within {limits}"
            return
        for start, end in sorted(zones):
            low = end if _exceeds(low, start) and low < end else low
        if _exceeds(low, high):
            yield f"{place}: prohibited zones cover every {quantity} that it can reach"
            return
        ranges[t - 1] = reached = (low, high)


def _turbine(
    plant: HydroPlant, power: list[Range], discharge: list[Range], horizon: Horizon
) -> Iterator[str]:
    for t in horizon.periods:
        place = f"{plant.noun} '{plant.name}', {horizon.label(t)}"
        if _exceeds(*power[t - 1]) or _exceeds(*discharge[t - 1]):
            yield f"{place}: no discharge within its limits gives an output within its power limits"
            return
        if _exceeds(least := at(plant.release_min, t), most := discharge[t - 1][1] + plant.spill_limit(t)):
            yield f"{place}: the minimum river flow is {_figure(least)}, but only {_figure(most)} can pass"
            return
    ramps = (plant.discharge_initial, plant.discharge_ramp_down, plant.discharge_ramp_up)
    yield from _narrow(plant, "discharge", discharge, plant.prohibited_discharge, ramps, horizon)


def _supply(
    system: SystemData, network: NetworkModel, power: dict[str, list[Range]], horizon: Horizon
) -> Iterator[str]:
    # Losses let more be generated than is demanded; they could lower the need only if they were negative.
    lossless = network == "none" and system.losses is None
    for t, demand in zip(horizon.periods, system.demand, strict=True):
        ranges = {name: series[t - 1] for name, series in power.items()}
        least = sum(low for low, _ in ranges.values()) - sum(plant.pump_limit(t) for plant in system.hydro)
        most = sum(high for _, high in ranges.values())
        needed = demand + (_least_losses(system, ranges) if network == "none" else 0.0)
        must_serve, reserve = system.shedding_price is None, at(system.reserve, t)
        # Reserve is headroom to the unit's limit, which may lie beyond what its ramps reach.
        capacity = sum(unit.power_range(t)[1] for unit in system.units.values()) if reserve else most
        if must_serve and _exceeds(needed, most):
            yield f"{horizon.label(t)}: demand exceeds capacity by {_figure(needed - most)} MW"
        elif lossless and _exceeds(least, demand):
            yield f"{horizon.label(t)}: demand is {_figure(least - demand)} MW below minimum generation"
        elif reserve and _exceeds(reserve, spare := capacity - (max(least, needed) if must_serve else least)):
            yield f"{horizon.label(t)}: spare capacity is {_figure(reserve - spare)} MW short of the reserve"


def _least_losses(system: SystemData, ranges: dict[str, Range]) -> float:
    """Zero, unless the B coefficients could give negative losses."""
    if (losses := system.losses) is None:
        return 0.0
    rows = [ranges[name] for name in system.loss_units]
    least = losses.b00 + sum(min(b * p for p in rows[i]) for i, b in enumerate(losses.b0))
    for row, coefficients in zip(rows, losses.b, strict=True):
        least += sum(
            min(b * p * q for p in row for q in other) for b, other in zip(coefficients, rows, strict=True)
        )
    return min(0.0, least)


def _emissions(system: SystemData, power: dict[str, list[Range]], horizon: Horizon) -> Iterator[str]:
    if system.emission_cap is None or any(callable(unit.emission) for unit in system.thermal):
        return
    least = 0.0
    for unit in system.thermal:
        for t, hours in enumerate(horizon.hours, start=1):
            if isinstance(unit.emission, tuple) and not unit.is_out(t):
                (*polynomial, eta, delta), ends = unit.emission, power[unit.name][t - 1]
                rate = curves.quadratic_range(polynomial, *ends)[0] + min(
                    eta * math.exp(delta * p) for p in ends
                )
                least += hours * rate
    if _exceeds(least, system.emission_cap):
        yield f"emission cap: {_figure(system.emission_cap)} t is below the units' least, {_figure(least)} t"


@dataclass
class _Water:
    """What is known of one plant's water, in volume units for each period."""

    gained: list[Range]  # inflow and arrivals, with pumping either way
    release: list[Range]  # by turbine and spillway together
    most_gained: float  # over the horizon, which upstream stores limit more than their turbines do


def _water(system: SystemData, discharge: dict[str, list[Range]], horizon: Horizon) -> Iterator[str]:
    plants, per_hour = {plant.name: plant for plant in system.hydro}, system.volume_per_flow_hour
    spans = [per_hour * hours for hours in horizon.hours]
    unit = f" {system.volume_unit}" if system.volume_unit else ""
    incoming: dict[str, list[cascade.Reach]] = {name: [] for name in plants}
    for reach in cascade.reaches(system.hydro):
        incoming[reach.target].append(reach)
    most_released: dict[str, float] = {}
    for name in nx.topological_sort(system.cascade):
        plant = plants[name]
        water = _account(system, plant, incoming[name], discharge, most_released, spans)
        if plant.water_budget is None:
            causes = _storage(plant, water, horizon, unit)
            most_released[name] = water.most_gained + (plant.volume_initial or 0.0) - _least_final(plant)
        else:
            causes = _budget(plant.water_budget, water, unit)
            most_released[name] = plant.water_budget
        for cause in causes:
            yield f"{plant.noun} '{name}': {cause}"
            most_released[name] = math.inf  # one fault should not be reported again downstream


def _least_final(plant: HydroPlant) -> float:
    lowest = each(plant.volume[0])[-1] if plant.volume else 0.0
    return max(lowest, plant.volume_final or 0.0, plant.volume_final_min or 0.0)


def _account(
    system: SystemData,
    plant: HydroPlant,
    incoming: list[cascade.Reach],
    discharge: dict[str, list[Range]],
    most_released: dict[str, float],
    spans: list[float],
) -> _Water:
    plants, per_hour = {each.name: each for each in system.hydro}, system.volume_per_flow_hour
    hours, periods = [span / per_hour for span in spans], range(1, len(spans) + 1)
    low = [span * at(plant.inflow, t) for t, span in zip(periods, spans, strict=True)]
    high = [v + s * _pumped(plant, t) for v, s, t in zip(low, spans, periods, strict=True)]
    most_gained = sum(high) + sum(most_released[source] for source in {reach.source for reach in incoming})
    for reach in incoming:
        source, is_spill = plants[reach.source], reach.carries == "spill"
        flows = [(0.0, source.spill_limit(t)) for t in periods] if is_spill else discharge[source.name]
        prior = cascade.prior_arrivals(hours, reach)
        most_gained += per_hour * sum(prior)
        for i, arriving in enumerate(cascade.arrival_shares(hours, reach.delay_h)):
            low[i] += per_hour * (prior[i] + sum(h * flows[sent - 1][0] for sent, h in arriving))
            high[i] += per_hour * (prior[i] + sum(h * flows[sent - 1][1] for sent, h in arriving))
            low[i] -= 0.0 if is_spill else spans[i] * _pumped(source, i + 1)
    release = [
        (span * max(least, at(plant.release_min, t)), span * (most + plant.spill_limit(t)))
        for t, span, (least, most) in zip(periods, spans, discharge[plant.name], strict=True)
    ]
    return _Water(list(zip(low, high, strict=True)), release, min(most_gained, sum(high)))


def _pumped(plant: HydroPlant, period: int) -> float:
    return plant.pump_limit(period) * (plant.pump_flow_per_mw or 0.0)


def _budget(budget: float, water: _Water, unit: str) -> Iterator[str]:
    least, most = (sum(ends) for ends in zip(*water.release, strict=True))
    if _exceeds(budget, most):
        yield f"its water budget is {_figure(budget)}{unit}, but it can use at most {_figure(most)}"
    elif _exceeds(least, budget):
        yield f"its water budget is {_figure(budget)}{unit}, but it must use at least {_figure(least)}"


def _storage(plant: HydroPlant, water: _Water, horizon: Horizon, unit: str) -> Iterator[str]:
    """Follow the lowest and the highest volume that can be reached; run of river is a reservoir of size 0."""
    lowest = highest = initial = plant.volume_initial or 0.0
    size = max(each(plant.volume[1])) if plant.volume else 0.0
    for t, gained, release in zip(horizon.periods, water.gained, water.release, strict=True):
        floor, ceiling = plant.volume_range(t)
        lowest, highest = lowest + gained[0] - release[1], highest + gained[1] - release[0]
        if _exceeds(lowest, ceiling, size):
            why = "even with its spillway full" if plant.spill else "while spill is off"
            yield f"must overflow by {_figure(lowest - ceiling)}{unit} in {horizon.label(t)} {why}"
            return
        if _exceeds(floor, highest, size):
            short = _figure(floor - highest)
            yield f"runs {short}{unit} short in {horizon.label(t)}, even at its least release"
            return
        lowest, highest = max(lowest, floor), min(highest, ceiling)
    highest = min(highest, initial + water.most_gained - sum(least for least, _ in water.release))
    if _exceeds(wanted := _least_final(plant), highest, size):
        if plant.volume is None:
            yield f"receives {_figure(-highest)}{unit} less than it must release over the horizon"
        else:
            yield (
                f"the inflows cannot reach the final volume {_figure(wanted)}{unit}: "
                f"it ends at {_figure(highest)} at most"
            )
    elif plant.volume_final is not None and _exceeds(lowest, plant.volume_final, size):
        yield (
            f"cannot draw down to the final volume {_figure(plant.volume_final)}{unit}: "
            f"it ends at {_figure(lowest)} at least"
        )
