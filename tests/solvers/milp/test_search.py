import subprocess
import sys

import pyomo.environ as pyo
import pytest

from hydromodel import InputError, cases, load, solve
from hydromodel.cases.valley import valley
from hydromodel.solvers.milp import steps


@pytest.fixture(scope="module")
def proven():
    return solve("commitment-10", seed=1, gap=0)


def test_the_ten_unit_day_is_proven(proven):
    assert (proven.status, proven.cost) == ("optimal", pytest.approx(563_937.69, abs=0.01))
    assert proven.cost_parts["starts"] == 4090  # as the literature prints it


@pytest.mark.parametrize("name", ["dispatch-6", "dispatch-15", "dispatch-40"])
def test_the_static_dispatches_are_proven(name):
    result = solve(name, "highs", seed=1, gap=0)
    assert (result.status, result.cost) == (
        "optimal",
        pytest.approx(cases.get(name).reference_cost, abs=0.01),
    )


def test_identical_units_do_not_stall_the_proof_at_another_load():
    result = solve(load("dispatch-13").replace(load=[2520]), seed=1, gap=1e-7)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(24_169.92, abs=0.005)  # the literature's optimum


def test_a_gap_ends_the_run_and_is_kept():
    result = solve("commitment-10", seed=1, gap=0.02)
    assert (result.status, result.stop) == ("feasible", "gap")
    assert result.lower_bound <= 563_937.69 <= result.cost + 0.01 <= result.lower_bound / 0.98


@pytest.mark.parametrize("gap", [-0.1, 1, 5, "1%"])
def test_a_gap_is_a_share(gap):
    with pytest.raises(InputError, match="gap: must be a share"):
        solve("commitment-10", gap=gap)


@pytest.mark.parametrize("solver", ["hybrid", "highs", "scip"])
def test_a_warm_start_is_never_lost(proven, solver):
    result = solve("commitment-10", solver, warm_start=proven, evaluations=1)
    assert result.cost == pytest.approx(proven.cost)


def test_the_callback_sees_each_round_and_can_end_the_run():
    seen = []
    result = solve("cascade-commitment", "highs", seed=1, callback=lambda now: seen.append(now) or True)
    assert (result.stop, result.feasible, [now.iteration for now in seen]) == ("callback", True, [1])
    assert result.lower_bound <= 547_478.11 <= result.cost + 0.02


def test_a_large_program_starts_from_its_core(monkeypatch):
    monkeypatch.setattr(steps, "_LARGE", 10)
    result = solve("commitment-10", seed=1, gap=0.01)
    assert (result.iterations, result.feasible) == (1, True)
    assert result.lower_bound <= 563_937.69 <= result.cost + 0.01


def test_a_large_river_alternates_between_the_engines(monkeypatch):
    monkeypatch.setattr("hydromodel.solvers.outer.alternation._LARGEST_SMOOTH_PART", 100)
    result = solve("cascade-commitment", seed=1, iterations=1)
    assert result.lower_bound <= 547_478.11 <= result.cost + 0.02 < 547_478.11 * 1.005


def test_a_day_of_the_valley_has_a_schedule_and_a_near_bound():
    result = solve(valley(24), seed=1, gap=0.05)
    assert result.feasible
    assert 0 < result.gap <= 0.05


@pytest.mark.parametrize("name", ["cuckoo", "hydromodel.highs", "hydromodel.scip"])
def test_each_engine_works_through_pyomo(name):
    model = load("dispatch-6").to_pyomo()
    results = pyo.SolverFactory(name).solve(model, options={"gap": 1e-6})
    assert pyo.value(model.total_cost) == pytest.approx(15_449.90, abs=0.02)
    assert results.problem.lower_bound <= pyo.value(model.total_cost)


def test_linear_models_and_commitment_need_no_casadi():
    script = """
import sys
sys.modules["casadi"] = None
from hydromodel import System, ThermalUnit, solve
units = [ThermalUnit(name=name, power=(0, 100), cost=(0, b, 0)) for name, b in (("A", 20), ("B", 35))]
result = solve(System(load=[150], thermal=units))
assert (result.solver, result.status, result.cost, list(result.prices)) == ("hybrid", "optimal", 3750, [35])
units = [unit.replace(committable=True, cost=(500, 20, 0.1)) for unit in units]
assert abs(solve(System(load=[60], thermal=units), gap=1e-6).cost - 2060) < 0.01
"""
    subprocess.run([sys.executable, "-c", script], check=True)
