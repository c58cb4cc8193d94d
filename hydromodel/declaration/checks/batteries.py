"""Stored energy that a battery cannot reach, even at full power."""

from collections.abc import Iterator

from hydromodel.declaration.checks.reach import exceeds, figure
from hydromodel.declaration.components import Battery
from hydromodel.declaration.horizon import Horizon


def out_of_reach(battery: Battery, horizon: Horizon) -> Iterator[str]:
    lowest = highest = battery.energy_initial
    for t, hours in enumerate(horizon.hours, start=1):
        (taking, giving), (floor, ceiling) = battery.power_range(t), battery.energy_range(t)
        lowest -= hours * giving / battery.discharge_efficiency
        highest -= hours * taking * battery.charge_efficiency
        if t == len(horizon):
            floor = max(floor, battery.energy_final or 0.0, battery.energy_final_min or 0.0)
            ceiling = ceiling if battery.energy_final is None else battery.energy_final
        place = f"battery '{battery.name}', {horizon.label(t)}"
        if exceeds(floor, highest):
            yield f"{place}: it must hold {figure(floor)} MWh, but can charge to {figure(highest)} at most"
            return
        if exceeds(lowest, ceiling):
            yield (
                f"{place}: it must be down to {figure(ceiling)} MWh, but still holds {figure(lowest)} at "
                "least"
            )
            return
        lowest, highest = max(lowest, floor), min(highest, ceiling)
