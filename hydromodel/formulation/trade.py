"""Markets and batteries."""

import math
from typing import Any

import pyomo.environ as pyo

from hydromodel.declaration.checks import endless_trade
from hydromodel.declaration.components import Battery, Market
from hydromodel.declaration.fields.values import at
from hydromodel.errors import InputError
from hydromodel.feasibility import Model
from hydromodel.formulation.parts import Hint, Origin, constraints, hint, variables

_MARGIN = 3.0  # for losses, and for what a user may add to the model


def add_markets(model: Model, origin: Origin) -> None:
    if problems := list(endless_trade.problems(origin.system, origin.grid)):
        raise InputError(*problems)
    if markets := {market.name: market for market in origin.system.markets}:
        most = _most_traded(origin)

        def limits(name: str, t: int) -> tuple[float, float]:
            low, high = markets[name].power_range(t)
            return max(low, -most), min(high, most)

        variables(model, "market_power", markets, limits, "MW bought")
        model.market_power.set_values(dict.fromkeys(model.market_power, 0.0))


def _most_traded(origin: Origin) -> float:
    """The balance limits one open market. Several need a range to be searched in, which this leaves idle."""
    system, periods = origin.system, origin.horizon.periods
    unlimited = [m for m in system.markets if any(math.inf in map(abs, m.power_range(t)) for t in periods)]
    if len(unlimited) < 2 or (origin.grid is not None and len({market.bus for market in unlimited}) > 1):
        return math.inf
    sizes = (
        max((abs(end) for t in periods for end in unit.power_range(t) if math.isfinite(end)), default=0.0)
        for unit in system.units.values()
    )
    pumps = (max(map(plant.pump_limit, periods)) for plant in system.hydro)
    return _MARGIN * (1 + sum(sizes) + sum(pumps) + max(map(abs, system.demand)))


def add_batteries(model: Model, origin: Origin) -> None:
    if not (units := {battery.name: battery for battery in origin.system.batteries}):
        return
    variables(model, "battery_charge", units, lambda name, t: (0.0, at(units[name].charge_max, t)), "MW")
    variables(model, "battery_discharge", units, lambda name, t: (0.0, units[name].power_range(t)[1]), "MW")
    variables(model, "stored_energy", units, lambda name, t: units[name].energy_range(t), "MWh at the end")
    hint(model, model.stored_energy.values(), Hint.WATER)
    hours, rows, outputs = origin.horizon.hours, {}, {}
    for (name, t), stored in model.stored_energy.items():
        unit, charge, discharge = units[name], model.battery_charge[name, t], model.battery_discharge[name, t]
        charge.value = discharge.value = 0.0
        before = unit.energy_initial if t == 1 else model.stored_energy[name, t - 1]
        gain = unit.charge_efficiency * charge - discharge / unit.discharge_efficiency
        rows[name, t] = stored - before - hours[t - 1] * gain == 0
        outputs[name, t] = discharge - charge
    model.battery_power = pyo.Expression(list(units), model.periods, initialize=outputs, doc="MW")
    constraints(model, "energy_balance", rows, "MWh")
    last = {name: (model.stored_energy[name, len(hours)], unit) for name, unit in units.items()}
    targets = {name: e == u.energy_final for name, (e, u) in last.items() if u.energy_final is not None}
    minimums = {name: e >= u.energy_final_min for name, (e, u) in last.items() if u.energy_final_min}
    constraints(model, "final_energy", targets, "MWh")
    constraints(model, "final_energy_min", minimums, "MWh")


def add_battery_modes(model: Model, origin: Origin, is_lean: bool) -> None:
    """A binary keeps charge and discharge apart. A lean model has none where `separate` can do that."""
    limits = {
        (unit.name, t): unit.power_range(t)
        for unit in origin.system.batteries
        for t in model.periods
        if all(unit.power_range(t)) and not (is_lean and _needs_no_mode(origin, unit, t))
    }
    if not limits:
        return
    model.charging = mode = pyo.Var(list(limits), domain=pyo.Binary, initialize=0)
    charge = {i: model.battery_charge[i] <= -low * mode[i] for i, (low, _) in limits.items()}
    discharge = {i: model.battery_discharge[i] <= high * (1 - mode[i]) for i, (_, high) in limits.items()}
    constraints(model, "charge_only", charge, "MW")
    constraints(model, "discharge_only", discharge, "MW")


def _needs_no_mode(origin: Origin, battery: Battery, t: int) -> bool:
    """Doing both only burns energy, which cannot pay if it burns none or if any surplus can be sold."""
    return battery.round_trip == 1 or _outlet(origin, battery, t) is not None


def _outlet(origin: Origin, battery: Battery, t: int) -> Market | None:
    system = origin.system
    lossy = system.loss_units if system.losses is not None and origin.grid is None else ()
    for market in system.markets:
        is_beside = origin.grid is None or market.bus == battery.bus
        takes_all = market.power_range(t)[0] == -math.inf and at(market.price, t) >= 0
        if is_beside and takes_all and battery.name not in lossy and market.name not in lossy:
            return market
    return None


def separate(model: Model, origin: Origin) -> bool:
    """Cancel charge against discharge where no binary does, and sell what that frees; True if any was.

    The stored energy stays as it is, and the cost cannot rise.
    """
    modes: Any = getattr(model, "charging", ())
    has_changed = False
    for battery in origin.system.batteries:
        for t in model.periods:
            charge, discharge = (
                model.battery_charge[battery.name, t],
                model.battery_discharge[battery.name, t],
            )
            if (battery.name, t) in modes or not (charge.value > 0 and discharge.value > 0):
                continue
            both, has_changed = min(charge.value, discharge.value / battery.round_trip), True
            left = (0.0, discharge.value - both * battery.round_trip) if both == charge.value else None
            charge.value, discharge.value = (max(mw, 0.0) for mw in left or (charge.value - both, 0.0))
            if market := _outlet(origin, battery, t):
                bought = model.market_power[market.name, t]
                bought.set_value(bought.value - both * (1 - battery.round_trip), skip_validation=True)
    return has_changed
