"""Successive linear programming: good points for a program with products, whose relaxation is loose."""

import math
from typing import Any

import numpy as np

from hydromodel.solvers.loop.scheduler import Phase, Step
from hydromodel.solvers.loop.state import State
from hydromodel.solvers.loop.structure import Structure
from hydromodel.solvers.milp.diving import GAP, Core
from hydromodel.solvers.milp.engine import Answer, Highs
from hydromodel.solvers.milp.fix_and_solve import fix_and_solve
from hydromodel.solvers.milp.linear import LinearProgram
from hydromodel.solvers.milp.problem import QUICK, Milp
from hydromodel.solvers.milp.restating.local_model import LocalModel
from hydromodel.solvers.run import Run

_LINEAR_TURNS = 2  # without integers; they bring the volumes near their path, and give the first multipliers
_MOST_TURNS = 8  # the volumes have long settled by then
_IDLE_TURNS = 2  # without a gain; a turn's rounding is partly luck, so one is too few
_FEW = 400  # integers, which HiGHS can search without a core
_TURN_SHARE = 0.1  # of the time, for one search
_LARGEST_COST = (
    1e5  # of a column, after scaling: a far sample can cost so much that the simplex method cycles
)


class SuccessiveLp(Step):
    """It opens, and goes on at the end if the relaxation is too large to search."""

    name, share = "successive LP", 0.35

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._point, self._basis, self._is_warm = state.values, None, False
        self._duals: np.ndarray | None = None

    @classmethod
    def applies(cls, structure: Structure) -> bool:
        return structure.leader == "highs" and not structure.program.is_linear

    def is_ready(self) -> bool:
        milp, has_clock = self.state.built(Milp), self.state.run.time_limit is not None
        return not self.taken or (self.taken == 1 and has_clock and milp is not None and milp.is_too_large)

    def step(self, budget: Run) -> None:
        if self.state.shared(Milp).relaxation.has_products and not budget.halt:
            self._improve(self.state.shared(_local_model), budget)
        self.phase, self.share = Phase.LAST_RESORT, 0.5

    def _improve(self, model: LocalModel, part: Run) -> None:
        milp, state, idle = self.state.shared(Milp), self.state, 0
        for turn in range(_LINEAR_TURNS + _MOST_TURNS if model.is_usable else 0):
            program, cost = (
                model.at(self._point, self._duals),
                state.cost if state.is_feasible else np.inf,
            )
            options = _options(program)
            highs = Highs(program.relaxed(), **milp.options, **options)
            if self._basis is not None:
                highs.basis = self._basis
            root = highs.solve(state.budget().seconds_left, lambda *_: state.watch())
            state.solves += 1
            if root.verdict != "solved" or root.point is None:
                return
            self._duals, self._basis = highs.row_duals, highs.basis
            if turn < _LINEAR_TURNS and not self._is_warm:
                self._point = state.values if state.is_feasible else root.point[: state.program.size]
                continue
            self._is_warm = True
            if program.integer.sum() > _FEW:
                core = Core(milp, program, highs, root.point)
                if state.is_feasible:
                    core.include(state.values)
                core.search(
                    state.budget(_TURN_SHARE),
                    self._realise,
                    turns=1,
                    **options,
                    mip_rel_gap=max(GAP, state.run.gap or 0.0),
                )
            else:
                self._realise(
                    milp.solve(program, state.budget(_TURN_SHARE), mip_rel_gap=GAP / 10, **QUICK, **options)
                )
            idle = 0 if state.is_feasible and state.cost < cost - GAP / 10 * abs(state.cost) else idle + 1
            if idle == _IDLE_TURNS or state.stop or (state.is_feasible and part.halt):
                return

    def _realise(self, answer: Answer) -> None:
        if answer.point is not None:
            program = self.state.program
            values = answer.point[: program.size]
            self._point = fix_and_solve(
                self.state, np.clip(np.where(program.integer, np.round(values), values), *program.box), {}
            )
            self.state.consider(self._point)
            self._point = self.state.values if self.state.is_feasible else self._point


def _local_model(state: State) -> LocalModel:
    return LocalModel(state.program)


def _options(program: LinearProgram) -> dict[str, Any]:
    """No presolve, since each solve starts from the last basis."""
    excess = np.abs(program.cost).max(initial=_LARGEST_COST) / _LARGEST_COST
    return {"presolve": "off", "user_objective_scale": -math.ceil(math.log2(excess))}
