"""Among points of equal cost, the one that a person would choose."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hydromodel.solvers.finishing.tangent import LeastSquares, Tangent
from hydromodel.solvers.loop.state import State
from hydromodel.solvers.loop.structure import Structure
from hydromodel.solvers.milp.engine import Highs
from hydromodel.solvers.milp.fix_and_solve import fix_and_solve
from hydromodel.solvers.milp.linear import LinearProgram
from hydromodel.solvers.run import Run
from hydromodel.solvers.successive.linearisation import NUDGE
from hydromodel.translator.graph.program import Program

_SAME_COST = 1e-10  # relative
# Multiples of the usual nearness to a limit. A unit whose own price just equals the system's stops far from
# it.
_REACHES = (100.0, 1.0, 1e-3)
_NO_PRICE = 1e-11  # rounding, in a dual or a reduced cost


def tidied(
    program: Program, point: np.ndarray, run: Run, is_settled: bool, duals: np.ndarray | None = None
) -> np.ndarray:
    """A search's own point, which is no local optimum, only has its ties broken.

    `duals` are those of the basis at which a linear program was solved.
    """
    if not is_settled:
        return _without_waste(program, point)
    point = _without_waste(program, on_limits(program, point), duals)
    # Successive LPs have had the nudge all along.
    if (
        _waste(program, point) > 1e-6
        and not run.halt
        and program.curved_row_terms()
        and not Structure(program, ()).has_many_tables
    ):
        nudged = _without_waste(program, on_limits(program, _nudged(program, point, run)))
        is_less = _waste(program, nudged) < 0.999 * _waste(program, point) - 1e-3
        point = nudged if is_less and _is_as_good(program, nudged, point, 10 * _SAME_COST) else point
    return point


def on_limits(program: Program, point: np.ndarray) -> np.ndarray:
    """Put what is nearly at a limit exactly there, and let the other variables take up the difference."""
    for reach in _REACHES:
        tangent = Tangent(program, point, reach)
        moves, (at_lower, at_upper) = tangent.is_free[: program.size], tangent.cone[:, : program.size] == 0
        nearest = np.where(
            at_lower & (~at_upper | (point - program.lower <= program.upper - point)),
            program.lower,
            program.upper,
        )
        moved = np.where(moves | program.integer, point, nearest)
        for turn in range(2):
            tangent = Tangent(program, moved, reach) if turn or (moved != point).any() else tangent
            if np.abs(tangent.misses).max(initial=0.0) < 1e-12:
                break
            step = LeastSquares(tangent.matrix[:, tangent.is_free]).step(tangent.misses)
            moved[tangent.is_free[: program.size]] += step[: len(step) - len(tangent.kinks)]
        short = np.round(moved, 6)
        moved = np.where(np.abs(short - moved) < 1e-12 * np.clip(np.abs(moved), 1.0, 1e3), short, moved)
        if _is_as_good(program, moved := np.clip(moved, program.lower, program.upper), point):
            return moved
    return point


def _waste(program: Program, point: np.ndarray) -> float:
    return float(program.avoided @ (point * ~program.integer))


def _without_waste(program: Program, point: np.ndarray, duals: np.ndarray | None = None) -> np.ndarray:
    """Lower the avoided variables, by moving only those that no nonlinear term holds."""
    if _waste(program, point) <= 0:
        return point
    (nodes, lower, upper, _), is_held = program.row_table, program.integer | program.is_curved
    values = program.evaluator.values(point)
    matrix = program.evaluator.jacobian(values, np.append(nodes, program.objective))[:, ~is_held]
    # An equation's rounding error is no room, or the step would spend it and spoil the prices.
    room = np.where(lower < upper, [lower - values[nodes], upper - values[nodes]], 0.0)
    limits = (np.array([program.lower, program.upper]) - point)[:, ~is_held]
    columns = matrix[[-1]].toarray()[0], limits[0], limits[1], is_held[~is_held]
    steps = LinearProgram(*columns, matrix[:-1], np.minimum(room[0], 0), np.maximum(room[1], 0))
    steps = replace(_at_no_cost(steps, duals), cost=program.avoided[~is_held])
    moves = np.flatnonzero(steps.lower < steps.upper)
    rows = np.flatnonzero(np.diff(steps.matrix[:, moves].indptr))
    answer = Highs(steps.part(moves, rows), primal_feasibility_tolerance=1e-9).solve()
    if answer.point is None or answer.objective > -1e-9:
        return point
    moved = point.copy()
    moved[np.flatnonzero(~is_held)[moves]] += answer.point
    for limit in (program.lower, program.upper):
        moved = np.where(np.abs(moved - limit) < 1e-10, limit, moved)
    return moved if _is_as_good(program, moved, point) else point


def _at_no_cost(steps: LinearProgram, duals: np.ndarray | None) -> LinearProgram:
    """Only the steps that cost nothing.

    At an optimum, those move nothing that has a price. That leaves a far smaller program than a row for the
    cost does, which ties all periods together.
    """
    if duals is None:
        return steps.with_rows(sparse.csr_array(steps.cost[None]), np.zeros(1), np.zeros(1))
    reduced = steps.cost - steps.matrix.T @ duals
    noise = _NO_PRICE * (np.abs(steps.cost) + abs(steps.matrix).T @ np.abs(duals))
    rows = np.where(np.abs(duals) > _NO_PRICE, 0.0, [steps.row_lower, steps.row_upper])
    steps = steps.fixed(np.abs(reduced) > np.maximum(noise, _NO_PRICE), np.zeros(len(reduced)))
    return replace(steps, row_lower=rows[0], row_upper=rows[1])


def _nudged(program: Program, point: np.ndarray, run: Run) -> np.ndarray:
    """Where waste goes through a nonlinear term, as with a variable head, only a new solve can remove it."""
    graph = program.graph.copy()
    prices = [
        (v, NUDGE * program.avoided[v]) for v in np.flatnonzero(program.avoided * ~program.integer).tolist()
    ]
    objective, bounds = graph.sum([(program.objective, 1.0), *prices]), (program.lower, program.upper)
    priced = program.rewritten(graph, objective, program.rows, np.arange(program.size), bounds, point)
    return fix_and_solve(State(priced, run.part(1.0)), point, {}, crossings=1)


def _is_as_good(program: Program, new: np.ndarray, old: np.ndarray, same: float = _SAME_COST) -> bool:
    """It may not gain from the tolerance on the rows either."""
    nodes, lower, upper, scales = program.row_table
    worst, costs = [], []
    for values in map(program.evaluator.values, (new, old)):
        worst.append(np.max(np.maximum(lower - values[nodes], values[nodes] - upper) / scales, initial=0.0))
        costs.append(values[program.objective])
    return bool(
        worst[0] <= max(1.01 * worst[1], 1e-9) and costs[0] <= costs[1] + same * max(1.0, abs(costs[1]))
    )
