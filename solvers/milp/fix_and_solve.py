"""From the discrete choices of a relaxed solution to a true point, by solving for everything continuous."""

import math
from collections.abc import Mapping

import numpy as np

from hydromodel.solvers.loop.state import State
from hydromodel.solvers.milp.engine import Highs
from hydromodel.solvers.milp.restating.relaxation import Relaxation
from hydromodel.solvers.milp.trust_region import linearised_optimum
from hydromodel.solvers.nlp import has_ipopt
from hydromodel.translator.graph.program import Program
from hydromodel.translator.structure.restriction import Restriction

_TANGENT_ROUNDS = 60  # each quarters the error of a square, so far fewer are the rule
_CROSSINGS = 4  # the first steps across kinks bring nearly all of the gain
_CROSSING_SHARE = 0.05  # of the time left, after which none is made
_LOOSE_GAP = 1e-3  # asked for, it is more than crossings gain
_STEP = 1e-6  # far enough past a kink to be on its other side


def fix_and_solve(
    state: State, guide: np.ndarray, sides: Mapping[int, float], crossings: int = _CROSSINGS
) -> np.ndarray:
    """The best point that has the guide's integers, near its sides of kinks; else the least infeasible."""
    program = state.program
    found, score, began = guide, program.judge(guide), state.run.seconds
    worth = max((state.run.gap or 0.0) / 10, 1e-9)  # relative: the least gain that another step is made for
    for crossing in range(crossings):
        piece = Restriction(program, guide).hold_pieces(sides if not crossing else {})
        values, pull = local_optimum(piece.program, state)
        point = piece.lifted(values)
        new = program.judge(point)
        is_gain = (new[0], new[1] + worth * abs(new[1])) < score
        found, score = (point, new) if new <= score else (found, score)
        # A variable that presses against the end of its piece, and not against its own limit, crosses over.
        guide = np.clip(piece.lifted(values + _STEP * pull * np.maximum(np.abs(values), 1.0)), *program.box)
        is_dear = state.run.share_used(since=began) > _CROSSING_SHARE
        is_enough = not score[0] and (state.run.gap or 0.0) >= _LOOSE_GAP
        if (
            (crossing and not is_gain)
            or is_enough
            or is_dear
            or state.run.halt
            or not _crosses(program, point, guide)
        ):
            break
    return found


def _crosses(program: Program, point: np.ndarray, guide: np.ndarray) -> bool:
    _, inner = program.evaluator.arguments("abs")
    before, after = (program.evaluator.values(each)[inner] for each in (point, guide))
    return bool(((np.abs(before) < 1e-3 * np.abs(after)) & (after != 0)).any())


def local_optimum(smooth: Program, state: State) -> tuple[np.ndarray, np.ndarray]:
    """A point, and for each variable the way, if any, in which it presses against a bound."""
    if not smooth.size:
        return np.zeros(0), np.zeros(0)
    if not smooth.is_linear and has_ipopt():
        from hydromodel.solvers.nlp.smooth import solve_smooth  # loads CasADi

        return solve_smooth(smooth, state.watch)
    if smooth.curved_row_terms():  # tangents alone do not reach a curved equation
        return linearised_optimum(smooth, state.watch)
    relaxation, values = Relaxation(smooth), smooth.current_values()
    relaxation.add_breakpoints(values, may_branch=False)
    pull = np.zeros(smooth.size)
    for _ in range(_TANGENT_ROUNDS):
        highs = Highs(relaxation.near(values, 0.01).program.relaxed(), primal_feasibility_tolerance=1e-9)
        # An LP of this size is quick, and without it the time spent on the choices would be lost.
        answer = highs.solve(math.inf if smooth.is_linear else state.run.seconds_left)
        if answer.point is None:
            break
        values, pull = answer.point[: smooth.size], -np.sign(highs.reduced_costs[: smooth.size].round(7))
        if not relaxation.tighten(answer.point, may_branch=False):
            break
    return values, pull
