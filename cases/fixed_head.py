"""Fixed-head systems, whose water use is a quadratic of the output. Water is in acre-ft."""

from hydromodel.declaration.components import HydroPlant, ThermalUnit, WindFarm
from hydromodel.system import System

# fmt: off
_INFLOW_H1 = [
    1000, 600, 700, 900, 900, 800, 800, 700, 500, 500, 500, 500, 800, 900, 600, 500, 950, 650, 550, 600,
    600, 350, 600, 400,
]
_INFLOW_H2 = [
    800, 500, 500, 700, 700, 1000, 800, 800, 800, 800, 1000, 500, 500, 600, 600, 500, 950, 650, 550, 800,
    800, 800, 1000, 400,
]
_INFLOW_H3 = [
    800, 600, 700, 900, 900, 800, 800, 700, 500, 500, 500, 500, 700, 500, 600, 500, 950, 650, 550, 600, 600,
    350, 600, 800,
]
_INFLOW_H4 = [
    600, 600, 700, 900, 900, 800, 800, 700, 500, 500, 500, 500, 800, 900, 600, 900, 900, 900, 700, 600, 600,
    700, 600, 800,
]
_SPEED_W1 = [
    13.25, 14, 12.75, 11.9, 12.5, 13.9, 11.8, 12.75, 12.9, 12.2, 15, 13.25, 14.3, 14.1, 14.25, 11.75, 13.75,
    12.6, 11.5, 11.9, 14.5, 16, 12.7, 13,
]
_SPEED_W2 = [
    11.8, 12, 12.2, 12.4, 12.5, 14, 15, 14.5, 13, 13.75, 13.4, 13.4, 12.8, 12.25, 11.4, 11.5, 11, 11.25,
    11.1, 11, 11.45, 11.8, 11.75, 12.25,
]
# fmt: on


def fixed_head_1h1t() -> System:
    return System(
        name="fixed-head-1h1t",
        hours=12,
        load=[1200, 1500, 1100, 1800, 950, 1300],
        volume_unit="acre-ft",
        thermal=[ThermalUnit(name="T1", power=(150, 1500), cost=(575, 9.2, 0.00184))],
        hydro=[
            HydroPlant(
                name="H1",
                water_use=(330, 4.97, 0),
                power=(0, 1000),
                volume=(60_000, 120_000),
                volume_initial=100_000,
                volume_final=60_000,
                inflow=2000,
            )
        ],
    )


def fixed_head_4h4t() -> System:
    plant = HydroPlant(
        name="H1",
        water_use=(330, 4.97, 0.0001),
        power=(0, 1000),
        volume=(60_000, 120_000),
        volume_initial=100_000,
        volume_final=80_000,
        inflow=_INFLOW_H1,
    )
    return System(
        name="fixed-head-4h4t",
        load=[1200, 1500, 1100, 1800, 1200, 1300] * 4,
        volume_unit="acre-ft",
        thermal=[
            ThermalUnit(name="T1", power=(10, 500), cost=(60, 1.8, 0.0011), valve=(14, 0.04)),
            ThermalUnit(name="T2", power=(10, 675), cost=(100, 2.1, 0.0012), valve=(16, 0.038)),
            ThermalUnit(name="T3", power=(10, 550), cost=(120, 1.7, 0.0013), valve=(18, 0.037)),
            ThermalUnit(name="T4", power=(10, 500), cost=(40, 1.5, 0.0014), valve=(20, 0.035)),
        ],
        hydro=[
            plant,
            plant.replace(name="H2", water_use=(350, 5.2, 0.0001), volume_final=90_000, inflow=_INFLOW_H2),
            plant.replace(name="H3", water_use=(280, 5, 0.00011), volume_final=85_000, inflow=_INFLOW_H3),
            plant.replace(name="H4", water_use=(300, 4.8, 0.00011), volume_final=85_000, inflow=_INFLOW_H4),
        ],
    )


def fixed_head_4h4t_wind() -> System:
    return fixed_head_4h4t().replace(
        name="fixed-head-4h4t-wind",
        wind=[
            WindFarm(name="W1", rated_mw=120, cut_in=5, rated_speed=15, cut_out=25, speed=_SPEED_W1),
            WindFarm(name="W2", rated_mw=80, cut_in=5, rated_speed=15, cut_out=25, speed=_SPEED_W2),
        ],
    )
