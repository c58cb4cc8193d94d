import signal
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

import hydromodel
from hydromodel.errors import InputError
from hydromodel.solvers import Outcome, solve_model


@pytest.fixture
def model():
    return hydromodel.load("cascade-3t").to_pyomo()


@pytest.mark.parametrize(
    ("solver", "limit"), [("ipopt", {}), ("hybrid", {"iterations": 2}), ("csa", {"iterations": 1500})]
)
def test_an_added_constraint_holds(model, solver, limit):
    def joint(t):
        return model.thermal_power["T2", t] + model.thermal_power["T3", t]

    model.cap = pyo.Constraint(range(1, 25), rule=lambda _, t: joint(t) <= 560)
    assert solve_model(model, solver, seed=1, **limit).check.feasible
    assert max(pyo.value(joint(t)) for t in range(1, 25)) <= 560 + 1e-6


@pytest.mark.parametrize("solver", ["hybrid", "csa"])
def test_ctrl_c_keeps_the_best_schedule(model, solver):
    seen = []

    def press_when_feasible(progress):
        if not progress.violation and not seen:
            seen.append(progress.cost)
            signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        solution = solve_model(model, solver, seed=1, iterations=10**6, callback=press_when_feasible)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (solution.stop, solution.status) == ("interrupted", "feasible")
    assert solution.check.cost <= seen[0] + 1e-6


def test_limits_stop_the_hybrid(model):
    assert solve_model(model, seed=1, target=42_000).stop == "target"
    assert solve_model(model, seed=1, stall=1).stop == "stall"
    assert solve_model(model, seed=1, callback=lambda now: now.iteration == 2).iterations == 2
    assert solve_model(model, seed=1, evaluations=5).evaluations == 5


def test_a_warm_start_is_never_made_worse(model):
    cost = solve_model(model, seed=1, evaluations=40).check.cost
    assert solve_model(model, seed=2, evaluations=1, warm_start=True).check.cost == cost


def test_a_solvers_claim_is_not_trusted(model):
    class Boaster:
        name = "boaster"

        def __call__(self, program, run, options):
            return Outcome(np.zeros(program.size), "converged", 1, 1, bound=0.0)

    solution = solve_model(model, Boaster())
    assert (solution.status, solution.check.feasible) == ("unknown", False)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"solver": "hybird"}, "did you mean 'hybrid'"),
        ({"nest": 3}, "unknown option 'nest'.*did you mean 'nests'"),
        ({"nests": 0}, "option 'nests'"),
        ({"solver": "ipopt", "nests": 3}, "ipopt: unknown option 'nests'"),
        ({"time_limit": -1}, "time_limit: must be a positive number"),
        ({"seed": 1.5}, "seed: must be a whole number"),
    ],
)
def test_bad_settings_are_named(model, settings, message):
    with pytest.raises(InputError, match=message):
        solve_model(model, **settings)


def test_without_the_extra_the_default_goes_on_with_highs_and_ipopt_says_what_to_install():
    script = """
import sys
sys.modules["casadi"] = None
from hydromodel.cli import main
main()
"""

    def run(*arguments):
        command = [
            sys.executable,
            "-c",
            script,
            "solve",
            "fixed-head-1h1t",
            "--iterations",
            "200",
            *arguments,
        ]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    default, ipopt = run(), run("--solver", "ipopt")
    assert default.returncode == 0
    assert "proven optimal" in default.stdout and "709,862.05" in default.stdout
    assert ipopt.returncode == 2
    assert "pip install" in ipopt.stderr
    assert "Traceback" not in ipopt.stderr
