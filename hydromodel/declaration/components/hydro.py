"""Hydro plants. "volume" and "flow" stand for the system's water units."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import PrivateAttr

from hydromodel.declaration.components import head, levels
from hydromodel.declaration.components.levels import DOWNSTREAM, LEVEL_OF
from hydromodel.declaration.components.switching import (
    Committable,
    HoursOff,
    HoursOn,
    MinDown,
    MinUp,
    MustRun,
    StartCost,
    StopCost,
    check_available,
    check_switching,
    is_given,
    needing,
    one_of,
)
from hydromodel.declaration.components.unit import Unit
from hydromodel.declaration.fields import curves
from hydromodel.declaration.fields.base import About, Checks, Findings, Path, Problem
from hydromodel.declaration.fields.outages import Outages
from hydromodel.declaration.fields.tables import Table, held_at, table
from hydromodel.declaration.fields.values import (
    Amount,
    AmountSeries,
    Flag,
    Function,
    History,
    Limits,
    Name,
    Number,
    Positive,
    PositiveHistory,
    RunningLimits,
    Series,
    SignedLimits,
    Zones,
    _number,
    _positive_share,
    _share,
    at,
    choice,
    coefficients,
    each,
)

# As `spill_to`: the spill leaves the system.
OUTSIDE = "outside"


def _check_turbine(plant: "HydroPlant") -> Findings:
    turbines = ("curve", "water_use", "mw_per_flow", "efficiency")
    if any(is_given(plant, field) for field in turbines):
        yield from one_of(plant, *turbines)
    elif plant.level_curve is not None:
        yield "efficiency", "is required to find the output from a level_curve"
    else:
        yield (
            "curve",
            "one of curve, water_use or mw_per_flow is required, or an efficiency with a level_curve",
        )
    yield from needing(plant, "curve", "negative_power")
    if isinstance(plant.curve, tuple) and plant.volume is None and any(plant.curve[i] for i in (0, 2, 3)):
        yield "curve", "depends on the volume (c1, c3, c4), but the plant has no reservoir"
    open_power, open_discharge = (math.inf in each(limits[1]) for limits in (plant.power, plant.discharge))
    if (plant.curve is not None or plant.efficiency is not None) and open_discharge:
        what = "an efficiency" if plant.curve is None else "a curve"
        yield "discharge", f"a plant with {what} needs limits (min, max) with a finite maximum"
    if open_power and (plant.water_use is not None or callable(plant.curve)):
        yield "power", "this plant needs limits (min, max) with a finite maximum"
    if plant.mw_per_flow is not None and open_power and open_discharge:
        yield "discharge", "a finite maximum is needed here or in power"


def _check_storage(plant: "HydroPlant") -> Findings:
    yield from one_of(plant, "volume", "water_budget", "run_of_river")
    if plant.water_budget is not None:
        for field in ("inflow", "spill"):
            if is_given(plant, field):
                yield field, "has no effect on a plant with a water_budget; give it a volume instead"
    yield from needing(
        plant, "volume", "volume_initial", "volume_final", "volume_final_min", "water_value", "pump_max"
    )
    if plant.volume is not None and plant.volume_initial is None:
        yield "volume_initial", "is required for a plant with a reservoir"


def _check_volumes(plant: "HydroPlant") -> Findings:
    if plant.volume is None:
        return
    if math.inf in each(plant.volume[1]):
        yield "volume", "needs a finite maximum"
    low, high = (each(end)[-1] for end in plant.volume)
    is_constant = not any(isinstance(end, tuple) for end in plant.volume)

    def as_given(field: str) -> tuple[str, float, float, float]:
        volumes = getattr(plant, field), low, high
        if field not in plant.derived_fields():
            return "volume", *volumes
        return "level", plant.level_at(volumes[0]), plant.level_at(low), plant.level_at(high)

    for field in ("volume_initial", "volume_final") if is_constant else ("volume_final",):
        if is_given(plant, field) and not low <= getattr(plant, field) <= high:
            what, value, least, most = as_given(field)
            yield field, f"{value:g} lies outside the {what} limits {least:g} to {most:g}"
    if plant.volume_final is not None:
        for field in ("volume_final_min", "water_value"):
            if is_given(plant, field):
                yield field, "cannot be given together with volume_final, which fixes the final volume"
    if plant.volume_final_min is not None and plant.volume_final_min > high:
        what, value, _, most = as_given("volume_final_min")
        yield "volume_final_min", f"{value:g} is above the maximum {what} {most:g}"


def _check_spill(plant: "HydroPlant") -> Findings:
    yield from needing(plant, "spill", "spill_max", "spill_to", "spill_delay_h", "prior_spill")
    lists = [prior for prior in (plant.prior_discharge, plant.prior_spill) if isinstance(prior, tuple)]
    if plant.prior_step_h is not None and not lists:
        yield "prior_step_h", "has no effect unless prior_discharge or prior_spill is a list"
    elif isinstance(steps := plant.prior_step_h, tuple) and len(steps) < (count := max(map(len, lists))):
        yield "prior_step_h", f"has {len(steps)} values for {count} earlier releases"


def _check_pump(plant: "HydroPlant") -> Findings:
    yield from needing(plant, "pump_max", "pump_flow_per_mw", "pump_min", "pump_start_cost")
    yield from needing(plant, "pump_start_cost", "pump_on_before")
    if plant.pump_max is not None and plant.pump_min > max(each(plant.pump_max)):
        yield "pump_min", f"{plant.pump_min:g} is above pump_max"
    if plant.pump_max is not None and plant.pump_flow_per_mw is None:
        yield "pump_flow_per_mw", "is required for a plant that pumps"
    if (round_trip := (plant.pump_flow_per_mw or 0) * (plant.mw_per_flow or 0)) > 1 + 1e-9:
        yield "pump_flow_per_mw", f"gives a round-trip efficiency of {round_trip:.0%}, which creates energy"


def _check_commitment(plant: "HydroPlant") -> Findings:
    yield from check_available(plant, "power", "discharge")
    yield from check_switching(plant, "discharge_initial")


class HydroPlant(Unit):
    """A plant with one kind of turbine and one kind of water.

    The turbine is an `efficiency`, a `curve`, a `water_use` or a `mw_per_flow`. The water is a `volume`, a
    `level`, a `water_budget` or `run_of_river`.

    With an `efficiency`, the system must name its `volume_unit` and `flow_unit`. Tables are in those units,
    levels in metres, and `head_loss` always per (m³/s)². Nothing is extrapolated: `level_curve` and
    `water_value` must cover the limits on volume, and `tailwater` and `efficiency` those on discharge. If
    spill takes the release past the tailwater's last row, that row's level holds, and the result says so.
    `tailwater="downstream"` is the level of the plant below, at its mean volume. A plant with another kind of
    turbine may have a `level_curve` too, for its own levels or as another plant's tailwater.

    A committable plant starts and stops by the rules of a `ThermalUnit`. A stopped turbine uses no water and
    has no minimum, but the plant may still spill. Discharge ramps apply while it is on. A pump with a
    `pump_min` either stands or draws at least that. Without one it can idle at 0 MW to save a
    `pump_start_cost`.
    """

    noun: ClassVar[str] = "hydro plant"
    checks: ClassVar[Checks] = (
        _check_turbine,
        _check_storage,
        _check_volumes,
        levels.check_head,
        levels.check_flow_tables,
        levels.check_levels,
        levels.check_volume_tables,
        _check_spill,
        _check_pump,
        _check_commitment,
    )
    _site: head.Site = PrivateAttr(default=head.Site())

    curve: Annotated[
        Annotated[
            tuple[float, ...] | Function, coefficients("c1", "c2", "c3", "c4", "c5", "c6", function=True)
        ]
        | None,
        About("MW", "variable head: P = c1 V² + c2 Q² + c3 V Q + c4 V + c5 Q + c6, or a function of (V, Q)"),
    ] = None
    water_use: Annotated[
        Annotated[tuple[float, ...] | Function, coefficients("x", "y", "z", function=True)] | None,
        About("flow", "fixed head: Q = x + y P + z P², or a Python function of P"),
    ] = None
    mw_per_flow: Annotated[Positive | None, About("MW/flow", "constant yield: P = mw_per_flow Q")] = None
    efficiency: Annotated[
        Annotated[Table | float, table("discharge", "efficiency", _share, alone=_positive_share)] | None,
        About("flow, share", "head from physics: P = 9.81e-3 × efficiency × Q × net head; or one share"),
    ] = None
    level_curve: Annotated[
        Annotated[Table | float, table("volume", "level", alone=_number)] | None,
        About("volume, m", "the water's level above sea; one number if it is constant"),
    ] = None
    tailwater: Annotated[
        Annotated[Table | float | str, table("release", "level", alone=levels.read_tailwater)] | None,
        About("flow, m", f"the level below, by discharge plus spill; or one level; or '{DOWNSTREAM}'"),
    ] = None
    head_loss: Annotated[Amount, About("m/(m³/s)²", "the waterway loses this × Q² of the head")] = 0.0
    negative_power: Annotated[
        Literal["forbid", "clip"],
        choice("forbid", "clip"),
        About("", "'forbid' keeps the curve at or above zero; 'clip' reads a negative value as 0 MW"),
    ] = "forbid"
    power: Annotated[RunningLimits, About("MW", "limits on the output P")] = (0.0, math.inf)
    discharge: Annotated[RunningLimits, About("flow", "limits on the turbine flow Q")] = (0.0, math.inf)
    prohibited_discharge: Annotated[Zones, About("flow", "open intervals in which Q may not lie")] = ()
    discharge_ramp_up: Annotated[Amount | None, About("flow/h", "fastest rise of Q")] = None
    discharge_ramp_down: Annotated[Amount | None, About("flow/h", "fastest fall of Q")] = None
    discharge_initial: Annotated[Amount | None, About("flow", "Q just before the horizon, for the ramps")] = (
        None
    )
    outage: Annotated[
        Outages, About("", "periods, counted from 1, or times (from, to), in which turbine and pump stand")
    ] = ()
    reserve_max: Annotated[Amount | None, About("MW", "most spinning reserve that it may offer")] = None

    volume: Annotated[Limits | None, About("volume", "limits on the volume V at each period's end")] = None
    volume_initial: Annotated[Amount | None, About("volume", "V at the start of the horizon")] = None
    volume_final: Annotated[Amount | None, About("volume", "V that the horizon must end with")] = None
    volume_final_min: Annotated[Amount | None, About("volume", "least V at the end of the horizon")] = None
    level: Annotated[SignedLimits | None, About("m", "in place of volume")] = None
    level_initial: Annotated[Number | None, About("m", "in place of volume_initial")] = None
    level_final: Annotated[Number | None, About("m", "in place of volume_final")] = None
    level_final_min: Annotated[Number | None, About("m", "in place of volume_final_min")] = None
    water_value: Annotated[
        Annotated[Table | float, table("volume", "value", alone=_number)] | None,
        About("$/volume", "worth of one more unit left at the end; or a falling table, by the final V"),
    ] = None
    water_budget: Annotated[
        Amount | None, About("volume", "in place of a reservoir: the total that the turbine must use")
    ] = None
    run_of_river: Annotated[Flag, About("", "in place of a reservoir: it releases what arrives")] = False
    inflow: Annotated[Series, About("flow", "natural inflow; negative for a net withdrawal")] = 0.0
    release_min: Annotated[AmountSeries, About("flow", "minimum river flow: discharge plus spill")] = 0.0

    downstream: Annotated[Name | None, About("", "the plant that receives its water")] = None
    delay_h: Annotated[Amount, About("h", "travel time to the downstream plant")] = 0.0
    prior_discharge: Annotated[
        History,
        About("flow", "Q before the horizon: steady, or oldest first in steps as long as the first period"),
    ] = 0.0
    spill: Annotated[Flag, About("", "whether water may bypass the turbine")] = False
    spill_max: Annotated[AmountSeries | None, About("flow", "capacity of the spillway")] = None
    spill_to: Annotated[
        Name | None, About("", f"the plant that receives the spill, or '{OUTSIDE}'; else as downstream")
    ] = None
    spill_delay_h: Annotated[
        Amount | None, About("h", "travel time of the spill; else delay_h to downstream, 0 to elsewhere")
    ] = None
    prior_spill: Annotated[History, About("flow", "spill before the horizon, like prior_discharge")] = 0.0
    prior_step_h: Annotated[
        PositiveHistory | None, About("h", "other lengths for the steps of those two: one, or oldest first")
    ] = None

    pump_max: Annotated[AmountSeries | None, About("MW", "most power that the pump may draw")] = None
    pump_flow_per_mw: Annotated[
        Positive | None, About("flow/MW", "flow lifted per MW, from the downstream plant if there is one")
    ] = None
    pump_min: Annotated[Amount, About("MW", "least power of the pump while it runs")] = 0.0
    pump_start_cost: Annotated[Amount, About("$", "cost of a start of the pump")] = 0.0
    pump_on_before: Annotated[
        Flag | None, About("", "whether the pump runs when the horizon begins; else its first state is free")
    ] = None

    committable: Committable = False
    min_up_h: MinUp = 0.0
    min_down_h: MinDown = 0.0
    start_cost: StartCost = 0.0
    stop_cost: StopCost = 0.0
    hours_on_before: HoursOn = None
    hours_off_before: HoursOff = None
    must_run: MustRun = False

    def _derive(self) -> list[tuple[str, str]]:
        causes = [
            (level, f"cannot be given together with {volume}")
            for volume, level in LEVEL_OF.items()
            if self.__dict__.get(volume) is not None and self.__dict__.get(level) is not None
        ]
        self._fill_volumes()
        return causes

    def _fill_volumes(self) -> None:
        fields, curve = self.__dict__, self.__dict__.get("level_curve")
        is_usable = isinstance(curve, tuple) and not any(levels.unordered_levels(curve))
        for volume in self.derived_fields():
            if is_usable and LEVEL_OF[volume] in fields:
                fields[volume] = levels.volumes_at(fields["level_curve"], fields[LEVEL_OF[volume]])
            else:  # as invalid as what it comes from
                fields.pop(volume, None)

    def derived_fields(self) -> list[str]:
        return [volume for volume, level in LEVEL_OF.items() if self.__dict__.get(level, ()) is not None]

    def copy_with(self, changes: Mapping[str, Any]) -> Self:
        copy = super().copy_with(changes)
        copy._fill_volumes()
        return copy

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed.

        A volume takes the place of its level, and the reverse.
        """
        pairs = [*LEVEL_OF.items(), *((level, volume) for volume, level in LEVEL_OF.items())]
        return super().replace(**{other: None for one, other in pairs if one in changes} | changes)

    def locate(self, path: Path, field: str, cause: str) -> Problem:
        return super().locate(path, LEVEL_OF[field] if field in self.derived_fields() else field, cause)

    def at_site(self, site: head.Site) -> Self:
        copy = self.copy_with({})
        object.__setattr__(copy, "__pydantic_private__", {"_site": site})
        return copy

    @property
    def site(self) -> head.Site:
        site: head.Site = (self.__pydantic_private__ or {})["_site"]
        return site

    @property
    def turbine(self) -> head.Turbine:
        """Of a plant with an efficiency."""
        assert self.efficiency is not None
        tailwater = 0.0 if isinstance(self.tailwater, str | None) else self.tailwater
        return head.Turbine(self.efficiency, tailwater, self.head_loss, self.site.cubic_metres_per_second)

    def level_at(self, volume: float) -> float:
        assert self.level_curve is not None
        return held_at(self.level_curve, volume)

    @property
    def widest_volumes(self) -> tuple[float, float]:
        """Over the horizon, with its start."""
        volumes = [volume for end in self.volume or (0.0,) for volume in each(end)]
        if self.volume_initial is not None and any(isinstance(end, tuple) for end in self.volume or ()):
            volumes.append(self.volume_initial)
        return min(volumes), max(volumes)

    def mean_volume_range(self, period: int) -> tuple[float, float]:
        """The first period's is as wide as the next one's, so that a system's rest has the same limits."""
        (low, high), (least, most) = self.volume_range(period), self.volume_range(max(period - 1, 1))
        if period == 1 and self.volume_initial is not None:
            least, most = min(least, self.volume_initial), max(most, self.volume_initial)
        return (low + least) / 2, (high + most) / 2

    def fall_range(self, period: int) -> tuple[float, float]:
        """Of its level, less the downstream plant's if that is its tailwater."""
        low, high = map(self.level_at, self.mean_volume_range(period))
        below = self.site.levels_below if self.tailwater == DOWNSTREAM else (0.0, 0.0)
        return low - below[1], high - below[0]

    @property
    def has_pump_state(self) -> bool:
        """Whether its pump is either on or off, and so cannot run together with the turbine."""
        return self.pump_max is not None and (
            self.committable or self.pump_min > 0 or self.pump_start_cost > 0
        )

    def _has_steady_limits(self) -> bool:
        ends = *self.power, *self.discharge, *(self.volume or ()), self.spill_max, self.pump_max
        return not self.outage and not any(isinstance(end, tuple) for end in ends)

    def is_out(self, period: int) -> bool:
        """Whether the turbine stands: in an outage, or where its maximum leaves it no choice."""
        power = at(self.power[0], period), at(self.power[1], period)
        flow = at(self.discharge[0], period), at(self.discharge[1], period)
        is_shut = power[1] == flow[0] == 0 or flow[1] == power[0] == 0
        return period in self.outage or is_shut or power[1] < power[0] or flow[1] < flow[0]

    def pump_limit(self, period: int) -> float:
        return 0.0 if self.pump_max is None or period in self.outage else at(self.pump_max, period)

    def spill_limit(self, period: int) -> float:
        if not self.spill:
            return 0.0
        return math.inf if self.spill_max is None else at(self.spill_max, period)

    def volume_range(self, period: int) -> tuple[float, float]:
        return (0.0, 0.0) if self.volume is None else (at(self.volume[0], period), at(self.volume[1], period))

    def power_range(self, period: int) -> tuple[float, float]:
        """Limits on the output while it is on, narrowed to what the turbine gives within its other limits."""
        if self.is_out(period):
            return 0.0, 0.0
        low, high = at(self.power[0], period), at(self.power[1], period)
        flows = at(self.discharge[0], period), at(self.discharge[1], period)
        least, most = low, high
        if self.mw_per_flow is not None:
            least, most = self.mw_per_flow * flows[0], self.mw_per_flow * flows[1]
        elif self.efficiency is not None:
            least, most = head.output_range(
                self.turbine, self.fall_range(period), flows, self.spill_limit(period)
            )
        elif isinstance(self.curve, tuple):
            least, most = curves.surface_range(self.curve, self.volume_range(period), flows)
            most = max(most, 0.0) if self.negative_power == "clip" else most
        elif isinstance(self.water_use, tuple) and curves.rises(self.water_use, low, high):
            least, most = (curves.invert(self.water_use, flow, low, high) for flow in flows)
        return max(low, least), min(high, most)

    def discharge_range(self, period: int) -> tuple[float, float]:
        """Limits on the discharge, narrowed to what a fixed head uses within its power limits."""
        if self.is_out(period):
            return 0.0, 0.0
        low, high = at(self.discharge[0], period), at(self.discharge[1], period)
        powers = at(self.power[0], period), at(self.power[1], period)
        least, most = low, high
        if self.mw_per_flow is not None:
            least, most = powers[0] / self.mw_per_flow, powers[1] / self.mw_per_flow
        elif isinstance(self.water_use, tuple):
            least, most = curves.quadratic_range(self.water_use, *powers)
        return max(low, least), min(high, most)
