"""One local solve of a program that has no choices."""

from collections.abc import Callable

import numpy as np

from hydromodel.solvers.nlp.choices import OPEN
from hydromodel.solvers.nlp.engine import Engine
from hydromodel.solvers.nlp.relaxation import elastic, relax
from hydromodel.solvers.nlp.threads import one_thread
from hydromodel.translator.graph.program import Program

_PRESSING = 1e-5  # a bound's multiplier; an interior-point method leaves none at exactly zero


@one_thread()
def solve_smooth(program: Program, must_stop: Callable[[], bool]) -> tuple[np.ndarray, np.ndarray]:
    """The optimum, or else the point that misses least; and the way in which each variable presses."""
    relaxation = relax(program)
    options, start = np.full(len(relaxation.choices), OPEN), np.zeros(len(relaxation.leaves))
    start[: program.size] = program.current_values()
    engine = Engine(relaxation, must_stop, {})
    solve = engine.solve(options, start, "settling")
    if not (solve.converged or solve.is_infeasible or must_stop()):
        solve = engine.solve(options, start, "patient")
    if not solve.converged and not must_stop():
        least = elastic(relaxation, program)
        start = np.append(start, np.zeros(len(least.leaves) - len(start)))
        solve = Engine(least, must_stop, {}).solve(options, start, "patient")
    multipliers = solve.bound_multipliers[: program.size]
    return solve.point[: program.size], np.sign(multipliers) * (np.abs(multipliers) > _PRESSING)
