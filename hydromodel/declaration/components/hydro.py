"""Hydro plants. "volume" and "flow" stand for the system's water units."""

import math
from typing import Annotated, ClassVar, Literal

from hydromodel.declaration.components import curves
from hydromodel.declaration.components.base import About, Checks, Findings
from hydromodel.declaration.components.switching import (
    Committable,
    HoursOff,
    HoursOn,
    MinDown,
    MinUp,
    MustRun,
    StartCost,
    StopCost,
    check_switching,
    is_given,
    needing,
    one_of,
)
from hydromodel.declaration.components.unit import Unit
from hydromodel.declaration.components.values import (
    Amount,
    AmountSeries,
    Flag,
    Function,
    History,
    Limits,
    Name,
    Number,
    Periods,
    Positive,
    Series,
    Zones,
    at,
    choice,
    coefficients,
    each,
)

# As `spill_to`: the spill leaves the system.
OUTSIDE = "outside"


def _check_turbine(plant: "HydroPlant") -> Findings:
    yield from one_of(plant, "curve", "water_use", "mw_per_flow")
    yield from needing(plant, "curve", "negative_power")
    if isinstance(plant.curve, tuple) and plant.volume is None and any(plant.curve[i] for i in (0, 2, 3)):
        yield "curve", "depends on the volume (c1, c3, c4), but the plant has no reservoir"
    open_power, open_discharge = (math.inf in each(limits[1]) for limits in (plant.power, plant.discharge))
    if plant.curve is not None and open_discharge:
        yield "discharge", "a plant with a curve needs limits (min, max) with a finite maximum"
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
    if is_constant and plant.volume_initial is not None and not low <= plant.volume_initial <= high:
        yield "volume_initial", f"{plant.volume_initial:g} lies outside the volume limits {low:g} to {high:g}"
    if plant.volume_final is not None:
        if not low <= plant.volume_final <= high:
            yield "volume_final", f"{plant.volume_final:g} lies outside the volume limits {low:g} to {high:g}"
        for field in ("volume_final_min", "water_value"):
            if is_given(plant, field):
                yield field, "cannot be given together with volume_final, which fixes the final volume"
    if plant.volume_final_min is not None and plant.volume_final_min > high:
        yield "volume_final_min", f"{plant.volume_final_min:g} is above the maximum volume {high:g}"


def _check_spill(plant: "HydroPlant") -> Findings:
    yield from needing(plant, "spill", "spill_max", "spill_to", "spill_delay_h", "prior_spill")


def _check_pump(plant: "HydroPlant") -> Findings:
    yield from needing(plant, "pump_max", "pump_flow_per_mw", "pump_min")
    if plant.pump_max is not None and plant.pump_min > max(each(plant.pump_max)):
        yield "pump_min", f"{plant.pump_min:g} is above pump_max"
    if plant.pump_max is not None and plant.pump_flow_per_mw is None:
        yield "pump_flow_per_mw", "is required for a plant that pumps"
    if (round_trip := (plant.pump_flow_per_mw or 0) * (plant.mw_per_flow or 0)) > 1 + 1e-9:
        yield "pump_flow_per_mw", f"gives a round-trip efficiency of {round_trip:.0%}, which creates energy"


def _check_commitment(plant: "HydroPlant") -> Findings:
    return check_switching(plant, "discharge_initial")


class HydroPlant(Unit):
    """A turbine (`curve`, `water_use` or `mw_per_flow`) and its water (`volume`, `water_budget` or
    `run_of_river`)."""

    noun: ClassVar[str] = "hydro plant"
    checks: ClassVar[Checks] = (
        _check_turbine,
        _check_storage,
        _check_volumes,
        _check_spill,
        _check_pump,
        _check_commitment,
    )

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
    negative_power: Annotated[
        Literal["forbid", "clip"],
        choice("forbid", "clip"),
        About("", "'forbid' keeps the curve at or above zero; 'clip' reads a negative value as 0 MW"),
    ] = "forbid"
    power: Annotated[Limits, About("MW", "limits on the output P")] = (0.0, math.inf)
    discharge: Annotated[Limits, About("flow", "limits on the turbine flow Q")] = (0.0, math.inf)
    prohibited_discharge: Annotated[Zones, About("flow", "open intervals in which Q may not lie")] = ()
    discharge_ramp_up: Annotated[Amount | None, About("flow/h", "fastest rise of Q")] = None
    discharge_ramp_down: Annotated[Amount | None, About("flow/h", "fastest fall of Q")] = None
    discharge_initial: Annotated[Amount | None, About("flow", "Q just before the horizon, for the ramps")] = (
        None
    )
    outage: Annotated[Periods, About("", "periods, counted from 1, in which turbine and pump stand")] = ()
    reserve_max: Annotated[Amount | None, About("MW", "most spinning reserve that it may offer")] = None

    volume: Annotated[Limits | None, About("volume", "limits on the volume V at each period's end")] = None
    volume_initial: Annotated[Amount | None, About("volume", "V at the start of the horizon")] = None
    volume_final: Annotated[Amount | None, About("volume", "V that the horizon must end with")] = None
    volume_final_min: Annotated[Amount | None, About("volume", "least V at the end of the horizon")] = None
    water_value: Annotated[
        Number | None, About("$/volume", "worth of stored water: the cost gains this × (initial − final V)")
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

    pump_max: Annotated[AmountSeries | None, About("MW", "most power that the pump may draw")] = None
    pump_flow_per_mw: Annotated[
        Positive | None, About("flow/MW", "flow lifted per MW, from the downstream plant if there is one")
    ] = None
    pump_min: Annotated[Amount, About("MW", "least power of the pump while it runs")] = 0.0

    committable: Committable = False
    min_up_h: MinUp = 0.0
    min_down_h: MinDown = 0.0
    start_cost: StartCost = 0.0
    stop_cost: StopCost = 0.0
    hours_on_before: HoursOn = None
    hours_off_before: HoursOff = None
    must_run: MustRun = False

    @property
    def has_pump_state(self) -> bool:
        """Whether its pump is either on or off, and so cannot run together with the turbine."""
        return self.pump_max is not None and (self.committable or self.pump_min > 0)

    def is_out(self, period: int) -> bool:
        """Whether the turbine stands: in an outage, or where a maximum of zero leaves it no choice."""
        stopped = at(self.power[1], period) == 0 and at(self.discharge[0], period) == 0
        closed = at(self.discharge[1], period) == 0 and at(self.power[0], period) == 0
        return period in self.outage or stopped or closed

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
