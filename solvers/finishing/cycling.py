"""Among points of equal cost, one with fewer of the integers that are to be avoided, such as starts."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hydromodel.solvers.loop.state import State
from hydromodel.solvers.milp.engine import Highs
from hydromodel.solvers.milp.problem import QUICK
from hydromodel.solvers.run import Run
from hydromodel.solvers.successive.linearisation import Linearisation
from hydromodel.translator.graph.program import Program

_MOST_ROWS = 15_000  # with more, HiGHS can ignore its clock for minutes on the one dense row of the cost
_SAME_COST = 1e-9  # relative


def without_cycling(program: Program, point: np.ndarray, part: Run, is_optimal: bool) -> np.ndarray:
    """A start that costs something is seldom a tie, so it is looked at only in a proven optimum."""
    if len(program.rows) > _MOST_ROWS:
        return point
    weights = program.avoided * program.integer
    is_free = program.forms.weights[[-1]][:, : program.size].toarray()[0] == 0
    if (weights * (is_free | is_optimal)) @ (point > program.lower + 0.5) <= 0 or part.halt:
        return point
    state, cost = State(program, part), program.judge(point)[1]
    local, most = Linearisation(state), cost + _SAME_COST * max(1.0, abs(cost))
    model = local.model.at(point, np.zeros(len(program.rows)))
    goal = np.pad(weights, (0, len(model.cost) - len(weights)))
    tied = model.with_rows(
        sparse.csr_array(model.cost[None]), np.array([-np.inf]), np.array([most - model.offset])
    )
    highs = Highs(replace(tied, cost=goal, offset=0.0), **QUICK)
    highs.start_from(local.model.lifted(point))
    answer = highs.solve(part.seconds_left, lambda *_: bool(part.halt))
    if answer.point is None or answer.objective > weights @ point - 1e-6:
        return point
    # The search for fewer starts has spent the slack on the cost, which solving again takes back.
    state.clock = Run(0)
    local.settle(answer.point, polishes=True)
    return state.values if state.is_feasible and state.cost <= most else point
