"""The tape against Pyomo's own evaluation."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydromodel import translate
from hydromodel.feasibility import check_model
from hydromodel.translator import read_model
from hydromodel.translator.graph.algebra import gradient
from hydromodel.translator.graph.intervals import ranges
from hydromodel.translator.graph.nodes import FUNCTIONS

# Each is defined everywhere, and none jumps where random points could land.
UNARY = [
    abs,
    pyo.sin,
    pyo.cos,
    pyo.atan,
    pyo.tanh,
    lambda a: -a,
    lambda a: a**2,
    lambda a: pyo.sin(a) ** 3,
    lambda a: pyo.exp(pyo.cos(a)),
    lambda a: pyo.log(1 + a**2),
    lambda a: pyo.log10(2 + abs(a)),
    lambda a: pyo.sqrt(1 + a**2),
    lambda a: (1 + abs(a)) ** -1.5,
    lambda a: (2 + pyo.sin(a)) ** -2,
    lambda a: 2 ** pyo.sin(a),
    lambda a: pyo.Expr_if(a >= 0.123, a - 0.123, 0),
]
BINARY = [
    lambda a, b: a + b,
    lambda a, b: 2.5 * a - b + 1,
    lambda a, b: a * b,
    lambda a, b: a / (1 + b**2),
    lambda a, b: (2 + pyo.sin(a)) ** pyo.cos(b),
    lambda a, b: pyo.Expr_if(a < b + 0.123, a, 3 * b),
    lambda a, b: pyo.Expr_if(pyo.inequality(-0.511, a, 0.733), b, a),
]
recipes = st.recursive(
    st.integers(0, 7),
    lambda inner: st.tuples(st.sampled_from(UNARY), inner) | st.tuples(st.sampled_from(BINARY), inner, inner),
    max_leaves=6,
)


def build(recipe, leaves):
    if isinstance(recipe, int):
        return leaves[recipe % len(leaves)]
    return recipe[0](*(build(part, leaves) for part in recipe[1:]))


def random_model(objective, definitions, limits, maximise=False):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(-2, 3))
    m.count = pyo.Var(domain=pyo.Integers, bounds=(-2, 4))
    m.on = pyo.Var(domain=pyo.Binary)
    m.held = pyo.Var(initialize=1.7)
    m.held.fix()
    m.price = pyo.Param(initialize=0.6, mutable=True)
    m.part = pyo.Block()
    m.part.shared = pyo.Expression(expr=m.x[0] * m.x[1] - m.price)
    m.part.y = pyo.Var(range(len(definitions)))
    m.part.rows = pyo.ConstraintList()
    leaves = [*m.x.values(), m.count, m.on, m.held, m.price, m.part.shared]
    for y, recipe in zip(m.part.y.values(), definitions, strict=True):
        m.part.rows.add(2 * y - 1 == build(recipe, leaves))
        leaves.insert(0, y)
    for recipe in limits:
        m.part.rows.add((-0.5, build(recipe, leaves) + m.x[2], m.price))
    m.goal = pyo.Objective(expr=build(objective, leaves), sense=pyo.maximize if maximise else pyo.minimize)
    return m


@settings(max_examples=150)
@given(recipes, st.lists(recipes, max_size=3), st.lists(recipes, max_size=2), st.booleans(), st.booleans())
def test_random_models_evaluate_as_in_pyomo(objective, definitions, limits, maximise, repair):
    model = random_model(objective, definitions, limits, maximise)
    encoding = translate(model, repair)
    for price in (0.6, 1.1):
        model.price = price
        vectors = np.random.default_rng(1).uniform(encoding.lower, encoding.upper, (3, encoding.size))
        found = encoding.evaluate(vectors)
        for vector, cost, violation in zip(vectors, found.cost, found.violation, strict=True):
            encoding.decode(vector, load=True)
            check = check_model(model)
            assert cost == pytest.approx(-check.cost if maximise else check.cost, rel=1e-9, abs=1e-9)
            assert violation == pytest.approx(sum(v.amount for v in check.violations), rel=1e-9, abs=1e-5)


@settings(max_examples=100)
@given(recipes)
def test_ranges_enclose_and_gradients_match_differences(recipe):
    program = read_model(random_model(recipe, [], []))
    graph, root = program.graph, program.objective
    point = np.random.default_rng(2).uniform(program.lower, program.upper)
    low, high = ranges(graph, root, program.lower, program.upper)[root]
    assert low - 1e-9 <= graph.evaluate([root], point.item)[0] <= high + 1e-9
    for variable, node in gradient(graph, root, range(program.size)).items():
        step = 1e-6 * np.eye(program.size)[variable]
        ahead, behind = (graph.evaluate([root], (point + sign * step).item)[0] for sign in (1, -1))
        assert graph.evaluate([node], point.item)[0] == pytest.approx(
            (ahead - behind) / 2e-6, rel=1e-4, abs=1e-5
        )


def single(function, bounds):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=bounds)
    m.goal = pyo.Objective(expr=function(m.x))
    return m


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_and_its_derivative(name):
    x = 1.4 if name == "acosh" else 0.4
    model = single(abs if name == "abs" else getattr(pyo, name), (0, 2))
    assert translate(model).evaluate([x]).cost == pytest.approx(FUNCTIONS[name](x), rel=1e-14)
    program = read_model(model)
    slope = program.graph.evaluate([gradient(program.graph, program.objective, [0])[0]], lambda _: x)[0]
    assert slope == pytest.approx((FUNCTIONS[name](x + 1e-6) - FUNCTIONS[name](x - 1e-6)) / 2e-6, rel=1e-6)


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_sine_is_accurate_at_every_scale(name):
    angles = np.random.default_rng(0).uniform(-1, 1, 2000) * np.logspace(-8, 12, 2000)
    found = translate(single(getattr(pyo, name), (-1e12, 1e12))).evaluate(angles[:, None])
    assert found.cost == pytest.approx(getattr(np, name)(angles), abs=2e-15)


@pytest.mark.parametrize("function", [pyo.log, pyo.sqrt, lambda x: x**0.3, lambda x: pyo.atan(1 / (x + 1))])
def test_an_undefined_candidate_ranks_last_and_spares_its_neighbours(function):
    found = translate(single(function, (-1, 2))).evaluate([[-1.0], [1.5]])
    assert (found.cost[0], found.violation[0]) == (math.inf, math.inf)
    assert (found.cost[1], found.violation[1]) == (pytest.approx(pyo.value(function(1.5))), 0)


def test_a_candidate_does_not_depend_on_its_batch(handwritten_cascade):
    encoding = translate(handwritten_cascade(ripple=700))
    vectors = np.random.default_rng(0).uniform(encoding.lower, encoding.upper, (37, encoding.size))
    assert encoding.evaluate(vectors).cost.tolist() == [encoding.evaluate(vector).cost for vector in vectors]


def test_long_sums_and_chains_need_no_recursion():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4000), bounds=(0, 1))
    nested, expected = 0, 0
    for x in m.x.values():
        nested, expected = 0.5 * pyo.cos(nested) + x, 0.5 * math.cos(expected) + 0.25
    m.running = pyo.Expression(range(4000), rule=lambda m, i: m.x[i] + (m.running[i - 1] if i else 0))
    m.goal = pyo.Objective(expr=nested + m.running[3999])
    assert translate(m).evaluate(np.full(4000, 0.25)).cost == pytest.approx(expected + 1000)
