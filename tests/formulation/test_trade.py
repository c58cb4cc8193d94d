"""Markets and batteries, against hand calculations."""

import numpy as np
import pandapower as pp
import pyomo.environ as pyo
import pytest

from hydromodel import Battery, InputError, Losses, Market, Network, System, ThermalUnit, solve
from hydromodel.formulation import build_model

BATTERY = Battery(
    "B",
    charge_max=10,
    discharge_max=10,
    energy=(0, 8),
    energy_initial=0,
    charge_efficiency=0.8,
    discharge_efficiency=0.9,
)
GAS = ThermalUnit("G", power=(0, 100), cost=(0, 30, 0))


def two_buses(rating=None):
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110)
    pp.create_line_from_parameters(net, 0, 1, 10, 0.05, 0.3, 0, 10)
    pp.create_load(net, 1, 50)
    return Network(net, net_ratings=False, ratings_mva={"0-1": rating} if rating else {})


def test_a_producer_sells_while_the_price_covers_its_cost():
    result = solve(System(hours=0.5, thermal=[GAS], markets=[Market("M", price=[20, 50, -5], sell_max=80)]))
    assert result.status == "optimal"
    assert result.units["M"]["power_mw"] == [0, -80, 0]
    assert (result.revenue, result.profit, result.cost) == pytest.approx((2000, 800, -800))
    assert list(result.prices) == pytest.approx([20, 30, -5])


def test_purchases_shedding_and_reserve():
    market = Market("M", price=40, buy_max=25)
    system = System(load=[110, 130], reserve=10, shedding_price=500, thermal=[GAS], markets=[market])
    result = solve(system)
    assert result.cost_parts == pytest.approx({"fuel": 5400, "shedding": 7500, "purchases": 1800, "sales": 0})
    assert list(result.prices) == pytest.approx([40, 500])
    assert result.profit is None


def test_losses_are_covered_before_anything_is_sold():
    system = System(thermal=[GAS], markets=[Market("M", price=50)], losses=Losses(b=[[0.004]]))
    assert solve(system).profit == pytest.approx(50 * (50 - 10) - 30 * 50)


def test_battery_has_both_efficiencies_and_is_a_linear_program_beside_an_open_market():
    system = System(batteries=[BATTERY], markets=[Market("M", price=[10, 50])])
    result = solve(system)
    assert result.profit == pytest.approx(7.2 * 50 - 100)
    assert result.units["B"]["energy_mwh"] == pytest.approx([8, 0])
    lean = build_model(system, "none", is_lean=True)
    assert not any(variable.is_integer() for variable in lean.component_data_objects(pyo.Var))


@pytest.mark.parametrize("solver", ["hybrid", "highs", "ipopt", "csa"])
@pytest.mark.parametrize("price", [[-20, -20, -20, 30], [0, 0, 10, 30]])
def test_battery_never_does_both(solver, price):
    system = System(batteries=[BATTERY], markets=[Market("M", price=price)])
    result = solve(system, solver, seed=1, **{"iterations": 30} if solver == "csa" else {})
    unit = result.units["B"]
    assert result.feasible and np.minimum(unit["charge_mw"], unit["discharge_mw"]).max() <= 1e-6
    if solver in ("hybrid", "highs"):  # paid to fill, paying to empty, and paid to fill again
        assert result.profit == pytest.approx(7.2 * 30 + (20 * (20 - 7.2) if price[0] else 0))


def test_a_surplus_is_not_burnt_in_the_battery_of_an_edited_model():
    full = BATTERY.replace(energy_initial=8)
    model = System(
        thermal=[GAS.replace(power=(1, 9))], batteries=[full], markets=[Market("M", price=5)]
    ).to_pyomo()
    model.no_sales = pyo.Constraint(expr=model.market_power["M", 1] >= 0)
    assert solve(model).status == "infeasible"


def test_an_idle_battery_can_set_the_price():
    battery = BATTERY.replace(energy_initial=4, energy_final_min=4)
    dear = ThermalUnit("Peak", power=(0, 50), cost=(0, 90, 0))
    result = solve(System(load=[50, 100], thermal=[GAS, dear], batteries=[battery]))
    assert list(result.prices) == pytest.approx([30, 30 / 0.72])


def test_endless_trade_is_refused():
    cheap, dear = Market("A", price=[30, 10]), Market("B", price=[30, 20])
    with pytest.raises(InputError, match=r"market 'A', buy_max: .* hour 2, .* at 10 and sold to 'B' at 20"):
        System(markets=[cheap, dear])
    assert solve(System(markets=[cheap.replace(buy_max=7), dear])).profit == pytest.approx(70)


def test_a_rating_ends_the_trade_between_buses():
    markets = [Market("A", price=10, bus=0), Market("B", price=20, bus=1)]
    result = solve(System(markets=markets, network=two_buses(80)), network="dc")
    assert result.cost == pytest.approx(800 - 30 * 20)
    assert result.network["price"] == {"0": pytest.approx([10]), "1": pytest.approx([20])}
    for rating, model in ((80, "none"), (None, "dc")):
        with pytest.raises(InputError, match="without end"):
            solve(System(markets=markets, network=two_buses(rating)), network=model)


def test_market_and_battery_on_an_ac_network():
    market = Market("M", price=[10, 50], bus=0, reactive=(-50, 50))
    result = solve(System(markets=[market], batteries=[BATTERY.replace(bus=1)], network=two_buses()), "ipopt")
    assert result.feasible and "replay" in result.network
    assert result.units["B"]["power_mw"] == pytest.approx([-10, 7.2], abs=1e-4)
    assert result.units["M"]["power_mw"] == pytest.approx(
        np.add([60, 42.8], result.totals["loss_mw"]), abs=1e-4
    )


def test_an_efficiency_in_percent_is_refused():
    with pytest.raises(InputError, match=r"battery 'B', charge_efficiency: .*write 0.95 for 95%"):
        BATTERY.replace(charge_efficiency=95)


def test_a_search_takes_separate_markets_for_buying_and_selling():
    markets = [Market("Import", price=[25, 60], sell_max=0), Market("Export", price=[20, 50], buy_max=0)]
    system = System(load=40, thermal=[GAS], markets=markets)
    best = 40 * 25 + 100 * 30 - 60 * 50
    assert solve(system).cost == pytest.approx(best)
    assert solve(system, "csa", seed=1, iterations=300).cost == pytest.approx(best, rel=1e-2)
