"""What is searched, what is derived, and what is repaired."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import hydromodel
from hydromodel import translate
from hydromodel.errors import InputError, TranslationError
from hydromodel.feasibility import check_model


def model_with(**bounds):
    m = pyo.ConcreteModel()
    for name, pair in bounds.items():
        m.add_component(name, pyo.Var(bounds=pair))
    m.rows = pyo.ConstraintList()
    return m


def decoded(encoding, vector):
    return dict(zip((v.name for v in encoding.variables), encoding.decode(vector), strict=True))


def test_the_papers_encoding_is_derived_without_hints(handwritten_cascade):
    encoding = translate(handwritten_cascade())
    assert encoding.names == [f"release[{lake},{hour}]" for lake in "abcd" for hour in range(23)]
    assert "release[a,23], release[b,23], release[c,23], release[d,23] from mass (linear)" in str(encoding)
    assert "steam[0] ... steam[23] (24) from demand" in str(encoding)


def test_hints_make_volumes_the_decisions(handwritten_cascade):
    model = handwritten_cascade()
    model.dependent = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    model.dependent[model.release] = 1
    assert translate(model).names == [f"level[{lake},{hour}]" for lake in "abcd" for hour in range(23)]


def test_repair_shares_a_shortfall_by_the_room_that_is_left():
    m = model_with(a=(0, 10), b=(0, 20), slack=(0, 30))
    m.rows.add(m.a + m.b + m.slack == 50)
    # 14 too few: a has room for 8 and b for 16, so each moves 14/24 of its room.
    assert decoded(translate(m), [2, 4]) == pytest.approx({"a": 2 + 14 / 3, "b": 4 + 28 / 3, "slack": 30})
    assert translate(m, repair=False).evaluate([2, 4])[1:3] == (14, 196)


def test_repair_keeps_a_ramp_by_moving_the_later_period():
    m = model_with(a=(0, 10), b=(0, 10), c=(0, 10))
    m.rows.add((-2, m.b - m.a, 2))
    m.rows.add((-2, m.c - m.b, 2))
    assert translate(m).evaluate([4, 5, 10]).vectors.tolist() == pytest.approx([4, 5, 7])


@pytest.mark.parametrize("case", ["cascade-3t", "cascade-1t-zones", "fixed-head-4h4t", "fixed-head-1h1t"])
def test_repair_leaves_a_feasible_schedule_alone(case):
    model = hydromodel.load(case).to_pyomo()
    solution = hydromodel.solvers.solve_model(model, "ipopt")
    encoding = translate(model)
    found = encoding.evaluate(encoding.encode())
    assert found.vectors == pytest.approx(encoding.encode(), abs=1e-5)
    assert found.cost == pytest.approx(solution.check.cost, rel=1e-8)
    assert found.violation < 1e-6


@pytest.mark.parametrize(
    "zone",
    [lambda x: (x - 4) * (x - 6) >= 0, lambda x: (x - 4) * (6 - x) <= 0, lambda x: abs(10 - 2 * x) >= 2],
)
def test_a_prohibited_zone_is_left_by_its_nearer_edge(zone):
    m = model_with(x=(0, 10))
    m.rows.add(zone(m.x))
    found = translate(m).evaluate([[3], [4.9], [5.1], [7]])
    assert (found.vectors.ravel().tolist(), found.violation.sum()) == (pytest.approx([3, 4, 6, 7]), 0)


def test_a_quadratic_is_solved_for_the_root_inside_the_bounds():
    m = model_with(demand=(50, 60), power=(0, 200))
    m.dependent = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    m.dependent[m.power] = 1
    m.rows.add(m.power - 0.001 * m.power**2 == m.demand)
    assert decoded(translate(m), [56.4])["power"] == pytest.approx(60)


def test_both_roots_stay_reachable_where_both_are_inside():
    m = model_with(x=(-1, 1), y=(-2, 2))
    m.rows.add(m.x**2 + m.y**2 == 1)
    encoding = translate(m)
    assert [decoded(encoding, [0.6, guess])["y"] for guess in (0.1, -1.7)] == pytest.approx([0.8, -0.8])


def test_a_factor_of_zero_leaves_the_variable_free():
    m = model_with(power=(0, 5))
    m.on = pyo.Var(domain=pyo.Binary)
    m.rows.add(m.power * (1 - m.on) == 0)
    encoding = translate(m)
    assert [decoded(encoding, [3, on])["power"] for on in (0.2, 0.9)] == [0, 3]


def test_an_equality_of_integers_derives_one_of_them():
    m = model_with()
    m.n = pyo.Var(range(2), domain=pyo.Integers, bounds=(0, 9))
    m.rows.add(2 * m.n[0] + 3 * m.n[1] == 12)
    assert translate(m).evaluate([[1.8], [1.2]]).violation.tolist() == [0, 0.5]


def test_a_transcendental_equality_takes_newton_steps():
    m = model_with(x=(0, 3), y=(0, 3))
    m.rows.add(m.x * pyo.exp(m.x) + m.y * pyo.exp(m.y) == 2 * math.e)
    encoding = translate(m)
    assert list(encoding.decode([1.0])) == pytest.approx([1, 1])
    assert encoding.evaluate([2.0]).violation == pytest.approx(2 * math.e**2 - 2 * math.e)


def test_a_coupled_block_is_solved_and_divergence_ranks_last():
    m = model_with(demand=(0, 8), angle=(None, None), volts=(0.1, 2))
    m.angle.value, m.volts.value = 0, 1
    m.dependent = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    m.dependent[m.volts] = 1
    m.rows.add(10 * m.volts * pyo.sin(m.angle) == -m.demand)
    m.rows.add(10 * m.volts**2 - 10 * m.volts * pyo.cos(m.angle) == 0)
    encoding = translate(m)
    # A load at unit power factor behind a reactance: load = 5 sin(-2 angle), which has no solution above 5.
    angle = -math.asin(3 / 5) / 2
    assert decoded(encoding, [3]) == pytest.approx({"demand": 3, "angle": angle, "volts": math.cos(angle)})
    assert encoding.evaluate([[3], [6], [1]]).violation.tolist() == [0, math.inf, 0]


def test_free_angles_of_a_meshed_network_are_derived_without_hints():
    m = model_with(cheap=(0, 100), dear=(0, 120), b=(None, None), c=(None, None))
    m.rows.add(m.cheap == (0 - m.b) + (0 - m.c))
    m.rows.add(m.dear == (m.b - 0) + (m.b - m.c))
    m.rows.add((m.c - 0) + (m.c - m.b) == -90)
    encoding = translate(m)
    assert encoding.size == 1
    assert decoded(encoding, [45]) == pytest.approx({"cheap": 45, "dear": 45, "b": 0, "c": -45})


def test_a_redundant_equality_stays_a_constraint():
    m = model_with()
    m.ship = pyo.Var(range(2), range(2), bounds=(0, 10))
    for k, (supply, demand) in enumerate([(4, 5), (6, 5)]):
        m.rows.add(sum(m.ship[k, :]) == supply)
        m.rows.add(sum(m.ship[:, k]) == demand)
    encoding = translate(m)
    encoding.decode([2.5], load=True)
    assert encoding.size == 1
    assert check_model(m).feasible


def test_bounds_are_inferred_through_constraints():
    m = model_with(x=(0, None), y=(None, None), z=(None, None))
    m.rows.add(m.x + 2 * m.y <= 10)
    m.rows.add(m.y >= 1)
    m.rows.add(m.z**2 + m.x <= 9)
    encoding = translate(m)
    assert (encoding.lower.tolist(), encoding.upper.tolist()) == ([0, 1, -3], [8, 5, 3])


def test_changed_inputs_take_effect_without_a_new_translation():
    m = model_with(a=(0, 10), b=(0, 20), held=(0, 9))
    m.demand = pyo.Param(initialize=12, mutable=True)
    m.held.fix(2)
    m.rows.add(m.a + m.b + m.held == m.demand)
    m.goal = pyo.Objective(expr=m.b * m.held)
    encoding = translate(m)
    assert encoding.evaluate([4]).cost == 12
    m.demand, m.held.value = 15, 3
    m.a.setub(100)
    assert (encoding.evaluate([4]).cost, encoding.names) == (24, ["a"])


def unbounded(m):
    m.free = pyo.Var(bounds=(0, None))
    m.rows.add(m.x <= m.free)


def two_objectives(m):
    m.first, m.second = pyo.Objective(expr=m.x), pyo.Objective(expr=-m.x)


def external(m):
    m.f = pyo.ExternalFunction(lambda x: x)
    m.outside = pyo.Constraint(expr=m.f(m.x) <= 1)


def valueless(m):
    m.p = pyo.Param(mutable=True)
    m.rows.add(m.x <= m.p)


def odd_domain(m):
    m.pick = pyo.Var(domain=pyo.Set(initialize=[1, 5, 6]))
    m.rows.add(m.x <= m.pick)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (unbounded, "free: must be searched, but has no upper bound"),
        (two_objectives, "first, second: only one objective"),
        (external, "outside: uses 'f'"),
        (valueless, "p: .* holds no number"),
        (odd_domain, "pick: its domain"),
        (lambda m: (m.x.setlb(2), m.rows.add(m.x <= 5)), "x: its lower bound 2 is above"),
    ],
)
def test_refusals_name_the_component(spoil, message):
    m = model_with(x=(0, 1))
    spoil(m)
    with pytest.raises(TranslationError, match=message):
        translate(m)


def test_a_vector_of_the_wrong_length_is_refused(handwritten_cascade):
    with pytest.raises(InputError, match="expected 92 values"):
        translate(handwritten_cascade()).evaluate(np.zeros(5))


def test_the_tape_grows_linearly_with_the_horizon():
    lengths = [
        len(translate(hydromodel.cases.synthetic(periods=n, hydro=4, thermal=3, seed=1).to_pyomo()).tape.code)
        for n in (24, 240)
    ]
    assert lengths[1] / lengths[0] == pytest.approx(10, rel=0.1)


def test_what_follows_from_coupled_linear_equalities_is_repaired():
    """A ring of three buses: only through the angles does the last unit's output follow from the others."""
    m = model_with(p=(0, 10), q=(0, 10), slack=(1, 2), a=(None, None), b=(None, None))
    m.rows.add(m.p - 3 == 2 * m.a - m.b)
    m.rows.add(m.q - 4 == 2 * m.b - m.a)
    m.rows.add(m.slack - 5 == -m.a - m.b)
    m.cost = pyo.Objective(expr=m.p)
    m.dependent = pyo.Suffix()
    m.dependent[m.slack] = 1
    encoding = translate(m)
    assert decoded(encoding, [10, 10]) == pytest.approx(
        {"p": 5.5, "q": 5.5, "slack": 1, "a": 13 / 6, "b": 11 / 6}
    )
    assert decoded(encoding, [7, 3.5]) == pytest.approx({"p": 7, "q": 3.5, "slack": 1.5, "a": 2.5, "b": 1})


def test_a_least_final_volume_is_repaired_over_the_whole_horizon():
    lake = hydromodel.HydroPlant(
        name="H", mw_per_flow=1, discharge=(0, 30), volume=(0, 200), volume_initial=100, volume_final_min=70
    )
    gas = hydromodel.ThermalUnit(name="T", power=(0, 100), cost=(0, 10, 0))
    encoding = translate(hydromodel.System(load=[50] * 3, thermal=[gas], hydro=[lake]).to_pyomo())
    repaired = encoding.evaluate(np.full((1, 3), 20.0))
    assert repaired.vectors[0] == pytest.approx([10, 10, 10])
    assert repaired.violation[0] == 0
