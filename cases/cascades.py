"""The four-reservoir cascade, with one or three thermal units. Water is in 10⁴ m³."""

from hydromodel.declaration.components import HydroPlant, ThermalUnit
from hydromodel.system import System

# fmt: off
_LOAD_1T = [
    1370, 1390, 1360, 1290, 1290, 1410, 1650, 2000, 2240, 2320, 2230, 2310, 2230, 2200, 2130, 2070, 2130,
    2140, 2240, 2280, 2240, 2120, 1850, 1590,
]
_LOAD_3T = [
    750, 780, 700, 650, 670, 800, 950, 1010, 1090, 1080, 1100, 1150, 1110, 1030, 1010, 1060, 1050, 1120,
    1070, 1050, 910, 860, 850, 800,
]
_LOAD_SHORT_DELAYS = [
    190, 170, 170, 190, 190, 210, 230, 250, 270, 310, 350, 310, 350, 350, 310, 290, 270, 250, 230, 210, 210,
    210, 190, 190,
]
# fmt: on


def _plants() -> list[HydroPlant]:
    return [
        HydroPlant(
            name="H1",
            curve=(-0.0042, -0.42, 0.03, 0.9, 10, -50),
            power=(0, 500),
            discharge=(5, 15),
            volume=(80, 150),
            volume_initial=100,
            volume_final=120,
            inflow=[10, 9, 8, 7, 6, 7, 8, 9, 10, 11, 12, 10, 11, 12, 11, 10, 9, 8, 7, 6, 7, 8, 9, 10],
            downstream="H3",
            delay_h=2,
        ),
        HydroPlant(
            name="H2",
            curve=(-0.004, -0.3, 0.015, 1.14, 9.5, -70),
            power=(0, 500),
            discharge=(6, 15),
            volume=(60, 120),
            volume_initial=80,
            volume_final=70,
            inflow=[8, 8, 9, 9, 8, 7, 6, 7, 8, 9, 9, 8, 8, 9, 9, 8, 7, 6, 7, 8, 9, 9, 8, 8],
            downstream="H3",
            delay_h=3,
        ),
        HydroPlant(
            name="H3",
            curve=(-0.0016, -0.3, 0.014, 0.55, 5.5, -40),
            power=(0, 500),
            discharge=(10, 30),
            volume=(100, 240),
            volume_initial=170,
            volume_final=170,
            inflow=[8.1, 8.2, 4, 2, 3, 4, 3, 2, 1, 1, 1, 2, 4, 3, 3, 2, 2, 2, 1, 1, 2, 2, 1, 0],
            downstream="H4",
            delay_h=4,
        ),
        HydroPlant(
            name="H4",
            curve=(-0.003, -0.31, 0.027, 1.44, 14, -90),
            power=(0, 500),
            discharge=(13, 25),
            volume=(70, 160),
            volume_initial=120,
            volume_final=140,
            inflow=[2.8, 2.4, 1.6, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
        ),
    ]


def cascade_1t() -> System:
    return System(
        name="cascade-1t",
        load=_LOAD_1T,
        volume_unit="10⁴ m³",
        thermal=[ThermalUnit(name="T1", power=(500, 2500), cost=(5000, 19.2, 0.002))],
        hydro=_plants(),
    )


def cascade_1t_spill() -> System:
    plants = [plant.replace(spill=True) for plant in _plants()]
    return cascade_1t().replace(name="cascade-1t-spill", hydro=plants)


def cascade_1t_clipped() -> System:
    plants = [plant.replace(negative_power="clip") for plant in _plants()]
    return cascade_1t().replace(name="cascade-1t-clipped", hydro=plants)


def cascade_1t_zones() -> System:
    zones = {"H1": (8, 9), "H2": (7, 8), "H3": (22, 27), "H4": (16, 18)}
    clipped = cascade_1t_clipped()
    plants = [plant.replace(prohibited_discharge=[zones[plant.name]]) for plant in clipped.hydro]
    return clipped.replace(name="cascade-1t-zones", hydro=plants)


def cascade_1t_valve() -> System:
    return cascade_1t_clipped().replace(name="cascade-1t-valve").replace_unit("T1", valve=(700, 0.085))


def cascade_1t_short_delays() -> System:
    h1, h2, h3, h4 = _plants()
    return System(
        name="cascade-1t-short-delays",
        load=_LOAD_SHORT_DELAYS,
        volume_unit="10⁴ m³",
        thermal=[ThermalUnit(name="T1", power=(0, 500), cost=(1000, 10, 0.5))],
        hydro=[
            h1.replace(curve=(-0.001, -0.1, 0.01, 0.4, 4, -30), inflow=10, delay_h=1),
            h2.replace(curve=(-0.001, -0.1, 0.01, 0.38, 3.5, -30), inflow=8, delay_h=2),
            h3.replace(curve=(-0.001, -0.1, 0.01, 0.3, 3, -30), inflow=1, delay_h=2),
            h4.replace(curve=(-0.001, -0.1, 0.01, 0.38, 3.8, -30), inflow=0),
        ],
    )


def cascade_3t() -> System:
    return System(
        name="cascade-3t",
        load=_LOAD_3T,
        volume_unit="10⁴ m³",
        thermal=[
            ThermalUnit(name="T1", power=(20, 175), cost=(100, 2.45, 0.0012), valve=(160, 0.038)),
            ThermalUnit(name="T2", power=(40, 300), cost=(120, 2.32, 0.001), valve=(180, 0.037)),
            ThermalUnit(name="T3", power=(50, 500), cost=(150, 2.1, 0.0015), valve=(200, 0.035)),
        ],
        hydro=_plants(),
    )


def cascade_3t_wide() -> System:
    return cascade_3t().replace(name="cascade-3t-wide").replace_unit("H4", discharge=(6, 20))
