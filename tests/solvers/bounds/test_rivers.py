"""The hull of a turbine's surface, the narrowed ranges and the spans may cut off no schedule that matters."""

import itertools
import random

import numpy as np
import pyomo.environ as pyo
import pytest

from hydromodel import Market, System, ThermalUnit, solve
from hydromodel.cases.rivers import generated_river
from hydromodel.formulation import build_model
from hydromodel.solvers import Run, solve_model
from hydromodel.solvers.bounds import spans, units
from hydromodel.solvers.bounds.ranges import narrowed
from hydromodel.solvers.highs_steps import MILP_STEPS
from hydromodel.solvers.loop import structure
from hydromodel.solvers.loop.scheduler import take_steps
from hydromodel.solvers.loop.state import State
from hydromodel.solvers.milp.engine import Highs
from hydromodel.solvers.milp.problem import Milp
from hydromodel.solvers.milp.restating.relaxation import Relaxation
from hydromodel.solvers.milp.restating.surfaces import SurfaceTerm
from hydromodel.translator import read_model


def seeds(quick, slow):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, slow))]


def surface(seed, q, h, s):
    """An output from a discharge, a head and a spill, with kinks that bend either way."""
    rng = random.Random(seed)
    a, b, c = rng.uniform(30, 90), rng.uniform(60, 200), rng.uniform(-300, 600)
    efficiency = 0.8 + rng.uniform(-1e-3, 2e-3) * q + rng.uniform(-2e-3, 1e-3) * abs(q - a)
    tailwater = rng.uniform(-0.01, 0.03) * (q + s) + rng.uniform(-0.02, 0.02) * abs(q + 1.5 * s - b)
    return 9.81e-3 * efficiency * q * (h + c - tailwater - rng.uniform(0, 2e-3) * q**2 + 0.2 * abs(h - 110))


def turbine(seed, is_switched):
    m = pyo.ConcreteModel()
    m.q, m.h, m.s = pyo.Var(bounds=(0, 110)), pyo.Var(bounds=(100, 130)), pyo.Var(bounds=(0, 300))
    m.p, m.on = pyo.Var(bounds=(-1e4, 1e4)), pyo.Var(domain=pyo.Binary)
    if is_switched:
        m.least, m.most = pyo.Constraint(expr=m.q >= 25 * m.on), pyo.Constraint(expr=m.q <= 110 * m.on)
    m.output = pyo.Constraint(expr=m.p == surface(seed, m.q, m.h, m.s))
    return m


@pytest.mark.parametrize("seed", seeds(8, 100))
def test_a_surface_is_bounded_and_solved_as_a_grid_says(seed):
    rng, is_switched = np.random.default_rng(seed), seed % 2
    flows = np.append(0, np.linspace(25 * is_switched, 110, 341))
    q, h, s = np.meshgrid(flows, np.linspace(100, 130, 31), np.linspace(0, 300, 61))
    price, water, head, spill = rng.uniform([-60, -200, -150, -5], [90, 200, 150, 5])
    best = np.min(-price * surface(seed, q, h, s) + water * q + head * h + spill * s)
    m = turbine(seed, is_switched)
    m.cost = pyo.Objective(expr=-price * m.p + water * m.q + head * m.h + spill * m.s)
    relaxation = Relaxation(read_model(m))
    assert any(isinstance(term, SurfaceTerm) for term in relaxation._terms)
    assert Highs(relaxation.stage.program.relaxed()).solve().bound <= best + 1e-7 * abs(best)
    found = solve_model(m, "highs", seed=1, gap=1e-5, time_limit=20)
    assert found.stop in ("gap", "converged")
    assert found.bound <= best + 1e-7 * abs(best)
    assert found.check.cost <= best + 2e-5 * abs(best)


def small_river(seed, periods=3):
    return generated_river(seed, plants=2, hours=[4.0] * periods)


@pytest.mark.parametrize("seed", seeds(4, 60))
def test_no_bound_of_a_small_river_passes_a_schedule_of_scip(seed, monkeypatch):
    """Its few periods are made to count as many, so that each of them becomes a span."""
    theirs = solve(small_river(seed), "scip", seed=1, time_limit=3, gap=1e-4)
    monkeypatch.setattr(structure, "_MANY_PRODUCTS", 0)
    monkeypatch.setattr(spans, "_FIRST_PRODUCTS", 2)
    ours = solve(small_river(seed), seed=1, time_limit=20, gap=1e-4)
    assert (theirs.feasible, ours.stop in ("gap", "converged")) == (True, True)
    assert "distrusted" not in {event.kind for event in ours.trace}
    assert ours.lower_bound <= theirs.cost + 1e-7 * abs(theirs.cost)
    assert ours.cost <= theirs.cost + 2e-4 * abs(theirs.cost)


@pytest.mark.parametrize("seed", seeds(3, 40))
def test_narrowed_ranges_keep_every_point_that_beats_the_incumbent(seed):
    """The incumbent is the first schedule, and the points are all that a longer search meets."""
    program = read_model(build_model(small_river(seed, 12), "none", is_lean=True))
    first, better = State(program, Run(1, evaluations=1)), []
    take_steps(first, MILP_STEPS)
    first.cost += 1e-3 * abs(first.cost)
    search = State(program, Run(2, evaluations=8))
    search.consider = lambda values, keep=search.consider: (better.append(values.copy()), keep(values))[1]
    take_steps(search, MILP_STEPS)
    relaxation = first.shared(Milp).relaxation
    relaxation.add_breakpoints(first.values, may_branch=False)
    highs = Highs(relaxation.stage.program.relaxed())
    highs.solve()
    lower, upper = narrowed(first, relaxation.stage.program, highs.row_duals, relaxation.factors, Run(0))
    cheaper = np.array([point for point in better if program.judge(point) <= (0, first.cost)])
    assert len(cheaper) > 1
    assert ((lower - 1e-6 <= cheaper) & (cheaper <= upper + 1e-6)).all()
    assert (upper - lower < 0.5 * (program.box[1] - program.box[0]))[relaxation.factors].any()


@pytest.mark.parametrize("seed", seeds(3, 40))
def test_pricing_units_one_by_one_bounds_the_enumerated_optimum(seed, monkeypatch):
    monkeypatch.setattr(units, "_MANY_ROWS", 0)
    rng = np.random.default_rng(seed)
    sizes, slopes, idle, starts = rng.uniform([80, 15, 100, 200], [600, 70, 3000, 9000], (6, 4)).T
    load, price = rng.uniform(0.3, 0.8, 2) * sizes.sum(), 400.0
    fleet = [
        ThermalUnit(
            f"G{k}",
            power=(0, sizes[k]),
            cost=(idle[k], slopes[k], 0),
            committable=True,
            start_cost=starts[k],
            hours_off_before=5,
        )
        for k in range(6)
    ]

    def running(on, mw):
        cost = on @ idle
        for k in np.argsort(slopes):
            cost, mw = cost + slopes[k] * (used := min(mw, on[k] * sizes[k])), mw - used
        return cost + price * mw

    states = [np.array(on) for on in itertools.product([0, 1], repeat=6)]
    best = min(running(a, load[0]) + running(b, load[1]) + starts @ (a | b) for a in states for b in states)
    result = solve(
        System(load=list(load), thermal=fleet, markets=[Market("Import", price=price, sell_max=0)]), seed=1
    )
    priced = {event.kind: event.value for event in result.trace if event.step == "pricing of units"}
    lp = Highs(Relaxation(read_model(build_model(result.system, "none"))).stage.program.relaxed()).solve()
    assert 0.995 * lp.bound <= priced["bound"] <= result.lower_bound <= best * (1 + 1e-7)
    assert best * (1 - 1e-7) <= result.cost <= min(priced["schedule"] * (1 + 1e-7), 1.011 * best)
