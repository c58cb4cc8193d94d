"""Schedules of rivers: early, from warm starts, under a firm load, and on several threads."""

import threading

import numpy as np
import pyomo.environ as pyo
import pytest

from hydromodel import InputError, Market, System, ThermalUnit, prepare, solve
from hydromodel.cases.rivers import generated_river
from hydromodel.cases.valley import valley
from hydromodel.solvers import solve_model


def river(seed, hours=(0.25,) * 8 + (1.0,) * 22):
    return generated_river(seed, plants=4, hours=list(hours))


def finders(result):
    return [event.step for event in result.trace if event.kind == "schedule"]


@pytest.mark.parametrize("seed", range(4))
def test_one_lp_gives_a_schedule_and_a_few_come_near_the_bound(seed):
    first, later = solve(river(seed), seed=1, evaluations=1), solve(river(seed), seed=1, evaluations=5)
    assert (first.feasible, finders(first)) == (True, ["successive LP"])
    assert later.cost <= first.cost
    assert later.gap < 0.02


def test_the_generator_repeats_itself_and_spans_what_it_promises():
    rivers = [generated_river(seed) for seed in range(12)]
    assert rivers[2] == generated_river(2)
    assert {len(each.horizon) for each in rivers} == {168, 240, 312}
    assert {3, 12} <= {len(each.hydro) for each in rivers} <= set(range(3, 13))
    assert min(min(each.markets[0].price) for each in rivers) < 0


def test_a_counted_run_repeats_exactly():
    first, second = (solve(river(5), seed=3, evaluations=7) for _ in range(2))
    assert (first.cost, first.units) == (second.cost, second.units)


def test_a_river_with_a_time_limit_does_not_give_up():
    assert solve(river(1), seed=1, time_limit=4).stop == "time"


def test_the_mornings_plan_is_repaired_for_a_wetter_afternoon():
    morning = solve(river(3), seed=1, evaluations=4)
    rest = morning.system_after(12)
    rest = rest.changed({"Plant 4.inflow": [2 * flow for flow in rest.units["Plant 4"].inflow]})
    warm = solve(rest, seed=1, evaluations=4, warm_start=morning)
    assert finders(warm)[0] == "repair of the start"
    assert warm.cost == pytest.approx(solve(rest, seed=1, evaluations=4).cost, rel=2e-3)


def test_a_start_whose_units_cannot_meet_the_new_load_keeps_the_others_as_they_were():
    def fleet(load):
        units = [
            ThermalUnit(
                name,
                power=(40, 100),
                cost=(300, price, 0),
                committable=True,
                start_cost=500,
                hours_off_before=9,
            )
            for name, price in zip("ABC", (20, 30, 40), strict=True)
        ]
        return System(load=load, thermal=units)

    result = solve(fleet([90, 150, 90]), warm_start=solve(fleet([90, 90, 90])))
    assert finders(result)[0] == "repair of the start"
    assert result.cost == pytest.approx(2 * 500 + 4 * 300 + 20 * 280 + 30 * 50)


def test_a_prepared_river_follows_new_prices_in_two_lps():
    system = valley(24)
    prepared, changes = prepare(system), {"Spot.price": [1.1 * price for price in system.markets[0].price]}
    prepared.solve(seed=1, evaluations=4)
    again, fresh = (
        prepared.solve(changes, seed=1, evaluations=2),
        solve(system.changed(changes), seed=1, evaluations=4),
    )
    assert again.cost == pytest.approx(fresh.cost, rel=2e-3)


def test_a_plan_as_a_firm_load_is_met_with_little_more_water():
    system = valley(24).replace(thermal=[], wind=[], batteries=[], emission_price=None)
    plan = solve(system.changed({"Spot.buy_max": 0}), seed=1, evaluations=4)
    firm = system.replace(markets=[], load=list(np.maximum(-plan.power["Spot"], 0)))
    result, sales = solve(firm, seed=1, evaluations=4), plan.cost_parts["sales"]
    assert result.feasible
    assert result.cost <= plan.cost - sales + 0.01 * abs(sales)


@pytest.mark.parametrize("solver", ["hybrid", "highs"])
def test_two_threads_prove_what_one_does_and_leave_none_behind(solver):
    before = threading.active_count()
    result = solve("commitment-10", solver, seed=1, threads=2, time_limit=30)
    assert (result.status, result.cost) == ("optimal", pytest.approx(563_937.69, abs=0.01))
    assert threading.active_count() == before


def test_the_search_of_a_river_goes_on_beside_its_proof():
    one, two = (
        solve(river(2), seed=1, evaluations=6),
        solve(river(2), seed=1, threads=2, time_limit=60, gap=0.01),
    )
    assert (two.stop, two.options["threads"]) == ("gap", 2)
    assert one.lower_bound <= two.cost
    assert two.lower_bound <= one.cost


def test_an_error_on_any_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        solve(river(2), seed=1, threads=2, time_limit=60, callback=lambda _: 1 / 0)


@pytest.mark.parametrize(("solver", "threads"), [("hybrid", 0), ("highs", 1.5), ("hybrid", True), ("csa", 2)])
def test_threads_that_cannot_be_had_are_refused(solver, threads):
    with pytest.raises(InputError, match="threads"):
        solve("dispatch-6", solver, threads=threads)


@pytest.mark.parametrize("solver", ["hybrid", "highs", "scip"])
@pytest.mark.parametrize("seed", range(3))
def test_among_equal_costs_a_unit_starts_least_often(solver, seed):
    """At 30 it breaks even, so staying on between the dear hours costs nothing."""
    unit = ThermalUnit("Gas", power=(20, 100), cost=(0, 30, 0), committable=True, hours_off_before=4)
    system = System(thermal=[unit], markets=[Market("Spot", price=[50, 30, 50, 30, 30, 50, 10, 50])])
    result = solve(system, solver, seed=seed)
    assert (result.profit, list(result.units["Gas"]["on"])) == (pytest.approx(8000), [1, 1, 1, 1, 1, 1, 0, 1])


def test_a_start_that_costs_just_what_it_saves_is_not_made():
    unit = ThermalUnit(
        "Gas", power=(20, 100), cost=(0, 30, 0), committable=True, start_cost=200, hours_on_before=4
    )
    result = solve(System(thermal=[unit], markets=[Market("Spot", price=[50, 20, 50, 20, 50])]))
    assert (result.profit, list(result.units["Gas"]["on"])) == (pytest.approx(5600), [1] * 5)


def test_a_product_that_gains_for_ever_does_not_keep_an_unlimited_run_going():
    m = pyo.ConcreteModel()
    m.x, m.y, m.b = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, 1)), pyo.Var(domain=pyo.Binary)
    m.gain = pyo.Objective(expr=m.x * m.y + m.b, sense=pyo.maximize)
    found = solve_model(m, "highs", seed=1)
    assert (found.status, found.bound) == ("feasible", None)
    assert found.evaluations < 200
