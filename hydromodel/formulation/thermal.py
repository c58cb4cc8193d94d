"""Thermal units: output, fuel cost and emissions."""

from typing import Any

import pyomo.environ as pyo

from hydromodel.declaration.components import ThermalUnit, curves
from hydromodel.feasibility import Model
from hydromodel.formulation.parts import Origin, own_curve, variables


def add_output(model: Model, origin: Origin) -> None:
    units = {unit.name: unit for unit in origin.system.thermal}
    model.thermal_units = pyo.Set(initialize=list(units))
    variables(model, "thermal_power", units, lambda name, t: units[name].power_range(t), "MW")


def add_fuel_cost(model: Model, origin: Origin) -> None:
    rates: dict[tuple[str, int], Any] = {}
    for unit in origin.system.thermal:
        running = [t for t in model.periods if not unit.is_out(t)]
        # The valves open at the same outputs even in a period whose minimum has been raised.
        minimum = min((unit.power_range(t)[0] for t in running), default=0.0)
        rates |= {(unit.name, t): 0.0 for t in model.periods}
        rates |= {(unit.name, t): _fuel(unit, model.thermal_power[unit.name, t], minimum) for t in running}
    model.fuel_cost = pyo.Expression(model.thermal_units, model.periods, initialize=rates, doc="$/h")


def _fuel(unit: ThermalUnit, power: Any, minimum: float) -> Any:
    smooth = own_curve(unit, "cost", power) if callable(unit.cost) else curves.quadratic(unit.cost, power)
    d, e = unit.valve
    return smooth + abs(d * pyo.sin(e * (minimum - power))) if d and e else smooth


def add_emissions(model: Model, origin: Origin) -> None:
    system, hours = origin.system, origin.horizon.hours
    rates = {
        (unit.name, t): 0.0 if unit.is_out(t) else _emission(unit, model.thermal_power[unit.name, t])
        for unit in system.thermal
        if unit.emission is not None
        for t in model.periods
    }
    if not rates:
        return
    model.emission = pyo.Expression(list(rates), initialize=rates, doc="t/h")
    total = sum(hours[t - 1] * rate for (_, t), rate in model.emission.items())
    model.total_emission = pyo.Expression(expr=total, doc="t")
    if system.emission_cap is not None:
        model.emission_cap = pyo.Constraint(expr=model.total_emission <= system.emission_cap, doc="t")


def _emission(unit: ThermalUnit, power: Any) -> Any:
    if not isinstance(unit.emission, tuple):
        return own_curve(unit, "emission", power)
    *polynomial, eta, delta = unit.emission
    return curves.quadratic(polynomial, power) + (eta * pyo.exp(delta * power) if eta else 0.0)
