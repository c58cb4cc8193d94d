"""A local solver, with what a convex relaxation of its model adds: a bound, and a way to choose integers."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hydromodel._companions import relaxables
from hydromodel.solvers.outer.decomposition import Decomposition
from hydromodel.solvers.outer.lifting import Lifted, lift
from hydromodel.solvers.outer.tangents import OpenSolve
from hydromodel.solvers.run import Outcome, Progress, Run, Solver
from hydromodel.translator.graph.program import Program

_BOUND_SHARE = 0.85  # of the time that is left once a schedule is found
_TOO_LATE = "No bound is proved, since the time ran out before the convex relaxation was solved."
_NOT_PROVED = "No bound is proved, since the model as it stands has no convex relaxation that gives one."


class Relaxed:
    def __init__(self, solver: Solver, proves: bool = True) -> None:
        self._solver, self._proves, self.name = solver, proves, solver.name

    def __call__(self, program: Program, run: Run, options: Mapping[str, Any]) -> Outcome:
        lifted = None
        if _has_own_integers(program) and (lifted := lift(program)) is not None:
            decomposition = Decomposition(program, lifted, run)
            if decomposition.is_possible:
                return decomposition.solve(self._solver, options)
        if not self._proves:
            return self._solver(program, run, options)
        return _Bounding(program, lifted, run).solve(self._solver, options)


def _has_own_integers(program: Program) -> bool:
    """Free ones outside the blocks that are relaxed."""
    blocks = {id(block) for block, _ in relaxables(program.model)}
    free = np.flatnonzero(program.integer & (program.lower < program.upper)).tolist()
    return any(id(program.variables[v].parent_block()) not in blocks for v in free)


class _Bounding:
    """A feasible point goes first. The bound follows between iterations, so that a gap can end the run."""

    def __init__(self, program: Program, lifted: Lifted | None, run: Run) -> None:
        self._program, self._lifted, self._run, self._callback = program, lifted, run, run.callback
        self._bound: float | None = None
        self._is_tried = self._is_enough = self._is_late = False

    def solve(self, solver: Solver, options: Mapping[str, Any]) -> Outcome:
        program, run = self._program, self._run
        display, run.callback = run.display, self._between_iterations
        run.display = None if display is None else lambda progress: display(self._bounded(progress))
        try:
            outcome = solver(program, run, options)
        finally:
            run.callback, run.display = self._callback, display
        violation, cost = program.judge(np.asarray(outcome.values, dtype=float))
        if violation:
            return replace(
                outcome, proven_infeasible=outcome.proven_infeasible or self._is_infeasible(outcome)
            )
        if outcome.stop not in ("target", "callback", "unbounded"):
            self._prove(cost)
        bound = max((each for each in (outcome.bound, self._bound) if each is not None), default=None)
        notes = [_TOO_LATE if self._is_late else _NOT_PROVED] if bound is None and self._is_tried else []
        stop = "gap" if self._is_enough and outcome.stop == "callback" else outcome.stop
        return replace(outcome, bound=bound, stop=stop, notes=outcome.notes + notes)

    def _bounded(self, progress: Progress) -> Progress:
        return (
            progress
            if self._bound is None
            else progress.with_bound(self._program.objective_unit * self._bound)
        )

    def _between_iterations(self, progress: Progress) -> bool:
        if self._callback is not None and self._callback(self._bounded(progress)):
            return True
        cost, target = progress.cost / self._program.objective_unit, self._run.target
        if not progress.violation and (target is None or cost > target / self._program.objective_unit):
            self._prove(cost)
            self._is_enough = self._bound is not None and self._run.accepts(cost, self._bound)
        return self._is_enough

    def _prove(self, cost: float) -> None:
        if self._is_tried:
            return
        self._is_tried, part = True, self._run.part(_BOUND_SHARE)
        if not part.halt and (lifted := self._lifted or lift(self._program)) is not None:
            solve = OpenSolve(lifted.program, lifted.is_new, lambda: bool(part.halt))
            bound = solve.bound()
            # An unfinished solve proves a bound too, but mostly one that says nothing.
            if bound is not None and (solve.converged or cost - bound <= abs(cost) / 2):
                self._bound = bound if math.isfinite(bound) else None
        self._is_late = bool(part.halt)

    def _is_infeasible(self, outcome: Outcome) -> bool:
        run = self._run
        if outcome.stop not in ("failed", "converged", "stall") or run.halt:
            return False
        lifted = self._lifted or lift(self._program)
        return lifted is not None and (
            OpenSolve(lifted.program, lifted.is_new, lambda: bool(run.halt), penalty=math.inf).is_missed
        )
