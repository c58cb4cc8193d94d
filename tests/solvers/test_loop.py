"""What the loop promises, whichever steps it is given."""

import math
import signal
import time

import numpy as np
import pyomo.environ as pyo
import pytest

from hydromodel import HydroPlant, System, ThermalUnit, load, solve
from hydromodel.rolling import guide
from hydromodel.solvers import step_lists
from hydromodel.solvers.loop.scheduler import Phase, Step, take_steps
from hydromodel.solvers.loop.state import State
from hydromodel.solvers.milp.engine import Answer
from hydromodel.solvers.milp.problem import Milp
from hydromodel.solvers.milp.trust_region import linearised_optimum
from hydromodel.solvers.run import Run
from hydromodel.translator import read_model
from hydromodel.translator.structure.axes import axes


def line():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, 9))
    m.cost = pyo.Objective(expr=m.x)
    return read_model(m)


@pytest.mark.parametrize("claim", [7.0, math.inf])
def test_a_bound_that_a_schedule_contradicts_loses_its_trust_and_the_search_goes_on(claim):
    class Wrong(Step):
        name = source = "wrong relaxation"

        def step(self, budget):
            self.state.prove(claim)

    class Descent(Step):
        name, source, phase = "descent", "sound relaxation", Phase.SEARCH

        def is_ready(self):
            return True

        def step(self, budget):
            self.state.consider(np.array([5.0 - 2 * self.taken]))
            self.state.prove(1.0)

    state = State(line(), Run(0, gap=0.01))
    assert (take_steps(state, [Wrong, Descent]), state.cost, state.bound) == ("converged", 1, 1)
    assert not state.proven_infeasible
    assert state.notes[0].startswith("The wrong relaxation ruled out a schedule that is feasible")
    assert [(event.step, event.kind) for event in state.trace][:4] == [
        ("wrong relaxation", "bound"),
        ("descent", "schedule"),
        ("wrong relaxation", "distrusted"),
        ("descent", "bound"),
    ]


def test_a_search_that_gains_gets_more_turns_than_one_that_does_not(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])

    class Idle(Step):
        name, phase = "idle", Phase.SEARCH

        def is_ready(self):
            return True

        def step(self, budget):
            now[0] += 1
            turns.append(self.name)

    class Gaining(Idle):
        name = "gaining"

        def step(self, budget):
            super().step(budget)
            self.state.consider(np.array([9 - self.taken / 100]))

    turns = []
    assert take_steps(State(line(), Run(0, time_limit=300, started=0.0)), [Gaining, Idle]) == "time"
    assert turns.count("gaining") > 4 * turns.count("idle") > 40


def test_an_elastic_solve_that_timed_out_confirms_nothing(monkeypatch):
    m = pyo.ConcreteModel()
    m.n = pyo.Var(bounds=(0, 9), domain=pyo.Integers)
    m.odd = pyo.Constraint(expr=2 * m.n == 7)
    assert solve(m, "highs", time_limit=60).status == "infeasible"

    def timed_out(self, program, part, **options):
        part.time_limit = 1e-9
        return Answer("stopped", None, math.inf, -math.inf)

    monkeypatch.setattr(Milp, "solve", timed_out)
    assert solve(m, "highs", time_limit=60).status == "unknown"


def test_only_a_run_with_no_limit_at_all_ends_after_the_usual_time():
    def late(**limits):
        calls = iter(range(99))
        started = time.perf_counter() - step_lists.USUAL_SECONDS - 1
        return solve("cascade-3t", seed=1, started=started, callback=lambda _: next(calls) > 1, **limits)

    assert (late().stop, late(gap=1e-3).stop) == ("time", "callback")


def test_without_casadi_the_steps_on_highs_remain(monkeypatch):
    for module in ("step_lists", "milp.fix_and_solve"):
        monkeypatch.setattr(f"hydromodel.solvers.{module}.has_ipopt", lambda: False)
    result = solve("fixed-head-4h4t", seed=1, gap=0.01)
    assert (result.solver, result.feasible) == ("hybrid", True)
    assert result.lower_bound <= 32_995.02 <= result.cost + 0.02 < 32_995.02 * 1.011


def test_linear_programs_alone_reach_the_optimum_of_a_curved_river():
    program = read_model(load("cascade-1t").to_pyomo())
    assert program.judge(linearised_optimum(program, bool)[0]) == (0, pytest.approx(925_866.41, rel=1e-4))


@pytest.mark.parametrize("solver", ["hybrid", "ipopt"])
@pytest.mark.parametrize("function", [pyo.log, pyo.sqrt, lambda x: 1 / x])
def test_a_branch_that_is_not_taken_may_be_undefined(solver, function):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-6, 6))
    m.cost = pyo.Objective(expr=(m.x + 3) ** 2 + pyo.Expr_if(m.x >= 2, function(m.x), 0))
    assert solve(m, solver, seed=1).feasible
    assert m.x.value == pytest.approx(-3, abs=1e-4)


def test_a_dc_network_that_cannot_carry_its_load_is_proven_so():
    system = load("cascade-ieee30")
    result = solve(system.changed({"network.ratings_mva": {"1-2": 10}}), network="dc", seed=1)
    assert result.status == "infeasible"
    assert result.violations[0].name.startswith("network.rating[1-2,")


def test_a_window_without_a_schedule_proves_nothing_about_the_whole():
    coal = ThermalUnit(name="Coal", power=(0, 200), cost=(0, 10, 0), emission=(0, 1, 0))
    sink = ThermalUnit(name="Sink", power=(0, 200), cost=(0, 40, 0), emission=(0, -1, 0), outage=[1, 2])
    system = System(load=[80] * 4, emission_cap=0, thermal=[coal, sink])
    assert solve(system).cost == pytest.approx(160 * 10 + 160 * 40)
    assert solve(system, window=2, step=2).status != "infeasible"


def test_ctrl_c_during_the_outline_ends_the_windows(monkeypatch):
    solver = guide.run_solver
    monkeypatch.setattr(
        guide, "run_solver", lambda *given: signal.raise_signal(signal.SIGINT) or solver(*given)
    )
    lake = HydroPlant(name="Lake", mw_per_flow=1, discharge=(0, 50), volume=(0, 500), volume_initial=200)
    gas = ThermalUnit(name="Gas", power=(0, 200), cost=(0, 30, 0))
    assert solve(System(load=[90] * 12, thermal=[gas], hydro=[lake]), window=4).stop == "interrupted"


def test_a_declared_set_is_the_axis_of_time_wherever_it_stands():
    m = pyo.ConcreteModel()
    m.periods = pyo.RangeSet(4)
    m.on, m.total = pyo.Var(m.periods, [7, 8, 9], bounds=(0, 1)), pyo.Var(m.periods)
    m.cost = pyo.Objective(expr=sum(m.on.values()) + sum(m.total.values()))
    (units, _), (periods, is_ordered) = axes(read_model(m), np.arange(16))
    assert (list(periods), is_ordered) == ([0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3, 0, 1, 2, 3], True)
    assert list(units) == [0, 1, 2] * 4 + [-1] * 4
