"""A local optimum without IPOPT: linear programs within a trust region, with a penalty on missed rows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hydromodel.solvers.milp.engine import Highs
from hydromodel.solvers.milp.linear import LinearProgram
from hydromodel.translator.graph.program import Program

_MOST_STEPS, _CLOSING_STEPS = 80, 10  # in the last ones the region shrinks, and with it what the rows miss
_FIRST_RADIUS, _PENALTY = 0.1, 30.0  # of a variable's range; and times the steepest cost
_ENOUGH = 1e-8  # relative: a feasible point from which a step promises less is an optimum


def linearised_optimum(program: Program, must_stop: Callable[[], bool]) -> tuple[np.ndarray, np.ndarray]:
    """The best point on the way, and for each variable the way in which it presses against a bound."""
    (nodes, lower, upper, _), evaluator, size = program.row_table, program.evaluator, program.size
    box, point = np.array([program.lower, program.upper]), program.current_values()
    point, widths = np.clip(point, *box), np.where(np.isfinite(box[1] - box[0]), box[1] - box[0], 1e3)
    best, pull, radius, penalty, basis = point, np.zeros(size), _FIRST_RADIUS, 0.0, None

    def merit(values: np.ndarray) -> float:
        misses = np.maximum(np.maximum(lower - values[nodes], values[nodes] - upper), 0.0)
        return float(values[program.objective] + penalty * misses.sum())

    for left in range(_MOST_STEPS, 0, -1):
        values = evaluator.values(point)
        slopes = evaluator.jacobian(values, np.append(nodes, program.objective))
        if not (np.isfinite(slopes.data).all() and np.isfinite(values[nodes]).all()):
            break
        costs, ends = slopes[[-1]].toarray()[0], np.clip(box - point, -radius * widths, radius * widths)
        penalty = penalty or _PENALTY * (float(np.abs(costs).max()) or 1.0)
        rows = lower - values[nodes], upper - values[nodes]
        steps = LinearProgram(costs, ends[0], ends[1], np.zeros(size, dtype=bool), slopes[:-1], *rows)
        steps = steps.elastic(np.full(len(nodes), penalty))
        highs = Highs(
            replace(steps, cost=np.append(costs, steps.cost[size:])), primal_feasibility_tolerance=1e-9
        )
        if basis is not None:
            highs.basis = basis
        if (answer := highs.solve()).point is None:
            break
        basis, trial = highs.basis, np.clip(point + answer.point[:size], *box)
        pull = -np.sign(highs.reduced_costs[:size].round(7)) * np.isclose(trial, box).any(axis=0)
        promise = merit(values) - values[program.objective] - answer.objective
        best = min(best, trial, key=program.judge)
        if promise < _ENOUGH * max(1.0, abs(values[program.objective])):
            if not program.judge(trial)[0] or penalty > 1e9:
                break
            penalty *= 10 if answer.point[size:].max(initial=0.0) > 1e-9 else 1
        gain = merit(values) - merit(evaluator.values(trial))
        point = trial if gain > 0 else point
        gain *= left > _CLOSING_STEPS
        radius *= 1.5 if gain > 0.75 * promise else 1.0 if gain > 0.25 * promise else 0.3
        if must_stop():
            break
    return best, pull
