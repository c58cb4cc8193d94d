"""What is active in a model is honoured or refused by name, and the plugins follow Pyomo's habits."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port

from hydromodel import InputError
from hydromodel.feasibility import check_model
from hydromodel.solvers import solve_model

EXACT = ["hybrid", "highs", "scip"]


@pytest.fixture
def m():
    """Alone, cheap gives 80 and dear 40, for 2,000."""
    m = pyo.ConcreteModel()
    m.cheap, m.dear = pyo.Var(bounds=(0, 80)), pyo.Var(bounds=(0, 200))
    m.balance = pyo.Constraint(expr=m.cheap + m.dear == 120)
    m.cost = pyo.Objective(expr=10 * m.cheap + 30 * m.dear)
    return m


def cost(model, solver="hybrid"):
    solution = solve_model(model, solver, seed=1, **({"iterations": 300} if solver == "csa" else {}))
    assert solution.check.feasible
    return pytest.approx(solution.check.cost, rel=1e-5)


def arc(m):
    m.a, m.b = Port(initialize={"x": m.cheap}), Port(initialize={"x": m.dear})
    m.part = Arc(source=m.a, destination=m.b)


def derivative(m):
    m.t = ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.t)
    m.part = DerivativeVar(m.level)


def complementarity(m):
    m.part = Complementarity(expr=complements(m.cheap >= 0, m.dear >= 0))


def stray_disjunct(m):
    m.part = Disjunct()
    m.part.row = pyo.Constraint(expr=m.cheap <= 1)


def open_set(m):
    m.v = pyo.Var(range(2), domain=pyo.NonNegativeReals)
    m.part = pyo.SOSConstraint(var=m.v, sos=1)


@pytest.mark.parametrize("add", [arc, derivative, complementarity, stray_disjunct, open_set])
def test_what_cannot_be_read_is_refused_by_name(m, add):
    add(m)
    with pytest.raises(InputError, match="part"):
        solve_model(m)


def test_an_expanded_arc_holds_and_a_deactivated_model_is_refused(m):
    arc(m)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    assert cost(m) == 2400
    m.deactivate()
    with pytest.raises(InputError, match="deactivated"):
        solve_model(m)


@pytest.mark.parametrize("solver", [*EXACT, "csa"])
def test_a_disjunction_is_honoured_and_the_model_is_left_as_it_was(m, solver):
    m.either = Disjunction(expr=[[m.dear <= 10], [m.dear >= 70]])
    parts = [each.name for each in m.component_objects()]
    assert cost(m, solver) == 500 + 2100
    assert [each.indicator_var.value for each in m.either.disjuncts] == [False, True]
    assert [each.name for each in m.component_objects()] == parts
    m.cheap.value, m.dear.value = 80, 40
    assert not check_model(m).feasible


@pytest.mark.parametrize("solver", EXACT)
def test_logic_is_honoured(m, solver):
    m.limited = Disjunction(expr=[[m.cheap <= 60], [m.cheap >= 60]])
    m.dry, m.wet = pyo.BooleanVar(), pyo.BooleanVar()
    m.weather = pyo.LogicalConstraint(expr=pyo.land(m.dry.xor(m.wet), ~m.wet))
    m.rule = pyo.LogicalConstraint(expr=m.dry.implies(m.limited.disjuncts[0].indicator_var))
    assert cost(m, solver) == 2400
    assert (m.dry.value, m.wet.value) == (True, False)


@pytest.mark.parametrize("solver", EXACT)
def test_an_sos1_set_allows_one_member(m, solver):
    m.p = pyo.Var([0, 1], bounds=(0, 200))
    m.links = pyo.Constraint([0, 1], rule=lambda m, k: m.p[k] == [m.cheap, m.dear][k])
    m.one = pyo.SOSConstraint(var=m.p, sos=1)
    assert cost(m, solver) == 3600


@pytest.mark.parametrize("form", ["SOS2", "CC", "DCC", "INC", "MC", "LOG"])
def test_piecewise_in_each_form(m, form):
    m.fuel = pyo.Var()
    m.curve = pyo.Piecewise(
        m.fuel,
        m.cheap,
        pw_pts=[0, 20, 50, 70, 80],
        f_rule=[0, 900, 1100, 1600, 2400],
        pw_constr_type="EQ",
        pw_repn=form,
    )
    m.cost.expr = m.fuel + 30 * m.dear
    assert cost(m) == 1600 + 1500


@pytest.mark.parametrize("solver", [*EXACT, "csa"])
def test_a_jump_at_either_limit_is_found(m, solver):
    m.cost.expr += pyo.Expr_if(m.cheap > 0, 1700, 0)
    assert cost(m, solver) == 3600
    m.cost.expr = 31 * m.cheap + 30 * m.dear + pyo.Expr_if(m.cheap < 80, 100, 0)
    assert cost(m, solver) == 3680


@pytest.mark.parametrize("solver", ["hybrid", "highs", "ipopt", "csa"])
@pytest.mark.parametrize("function", [pyo.sqrt, lambda x: pyo.log(x + 1), lambda x: x**2.5])
def test_a_condition_guards_its_branch(m, solver, function):
    m.cost.expr += pyo.Expr_if(m.dear >= 100, function(m.dear - 100), 0)
    assert cost(m, solver) == 2000


def test_infinite_parameters_are_limits_that_never_bind(m):
    m.most = pyo.Param(initialize=math.inf, mutable=True)
    m.rows = pyo.ConstraintList()
    for row in (m.cheap <= m.most, m.cheap - m.dear <= m.dear + 2 * m.most, m.cheap + m.most >= m.dear):
        m.rows.add(row)
    assert cost(m) == 2000
    m.rows.add(m.cheap + m.most <= m.dear)
    with pytest.raises(InputError, match=r"rows\[4\]: can never hold"):
        solve_model(m)


def test_suffixes_and_stale_flags_agree_with_pyomos_own_highs(m):
    m.spare = pyo.Var(initialize=1)
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    found = []
    for name in ("appsi_highs", "cuckoo"):
        m.spare.value = 1
        pyo.SolverFactory(name).solve(m)
        found.append([m.dual[m.balance], m.rc[m.cheap], m.rc[m.dear], m.spare.stale, m.cheap.stale])
    assert found[0] == found[1] == [30, -20, 0, True, False]


def test_without_loading_nothing_changes(m):
    m.cheap.value = 5
    m.cheap.stale = True
    m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = pyo.SolverFactory("cuckoo").solve(m, load_solutions=False)
    assert (m.cheap.value, m.cheap.stale, m.dear.value, len(m.rc)) == (5, True, None, 0)
    m.solutions.load_from(results)
    assert (m.cheap.value, m.rc[m.cheap]) == (80, -20)


def test_an_sos_model_can_be_loaded_later(m):
    m.p = pyo.Var([0, 1], bounds=(0, 5))
    m.one = pyo.SOSConstraint(var=m.p, sos=1)
    m.cost.expr -= m.p[0] + 2 * m.p[1]
    m.solutions.load_from(pyo.SolverFactory("cuckoo").solve(m, load_solutions=False))
    assert (m.p[0].value, m.p[1].value) == (0, 5)


def test_the_usual_keywords_are_taken(m, tmp_path):
    solver = pyo.SolverFactory("cuckoo", solver_io="nl", validate=False)
    results = solver.solve(
        m, options_string="seed=7", suffixes=["dual"], keepfiles=True, logfile=tmp_path / "log"
    )
    assert results.solver.seed == 7
    assert "optimal, objective 2000" in (tmp_path / "log").read_text()


@pytest.mark.parametrize("name", ["cuckoo", "hydromodel.highs", "hydromodel.scip", "hydromodel.ipopt"])
@pytest.mark.parametrize("is_curved", [False, True])
def test_an_unbounded_model_says_so(m, name, is_curved):
    m.gift = pyo.Var(domain=pyo.NonNegativeReals)
    m.cost.expr += int(is_curved) * m.cheap**2 - m.gift
    assert pyo.SolverFactory(name).solve(m, load_solutions=False).solver.termination_condition == "unbounded"


def test_a_stray_options_file_steers_nothing(m, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("max_iter 0\n")
    assert cost(m, "ipopt") == 2000
