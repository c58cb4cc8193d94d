"""Booleans, disjuncts and variables that are declared elsewhere, against what the model means by hand."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction

from hydromodel import Result, solve, verify


def switches(has_logic):
    m = pyo.ConcreteModel()
    m.runs, m.on = pyo.BooleanVar([1, 2]), pyo.Var([1, 2], domain=pyo.Binary)
    for k in m.on:
        m.runs[k].associate_binary_var(m.on[k])
    m.runs[1].fix(True)
    if has_logic:
        m.needs = pyo.LogicalConstraint(expr=m.runs[1].implies(m.runs[2]))
    m.cost = pyo.Objective(expr=3 * m.on[1] + 5 * m.on[2])
    return m


@pytest.mark.parametrize("has_logic", [False, True])
def test_a_fixed_boolean_binds_its_binary(has_logic):
    result = solve(m := switches(has_logic))
    assert (result.status, result.cost, m.runs[2].value) == ("optimal", 3 + 5 * has_logic, has_logic)
    assert verify(switches(has_logic), result).passed
    result.variables["on[1]"] = 0.0
    assert not verify(switches(has_logic), result).passed


def modes():
    m = pyo.ConcreteModel()
    m.flow, m.mode, m.chosen = pyo.Var(bounds=(0, 10)), Disjunct([1, 2]), pyo.BooleanVar([1, 2])
    for k, least in ((1, 2), (2, 7)):
        m.mode[k].extra = pyo.Var(bounds=(k, 5))
        m.mode[k].least = pyo.Constraint(expr=m.flow >= least + m.mode[k].extra)
        m.chosen[k].associate_binary_var(m.mode[k].binary_indicator_var)
    m.either = Disjunction(expr=[m.mode[1], m.mode[2]])
    m.some = pyo.LogicalConstraint(expr=pyo.lor(m.chosen[1], m.chosen[2]))
    m.cost = pyo.Objective(expr=m.flow)
    return m


def test_a_saved_result_holds_the_choices_and_the_disjuncts_own_variables(tmp_path):
    solve(modes()).save(tmp_path / "r.json")
    result = Result.read(tmp_path / "r.json")
    expected = {"flow": 3, "mode[1].extra": 1, "chosen[1]": 1, "chosen[2]": 0, "mode[1].indicator_var": 1}
    assert {name: result.variables[name] for name in expected} == pytest.approx(expected)
    assert verify(modes(), result).passed


def elsewhere(place):
    m, other = pyo.ConcreteModel(), pyo.ConcreteModel()
    m.part, m.shelved = pyo.Block(), pyo.Block()
    m.shelved.deactivate()
    home = {"parent": m, "shelved": m.shelved, "other": other}[place]
    home.x, m.part.x, m.kept = pyo.Var(bounds=(0, 2)), pyo.Var(bounds=(0, 9)), [other]
    m.part.need = pyo.Constraint(expr=home.x + m.part.x >= 5)
    m.part.cost = pyo.Objective(expr=home.x + 2 * m.part.x)
    return m, m.part if place == "parent" else m


@pytest.mark.parametrize("place", ["parent", "shelved", "other"])
def test_a_result_holds_variables_that_are_declared_elsewhere(place):
    (_kept, model), (_held, fresh) = elsewhere(place), elsewhere(place)
    result = solve(model)
    assert sorted(result.variables.values()) == pytest.approx([2, 3])
    assert verify(fresh, result).passed
    result.variables, result.cost = {name: 5.0 * (name != "part.x") for name in result.variables}, 5.0
    assert not verify(fresh, result).passed  # past its bound


CURVES = {
    "root": (lambda q: pyo.sqrt(q - 1), 3),
    "power": (lambda q: (q - 1) ** 0.7, 9**0.7),
    "logarithm": (lambda q: pyo.log(q), math.log(10)),
    "quotient": (lambda q: 4 - 1 / q, 3.9),
    "nested": (lambda q: pyo.sqrt(pyo.log(q - 1)), math.log(9) ** 0.5),
}


@pytest.mark.parametrize("price", [0.1, 100])
@pytest.mark.parametrize("name", CURVES)
def test_a_disjunct_that_is_not_chosen_restricts_nothing(name, price):
    curve, most = CURVES[name]
    m = pyo.ConcreteModel()
    m.flow, m.power = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    m.mode = Disjunction(expr=[[m.flow == 0, m.power == 0], [m.flow >= 2, m.power <= curve(m.flow)]])
    m.cost = pyo.Objective(expr=0.9 * m.flow - price * m.power)
    result = solve(m, seed=1)
    assert result.feasible
    assert result.cost == pytest.approx(min(0, 9 - price * most), abs=1e-4)


@pytest.mark.parametrize(("least", "sign", "cost"), [(1, 1, 0), (0, -1, -1), (0.5, -1, 0)])
def test_scip_takes_zero_to_a_variable_power(least, sign, cost):
    m = pyo.ConcreteModel()
    m.x, m.n = pyo.Var(bounds=(0, 2)), pyo.Var(bounds=(least, 3))
    m.shut = pyo.Constraint(expr=m.x * (m.n + 1) <= 0)
    m.cost = pyo.Objective(expr=sign * m.x**m.n)
    result = solve(m, "scip", seed=1)
    assert (result.feasible, result.cost) == (True, pytest.approx(cost, abs=1e-6))
