"""`System`: declared data that have passed their checks, and can become a Pyomo model."""

import warnings
from collections.abc import Mapping
from typing import Any, Self

import pyomo.environ as pyo

from hydromodel.declaration import addresses, cascade, downtime, net_units, timing
from hydromodel.declaration.checks import data_faults, endless_trade, heads, impossibilities
from hydromodel.declaration.components import HydroPlant
from hydromodel.declaration.components.switching import ramp_doubts
from hydromodel.declaration.fields.base import Component, Path, Problem
from hydromodel.declaration.fields.dated import zone_of
from hydromodel.declaration.fields.values import (
    is_list,
    shown,
    timestamp,
)
from hydromodel.declaration.system_data import UNIT_GROUPS, NetworkModel, SystemData
from hydromodel.errors import InputError, InputWarning, did_you_mean
from hydromodel.formulation import build_model


class System(SystemData):
    """Everything that a schedule depends on. A system and its parts are immutable.

    A series is a list, an array or a pandas Series with one value for each period; a number stands for a
    constant series. A pandas index of times, dates, periods, intervals or durations sets the periods, unless
    `timestamps` or `hours` do. If several series have such an index, the load's is used. `end=`,
    with `start`, cuts such series to the periods between them.

    `cascade=` takes the river as a networkx DiGraph, in place of the plants' `downstream` and `delay_h`, as
    in `DiGraph([("Lake", "Weir", {"delay_h": 1.5})])`. An edge with `spill_only=True` takes a plant's spill
    elsewhere.

    A system may have at most 40,000 periods, 5,000 units, 500,000 units × periods, and 5,000,000 B
    coefficients × periods.
    """

    @classmethod
    def draft(cls, data: Mapping[str, Any], path: Path = ()) -> tuple[Self, list[Problem]]:
        data = dict(data)
        causes: list[str] = []
        if (graph := data.pop("cascade", None)) is not None:
            data["hydro"], causes = _routed(data.get("hydro"), graph)
        if data.get("timezone") is None:
            data["timezone"] = zone_of(data.get("start"))
        end = data.pop("end", None)
        system, problems = super().draft(data, path)
        try:
            end = None if end is None else timestamp(end)
        except ValueError as error:
            end, problems = None, [*problems, system.locate(path, "end", str(error))]
        system, found, notes = timing.settled(system, end)
        system, of_outages, doubts = downtime.with_outage_periods(system)
        problems, notes = list(dict.fromkeys(problems + found + of_outages)), notes + doubts
        system, found = net_units.with_net_units(system)
        problems += [*found, *(system.locate(path, "cascade", cause) for cause in causes)]
        problems += data_faults.problems(system)
        if problems:  # the network's full check needs a valid system
            return system, problems + data_faults.unknown_buses(system)
        count = system.period_count
        notes = [*notes, *(u.locate(path, *doubt) for u in system.thermal for doubt in ramp_doubts(u, count))]
        for note in notes:
            warnings.warn(str(note), InputWarning, stacklevel=3)
        system = heads.with_sites(system)
        problems += heads.unphysical(system)
        system = system if problems else net_units.with_room(system)
        if system.network is None:  # else it depends on the network's model
            problems += endless_trade.problems(system)
        return system, problems or data_faults.network_problems(system)

    def replace_unit(self, name: str, /, **changes: Any) -> Self:
        """A validated copy in which one unit has some fields changed.

        A generator of the net that is made committable gets the net's costs of a start and a stop.
        """
        if changes.get("committable") and self.network is not None and self.network.schedules_generators:
            is_new = any(unit.name == name and not unit.committable for unit in self.thermal)
            for own in self.network.model_copy(update={"generators": "committable"}).thermal_units():
                if is_new and own["name"] == name:
                    changes = {key: own[key] for key in ("start_cost", "stop_cost") if key in own} | changes
        for group in UNIT_GROUPS:
            units = getattr(self, group)
            if any(unit.name == name for unit in units):
                return self.replace(**{group: [u.replace(**changes) if u.name == name else u for u in units]})
        raise InputError(f"system '{self.name}': no unit is called '{name}'{did_you_mean(name, self.units)}")

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A validated copy with other data, as in `changed({"Spot.price": [...], "load": 400})`.

        An address is a field of the system, or a unit's name or "network", a dot, and one of its fields.
        """
        if not isinstance(changes, Mapping):
            raise InputError(
                f"changes: must be values by their addresses, such as {{'load': 400}}, not {shown(changes)}"
            )
        own, by_part = addresses.sorted_out(self, changes)
        if "network" in by_part and "network" not in self.units:
            own["network"] = self.network.replace(**by_part.pop("network"))
        for group in UNIT_GROUPS:
            if any(unit.name in by_part for unit in getattr(self, group)):
                # As fields, so that every problem is reported at once, with the system's other data in view.
                own[group] = [
                    unit._entry(self.describe()[group].component) | by_part[unit.name]
                    if unit.name in by_part
                    else unit
                    for unit in getattr(self, group)
                ]
        return self.replace(**own) if own else self

    def impossibilities(self, network: NetworkModel | None = None) -> list[str]:
        """Plain reasons why no schedule can exist, such as "hour 12: demand exceeds capacity by 140 MW".

        Each test relaxes the model, so a reason is a proof, but an empty list proves nothing. It looks for:

        - demand above capacity or below minimum generation, too little room for reserve, or an emission cap
          below the least emissions;
        - units that their minimum times and prior state hold on or off, `must_run` against those, and a
          demand that no set of running units can give;
        - limits that ramps, prohibited zones or the turbine's curve cannot meet;
        - a reservoir that must overflow or run short, and a final volume, water budget or river flow out of
          reach;
        - stored energy that cannot be reached.

        Where there is a reason, `solve` reports `infeasible` and spends at most 3 s on a best attempt, unless
        it was given iterations or evaluations.
        """
        return impossibilities.find(self, self.network_model(network))

    def to_pyomo(self, network: NetworkModel | None = None) -> pyo.ConcreteModel:
        """An ordinary ConcreteModel, which may be edited and passed to `hydromodel.solve`."""
        return build_model(self, self.network_model(network))

    def __repr__(self) -> str:
        counts = [f"{len(units)} {group}" for group in UNIT_GROUPS if (units := getattr(self, group))]
        network = ", network" if self.network is not None else ""
        return f"<System '{self.name}': {self.period_count} periods, {', '.join(counts)}{network}>"

    __str__ = __repr__


def _routed(plants: Any, graph: Any) -> tuple[Any, list[str]]:
    """The plants' data with the graph's edges written into it."""
    members = list(plants or ()) if is_list(plants) and not isinstance(plants, Component) else [plants]
    tables = [member.to_dict() if isinstance(member, HydroPlant) else member for member in members]
    if not all(isinstance(table, Mapping) for table in tables):
        return plants, ["needs a list of hydro plants"]
    routes, causes = cascade.routes(graph, [table.get("name") for table in tables])
    routed = []
    for table in tables:
        route = routes.get(str(table.get("name")), {})
        for field, value in route.items():
            if table.get(field) not in (None, value):
                causes.append(
                    f"gives '{table['name']}' the {field} {value}, but the plant says {table[field]}"
                )
        routed.append({**table, **route})
    return routed, causes
