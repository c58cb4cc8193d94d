"""Output that is given rather than scheduled: wind farms, and solar or other profiles."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, ClassVar

from hydromodel.declaration.components.unit import Unit
from hydromodel.declaration.fields.base import About, Checks, Findings, InvalidFieldError
from hydromodel.declaration.fields.values import Amount, AmountSeries, Flag, Number, Positive, at, each


def _check_curtailment(unit: "Renewable") -> Findings:
    if unit.curtailment_price and not unit.curtailable:
        yield "curtailment_price", "has no effect without curtailable"


def _check_speeds(farm: "WindFarm") -> Findings:
    if farm.cut_in >= farm.rated_speed:
        yield "cut_in", f"{farm.cut_in:g} must be below the rated speed {farm.rated_speed:g}"
    if farm.cut_out < farm.rated_speed:
        yield "cut_out", f"{farm.cut_out:g} is below the rated speed {farm.rated_speed:g}"


def _check_minimum(unit: "Profile") -> Findings:
    if any(each(unit.minimum)) and not unit.curtailable:
        yield "minimum", "has no effect without curtailable"
    lengths = [len(series) for series in (unit.minimum, unit.power) if isinstance(series, tuple)]
    for t in range(1, min(lengths, default=1) + 1):
        if (least := unit.least(t)) > (most := unit.available(t)):
            yield "minimum", f"{least:g} is above the power {most:g}" + f" in period {t}" * bool(lengths)
            return


class Renewable(Unit):
    checks: ClassVar[Checks] = (_check_curtailment,)

    curtailable: Annotated[Flag, About("", "whether some of the output may be left unused")] = False
    curtailment_price: Annotated[Number, About("$/MWh", "cost of the output left unused")] = 0.0

    def available(self, period: int) -> float:
        """The output in MW before any curtailment."""
        raise NotImplementedError

    def least(self, period: int) -> float:
        """The output that curtailment must leave."""
        return 0.0

    def power_range(self, period: int) -> tuple[float, float]:
        available = self.available(period)
        return self.least(period) if self.curtailable else available, available


class WindFarm(Renewable):
    """Output rises linearly from the cut-in to the rated speed, and stops above the cut-out speed."""

    noun: ClassVar[str] = "wind farm"
    checks: ClassVar[Checks] = (_check_curtailment, _check_speeds)

    rated_mw: Annotated[Amount, About("MW", "output at and above the rated speed")]
    cut_in: Annotated[Amount, About("m/s", "speed at which output begins")]
    rated_speed: Annotated[Positive, About("m/s", "speed at which output reaches rated_mw")]
    cut_out: Annotated[Positive, About("m/s", "speed above which the farm stops")]
    speed: Annotated[AmountSeries, About("m/s", "wind speed")]

    def available(self, period: int) -> float:
        return self.rated_mw * self._share_at(at(self.speed, period))

    def mean(self, field: str, values: Sequence[float], shares: Sequence[float]) -> float:
        """The speed that gives the same energy, which the mean speed does only along the rise."""
        mean = super().mean(field, values, shares)
        with suppress(InvalidFieldError, ZeroDivisionError):  # the speeds' own check reports these
            output = super().mean(field, [self._share_at(speed) for speed in values], shares)
            if field == "speed" and abs(output - self._share_at(mean)) > 1e-12:
                return self.cut_in + output * (self.rated_speed - self.cut_in)
        return mean

    def _share_at(self, speed: float) -> float:
        if not self.cut_in <= speed <= self.cut_out:
            return 0.0
        return min(1.0, (speed - self.cut_in) / (self.rated_speed - self.cut_in))


class Profile(Renewable):
    """Solar, an import, or any other output that is known in advance."""

    noun: ClassVar[str] = "profile"
    checks: ClassVar[Checks] = (_check_curtailment, _check_minimum)

    power: Annotated[AmountSeries, About("MW", "output before any curtailment")]
    minimum: Annotated[AmountSeries, About("MW", "output that curtailment must leave")] = 0.0

    def available(self, period: int) -> float:
        return at(self.power, period)

    def least(self, period: int) -> float:
        return at(self.minimum, period)
