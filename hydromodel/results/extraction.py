"""From the values that a Pyomo model holds to a Result's series."""

import math
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from hydromodel.declaration import connections
from hydromodel.feasibility import Model, Violation, evaluate, maximises
from hydromodel.formulation import origin_of
from hydromodel.formulation.operating_limits import offered_reserve, reserve_providers
from hydromodel.formulation.parts import Origin
from hydromodel.results.contents import SeriesByName
from hydromodel.results.result import Result
from hydromodel.results.storage import plain
from hydromodel.solvers.driver import Solution

Duals = Mapping[Any, float]  # by constraint
# The model's components, and their keys in a result.
KEY_OF_COMPONENT = {
    "thermal_power": "power_mw",
    "hydro_power": "power_mw",
    "renewable_power": "power_mw",
    "discharge": "discharge",
    "spill": "spill",
    "volume": "volume",
    "pump_power": "pump_mw",
    "curtailment": "curtailed_mw",
    "emission": "emission",
}


def result_of(model: Model, solution: Solution) -> Result:
    check = solution.check
    is_upper = maximises(model)
    result = Result(
        solver=solution.solver,
        seed=solution.seed,
        feasible=check.feasible,
        cost=check.cost,
        lower_bound=None if is_upper else solution.bound,
        upper_bound=solution.bound if is_upper else None,
        max_violation=check.max_violation,
        violations=check.violations,
        status=solution.status,
        stop=solution.stop,
        iterations=solution.iterations,
        evaluations=solution.evaluations,
        seconds=solution.seconds,
        options=plain(solution.options),
        notes=list(solution.notes),
        history=list(solution.history),
        **contents(model, solution.duals if check.feasible else {}),
    )
    if result.feasible:
        replay(model, result)
    return result


def replay(model: Model, result: Result) -> None:
    """Check an AC schedule a second time, in pandapower, and withdraw its verdict if the two disagree."""
    origin = origin_of(model)
    if origin is None or origin.network != "ac":
        return
    outcome = origin.grid.replay(connections.terminal_series(result.units, result.shedding), result.network)
    result.network["replay"] = outcome.to_data()
    if not outcome.agrees:
        result.feasible, result.status, result.max_violation = False, "unknown", math.inf
        result.violations = (Violation("replay in pandapower", math.inf, math.inf),)
        result.notes += outcome.problems


def contents(model: Model, duals: Duals) -> dict[str, Any]:
    """The Result's fields that describe the point which the model holds."""
    variables = {
        variable.name: _number(variable) for variable in own_variables(model) if variable.value is not None
    }
    origin = origin_of(model)
    if origin is None:
        return {"case": model.name.strip("'"), "variables": variables}
    system, horizon = origin.system, origin.horizon
    units = _units(model, origin)
    shedding = _by_unit(model.shed_load)
    totals = {"load_mw": list(system.demand)}
    if shedding:
        totals["shed_mw"] = [sum(shed) for shed in zip(*shedding.values(), strict=True)]
    if model.component("losses") is not None:
        totals["loss_mw"] = [_number(loss) for loss in model.losses.values()]
    network = _network(model, origin, duals, units, totals)
    if duals:
        _add_prices(model, origin, duals, units, totals)
    in_use = model.total_cost.active if model.component("total_cost") is not None else False
    return {
        "case": system.name,
        "system": system,
        "hours": list(horizon.hours),
        "timestamps": horizon.starts and [start.isoformat() for start in horizon.starts],
        "timezone": system.timezone,
        "volume_unit": system.volume_unit,
        "flow_unit": system.flow_unit,
        "cost_parts": {name: _number(part) for name, part in model.cost_part.items() if in_use},
        "totals": totals,
        "units": units,
        "shedding": shedding,
        "network": network,
        "variables": variables,
    }


def own_variables(model: Model) -> list[Any]:
    """The variables that the user declared, as opposed to those of the formulation."""
    built = origin_of(model) is not None
    standard = {*KEY_OF_COMPONENT, "shed_load", "reserve"}
    return [
        member
        for variable in model.component_objects(pyo.Var, active=True)
        if not (built and (variable.name in standard or variable.name.startswith("network.")))
        for member in variable.values()
    ]


def _number(component: Any) -> float:
    return evaluate(component) + 0.0  # adding zero turns −0.0 into 0.0


def _by_unit(component: Any) -> SeriesByName:
    series: SeriesByName = {}
    for (name, _), member in component.items():
        series.setdefault(name, []).append(_number(member))
    return series


def _units(model: Model, origin: Origin) -> dict[str, SeriesByName]:
    units: dict[str, SeriesByName] = {name: {} for name in origin.system.units}
    for component, key in KEY_OF_COMPONENT.items():
        for name, values in _by_unit(getattr(model, component, {})).items():
            units[name][key] = values
    for plant in origin.plants:
        units[plant.name].setdefault("spill", [0.0] * len(origin.horizon))
    for unit in reserve_providers(origin):
        units[unit.name]["reserve_mw"] = [offered_reserve(model, unit, t) for t in model.periods]
    return units


def _network(
    model: Model, origin: Origin, duals: Duals, units: dict[str, SeriesByName], totals: SeriesByName
) -> dict[str, Any]:
    if origin.grid is None:
        return {} if origin.system.network is None else {"model": "none"}
    terminals, network = origin.grid.read(model.network, origin.horizon.hours, duals)
    for name, unit in units.items():
        unit |= terminals.get(name, {})
    totals["loss_mw"] = network["loss_mw"]
    if prices := network.get("price"):
        loads = origin.system.loaded_network.bus_load(len(origin.horizon))
        priced = [(prices[str(bus)], load) for bus, load in loads.items() if str(bus) in prices]
        totals["price"] = [
            sum(price[t] * load[t] for price, load in priced)
            / (sum(load[t] for _, load in priced) or math.nan)
            for t in range(len(origin.horizon))
        ]
    return dict(network)


def _add_prices(
    model: Model, origin: Origin, duals: Duals, units: dict[str, SeriesByName], totals: SeriesByName
) -> None:
    def dual(component: str, index: Any, absent: float = math.nan) -> float:
        rows = getattr(model, component, {})  # the user may have removed it
        return float(duals.get(rows[index], absent)) if index in rows else absent

    periods = list(enumerate(origin.horizon.hours, start=1))
    if origin.grid is None:
        totals["price"] = [dual("power_balance", t) / hours for t, hours in periods]
    if model.component("spinning_reserve") is not None:
        totals["reserve_price"] = [dual("spinning_reserve", t, 0.0) / hours for t, hours in periods]
    for plant in origin.plants:
        if plant.water_budget is None:
            values = [-dual("water_balance", (plant.name, t)) for t, _ in periods]
        else:
            values = [-dual("water_budget", plant.name)] * len(periods)
        units[plant.name]["water_value"] = values
