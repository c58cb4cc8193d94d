"""A system's fields, and what follows from them. `System` adds the checks and the model."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path as FilePath
from typing import Annotated, Any, ClassVar, Literal

import networkx as nx

from hydromodel._disk.inputs import inputs_of
from hydromodel.declaration import cascade, horizon
from hydromodel.declaration.components import (
    HydroPlant,
    Losses,
    Profile,
    ThermalUnit,
    WindFarm,
)
from hydromodel.declaration.devices import Device
from hydromodel.declaration.devices.battery import Battery
from hydromodel.declaration.devices.market import Market
from hydromodel.declaration.fields import water_units
from hydromodel.declaration.fields.base import About, Component, Nested, Path
from hydromodel.declaration.fields.values import (
    Amount,
    AmountSeries,
    Flag,
    Kind,
    Name,
    PositiveSeries,
    Text,
    Timestamp,
    Timestamps,
    at,
    is_list,
    shown,
)
from hydromodel.errors import InputError
from hydromodel.networks import Network

NetworkModel = Literal["ac", "dc", "none"]
AnyUnit = ThermalUnit | HydroPlant | WindFarm | Profile | Device
UNIT_GROUPS = ("thermal", "hydro", "wind", "profiles", "markets", "batteries", "devices")
BUILT_IN_DEVICES = (Market, Battery)


def files_read_for(*things: Any) -> frozenset[FilePath]:
    """Of systems, with their units and nets, and of any other objects."""
    systems = [thing for thing in things if isinstance(thing, SystemData)]
    nets = [system.network.net for system in systems if system.network is not None]
    return inputs_of(*things, *nets, *(unit for system in systems for unit in system.units.values()))


def _network(value: Any) -> Any:
    if isinstance(value, Network):
        return value
    if type(value) is dict:
        return Network.from_data(value)
    raise ValueError(f"must be a Network, such as Network(net=...), not {shown(value)}")


class SystemData(Component):
    noun: ClassVar[str] = "system"

    name: Annotated[Name, About("", "a label for results and reports")] = "system"
    description: Annotated[Text, About("", "free text, such as where the data come from")] = ""
    load: Annotated[
        AmountSeries | None,
        About("MW", "demand; optional with a market, or with a network, whose loads it scales"),
    ] = None
    hours: Annotated[
        PositiveSeries | None, About("h", "each period's length; else 1, or as the timestamps imply")
    ] = None
    start: Annotated[Timestamp | None, About("", "when the first period begins")] = None
    timestamps: Annotated[Timestamps | None, About("", "when each period begins, in place of start")] = None
    timezone: Annotated[Name | None, About("", "the zone of local times, such as 'Europe/Oslo'")] = None
    volume_unit: Annotated[
        Name | None, About("", f"any label; with a flow_unit one of {', '.join(water_units.VOLUME_UNITS)}")
    ] = None
    flow_unit: Annotated[
        Name | None, About("", f"one of {', '.join(water_units.FLOW_UNITS)}; else volume units per hour")
    ] = None
    currency: Annotated[
        Name, About("", "the label of money in results and reports; nothing is converted")
    ] = "$"
    reserve: Annotated[AmountSeries, About("MW", "spinning reserve that the units must keep")] = 0.0
    reserve_within_ramps: Annotated[
        Flag, About("", "whether a thermal unit's reserve must be within reach of its ramps")
    ] = False
    shedding_price: Annotated[
        AmountSeries | None, About("$/MWh", "cost of load not served; without it all load must be served")
    ] = None
    emission_price: Annotated[AmountSeries, About("$/t", "cost of emissions")] = 0.0
    emission_cap: Annotated[Amount | None, About("t", "most emissions over the whole horizon")] = None

    thermal: Annotated[tuple[ThermalUnit, ...], Nested(ThermalUnit), About("", "thermal units")] = ()
    hydro: Annotated[tuple[HydroPlant, ...], Nested(HydroPlant), About("", "hydro plants")] = ()
    wind: Annotated[tuple[WindFarm, ...], Nested(WindFarm), About("", "wind farms")] = ()
    profiles: Annotated[tuple[Profile, ...], Nested(Profile), About("", "solar and other given output")] = ()
    markets: Annotated[tuple[Market, ...], Nested(Market), About("", "where power is bought and sold")] = ()
    batteries: Annotated[tuple[Battery, ...], Nested(Battery), About("", "batteries")] = ()
    devices: Annotated[
        tuple[Device, ...], Nested(Device), About("", "components of classes of your own")
    ] = ()
    losses: Annotated[
        Losses | None, Nested(Losses, many=False), About("", "B coefficients, used when no network is")
    ] = None
    network: Annotated[Any, Kind("network", _network), About("", "the transmission network")] = None

    @property
    def units(self) -> dict[str, AnyUnit]:
        return {unit.name: unit for group in UNIT_GROUPS for unit in getattr(self, group)}

    @property
    def all_devices(self) -> tuple[Device, ...]:
        return self.markets + self.batteries + self.devices

    @property
    def renewables(self) -> tuple[WindFarm | Profile, ...]:
        return self.wind + self.profiles

    @property
    def loss_units(self) -> tuple[str, ...]:
        """The unit of each row of the B coefficients."""
        named = self.losses.units if self.losses else ()
        return named or tuple(unit.name for unit in self.thermal + self.hydro)

    @property
    def cascade(self) -> nx.DiGraph:
        """The river, as a new graph of the hydro plants' names."""
        return cascade.to_graph(self.hydro)

    @property
    def horizon(self) -> horizon.Horizon:
        zone = horizon.find_zone(self.timezone)
        if self.timestamps is not None:
            return horizon.from_timestamps(self.timestamps, self.hours, zone)
        return horizon.from_lengths(self.hours or 1.0, self.period_count, self.start, zone)

    @property
    def period_count(self) -> int:
        # The commonest length, so that the odd series out is the one that gets reported.
        lengths = Counter(self._series_lengths())
        return lengths.most_common(1)[0][0] if lengths else 1

    def _series_lengths(self) -> Iterator[int]:
        yield from (len(series) for _, _, _, series in self.all_series())
        if (network := self.__dict__.get("network")) is not None:
            scales = [network.load_scale, *dict(network.bus_load_scale).values()]
            yield from (len(scale) for scale in scales if is_list(scale))

    @property
    def demand(self) -> tuple[float, ...]:
        """The load in MW in each period, whether declared here or by the network."""
        count = self.period_count
        if self.network is not None:
            return tuple(self.loaded_network.demand(count))
        return tuple(at(self.load or 0.0, period) for period in range(1, count + 1))

    @property
    def loaded_network(self) -> Any:
        """The network, with its loads scaled to `load` where that is given."""
        if self.network is None or self.load is None:
            return self.network
        return self.network.scaled_to([at(self.load, t) for t in range(1, self.period_count + 1)])

    @property
    def volume_per_flow_hour(self) -> float:
        """The volume that one unit of flow carries in an hour, such as 0.0036 hm³ for 1 m³/s."""
        flow = water_units.cubic_metres_per_hour(self.flow_unit or "")
        volume = water_units.cubic_metres(self.volume_unit or "")
        return flow / volume if flow and volume else 1.0

    def network_model(self, choice: str | None = None) -> NetworkModel:
        """The network model that `choice` asks for: by default AC, if the system has a network."""
        models: tuple[NetworkModel, ...] = ("ac", "dc", "none")
        if choice is None:
            return "none" if self.network is None else "ac"
        if choice not in models:
            raise InputError(f"network: must be 'ac', 'dc' or 'none', not {shown(choice)}")
        if choice != "none" and self.network is None:
            raise InputError(f"network: '{choice}' needs a network, and system '{self.name}' has none")
        return models[models.index(choice)]

    def placed_units(self, *groups: str) -> Iterator[tuple[Path, Any]]:
        """Each unit with its path, also in a draft whose other fields are invalid."""
        for group in groups or UNIT_GROUPS:
            for index, unit in enumerate(self.__dict__.get(group, ())):
                yield (group, index), unit

    def all_series(self) -> Iterator[tuple[Path, Component, str, tuple[Any, ...]]]:
        """Every series that must have one value for each period, with its owner and field."""
        for path, owner in [((), self), *self.placed_units()]:
            derived = owner.derived_fields()
            for name, field in owner.describe().items():
                if name in derived:
                    continue
                if field.kind in ("series", "timestamps", "limits") and (value := owner.__dict__.get(name)):
                    for series in value if field.kind == "limits" else [value]:
                        if isinstance(series, tuple):
                            yield path, owner, name, series
