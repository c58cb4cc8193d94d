"""Prices and water values against finite differences of the optimal cost."""

import pytest

from hydromodel import Market
from hydromodel.api import load, solve
from hydromodel.declaration.components import HydroPlant, Losses, ThermalUnit
from hydromodel.system import System

SYSTEM = System(
    load=[300, 420, 360],
    hours=[0.5, 2, 1],
    flow_unit="m3/s",
    volume_unit="hm3",
    reserve=[0, 150, 0],
    losses=Losses(b=[[1e-4]], units=["A"]),
    thermal=[
        ThermalUnit(name="A", power=(0, 250), cost=(0, 10, 0.02)),
        ThermalUnit(name="B", power=(0, 300), cost=(0, 20, 0.05), reserve_max=20),
    ],
    hydro=[
        HydroPlant(
            name="lake",
            curve=(-0.5, -0.002, 0, 6, 1, 0),
            discharge=(0, 150),
            volume=(1, 5),
            volume_initial=3,
            volume_final=2.7,
            inflow=[30, 30, 30],
            downstream="river",
            delay_h=0.75,
            reserve_max=0,
        ),
        HydroPlant(name="river", mw_per_flow=0.3, discharge=(0, 200), run_of_river=True, inflow=[5, 5, 5]),
        HydroPlant(name="budget", water_use=(1, 1, 0.01), power=(0, 60), water_budget=0.4, reserve_max=0),
    ],
)


def slope(changed, step):
    up, down = (solve(changed(sign * step), "ipopt").cost for sign in (1, -1))
    return (up - down) / (2 * step)


def bumped(series, index, step):
    return [value + step * (i == index) for i, value in enumerate(series)]


@pytest.fixture(scope="module", params=["ipopt", "hybrid"])
def result(request):
    return solve(SYSTEM, request.param, seed=1, iterations=None if request.param == "ipopt" else 2)


@pytest.mark.parametrize("t", range(3))
def test_price(result, t):
    per_mw = slope(lambda step: SYSTEM.replace(load=bumped(SYSTEM.load, t, step)), 0.1)
    assert result.prices.iloc[t] == pytest.approx(per_mw / SYSTEM.hours[t], rel=1e-4)


@pytest.mark.parametrize(("plant", "t"), [("lake", 0), ("lake", 2), ("river", 1)])
def test_water_value_per_hm3(result, plant, t):
    inflow = SYSTEM.units[plant].inflow
    per_flow = slope(lambda step: SYSTEM.replace_unit(plant, inflow=bumped(inflow, t, step)), 0.1)
    assert per_flow < 0
    assert result.water_values[plant].iloc[t] == pytest.approx(
        -per_flow / (0.0036 * SYSTEM.hours[t]), rel=1e-4
    )


def test_value_of_a_water_budget(result):
    per_volume = slope(lambda step: SYSTEM.replace_unit("budget", water_budget=0.4 + step), 1e-3)
    assert list(result.water_values["budget"]) == pytest.approx([-per_volume] * 3, rel=1e-4)


def test_reserve_price(result):
    per_mw = slope(lambda step: SYSTEM.replace(reserve=[0, 150 + step, 0]), 0.1)
    assert per_mw > 1
    assert result.totals["reserve_price"] == pytest.approx([0, per_mw / 2, 0], rel=1e-4)


def test_price_is_the_marginal_fuel_cost_of_the_only_unit():
    result = solve(load("fixed-head-1h1t"), "ipopt")
    assert list(result.prices) == pytest.approx(list(9.2 + 2 * 0.00184 * result.power["T1"]))


def test_the_first_mw_of_reserve_has_its_price_where_none_is_required():
    """The unit runs flat out to sell, so any reserve gives up the margin. One window requires none at all."""
    gas = ThermalUnit("Gas", power=(0, 100), cost=(0, 20, 0))
    system = System(thermal=[gas], markets=[Market("Spot", price=[50, 60, 10, 70])], reserve=[5, 0, 0, 0])
    for settings in ({}, {"window": 2, "step": 1}):
        assert solve(system, **settings).totals["reserve_price"] == pytest.approx([30, 40, 0, 50])
