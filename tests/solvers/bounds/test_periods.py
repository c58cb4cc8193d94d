"""The bounds that divide a model into periods, against a dynamic program on a grid."""

import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest

from hydromodel.solvers import solve_model
from hydromodel.solvers.bounds.blocks import divided
from hydromodel.solvers.bounds.branch_and_price import BranchAndPrice
from hydromodel.solvers.bounds.steps import BOUND_STEPS
from hydromodel.solvers.highs_steps import WITH_NEIGHBOURHOODS
from hydromodel.solvers.loop.scheduler import take_steps
from hydromodel.solvers.loop.state import State
from hydromodel.solvers.milp.engine import Highs
from hydromodel.solvers.milp.restating.relaxation import Relaxation
from hydromodel.solvers.run import Run
from hydromodel.translator import read_model

STEP = 0.01
SEEDS = [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 80))]


class Day:
    """Each period meets a load from water, two units and whole blocks. A water budget links them."""

    def __init__(self, seed, periods=5, has_integers=True):
        rng = random.Random(seed)
        self.sense, self.blocks = -1 if seed % 2 else 1, 2 if has_integers and rng.random() < 0.5 else 0
        self.loads = [rng.uniform(4, 7) for _ in range(periods)]
        self.budget = round(rng.uniform(0.8, 2.2) * periods / STEP)
        self.zone = rng.uniform(0.8, 1.6) if rng.random() < 0.6 else None
        self.clip = rng.uniform(0.2, 0.8) if rng.random() < 0.5 else None
        self.units = [[rng.uniform(0.5, 2) for _ in range(4)] + [rng.randrange(3)] for _ in range(2)]

    def output(self, water):
        power = 1.3 * water - 0.15 * water**2
        return power if self.clip is None else (power - self.clip + abs(power - self.clip)) / 2

    def cost(self, first, second, blocks, f):
        total = 2.2 * blocks
        for p, (a, b, c, d, kind) in zip((first, second), self.units, strict=True):
            kink = (abs(f.sin(2 * d * p)), -abs(p - d), abs(p - d))[kind]
            total = total + a * p + 0.2 * b * p**2 + c * kink
        return total

    def in_zone(self, water):
        return -(water - self.zone) * (water - self.zone - 0.7)

    def enumerated(self):
        water, first, blocks = np.meshgrid(
            np.arange(301) * STEP, np.arange(401) * STEP, range(self.blocks + 1), indexing="ij"
        )
        best = np.zeros(1)  # by the water used so far
        for load in self.loads:
            second = load - self.output(water) - first - blocks
            allowed = (second >= 0) & (second <= 4) & (self.zone is None or self.in_zone(water) <= 0)
            costs = np.min(self.cost(first, second, blocks, np), (1, 2), where=allowed, initial=math.inf)
            shifted = [np.pad(best + c, (k, 300 - k), constant_values=math.inf) for k, c in enumerate(costs)]
            best = np.min(shifted, axis=0)
        return best[self.budget]

    def model(self):
        m, periods = pyo.ConcreteModel(), range(len(self.loads))
        m.water, m.first, m.second = (pyo.Var(periods, bounds=(0, most)) for most in (3, 4, 4))
        if self.blocks:
            m.blocks = pyo.Var(periods, bounds=(0, self.blocks), domain=pyo.Integers)
        blocks = m.blocks if self.blocks else [0] * len(periods)
        m.rows = pyo.ConstraintList()
        for t, load in enumerate(self.loads):
            m.rows.add(self.output(m.water[t]) + m.first[t] + m.second[t] + blocks[t] == load)
            if self.zone is not None:
                m.rows.add(self.in_zone(m.water[t]) <= 0)
        m.rows.add(sum(m.water.values()) == self.budget * STEP)
        cost = sum(self.cost(m.first[t], m.second[t], blocks[t], pyo) for t in periods)
        m.cost = pyo.Objective(expr=self.sense * cost, sense=self.sense)
        return m


def with_a_rough_point(day):
    """An incumbent that is feasible and as a rule dear, so that it cannot hide a bound that is too high."""
    m = day.model()
    m.cost.deactivate()
    m.any = pyo.Objective(expr=-sum(m.first.values()))
    assert solve_model(m, "highs", seed=1, gap=0.5).check.feasible
    m.any.deactivate()
    m.cost.activate()
    best = State(read_model(m), Run(1, warm_start=True))
    assert best.is_feasible
    return best


@pytest.mark.parametrize("seed", SEEDS)
def test_branch_and_price_rises_to_the_relaxations_optimum_and_no_further(seed):
    day = Day(seed, periods=4)
    best = with_a_rough_point(day)
    relaxation = Relaxation(best.program)
    relaxation.refine(best.values)
    relaxation.make_exact(Highs(relaxation.stage.program.relaxed()).solve().point)
    whole, owners = relaxation.stage.program, relaxation.owners(relaxation.stage)
    optimum = Highs(whole, mip_rel_gap=0.0).solve().objective
    periods = np.array([variable.index() for variable in best.program.variables])
    division = divided(whole, np.where(owners >= 0, periods[owners], -1))
    assert len(division.blocks) == 4
    tree = BranchAndPrice(division, np.zeros(len(whole.row_lower)), set(), best)
    for _ in range(1000):
        if tree.can_rise:
            tree.step()
            assert tree.bound <= optimum + 1e-6
    assert optimum - 1e-5 * abs(optimum) <= tree.bound <= day.enumerated() + 1e-6


@pytest.mark.parametrize("seed", SEEDS)
def test_counting_the_knots_that_are_passed_cuts_off_no_schedule(seed):
    day = Day(seed, periods=10)
    day.units[0][-1] = 0  # a ripple, whose knots all periods share
    relaxation = Relaxation(read_model(day.model()))
    relaxation.make_exact(Highs(relaxation.stage.program.relaxed()).solve().point)
    linear = Highs(relaxation.stage.program.relaxed()).solve().bound
    counted = Highs(relaxation.counted(), mip_max_nodes=200).solve().bound
    assert linear - 1e-6 <= counted <= day.enumerated() + 1e-6


@pytest.mark.parametrize("seed", SEEDS)
def test_the_prover_alone_ends_with_a_true_bound_and_a_better_point(seed):
    day = Day(seed)
    best, optimum = with_a_rough_point(day), day.enumerated()
    best.run.gap, best.run.time_limit, best.structure.leader, best.has_choices = 1e-4, 60, "ipopt", True
    take_steps(best, [*WITH_NEIGHBOURHOODS, *BOUND_STEPS])
    assert not best.notes
    assert best.cost - 1e-3 * abs(best.cost) <= best.bound <= optimum + 1e-6


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(k, marks=pytest.mark.slow) for k in range(2, 40))])
def test_a_day_that_search_and_prover_share(seed):
    day, seen = Day(seed, periods=24, has_integers=False), []
    found = solve_model(day.model(), seed=1, gap=2e-3, time_limit=30, display=seen.append)
    optimum = day.enumerated()
    assert found.check.feasible and day.sense * found.check.cost <= optimum + 3e-3 * abs(optimum)
    bounds = [day.sense * progress.bound for progress in seen if progress.bound is not None]
    assert bounds and max(*bounds, day.sense * found.bound) <= optimum + 1e-6
    assert seen[-1].gap == pytest.approx(abs(found.bound / found.check.cost - 1), abs=1e-6)
