import math

import numpy as np
import pyomo.environ as pyo
import pytest

import hydromodel
from hydromodel.solvers import solve_model

OPTIMA = {
    "cascade-1t": 925_866.41,
    "cascade-1t-spill": 913_550.82,
    "cascade-1t-short-delays": 154_675.42,
    "fixed-head-1h1t": 709_862.049,
}


@pytest.mark.parametrize("solver", ["ipopt", "hybrid"])
@pytest.mark.parametrize("case", OPTIMA)
def test_convex_cases_are_proven_by_one_solve(case, solver):
    solution = solve_model(hydromodel.load(case).to_pyomo(), solver)
    assert (solution.status, solution.evaluations) == ("optimal", 1)
    assert solution.check.cost == pytest.approx(OPTIMA[case], rel=1e-7)
    assert solution.check.cost * (1 - 1e-7) <= solution.bound <= solution.check.cost


def test_the_handwritten_cascade_has_the_same_optimum(handwritten_cascade):
    solution = solve_model(handwritten_cascade(), "ipopt")
    assert (solution.status, solution.check.cost) == (
        "optimal",
        pytest.approx(OPTIMA["cascade-1t"], rel=1e-7),
    )


def test_a_kinked_case_reports_its_true_cost_and_claims_no_optimum():
    model = hydromodel.load("cascade-3t").to_pyomo()
    solution = solve_model(model, "ipopt")
    assert solution.status == "feasible"
    assert solution.check.cost == pyo.value(model.total_cost)
    assert 40_530.43 < solution.bound < 40_902.18  # above the optimum without ripple, below a known schedule


def two_units(sense=pyo.minimize):
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(0, 100)), pyo.Var(bounds=(0, 100))
    m.balance = pyo.Constraint(expr=m.a + m.b == 90)
    m.cap = pyo.Constraint(expr=m.a <= 50)
    m.goal = pyo.Objective(expr=int(sense) * (m.a**2 + 2 * m.b**2), sense=sense)
    return m


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_duals_are_the_objectives_slopes_in_the_bounds(sense):
    m = two_units(sense)
    solution = solve_model(m, "ipopt")
    assert (solution.status, solution.bound) == ("optimal", pytest.approx(int(sense) * 5700))
    assert [solution.duals[m.balance], solution.duals[m.cap]] == pytest.approx(
        int(sense) * np.array([160, -60])
    )


def test_a_unit_between_valve_points_sets_the_price_by_its_true_slope():
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(0, 100))
    m.balance = pyo.Constraint(expr=m.p == 40)
    m.goal = pyo.Objective(expr=3 * m.p + abs(50 * pyo.sin(0.1 * (0 - m.p))))
    assert solve_model(m, "ipopt").duals[m.balance] == pytest.approx(3 - 5 * math.cos(4))


def test_infeasible_is_said_with_a_proof_and_names_the_constraint():
    m = two_units()
    m.b.setub(30)
    m.cap.set_value(10 * m.a <= 500)
    solution = solve_model(m, "ipopt")
    assert solution.status == "infeasible"
    assert [(v.name, v.amount) for v in solution.check.violations] == [("balance", pytest.approx(10))]


def test_without_a_proof_the_status_is_unknown():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 3))
    m.impossible = pyo.Constraint(expr=pyo.sin(m.x) >= 1.5)
    solution = solve_model(m, "ipopt")
    assert (solution.status, solution.bound) == ("unknown", None)
    assert solution.check.violations[0].amount == pytest.approx(0.5)


def test_a_local_optimum_of_a_concave_objective_is_not_called_optimal():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-1, 3), initialize=-0.9)
    m.goal = pyo.Objective(expr=-100 * m.x**2)
    solution = solve_model(m, "ipopt")
    assert (solution.status, solution.bound, m.x.value) == ("feasible", None, pytest.approx(-1))


def test_convex_functions_beyond_quadratics_are_proven():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0.1, 5))
    m.y = pyo.Var(bounds=(-5, 5))
    m.goal = pyo.Objective(expr=m.x - pyo.log(m.x) + pyo.exp(m.y) - m.y + abs(m.x - 1))
    solution = solve_model(m, "ipopt")
    assert (solution.status, solution.check.cost) == ("optimal", pytest.approx(2))


def test_a_start_outside_a_functions_domain_is_overcome():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.goal = pyo.Objective(expr=m.x - pyo.log(m.x))
    assert solve_model(m, "ipopt", seed=1).check.cost == pytest.approx(1)


@pytest.mark.parametrize("solver", ["ipopt", "hybrid", "csa"])
def test_a_model_with_nothing_left_to_decide(solver):
    m = two_units()
    m.a.fix(40)
    m.b.fix(50)
    check = solve_model(m, solver, iterations=5).check
    assert (check.cost, check.feasible) == (6600, True)
    m.b.fix(51)
    assert [v.name for v in solve_model(m, solver, iterations=5).check.violations] == ["balance"]


@pytest.mark.parametrize("price", [0.5, 3.0])
def test_a_clipped_quadratic_is_bounded_by_its_better_side(price):
    m = pyo.ConcreteModel()
    m.flow = pyo.Var(bounds=(0, 10))
    output = 9 - (m.flow - 4) ** 2
    m.goal = pyo.Objective(expr=-(output + abs(output)) / 2 - price * m.flow)
    turbining, dumping = -(9 + 4 * price + price**2 / 4), -10 * price
    assert solve_model(m, "ipopt").bound == pytest.approx(min(turbining, dumping))


@pytest.mark.parametrize("solver", ["ipopt", "hybrid"])
def test_more_equalities_than_variables_still_give_the_optimum(solver):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-5, 5)), pyo.Var(bounds=(-5, 5))
    m.same = pyo.Constraint([1, 2, 3, 4], rule=lambda m, k: k * (m.x + m.y) == k)
    m.goal = pyo.Objective(expr=(m.x - 3) ** 2 + m.y**2)
    solution = solve_model(m, solver, seed=1)
    assert (solution.status, m.x.value, m.y.value) == ("optimal", pytest.approx(2), pytest.approx(-1))


@pytest.mark.parametrize("price", [1, 1e-10])
def test_an_unbounded_objective_gets_no_bound(price):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.goal = pyo.Objective(expr=price * m.x + m.y**2)
    solution = solve_model(m, "ipopt")
    assert (solution.status, solution.bound) == ("feasible", None)
