"""Hydrothermal optimal power flow on the IEEE 30-bus and 118-bus networks. Buses count from 1."""

from hydromodel.declaration.components import HydroPlant, ThermalUnit
from hydromodel.networks import Network
from hydromodel.system import System

_VOLTAGE = (0.95, 1.1)
_TAP_RATIOS = (0.9, 1.1, 0.01)
_SHUNT_STEP = 0.1

# fmt: off
_BRANCHES_30_BY_MVA = {
    130: ["1-2", "1-3", "3-4", "2-5", "6-7"],
    90: ["4-6"],
    70: ["5-7"],
    65: ["2-4", "2-6", "6-9", "11-9", "10-9", "4-12", "12-13", "28-27"],
    32: ["6-8", "12-14", "12-15", "12-16", "19-20", "10-20", "10-17", "10-21", "10-22", "21-22", "8-28",
         "6-28", "6-10"],
    16: ["14-15", "16-17", "15-18", "18-19", "15-23", "22-24", "23-24", "24-25", "25-26", "25-27", "27-29",
         "27-30", "29-30"],
}
_TAPS_118 = ["8-5", "26-25", "30-17", "38-37", "63-59", "64-61", "65-66", "68-69", "81-80"]
_SHUNTS_118 = {
    5: (-40, 0), 34: (0, 14), 37: (-25, 0), 44: (0, 10), 45: (0, 10), 46: (0, 10), 48: (0, 15), 74: (0, 12),
    79: (0, 20), 82: (0, 20), 83: (0, 10), 105: (0, 20), 107: (0, 6), 110: (0, 6),
}
# fmt: on


def ieee30() -> System:
    return System(
        name="ieee30",
        hours=[12, 12],
        volume_unit="MCF",
        network=Network(
            "case_ieee30",
            bus_offset=1,
            load_scale=[1, 0.85],
            voltage=_VOLTAGE,
            ratings_mva={name: mva for mva, names in _BRANCHES_30_BY_MVA.items() for name in names},
            taps=dict.fromkeys(["6-9", "6-10", "4-12", "28-27"], _TAP_RATIOS),
            shunts_mvar={10: (0, 19, _SHUNT_STEP), 24: (0, 4.3, _SHUNT_STEP)},
        ),
        thermal=[
            ThermalUnit(name="G1", bus=1, power=(50, 200), reactive=(-20, 200), cost=(0, 2, 0.00375)),
            ThermalUnit(name="G2", bus=2, power=(20, 80), reactive=(-20, 100), cost=(0, 1.75, 0.0175)),
            ThermalUnit(name="G5", bus=5, power=(15, 50), reactive=(-15, 80), cost=(0, 1, 0.0625)),
            ThermalUnit(name="G8", bus=8, power=(10, 35), reactive=(-15, 60), cost=(0, 3.25, 0.00834)),
        ],
        hydro=[
            HydroPlant(
                name="G11",
                bus=11,
                power=(10, 30),
                reactive=(-10, 50),
                water_use=(1.98, 0.306, 0.000216),
                water_budget=200,
            ),
            HydroPlant(
                name="G13",
                bus=13,
                power=(12, 40),
                reactive=(-15, 60),
                water_use=(0.936, 0.612, 0.00036),
                water_budget=400,
            ),
        ],
    )


def ieee118() -> System:
    """The net's own generators with their costs and limits, of which four become hydro plants."""
    network = Network(
        "case118",
        bus_offset=1,
        load_scale=[1, 0.7],
        voltage=_VOLTAGE,
        taps=dict.fromkeys(_TAPS_118, _TAP_RATIOS),
        shunts_mvar={bus: (*limits, _SHUNT_STEP) for bus, limits in _SHUNTS_118.items()},
    )
    large = {"water_use": (1.0836, 0.2159, 0.000232), "water_budget": 400}
    small = {"water_use": (0.36, 0.07197, 0.0000773), "water_budget": 120}
    water = {111: large, 112: small, 113: large, 116: small}
    thermal, hydro = [], []
    for unit in network.thermal_units():
        if unit["bus"] in water:
            del unit["cost"]
            hydro.append(HydroPlant(**unit, **water[unit["bus"]]))
        else:
            thermal.append(ThermalUnit(**unit))
    return System(
        name="ieee118", hours=[20, 4], volume_unit="MCF", network=network, thermal=thermal, hydro=hydro
    )
