"""Heat rates, fuels and emission prices, against hand calculations."""

import pytest

from hydromodel import Market, System, ThermalUnit, solve

FUELS = [{"power": (100, 200), "cost": (50, 10, 0.01)}, {"power": (200, 300), "cost": (0, 14, 0)}]


def test_heat_rate_is_an_average_read_between_rows_at_each_periods_price():
    unit = ThermalUnit(
        "G", power=(100, 300), heat_rate=[(100, 11), (200, 9), (300, 9.4)], fuel_price=[2, 3, 4]
    )
    result = solve(System(load=[150, 250, 100], hours=[1, 2, 0.5], thermal=[unit]))
    assert result.cost == pytest.approx(2 * 150 * 10 + 2 * 3 * 250 * 9.2 + 0.5 * 4 * 100 * 11)


def test_a_unit_runs_only_while_the_price_covers_its_fuel():
    rates = [(100, 11), (200, 9)]
    unit = ThermalUnit("G", power=(100, 200), heat_rate=rates, fuel_price=[5, 6], committable=True)
    result = solve(System(thermal=[unit], markets=[Market("Spot", price=50)]))
    assert result.units["G"]["power_mw"] == pytest.approx([200, 0])
    assert result.profit == pytest.approx(200 * (50 - 45))


@pytest.mark.parametrize(("load", "cost"), [(150, 50 + 1500 + 225), (200, 50 + 2000 + 400), (250, 3500)])
def test_each_range_has_its_fuel_and_the_cheaper_holds_where_they_meet(load, cost):
    result = solve(System(load=load, thermal=[ThermalUnit("G", power=(100, 300), fuels=FUELS)]))
    assert result.cost == pytest.approx(cost)


def test_output_stops_where_a_dearer_fuel_begins():
    unit = ThermalUnit("G", power=(100, 300), fuels=FUELS)
    result = solve(System(thermal=[unit], markets=[Market("Spot", price=15)]))
    assert result.profit == pytest.approx(15 * 200 - 2450)


def test_emission_price_by_period():
    unit = ThermalUnit("G", power=(0, 100), cost=(0, 20, 0), emission=(0, 0.5, 0))
    result = solve(
        System(load=60, emission_price=[10, 80], thermal=[unit], markets=[Market("M", price=40, sell_max=0)])
    )
    assert result.cost_parts == pytest.approx({"fuel": 1200, "emission": 300, "purchases": 2400, "sales": 0})
