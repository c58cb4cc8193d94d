"""What the steps on HiGHS share: the mixed-integer linear relaxation, and making its solutions true."""

import math
from typing import Any, NamedTuple

import numpy as np

from hydromodel.solvers.loop.state import State
from hydromodel.solvers.milp.engine import Answer, Highs
from hydromodel.solvers.milp.fix_and_solve import fix_and_solve
from hydromodel.solvers.milp.linear import LinearProgram
from hydromodel.solvers.milp.restating.relaxation import Relaxation, Stage
from hydromodel.solvers.milp.symmetry import Aggregation
from hydromodel.solvers.run import Run

_SAME = 1e-9  # relative: the relaxation is exact at a point whose true cost is this near
_WHOLE_PER_LP, _CUTS_PER_LP = 10, 2  # times the time of its LP; and if only a bound is still wanted
NEAR_GAP = 5e-3  # within it, a schedule is as good as HiGHS's heuristics would make it
_LEAST_SECONDS = 0.2  # for an LP without which the time spent on the integers would be lost
# For a program with few choices, where HiGHS's preparations for a long search cost more than they save.
UNPREPARED: dict[str, Any] = {
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_find_analytic_centre": False,
}
QUICK: dict[str, Any] = {**UNPREPARED, "mip_max_nodes": 50}


class Realised(NamedTuple):
    values: np.ndarray | None  # of the stage's columns; None if no units can do what their sums did
    is_exact: bool  # whether the aggregation hid no cost


class Root(NamedTuple):
    """The relaxation's LP, just after it was solved."""

    stage: Stage
    aggregation: Aggregation
    highs: Highs
    answer: Answer


class Milp:
    def __init__(self, state: State) -> None:
        self.state, self.relaxation = state, Relaxation(state.program)
        self.options: dict[str, Any] = {"random_seed": state.run.seed % 2**31}
        self.may_aggregate = True
        # What one step leaves for another.
        self.root: Root | None = None  # of a program so large that diving goes first
        self.fractional: np.ndarray | None = None  # the program's variables in the LP's solution
        self.lp_seconds = 0.0  # that its last LP took
        self.rounds = 0  # of search over the whole
        self.is_rough = False  # the best point is likely to have a better neighbour
        self.duals: tuple[LinearProgram, np.ndarray] | None = None  # the LP's, with the stage that it was of
        self.is_priced = False  # unit by unit, in place of the LP and the search of the whole
        self.seems_infeasible = self.is_too_large = False
        self.closed_by_prices: float | None = None  # the share of the LP's gap, once they slow down
        self._settled: set[int] = set()

    @property
    def integers(self) -> int:
        return int(self.relaxation.stage.program.integer.sum())

    @property
    def has_time_for_whole(self) -> bool:
        """Whether a search of the whole is likely to get through its cuts and its first heuristics."""
        needed = _WHOLE_PER_LP if self.state.gap > NEAR_GAP else _CUTS_PER_LP
        return self.state.budget().seconds_left > needed * self.lp_seconds

    def solve(
        self, program: LinearProgram, part: Run, start: np.ndarray | None = None, **options: Any
    ) -> Answer:
        highs = Highs(program, **self.options, **options)
        if start is not None:
            highs.start_from(start)
        self.state.solves += 1
        return highs.solve(part.seconds_left, lambda *_: self.state.watch())

    def realise(self, stage: Stage, aggregation: Aggregation, answer: Answer, gap: float) -> Realised:
        """Offer the incumbent a true point that makes the solution's choices."""
        state, values, is_exact = self.state, answer.point, True
        assert values is not None
        with state.run.timing(state.finishing.append):
            if aggregation.is_smaller:
                slack = max(gap, 1e-6) * max(abs(answer.objective), 1.0)
                options = {"objective_target": answer.objective + slack / 10, "mip_rel_gap": gap / 10}
                highs = Highs(aggregation.disaggregation(values), **self.options, **QUICK, **options)
                whole = highs.solve(
                    watch=lambda objective, _: state.watch() and (state.is_feasible or objective < math.inf)
                )
                values, is_exact = whole.point, whole.objective <= answer.objective + slack
            if values is not None:
                values = self._settle(stage, values)
        return Realised(values, is_exact)

    def _settle(self, stage: Stage, values: np.ndarray) -> np.ndarray:
        state, (program, _, relaxation), choices = self.state, stage, np.round(values)
        held = Answer("solved", values, float(program.cost @ values + program.offset), -math.inf)
        if program.integer.any():  # a search's solution need not be the best for its own integers
            highs = Highs(program.fixed(program.integer, choices).relaxed(), **self.options)
            held = highs.solve(max(state.run.seconds_left, _LEAST_SECONDS))
        guide = relaxation.guide(values if held.point is None else held.point)
        state.consider(guide)
        violation, cost = state.program.judge(guide)
        key = hash(choices[program.integer].astype(int).tobytes())
        is_true = (
            not violation
            and cost <= held.objective + _SAME * max(1.0, abs(cost))
            and not relaxation.has_products
        )
        if not is_true and (key not in self._settled or not state.is_feasible or relaxation.has_products):
            self._settled.add(key)
            point = fix_and_solve(state, guide, relaxation.sides(values))
            if not state.consider(point):
                relaxation.add_breakpoints(point, may_branch=False)
        return values
