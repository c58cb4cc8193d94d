"""Plain reasons with committable units. tests/formulation/test_commitment.py checks that none is false."""

import pytest

from hydromodel import HydroPlant, InputError, Profile, System, ThermalUnit


def unit(name="A", power=(40, 100), **rules):
    return ThermalUnit(name, power=power, cost=(0, 1, 0), committable=True, **rules)


@pytest.mark.parametrize(
    ("load", "rules", "reason"),
    [
        (
            [50, 50],
            {"hours_off_before": 1, "min_down_h": 2},
            "exceeds capacity by 50 MW; 'A' cannot be on yet",
        ),
        ([0, 0], {"hours_on_before": 1, "min_up_h": 2}, "40 MW below minimum generation; 'A' cannot be off"),
        ([50, 0], {"must_run": True}, "hour 2: demand is 40 MW below minimum generation"),
        ([50, 50], {"must_run": True, "hours_off_before": 1, "min_down_h": 3}, "off for only 1 h, and its"),
        (
            [50, 20],
            {},
            "hour 2: no set of running units gives the demand of 20 MW; the nearest totals are 0 and 40",
        ),
        ([70, 70], {"hours_off_before": 1, "start_ramp": 60}, "hour 1: demand exceeds capacity by 10 MW"),
        ([0, 0], {"hours_on_before": 9, "power_initial": 90, "stop_ramp": 50}, "'A' cannot be off"),
    ],
)
def test_a_reason(load, rules, reason):
    assert reason in System(load=load, thermal=[unit(**rules)]).impossibilities()[0]


def test_a_unit_that_is_held_off_offers_no_reserve():
    units = [unit(), unit("B", hours_off_before=0, min_down_h=1)]
    assert System(load=[90, 90], reserve=30, thermal=units).impossibilities() == [
        "hour 1: spare capacity is 20 MW short of the reserve; 'B' cannot be on yet"
    ]


def test_a_unit_may_escape_its_limits_by_being_off():
    stuck = unit(prohibited_power=[(30, 110)], emission=(50, 0, 0))
    dry = HydroPlant("H", mw_per_flow=1, discharge=(5, 9), run_of_river=True, committable=True)
    assert (
        System(load=[0, 50], thermal=[stuck, unit("B")], hydro=[dry], emission_cap=1).impossibilities() == []
    )


def test_a_river_needs_a_turbine_that_is_held_off():
    plant = HydroPlant(
        "H", mw_per_flow=1, discharge=(5, 9), run_of_river=True, inflow=6, release_min=6,
        committable=True, hours_off_before=0, min_down_h=1,
    )  # fmt: skip
    assert (
        "only 0 can pass while its turbine must be off" in System(load=6, hydro=[plant]).impossibilities()[0]
    )


def test_a_profiles_minimum():
    sun = Profile("Sun", power=[30, 30], curtailable=True, minimum=[0, 25])
    assert System(load=20, thermal=[unit()], profiles=[sun]).impossibilities() == [
        "hour 2: demand is 5 MW below minimum generation"
    ]
    with pytest.raises(InputError, match="minimum: 35 is above the power 30 in period 2"):
        sun.replace(minimum=[0, 35])
