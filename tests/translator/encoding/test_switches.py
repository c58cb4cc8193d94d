import numpy as np
import pyomo.environ as pyo
import pytest

from hydromodel import load, solve, translate
from hydromodel.feasibility import check_model


def test_starts_and_stops_follow_and_only_states_and_outputs_are_searched():
    names = translate(load("commitment-10").to_pyomo()).names
    assert {name.partition("[")[0] for name in names} == {"on", "thermal_power"}


@pytest.mark.parametrize("name", ["commitment-10", "cascade-commitment"])
def test_any_candidate_keeps_the_minimum_times_and_costs_what_pyomo_says(name):
    model = load(name).to_pyomo()
    encoding, rng = translate(model), np.random.default_rng(1)
    for vector in rng.uniform(encoding.lower, encoding.upper, (5, encoding.size)):
        encoding.decode(vector, load=True)
        check = check_model(model)
        assert check.cost == pytest.approx(encoding.evaluate(vector).cost)
        assert not [
            v.name
            for v in check.violations
            if v.name.startswith(("minimum_up", "minimum_down", "sw", "warm"))
        ]


def test_the_optimum_survives_the_repair():
    model = load("commitment-10").to_pyomo()
    best, encoding = solve(model, gap=1e-3, seed=1), translate(model)
    found = encoding.evaluate(encoding.encode())
    assert (found.cost, found.violation) == (pytest.approx(best.cost, abs=1e-6), 0)


def test_a_handwritten_start_cost_follows_from_one_binary():
    m, demand = pyo.ConcreteModel(), [40, 120, 40, 120]
    m.on, m.start_cost = pyo.Var(range(4), domain=pyo.Binary), pyo.Var(range(4), domain=pyo.NonNegativeReals)
    m.peak, m.base = pyo.Var(range(4), bounds=(0, 50)), pyo.Var(range(4), bounds=(0, 100))
    m.rows = pyo.ConstraintList()
    for t, mw in enumerate(demand):
        m.rows.add(m.peak[t] + m.base[t] == mw)
        m.rows.add(m.peak[t] <= 50 * m.on[t])
        m.rows.add(m.peak[t] >= 10 * m.on[t])
        m.rows.add(m.start_cost[t] >= 300 * (m.on[t] - (m.on[t - 1] if t else 0)))
    m.cost = pyo.Objective(expr=sum(30 * m.peak[t] + 10 * m.base[t] + m.start_cost[t] for t in range(4)))
    assert not any("start_cost" in name for name in translate(m).names)
    # Staying on at 10 MW through the third hour costs 200, and a second start 300.
    assert solve(m, "csa", seed=1, iterations=300).cost == pytest.approx(3200 + 20 * 50 + 300, abs=0.1)
