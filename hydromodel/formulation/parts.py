"""What the parts of the formulation share."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, Self

import networkx as nx
import pyomo.environ as pyo

from hydromodel._building import Lookup
from hydromodel._halting import checkpoint
from hydromodel.declaration import connections
from hydromodel.declaration.components import HydroPlant
from hydromodel.declaration.components.unit import Unit
from hydromodel.declaration.fields.values import each, shown
from hydromodel.declaration.horizon import Horizon
from hydromodel.declaration.system_data import NetworkModel, SystemData
from hydromodel.declaration.timetable import Timetable
from hydromodel.errors import InputError
from hydromodel.feasibility import Model
from hydromodel.formulation.inputs import Inputs


class Hint(IntEnum):
    """Values of the `dependent` Suffix: the larger, the sooner a variable is derived from an equality."""

    SEARCHED = -1
    SLACK_UNIT = 1
    TURBINE = 2
    WATER = 3


@dataclass
class Offer:
    """The names of the components that a device has added, each indexed [name, period]."""

    series: dict[str, str] = field(default_factory=dict)  # by their keys in a result
    decisions: dict[str, str] = field(default_factory=dict)
    stocks: dict[str, tuple[str, str]] = field(default_factory=dict)  # the amounts, and their balance
    costs: dict[str, str] = field(default_factory=dict)  # by the part of the cost


@dataclass(frozen=True)
class Origin:
    """What a model was built from. It stays on the model, so that an edited model still gives tables."""

    system: SystemData
    network: NetworkModel
    horizon: Horizon
    plants: tuple[HydroPlant, ...]  # upstream first, the order in which the water is settled
    grid: Any
    timetables: dict[str, Timetable]  # of the committable units
    inputs: Inputs
    has_reserve: bool
    offers: dict[str, Offer] = field(default_factory=dict)  # by device
    # What the devices' constraints say, and whether they only define a variable.
    rules: dict[str, tuple[str, bool]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, system: SystemData, network: NetworkModel, is_updatable: bool = False, has_reserve: bool = False
    ) -> Self:
        by_name = {plant.name: plant for plant in system.hydro}
        position = {name: index for index, name in enumerate(by_name)}
        order = nx.lexicographical_topological_sort(system.cascade, key=position.get)
        plants = tuple(by_name[name] for name in order)
        horizon = system.horizon
        tables = {u.name: Timetable(u, horizon.hours) for u in system.thermal + plants if u.committable}
        grid = connections.connect(system, network)
        return cls(
            system,
            network,
            horizon,
            plants,
            grid,
            tables,
            Inputs(system, is_updatable),
            has_reserve or any(each(system.reserve)),
        )

    def after_update(self, system: SystemData) -> Self:
        units = system.units
        plants: Any = tuple(units[plant.name] for plant in self.plants)
        return replace(self, system=system, horizon=system.horizon, plants=plants)

    def offered(self, model: Model, key: str) -> dict[str, list[Any]]:
        """One series of every device that has it."""
        return {
            name: [model.component(offer.series[key])[name, t] for t in model.periods]
            for name, offer in self.offers.items()
            if key in offer.series
        }

    def or_off(self, unit: Unit, limits: Callable[[int], tuple[float, float]]) -> list[tuple[float, float]]:
        """For each period, limits that apply while a unit is on, widened to zero if it can be off."""

        def widened(t: int) -> tuple[float, float]:
            low, high = limits(t)
            return min(low, 0.0), max(high, 0.0)

        return unit._by_period(widened if unit.name in self.timetables else limits, len(self.horizon))

    def __deepcopy__(self, memo: Any) -> Self:
        return self


def variables(
    model: Model,
    name: str,
    units: Iterable[str],
    limits: Callable[[str], Iterable[tuple[float, float]]],
    doc: str,
    domain: Any = pyo.Reals,
) -> Any:
    """Add a Var for these units, starting in the middle of the `limits` that each has in each period."""
    names, last = list(units), None
    variable = pyo.Var(names, model.periods, doc=doc, domain=domain)
    model.add_component(name, variable)
    members = variable.values()
    for unit in names:
        checkpoint()
        for ends, member in zip(limits(unit), members, strict=False):
            if ends is not last:
                last, middle = ends, _middle(pyo.value(ends[0]), pyo.value(ends[1]), domain)
            member.lower, member.upper = ends
            member.set_value(middle, True)
    return variable


def _middle(low: float, high: float, domain: Any) -> float:
    if math.isfinite(high - low) and domain is pyo.Reals:
        return (low + high) / 2
    return low if low > -math.inf else min(0.0, high)


def constraints(model: Model, name: str, rows: Mapping[Any, Any], doc: str) -> None:
    """Add a Constraint with these rows, if there are any."""
    checkpoint()
    if rows:
        model.add_component(name, pyo.Constraint(list(rows), rule=Lookup(rows), doc=doc))


def hint(model: Model, members: Iterable[Any], value: Hint) -> None:
    for member in members:
        model.dependent[member] = int(value)


def own_curve(unit: Unit, name: str, *arguments: Any) -> Any:
    """Call a user's function on Pyomo variables, and explain what goes wrong."""
    place = f"{unit.noun} '{unit.name}', {name}"
    try:
        value = getattr(unit, name)(*arguments)
    except Exception as error:
        cause = f"{type(error).__name__}: {' '.join(str(error).split()).split('. ')[0][:160]}"
        raise InputError(
            f"{place}: the function fails on Pyomo variables ({cause}); "
            "write it with pyomo.environ's sqrt, exp, sin and Expr_if, not with math, if, min or max"
        ) from error
    is_expression = hasattr(value, "is_numeric_type") and value.is_numeric_type()
    if not is_expression and not (isinstance(value, int | float) and math.isfinite(value)):
        raise InputError(f"{place}: the function must return a number or an expression, not {shown(value)}")
    return value
