"""A producer's river in the Nordic manner. Every figure is made up for this project."""

from math import cos, exp, pi, sin

from hydromodel.declaration.components import HydroPlant, ThermalUnit, WindFarm
from hydromodel.declaration.devices.battery import Battery
from hydromodel.declaration.devices.market import Market
from hydromodel.system import System

# fmt: off
_PRICE_BY_HOUR = [  # as a share of the day's level
    0.74, 0.69, 0.66, 0.65, 0.68, 0.80, 1.02, 1.30, 1.42, 1.28, 1.12, 1.02,
    0.96, 0.93, 0.96, 1.04, 1.20, 1.44, 1.50, 1.32, 1.12, 0.99, 0.89, 0.79,
]
# fmt: on
_PRICE_BY_DAY = [1.04, 1.10, 1.07, 1.02, 0.97, 0.84, 0.76]
_YEAR = 8760


def _wave(hour: int, period: float, phase: float = 0.0) -> float:
    return sin(2 * pi * hour / period + phase)


def _wind(hour: int) -> float:
    fronts = 4.2 * _wave(hour, 131, 0.9) + 2.1 * _wave(hour, 47, 1.1) + 0.7 * _wave(hour, 11)
    return round(max(0.0, 7.8 + fronts), 1)


def _price(hour: int) -> float:
    """Dear in winter and on calm weekdays; a windy weekend night falls below zero."""
    season = 54 + 9 * cos(2 * pi * (hour / _YEAR + 0.12))
    shape, is_weekend = _PRICE_BY_HOUR[hour % 24], hour // 24 % 7 >= 5
    glut = max(0.0, _wind(hour) - 9) * max(0.0, 1 - shape) * (19 if is_weekend else 9)
    return round(season * _PRICE_BY_DAY[hour // 24 % 7] * shape - 1.3 * (_wind(hour) - 7.8) - glut, 2)


def _inflow(usual: float, hours: int) -> list[float]:
    """One value a day, with the snow melting in late May and rain in October."""

    def of_day(day: int) -> float:
        melt, rain = (exp(-(((day % 365 - peak) / width) ** 2)) for peak, width in ((88, 24), (225, 35)))
        return round(usual * (1 + 2.6 * melt + 0.9 * rain) * (1 + 0.14 * _wave(day, 9.3)), 2)

    return [of_day(hour // 24) for hour in range(hours)]


def _river(hours: int) -> list[HydroPlant]:
    return [
        HydroPlant(
            name="Fjellvatn",
            level_curve=[(0, 860), (40, 878), (100, 892), (190, 905)],
            volume=(20, 180),
            volume_initial=96,
            water_value=[(20, 104_000), (70, 86_000), (120, 74_000), (180, 44_000)],
            inflow=_inflow(11, hours),
            discharge=(16, 45),
            efficiency=[(16, 0.80), (26, 0.89), (36, 0.92), (45, 0.90)],
            tailwater="downstream",
            head_loss=3e-3,
            downstream="Langvatn",
            spill=True,
            pump_max=90,
            pump_min=60,
            pump_flow_per_mw=0.29,
            committable=True,
            start_cost=450,
            hours_off_before=6,
        ),
        HydroPlant(
            name="Langvatn",
            level_curve=[(0, 588), (4, 595), (9, 600.5), (15, 605)],
            volume=(2, 14),
            volume_initial=8,
            volume_final_min=8,
            inflow=_inflow(9, hours),
            discharge=(24, 70),
            efficiency=[(24, 0.81), (42, 0.90), (56, 0.93), (70, 0.91)],
            tailwater=421,
            head_loss=9e-4,
            downstream="Kvernfoss",
            delay_h=2,
            spill=True,
            committable=True,
            start_cost=400,
            min_up_h=2,
            hours_off_before=3,
        ),
        HydroPlant(
            name="Sidevatn",
            level_curve=[(0, 696), (20, 712), (65, 726)],
            volume=(5, 60),
            volume_initial=31,
            water_value=[(5, 74_000), (30, 58_000), (60, 34_000)],
            inflow=_inflow(5, hours),
            discharge=(6, 20),
            efficiency=[(6, 0.85), (14, 0.91), (20, 0.895)],
            tailwater=428,
            head_loss=0.018,
            downstream="Kvernfoss",
            delay_h=1,
            spill=True,
            committable=True,
            start_cost=200,
            hours_off_before=3,
        ),
        HydroPlant(
            name="Kvernfoss",
            level_curve=[(0, 404), (1.5, 411), (4.5, 417)],
            volume=(0.6, 4.2),
            volume_initial=2.8,
            volume_final_min=2.8,
            inflow=_inflow(6, hours),
            discharge=(32, 110),
            efficiency=[(32, 0.79), (60, 0.89), (88, 0.93), (110, 0.91)],
            tailwater=[(0, 310), (120, 312.4), (400, 315)],
            head_loss=2e-4,
            downstream="Osen",
            delay_h=3,
            prior_discharge=40,
            spill=True,
            committable=True,
            start_cost=350,
            min_up_h=2,
            hours_on_before=12,
        ),
        HydroPlant(
            name="Osen",
            level_curve=[(0, 58), (1.2, 61.5), (3.2, 64.5)],
            volume=(0.5, 3),
            volume_initial=2,
            volume_final_min=2,
            inflow=_inflow(8, hours),
            discharge=(18, 130),
            efficiency=[(18, 0.82), (50, 0.90), (95, 0.92), (130, 0.90)],
            tailwater=[(0, 20), (140, 21.6), (450, 23.5)],
            head_loss=6e-5,
            spill=True,
        ),
    ]


def _thermal(hours: int) -> list[ThermalUnit]:
    gas = [round(6.4 + 0.35 * _wave(hour // 24, 17), 2) for hour in range(hours)]
    return [
        ThermalUnit(
            name="Combined cycle",
            power=(55, 130),
            heat_rate=[(55, 7.7), (95, 6.85), (130, 6.6)],
            fuel_price=gas,
            emission=(7.2, 0.31, 0),
            ramp_up=50,
            ramp_down=50,
            committable=True,
            min_up_h=6,
            min_down_h=4,
            start_cost=[(0, 2_400), (12, 3_800)],
            start_ramp=80,
            stop_ramp=80,
            hours_off_before=20,
        ),
        ThermalUnit(
            name="Gas turbine",
            power=(15, 45),
            heat_rate=[(15, 11.6), (30, 9.5), (45, 8.8)],
            fuel_price=gas,
            emission=(3.4, 0.42, 0),
            committable=True,
            start_cost=250,
            hours_off_before=20,
        ),
    ]


def valley(hours: int = 168) -> System:
    """From a Monday in March. A longer horizon begins with the same week."""
    return System(
        name="valley",
        start="2026-03-02 00:00",
        timezone="Europe/Oslo",
        volume_unit="Mm3",
        flow_unit="m3/s",
        currency="EUR",
        emission_price=45,
        hydro=_river(hours),
        thermal=_thermal(hours),
        wind=[
            WindFarm(
                name="Ridge",
                rated_mw=90,
                cut_in=3,
                rated_speed=13,
                cut_out=25,
                speed=[_wind(hour) for hour in range(hours)],
                curtailable=True,
            )
        ],
        batteries=[
            Battery(
                name="Battery",
                charge_max=25,
                discharge_max=25,
                energy=(10, 80),
                energy_initial=30,
                energy_final_min=30,
                charge_efficiency=0.95,
                discharge_efficiency=0.94,
            )
        ],
        markets=[
            Market(name="Spot", price=[_price(hour) for hour in range(hours)], buy_max=150, sell_max=540)
        ],
    )
