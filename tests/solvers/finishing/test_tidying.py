"""Among equal costs, the schedule is the one that an operator would run."""

import pytest

from hydromodel import HydroPlant, Profile, System, ThermalUnit, solve

GAS = ThermalUnit(name="Gas", power=(0, 400), cost=(0, 40, 0.01))
LAKE = HydroPlant(
    name="Lake", mw_per_flow=1, discharge=(0, 10), inflow=25, volume=(0, 60), volume_initial=20, spill=True
)
SOLVERS = ["hybrid", "ipopt", "highs", "scip"]


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_lake_spills_only_once_it_is_full(solver):
    result = solve(System(load=[100] * 4, thermal=[GAS], hydro=[LAKE]), solver)
    assert list(result.spill["Lake"]) == pytest.approx([0, 0, 5, 15], abs=1e-9)
    assert result.cost == pytest.approx(4 * (40 * 90 + 81))


def test_a_cuckoo_search_spills_no_more_either():
    result = solve(System(load=[100] * 4, thermal=[GAS], hydro=[LAKE]), "csa", seed=1, iterations=200)
    assert list(result.spill["Lake"])[:2] == [0, 0]


def test_a_variable_head_spills_nothing_where_its_power_is_worthless():
    lake = LAKE.replace(
        mw_per_flow=None, curve=(-1e-4, -0.01, 0.002, 0.01, 1, 0), volume=(0, 500), power=(0, 5)
    )
    result = solve(System(load=[100] * 4, thermal=[GAS], hydro=[lake]))
    assert list(result.spill["Lake"]) == [0, 0, 0, 0]
    assert result.status == "optimal"


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_surplus_is_curtailed_and_not_pumped_in_a_circle(solver):
    pumped = LAKE.replace(inflow=0, volume_final=20, pump_max=10, pump_flow_per_mw=0.7, spill=False)
    sun = Profile(name="Sun", power=[150, 150], curtailable=True)
    result = solve(System(load=[100, 100], thermal=[GAS], hydro=[pumped], profiles=[sun]), solver)
    assert result.units["Lake"]["pump_mw"] == result.units["Lake"]["discharge"] == [0, 0]


@pytest.mark.parametrize("solver", ["hybrid", "ipopt"])
def test_limits_are_met_exactly_even_where_two_prices_meet(solver):
    coal = ThermalUnit(name="Coal", power=(50, 500), cost=(0, 30, 0.025))
    result = solve(System(load=[50, 120, 200], thermal=[coal, GAS]), solver)
    assert result.units == {"Coal": {"power_mw": [50, 120, 200]}, "Gas": {"power_mw": [0, 0, 0]}}
    assert result.status == "optimal"
