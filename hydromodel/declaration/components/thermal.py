"""Thermal units."""

import math
from typing import Annotated, ClassVar

from hydromodel.declaration.components.base import About, Checks, Findings
from hydromodel.declaration.components.unit import Unit
from hydromodel.declaration.components.values import (
    Amount,
    Function,
    Number,
    Periods,
    SignedLimits,
    Zones,
    at,
    coefficients,
    each,
)


def _check_limits(unit: "ThermalUnit") -> Findings:
    if not all(math.isfinite(value) for end in unit.power for value in each(end)):
        yield "power", "needs finite limits"


def _check_emission(unit: "ThermalUnit") -> Findings:
    if isinstance(unit.emission, tuple) and unit.emission[4] * max(each(unit.power[1])) > 100:
        yield "emission", "exp(delta P) is astronomical at full output; P is in MW, not per unit"


class ThermalUnit(Unit):
    """A unit that burns fuel and stays on, outages apart."""

    noun: ClassVar[str] = "thermal unit"
    checks: ClassVar[Checks] = (_check_limits, _check_emission)

    power: Annotated[SignedLimits, About("MW", "limits on the output P; below zero it exports")]
    cost: Annotated[
        tuple[float, ...] | Function,
        coefficients("a", "b", "c", function=True),
        About("$/h", "fuel cost a + b P + c P², or a Python function of P"),
    ]
    valve: Annotated[
        tuple[float, ...],
        coefficients("d", "e"),
        About("$/h, rad/MW", "valve-point ripple abs(d sin(e (Pmin − P))), added to the cost"),
    ] = (0.0, 0.0)
    prohibited_power: Annotated[Zones, About("MW", "open intervals in which P may not lie")] = ()
    ramp_up: Annotated[Amount | None, About("MW/h", "fastest rise of P")] = None
    ramp_down: Annotated[Amount | None, About("MW/h", "fastest fall of P")] = None
    power_initial: Annotated[Number | None, About("MW", "P just before the horizon, for the ramps")] = None
    outage: Annotated[Periods, About("", "periods, counted from 1, with no output and no cost")] = ()
    reserve_max: Annotated[Amount | None, About("MW", "most spinning reserve that it may offer")] = None
    emission: Annotated[
        Annotated[
            tuple[float, ...] | Function,
            coefficients("alpha", "beta", "gamma", "eta", "delta", function=True, shortest=3),
        ]
        | None,
        About(
            "t/h", "alpha + beta P + gamma P² + eta exp(delta P), the last two optional; or a function of P"
        ),
    ] = None

    def is_out(self, period: int) -> bool:
        return period in self.outage or at(self.power[0], period) == at(self.power[1], period) == 0

    def power_range(self, period: int) -> tuple[float, float]:
        return (0.0, 0.0) if self.is_out(period) else (at(self.power[0], period), at(self.power[1], period))
