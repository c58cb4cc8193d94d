"""No bound may lie above a feasible cost, and no proven optimum away from the true one."""

import itertools
import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest

from hydromodel.solvers import solve_model


def term(rng, x, y, f):
    """A random function of one or two variables, in NumPy (f = np) or in Pyomo."""
    a, b, w = rng.uniform(0.5, 3.5), rng.uniform(0.5, 2), rng.choice([-1, 1]) * rng.uniform(0.5, 3)
    choose = np.where if f is np else pyo.Expr_if
    return (
        w
        * rng.choice(
            [
                lambda: abs(x - a),
                lambda: (x - a) ** 2,
                lambda: abs(f.sin(3 * b * (x - a))),
                lambda: choose(x >= a, b + x, 0.3 * x**2),
                lambda: choose(x + y >= a + 1, b, -y),
                lambda: 0.3 * x * y,
                lambda: 0.2 * (x + b * y - a) ** 2,
                lambda: abs(x - b * y),
                lambda: f.exp(0.4 * x),
                lambda: f.sqrt(x) + f.log(y + b),
                lambda: 0.1 * (x - a) ** 3,
                lambda: x / (y + b),
                lambda: f.floor(b * x),
            ]
        )()
    )


def parts(seed, x, y, n, f):
    rng = random.Random(seed)
    cost = term(rng, x, y, f) + term(rng, y, x, f) + term(rng, x, y, f) + rng.uniform(-1, 1) * n * y + 0.3 * n
    zone = rng.uniform(1, 2)
    rows = [x + y - n - rng.uniform(2, 5), term(rng, y, x, f) + 0.5 * n - rng.uniform(1, 4)]
    return cost, [*rows, -(x - zone) * (x - zone - 0.8)]


def enumerated(seed, sense):
    grid = np.linspace(0, 4, 401)
    cost, rows = parts(seed, *np.meshgrid(grid, grid, [0, 1, 2]), np)
    return np.min(sense * cost, where=np.max(rows, axis=0) <= -1e-9, initial=math.inf)


def random_model(seed, sense):
    m = pyo.ConcreteModel()
    m.x, m.y, m.n = (
        pyo.Var(bounds=(0, 4)),
        pyo.Var(bounds=(0, 4)),
        pyo.Var(bounds=(0, 2), domain=pyo.Integers),
    )
    cost, rows = parts(seed, m.x, m.y, m.n, pyo)
    m.cost = pyo.Objective(expr=cost, sense=sense)
    m.rows = pyo.Constraint(range(len(rows)), rule=lambda _, k: rows[k] <= 0)
    return m


SEEDS = [*range(12), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(12, 150))]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("solver", ["hybrid", "highs", "scip"])
def test_bounds_and_costs_agree_with_a_grid(solver, seed):
    sense = -1 if seed % 2 else 1
    best = enumerated(seed, sense)
    found = solve_model(random_model(seed, sense), solver, seed=1, gap=1e-4, time_limit=20)
    if best < math.inf:
        assert found.check.feasible
        assert sense * found.bound <= best + 1e-6
        assert sense * found.check.cost <= best + 1e-3 * max(1, abs(best))


def knapsack(weights, values, room):
    m = pyo.ConcreteModel()
    m.take = pyo.Var(range(len(weights)), domain=pyo.Binary)
    m.room = pyo.Constraint(expr=sum(w * m.take[k] for k, w in enumerate(weights)) <= room)
    m.worth = pyo.Objective(expr=sum(v * m.take[k] for k, v in enumerate(values)), sense=pyo.maximize)
    return m


@pytest.mark.parametrize("solver", ["hybrid", "highs", "scip"])
def test_identical_items_are_counted_and_then_told_apart(solver):
    weights, values = [5, 5, 5, 7, 7, 7, 3, 3, 3], [6, 6, 6, 9, 9, 9, 3.1, 3.1, 3.1]
    picks = itertools.product([0, 1], repeat=9)
    best = max(np.dot(values, pick) for pick in picks if np.dot(weights, pick) <= 23)
    found = solve_model(knapsack(weights, values, 23), solver, gap=0)
    assert (found.status, found.check.cost) == ("optimal", pytest.approx(best))


def test_a_symmetry_that_only_the_counts_have_proves_nothing_false():
    """Around a ring of five, neighbours exclude each other: the counts allow 2.5, and 2 is the most."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(11), domain=pyo.Binary)
    rings = [(k, (k + 1) % 5) for k in range(5)] + [(5 + k, 5 + (k + 1) % 3) for k in range(3)]
    rings += [(8 + k, 8 + (k + 1) % 3) for k in range(3)]
    m.apart = pyo.Constraint(rings, rule=lambda m, a, b: m.x[a] + m.x[b] <= 1)
    m.most = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    found = solve_model(m, "highs", gap=0)
    assert (found.status, found.check.cost) == ("optimal", 4)


@pytest.mark.parametrize("solver", ["hybrid", "highs", "scip"])
def test_integers_that_cannot_fit_are_proved_infeasible(solver):
    m = knapsack([4, 6], [1, 1], 20)
    m.exactly = pyo.Constraint(expr=4 * m.take[0] + 6 * m.take[1] == 5)
    assert solve_model(m, solver).status == "infeasible"
