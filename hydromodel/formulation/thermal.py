"""Thermal units: output, fuel cost and emissions."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pyomo.environ as pyo

from hydromodel._building import Lookup
from hydromodel.declaration.components import ThermalUnit
from hydromodel.declaration.components.thermal import Fuel
from hydromodel.declaration.fields import curves, tables
from hydromodel.declaration.fields.values import at
from hydromodel.feasibility import Model
from hydromodel.formulation.commitment import while_on
from hydromodel.formulation.parts import Origin, own_curve, variables


def add_output(model: Model, origin: Origin) -> None:
    units = {unit.name: unit for unit in origin.system.thermal}
    model.thermal_units = pyo.Set(initialize=list(units))
    variables(
        model, "thermal_power", units, lambda name: origin.or_off(units[name], units[name].power_range), "MW"
    )


def add_fuel_cost(model: Model, origin: Origin) -> None:
    rates: dict[tuple[str, int], Any] = {}
    periods = origin.horizon.periods
    for unit in origin.system.thermal:
        is_out = unit._by_period(unit.is_out, len(periods))
        ranges = unit._by_period(unit.power_range, len(periods))
        # The valves open at the same outputs even in a period whose minimum has been raised.
        minimum = min((ends[0] for ends, out in zip(ranges, is_out, strict=True) if not out), default=0.0)
        for t, out, (least, _) in zip(periods, is_out, ranges, strict=True):
            rates[unit.name, t] = (
                0.0 if out else _rate(model, unit, t, partial(fuel_rate, unit, t, minimum), least)
            )
    model.fuel_cost = pyo.Expression(model.thermal_units, model.periods, rule=Lookup(rates), doc="$/h")


def _rate(model: Model, unit: ThermalUnit, t: int, curve: Callable[[Any], Any], least: float) -> Any:
    return while_on(model, unit, t, curve, model.thermal_power[unit.name, t], least)


def fuel_rate(unit: ThermalUnit, t: int, minimum: float, power: Any) -> Any:
    if unit.fuels:
        return _by_range(unit.fuels, power)
    if unit.cost_curve is not None:
        smooth = tables.value_at(unit.cost_curve, power, *unit.power_range(t))
    elif unit.heat_rate is not None:
        smooth = (
            at(unit.fuel_price or 0.0, t)
            * power
            * tables.value_at(unit.heat_rate, power, *unit.power_range(t))
        )
    else:
        smooth = (
            curves.quadratic(unit.cost, power)
            if isinstance(unit.cost, tuple)
            else own_curve(unit, "cost", power)
        )
    return _with_ripple(smooth, unit.valve, minimum, power)


def _with_ripple(smooth: Any, valve: tuple[float, ...], minimum: float, power: Any) -> Any:
    d, e = valve
    return smooth + abs(d * pyo.sin(e * (minimum - power))) if d and e else smooth


def _by_range(fuels: tuple[Fuel, ...], power: Any) -> Any:
    def cost(fuel: Fuel, power: Any) -> Any:
        return _with_ripple(curves.quadratic(fuel.cost, power), fuel.valve, fuel.power[0], power)

    first, *others = fuels
    if not others:
        return cost(first, power)
    edge = first.power[1]
    is_first = power <= edge if cost(first, edge) <= cost(others[0], edge) else power < edge
    return pyo.Expr_if(is_first, cost(first, power), _by_range(fuels[1:], power))


def reactive_rates(model: Model, origin: Origin) -> dict[tuple[str, int], Any]:
    """$/h, for the units whose reactive output has a cost."""

    def rate(unit: ThermalUnit, q: Any) -> Any:
        table = tables.value_at(unit.reactive_cost_curve or 0.0, q, *(unit.reactive or ()))
        return curves.quadratic(unit.reactive_cost or (0.0, 0.0, 0.0), q) + table

    return {
        (unit.name, t): while_on(model, unit, t, partial(rate, unit), model.network.q[unit.name, t], 0.0)
        for unit in origin.system.thermal
        if origin.network == "ac" and (unit.reactive_cost or unit.reactive_cost_curve)
        for t in model.periods
    }


def add_emissions(model: Model, origin: Origin) -> None:
    system, hours = origin.system, origin.horizon.hours
    rates = {
        (unit.name, t): 0.0
        if unit.is_out(t)
        else _rate(model, unit, t, partial(emission_rate, unit), unit.power_range(t)[0])
        for unit in system.thermal
        if unit.emission is not None
        for t in model.periods
    }
    if not rates:
        return
    model.emission = pyo.Expression(list(rates), rule=Lookup(rates), doc="t/h")
    total = sum(hours[t - 1] * rate for (_, t), rate in model.emission.items())
    model.total_emission = pyo.Expression(expr=total, doc="t")
    if system.emission_cap is not None:
        cap = origin.inputs.numbers(
            lambda each: {} if each.emission_cap is None else {0: each.emission_cap}, ("", "emission_cap")
        )
        model.emission_cap = pyo.Constraint(expr=model.total_emission <= cap[0], doc="t")


def emission_rate(unit: ThermalUnit, power: Any) -> Any:
    if not isinstance(unit.emission, tuple):
        return own_curve(unit, "emission", power)
    *polynomial, eta, delta = unit.emission
    return curves.quadratic(polynomial, power) + (eta * pyo.exp(delta * power) if eta else 0.0)
