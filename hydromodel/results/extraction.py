"""From the values that a Pyomo model holds to a Result's series."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo

from hydromodel.declaration import connections
from hydromodel.declaration.components.levels import DOWNSTREAM
from hydromodel.declaration.net_units import reached_open_limits
from hydromodel.errors import shortened
from hydromodel.feasibility import Model, Violation, evaluate, maximises, variables_elsewhere
from hydromodel.formulation import origin_of
from hydromodel.formulation.costs import cost_terms
from hydromodel.formulation.operating_limits import offered_reserve, reserve_providers
from hydromodel.formulation.parts import Origin
from hydromodel.results import pricing, security
from hydromodel.results.contents import SeriesByName
from hydromodel.results.pricing import Duals
from hydromodel.results.result import Result
from hydromodel.results.shown.tables import spans
from hydromodel.results.storage import plain
from hydromodel.solvers.driver import Solution
from hydromodel.system import System

_RUNNING_MW = 1e-3  # less is a solver's noise
# The model's components, and their keys in a result.
_KEY_OF_COMPONENT = {
    "thermal_power": "power_mw",
    "hydro_power": "power_mw",
    "renewable_power": "power_mw",
    "discharge": "discharge",
    "spill": "spill",
    "volume": "volume",
    "pump_power": "pump_mw",
    "curtailment": "curtailed_mw",
    "emission": "emission",
    "on": "on",
}


def keys_of_components(origin: Origin) -> dict[str, str]:
    """The output comes first in each unit's series."""
    pairs = [(name, key) for offer in origin.offers.values() for key, name in offer.series.items()]
    return _KEY_OF_COMPONENT | dict(sorted(pairs, key=lambda pair: pair[1] != "power_mw"))


def result_of(model: Model, solution: Solution, must_stop: Callable[[], bool] = bool) -> Result:
    """`must_stop` cuts the replay of outages short."""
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
        trace=list(solution.trace),
        **contents(model, pricing.one_sided(model, solution) if check.feasible else {}, solution.variables),
    )
    result.notes += [*pricing.notes(model, result, solution), *unit_notes(result)]
    if result.feasible:
        replay(model, result, must_stop)
    security.add_cost(result, solution.unrestricted)
    return result


def empty_result(problem: Any, solution: Solution) -> Result:
    """Of a solve that ended before it had any point. `problem` is a System or a model."""
    return Result(
        case=problem.name.strip("'"),
        solver=solution.solver,
        seed=solution.seed,
        feasible=False,
        cost=math.nan,
        max_violation=math.inf,
        stop=solution.stop,
        seconds=solution.seconds,
        notes=list(solution.notes),
        system=problem if isinstance(problem, System) else None,
    )


def unit_notes(result: Result) -> Iterator[str]:
    if result.system is not None and result.feasible:
        outputs = {name: unit.get("power_mw", []) for name, unit in result.units.items()}
        yield from reached_open_limits(result.system, outputs)
    for plant in result.system.hydro if result.system is not None and result.feasible else ():
        series = result.units[plant.name]
        pairs = enumerate(zip(series.get("pump_mw", ()), series["power_mw"], strict=False), start=1)
        if both := [t for t, powers in pairs if min(powers) > _RUNNING_MW]:
            yield (
                f"'{plant.name}' pumps and generates at once, in period{'s' * (len(both) > 1)} "
                f"{', '.join(shortened(spans(both).split(', ')))}. "
                "If its machines cannot, give it a pump_min."
            )
        if isinstance(plant.tailwater, tuple):
            unit, (end, level) = result.units[plant.name], plant.tailwater[-1]
            releases = list(map(sum, zip(unit["discharge"], unit["spill"], strict=True)))
            if count := sum(release > end * (1 + 1e-6) for release in releases):
                yield (
                    f"'{plant.name}' releases up to {max(releases):,.6g} in {count} "
                    f"period{'s' * (count > 1)}, "
                    f"beyond its tailwater table, whose last level, {level:g} m, was used there."
                )


def replay(model: Model, result: Result, must_stop: Callable[[], bool] = bool) -> None:
    """Check an AC schedule a second time, in pandapower, and withdraw its verdict if the two disagree."""
    origin = origin_of(model)
    if origin is None or origin.network != "ac":
        return
    terminals = connections.terminal_series(result.units, result.shedding)
    outcome = origin.grid.replay(terminals, result.network)
    result.network["replay"] = outcome.to_data()
    if not outcome.agrees:
        result.feasible, result.status, result.max_violation = False, "unknown", math.inf
        result.violations = (Violation("replay in pandapower", math.inf, math.inf),)
        result.notes += outcome.problems
    elif "security" in result.network:
        result.network["security"] |= origin.grid.replay_outages(terminals, result.network, must_stop)


def contents(model: Model, duals: Duals, solved: Sequence[Any] | None = ()) -> dict[str, Any]:
    """The Result's fields that describe the point which the model holds."""
    own = own_variables(model, solved)
    variables = {
        name: float(variable.value) + 0.0 for name, variable in own.items() if variable.value is not None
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
        pricing.add_prices(model, origin, duals, units, totals)
    in_use = model.total_cost.active if model.component("total_cost") is not None else False
    return {
        "case": system.name,
        "system": system,
        "hours": list(horizon.hours),
        "timestamps": horizon.starts and [start.isoformat() for start in horizon.starts],
        "timezone": system.timezone,
        "volume_unit": system.volume_unit,
        "flow_unit": system.flow_unit,
        **(_costs(model, origin, units) if in_use else {}),
        "totals": totals,
        "units": units,
        "kinds": {device.name: device.noun for device in system.devices},
        "shedding": shedding,
        "network": network,
        "variables": variables,
    }


def _costs(model: Model, origin: Origin, units: dict[str, SeriesByName]) -> dict[str, Any]:
    parts = {name: _number(part) for name, part in model.cost_part.items()}
    by_unit: dict[str, dict[str, float]] = {name: {} for name in units}
    for part, terms in cost_terms(model, origin).items():
        for name, term in terms if part != "shedding" else ():
            by_unit[name][part] = by_unit[name].get(part, 0.0) + evaluate(term)
    markets = [market.name for market in origin.system.markets]
    for name in markets:
        trades = zip(origin.horizon.hours, units[name]["price"], units[name]["power_mw"], strict=True)
        _split_trade(by_unit[name], math.fsum(hours * price * min(mw, 0.0) for hours, price, mw in trades))
    if "trade" in parts:
        _split_trade(parts, math.fsum(by_unit[name]["sales"] for name in markets))
    return {"cost_parts": parts, "unit_costs": by_unit}


def _split_trade(parts: dict[str, float], sales: float) -> None:
    """The model has the net cost of trade, which keeps it linear; a result has both sides."""
    purchases = parts.pop("trade") - sales
    parts |= {"purchases": 0.0 if abs(purchases) < 1e-12 * abs(sales) else purchases, "sales": sales + 0.0}


def own_variables(model: Model, solved: Sequence[Any] | None = None) -> dict[str, Any]:
    """By name, the variables that the user declared, as opposed to those of the formulation.

    Finding those that are declared elsewhere takes a walk through the model, which `solved` can spare.
    """
    origin, standard = origin_of(model), {"shed_load", "reserve", "start", "stop", "warm_start", "pumping"}
    if origin is not None:
        standard.update(
            keys_of_components(origin), *(offer.decisions.values() for offer in origin.offers.values())
        )
    declared = list(model.component_objects(pyo.Var, active=True))
    found = {
        member.name: member
        for variable in declared
        if not (origin and (variable.name in standard or variable.name.startswith("network.")))
        for member in variable.values()
    }
    known = set(map(id, declared))
    has_logic = next(model.component_objects(pyo.BooleanVar), None) is not None
    if solved is None or has_logic or any(id(each.parent_component()) not in known for each in solved):
        for variable in variables_elsewhere(model):
            name = variable.name
            while name in found:  # one of another model may have the same
                name += "'"
            found[name] = variable
    return found


def _number(component: Any) -> float:
    return evaluate(component) + 0.0  # adding zero turns −0.0 into 0.0


def _by_unit(component: Any) -> SeriesByName:
    series: SeriesByName = {}
    is_variable = isinstance(component, pyo.Var)
    for (name, _), each in (component.extract_values() if is_variable else component).items():
        series.setdefault(name, []).append(each + 0.0 if type(each) is float else _number(each))
    return series


def _units(model: Model, origin: Origin) -> dict[str, SeriesByName]:
    units: dict[str, SeriesByName] = {name: {} for name in origin.system.units}
    for component, key in keys_of_components(origin).items():
        for name, values in _by_unit(getattr(model, component, {})).items():
            units[name][key] = values
    for name in origin.timetables:
        units[name]["on"] = [int(state > 0.5) for state in units[name]["on"]]
    for plant in origin.plants:
        series = units[plant.name]
        series.setdefault("spill", [0.0] * len(origin.horizon))
        if plant.pump_start_cost:
            series["pump_on"] = [int(evaluate(model.pumping[plant.name, t]) > 0.5) for t in model.periods]
        elif plant.pump_max is not None:
            series["pump_on"] = [int(mw > _RUNNING_MW) for mw in series["pump_mw"]]
    _add_levels(origin, units)
    for unit in reserve_providers(origin):
        units[unit.name]["reserve_mw"] = [offered_reserve(model, unit, t) for t in model.periods]
    return units


def _add_levels(origin: Origin, units: dict[str, SeriesByName]) -> None:
    """`level` is at each period's end, like the volume; `head` is the net head during the period."""
    during = {}
    for plant in origin.plants:
        if plant.level_curve is not None:
            volumes = units[plant.name].get("volume", [0.0] * len(origin.horizon))
            units[plant.name]["level"] = [plant.level_at(volume) for volume in volumes]
            ends = pairwise([plant.volume_initial or 0.0, *volumes])
            during[plant.name] = [plant.level_at((first + last) / 2) for first, last in ends]
    for plant in origin.plants:
        if plant.efficiency is not None:
            unit, falls = units[plant.name], during[plant.name]
            if plant.tailwater == DOWNSTREAM:
                falls = [a - b for a, b in zip(falls, during[plant.downstream or ""], strict=True)]
            unit["head"] = list(map(plant.turbine.head_at, falls, unit["discharge"], unit["spill"]))


def _network(
    model: Model, origin: Origin, duals: Duals, units: dict[str, SeriesByName], totals: SeriesByName
) -> dict[str, Any]:
    if origin.grid is None:
        return {} if origin.system.network is None else {"model": "none"}
    terminals, network = origin.grid.read(model.network, origin.horizon.hours, duals)
    for name, unit in units.items():
        unit |= terminals.get(name, {})
    totals["loss_mw"] = network["loss_mw"]
    if network.get("price"):
        totals["price"] = pricing.of_load(origin, network["price"])
    return dict(network)
