import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hydromodel
from hydromodel.solvers import solve_model


@pytest.mark.parametrize(
    ("case", "most"),
    [
        ("cascade-1t-clipped", 922_319.74 + 1),
        ("cascade-1t-zones", 922_365.32 + 1),
        ("cascade-1t-valve", 922_985.61 * 1.0002),
        ("cascade-3t", 41_013.09),  # the best published cost
        ("cascade-3t-wide", 39_879.61 * 1.0025),
        ("fixed-head-4h4t", 33_023.23 * 1.0005),
        ("fixed-head-4h4t-wind", 25_207.18 * 1.0005),
    ],
)
def test_benchmark_cases_come_near_their_references(case, most):
    solution = solve_model(hydromodel.load(case).to_pyomo(), seed=1, evaluations=150)
    assert solution.check.feasible
    assert solution.bound <= solution.check.cost <= most


def test_pieces_are_found_in_a_handwritten_model(handwritten_cascade):
    solution = solve_model(handwritten_cascade(clip=True), seed=1, evaluations=30)
    assert solution.check.cost == pytest.approx(922_319.74, abs=1)
    solution = solve_model(handwritten_cascade(clip=True, ripple=700), seed=1, evaluations=150)
    assert solution.check.cost == pytest.approx(922_985.61, rel=2e-4)


def test_the_same_seed_and_iterations_give_the_same_schedule():
    runs = [solve_model(hydromodel.load("cascade-3t").to_pyomo(), seed=7, iterations=3) for _ in range(2)]
    assert (runs[0].check, runs[0].evaluations) == (runs[1].check, runs[1].evaluations)
    assert (runs[0].iterations, runs[0].stop) == (3, "iterations")


units = st.tuples(st.floats(1, 3), st.floats(0.001, 0.02), st.floats(1, 150), st.floats(0.03, 0.1))


@settings(max_examples=12)
@given(units, units, st.floats(80, 350), st.booleans(), st.booleans())
def test_two_rippled_units_against_a_fine_grid(first, second, load, zoned, through_a_variable):
    def cost(unit, p, sin):
        return unit[0] * p + unit[1] * p**2 + abs(unit[2] * sin(unit[3] * (20 - p)))

    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(20, 200)), pyo.Var(bounds=(20, 200))
    m.balance = pyo.Constraint(expr=m.a + m.b == load)
    total = cost(first, m.a, pyo.sin) + cost(second, m.b, pyo.sin)
    if through_a_variable:
        m.bill = pyo.Var()
        m.billing = pyo.Constraint(expr=m.bill == total)
    m.goal = pyo.Objective(expr=m.bill if through_a_variable else total)
    grid = np.linspace(max(20, load - 200), min(200, load - 20), 400_001)
    if zoned:
        m.zone = pyo.Constraint(expr=(m.a - 45) * (m.a - 110) >= 0)
        grid = grid[(grid <= 45) | (grid >= 110)]
    best = (cost(first, grid, np.sin) + cost(second, load - grid, np.sin)).min()
    solution = solve_model(m, seed=1, evaluations=60)
    assert solution.check.feasible
    assert solution.check.cost == pytest.approx(best, abs=0.02)
    assert solution.bound <= best + 1e-6


def test_three_rippled_units_against_a_grid_and_the_run_ends_by_itself():
    data = [(100, 600, 561, 7.92, 0.001562, 300, 0.0315), (100, 400, 310, 7.85, 0.00194, 200, 0.042)]
    data.append((50, 200, 78, 7.97, 0.00482, 150, 0.063))
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(3), bounds=lambda m, i: data[i][:2])
    m.balance = pyo.Constraint(expr=sum(m.p[:]) == 850)
    m.goal = pyo.Objective(
        expr=sum(
            a + b * p + c * p**2 + abs(d * pyo.sin(e * (low - p)))
            for p, (low, _, a, b, c, d, e) in zip(m.p.values(), data, strict=True)
        )
    )
    second, third = np.meshgrid(np.linspace(100, 400, 301), np.linspace(50, 200, 15_001))
    first = 850 - second - third
    costs = sum(
        a + b * p + c * p**2 + abs(d * np.sin(e * (low - p)))
        for p, (low, _, a, b, c, d, e) in zip((first, second, third), data, strict=True)
    )
    best = costs[(first >= 100) & (first <= 600)].min()
    solution = solve_model(m, seed=1)
    assert solution.stop in ("gap", "converged")
    assert solution.bound <= solution.check.cost
    assert best - 0.1 <= solution.check.cost <= best


def test_a_knapsack_against_enumeration():
    worth, weight = np.random.default_rng(3).integers(5, 40, (2, 10))
    m = pyo.ConcreteModel()
    m.take = pyo.Var(range(10), domain=pyo.Binary)
    m.room = pyo.Constraint(expr=sum(int(weight[i]) * m.take[i] for i in range(10)) <= 77)
    m.goal = pyo.Objective(expr=sum(int(worth[i]) * m.take[i] for i in range(10)), sense=pyo.maximize)
    best = max(worth @ pick for pick in itertools.product((0, 1), repeat=10) if weight @ pick <= 77)
    solution = solve_model(m, seed=1)
    assert solution.check.cost == best
    assert solution.bound >= best


@pytest.mark.parametrize(
    ("objective", "best"),
    [
        (lambda x: pyo.Expr_if(x >= 3, 1 + (x - 2) ** 2, 4 + x), 2),
        (lambda x: pyo.Expr_if(x > 1, pyo.sqrt(x - 0.5) - 2, (x - 0.5) ** 2), math.sqrt(0.5) - 2),
        (lambda x: (x - 2.6) ** 2 - pyo.floor(x), 0.16 - 3),
        (lambda x: -abs(x - 6), -6),
        (lambda x: -abs(pyo.sin(x)) + (x - 1.5 * math.pi) ** 2 / 100, -1),
        (lambda x: abs(pyo.cos(x**2 / 10)) + (x**2 / 10 - math.pi / 2) ** 2, 0),
        (lambda x: (x - 7) ** 2 - 10 * pyo.cos(2 * math.pi * (x - 7)), -10),
    ],
    ids=[
        "jump",
        "guarded root",
        "floor",
        "concave kink",
        "welcome ripple",
        "curved angle",
        "smooth with many optima",
    ],
)
def test_one_variable_by_hand(objective, best):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    m.goal = pyo.Objective(expr=objective(m.x))
    solution = solve_model(m, seed=1, evaluations=150)
    assert solution.check.cost == pytest.approx(best, abs=1e-5)
    assert solution.bound is None or solution.bound <= best + 1e-9


def test_cuckoo_search_rescues_a_start_from_which_ipopt_finds_nothing():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 100), initialize=2)
    low_hill, high_hill = 0.3 * pyo.exp(-((m.x - 2) ** 2)), pyo.exp(-((m.x - 77) ** 2))
    m.high = pyo.Constraint(expr=low_hill + high_hill >= math.exp(-1))
    m.goal = pyo.Objective(expr=m.x)
    assert not solve_model(m, "ipopt").check.feasible
    m.x.value = 2
    assert solve_model(m, seed=1, evaluations=20).check.cost == pytest.approx(76)


def test_a_synthetic_system_comes_near_its_bound():
    system = hydromodel.cases.synthetic(periods=24, hydro=8, thermal=6, seed=2)
    solution = solve_model(system.to_pyomo(), seed=1, evaluations=20)
    assert solution.check.feasible
    assert solution.bound <= solution.check.cost <= 1.02 * solution.bound


@pytest.mark.parametrize("seed", [1, 4])
def test_each_of_a_few_clipped_periods_is_tried_on_its_other_side(seed):
    coal = hydromodel.ThermalUnit(
        name="T",
        power=(0, 150),
        cost=(5, 8, -0.01),
        ramp_up=20,
        ramp_down=80,
        prohibited_power=[(40, 55), (90, 120)],
    )
    lake = hydromodel.HydroPlant(
        name="H",
        curve=(-0.0004, -0.005, 0.002, 0.1, 1.2, -5),
        negative_power="clip",
        discharge=(0, 40),
        inflow=25,
        volume=(10, 300),
        volume_initial=100,
        water_value=15,
        spill=True,
    )
    system = hydromodel.System(
        load=[50, 157, 125], hours=[3, 2, 1], shedding_price=500, thermal=[coal], hydro=[lake]
    )
    result = hydromodel.solve(system, seed=seed, iterations=15)
    # Zones and the ramp hold the unit to 40, 80 and 90 MW, so the lake must give the last 35 MW.
    assert result.power["H"].iloc[2] == pytest.approx(35)
