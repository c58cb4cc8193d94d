"""The ten-unit commitment day of Kazarlis, Bakirtzis and Petridis 1996, and the systems made from it."""

from hydromodel.cases.cascades import cascade_1t
from hydromodel.declaration.components import ThermalUnit
from hydromodel.system import System

# fmt: off
_LOAD = [
    700, 750, 850, 950, 1000, 1100, 1150, 1200, 1300, 1400, 1450, 1500, 1400, 1300, 1200, 1050, 1000, 1100,
    1200, 1400, 1300, 1100, 900, 800,
]
_UNITS = [  # limits, cost, minimum hours on and off, start costs, hours on (or off, if negative) before
    ((150, 455), (1000, 16.19, 0.00048), 8, ((0, 4500), (14, 9000)), 8),
    ((150, 455), (970, 17.26, 0.00031), 8, ((0, 5000), (14, 10000)), 8),
    ((20, 130), (700, 16.6, 0.002), 5, ((0, 550), (10, 1100)), -5),
    ((20, 130), (680, 16.5, 0.00211), 5, ((0, 560), (10, 1120)), -5),
    ((25, 162), (450, 19.7, 0.00398), 6, ((0, 900), (11, 1800)), -6),
    ((20, 80), (370, 22.26, 0.00712), 3, ((0, 170), (6, 340)), -3),
    ((25, 85), (480, 27.74, 0.00079), 3, ((0, 260), (6, 520)), -3),
    ((10, 55), (660, 25.92, 0.00413), 1, ((0, 30), (2, 60)), -1),
    ((10, 55), (665, 27.27, 0.00222), 1, ((0, 30), (2, 60)), -1),
    ((10, 55), (670, 27.79, 0.00173), 1, ((0, 30), (2, 60)), -1),
]
# fmt: on


def _fleet(copies: int) -> System:
    units = [
        ThermalUnit(
            name=f"T{number}",
            power=power,
            cost=cost,
            committable=True,
            min_up_h=hours,
            min_down_h=hours,
            start_cost=starts,
            hours_on_before=before if before > 0 else None,
            hours_off_before=-before if before < 0 else None,
        )
        for number, (power, cost, hours, starts, before) in enumerate(_UNITS * copies, start=1)
    ]
    return System(
        load=[copies * mw for mw in _LOAD], reserve=[copies * mw / 10 for mw in _LOAD], thermal=units
    )


def commitment_10() -> System:
    return _fleet(1)


def commitment_100() -> System:
    return _fleet(10)


def cascade_commitment() -> System:
    river = cascade_1t()
    plants = [plant.replace(reserve_max=0) for plant in river.hydro]
    return _fleet(1).replace(load=[mw + 400 for mw in _LOAD], hydro=plants, volume_unit=river.volume_unit)
