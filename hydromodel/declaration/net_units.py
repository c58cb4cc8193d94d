"""The units that a system takes from its net, and the finite limits that stand in for open ones."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

from hydromodel.declaration.fields.base import Problem
from hydromodel.declaration.fields.values import each
from hydromodel.declaration.system_data import UNIT_GROUPS, SystemData

_System = TypeVar("_System", bound=SystemData)
_LIMITED = ("power", "reactive", "cost_curve", "reactive_cost_curve")


def with_net_units(system: _System) -> tuple[_System, list[Problem]]:
    network = system.__dict__.get("network")
    if network is None or not system.__dict__.keys() >= set(UNIT_GROUPS):
        return system, []
    taken = {unit.__dict__.get("name") for group in UNIT_GROUPS for unit in system.__dict__.get(group, ())}
    update, problems = {}, []
    for group, units in network.own_units().items():
        kind: Any = system.describe()[group].component
        if drafts := [kind.draft(unit) for unit in units if unit["name"] not in taken]:
            update[group] = getattr(system, group) + tuple(unit for unit, _ in drafts)
            problems += [each for _, found in drafts for each in found]
    return system.model_copy(update=update) if update else system, problems


def _open_units(system: SystemData, decades: int) -> dict[str, dict[str, Any]]:
    """The limits of the net's units that have an open one, when those are widened by some powers of ten."""
    kind: Any = system.describe()["thermal"].component
    narrow, wide = (system.network.own_units(10.0**n)["thermal"] for n in (decades, decades + 1))
    drafts = [kind.draft(unit)[0] for unit, other in zip(narrow, wide, strict=True) if unit != other]
    return {unit.name: {field: unit.__dict__.get(field) for field in _LIMITED} for unit in drafts}


def with_room(system: _System) -> _System:
    """An open limit must leave room for all that the other units can give or take, also after they change."""
    if system.network is None or not _open_units(system, 0):
        return system
    periods = range(1, system.period_count + 1)
    others = max(each(system.load or 0.0)) + sum(max(each(plant.pump_max or 0.0)) for plant in system.hydro)
    for unit in system.units.values():
        ends = {abs(mw) for t in periods for mw in unit.power_range(t)}
        others += max(
            (mw for mw in ends if mw < math.inf and not system.network._is_open_limit(mw)), default=0
        )
    if not (decades := system.network._decades_for(others)):
        return system
    *narrower, needed = (_open_units(system, n) for n in range(decades + 1))

    def widened(unit: Any) -> Any:
        own = {field: getattr(unit, field) for field in _LIMITED}
        return (
            unit.copy_with(needed[unit.name])
            if any(own == units.get(unit.name) for units in narrower)
            else unit
        )

    return system.model_copy(update={"thermal": tuple(map(widened, system.thermal))})


def reached_open_limits(system: SystemData, outputs: Mapping[str, Sequence[float]]) -> Iterator[str]:
    network = system.network
    for unit in system.thermal if network is not None and (names := _open_units(system, 0)) else ():
        for end in unit.widest_range if unit.name in names else ():
            if network._is_open_limit(abs(end)) and any(
                math.isclose(mw, end, rel_tol=1e-6) for mw in outputs[unit.name]
            ):
                yield (
                    f"'{unit.name}' reaches {end:,.6g} MW, which only stands in for a limit that the "
                    "net leaves open; give it its true limit."
                )
