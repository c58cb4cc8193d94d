"""The best point and the best bound of a run, whichever engine found them."""

import math
from typing import Any

import numpy as np

from hydromodel.solvers.run import Outcome, Progress, Run, Stop, gap_is_closed
from hydromodel.translator.graph.program import Program

IMPROVEMENT = 1e-8  # relative: a smaller gain is rounding, and no progress


class Incumbent:
    def __init__(self, program: Program, run: Run) -> None:
        self.program, self.run = program, run
        self.rng = np.random.default_rng(run.seed)
        self.values = program.current_values()
        self.violation = self.cost = math.inf  # the violation is summed, and 0 when feasible
        self.bound: float | None = None
        self.proven_infeasible = False
        self.iterations = self.solves = self.improved_at = 0
        self.notes: list[str] = []
        self.ended: Stop | None = None  # by the callback, or for a reason that no further search can change
        self._history: list[Progress] = []
        if run.warm_start:
            self.consider(self.values)

    @property
    def is_feasible(self) -> bool:
        return self.violation == 0

    @property
    def gap(self) -> float:
        """Relative, as the solvers steer by it."""
        if not self.is_feasible or self.bound is None:
            return math.inf
        return (self.cost - self.bound) / max(abs(self.cost), 1.0)

    @property
    def stop(self) -> Stop | None:
        """Why the run must end now, if it must."""
        run = self.run
        if self.is_feasible and self.bound is not None:
            if gap_is_closed(self.cost, self.bound):
                return "converged"
            if run.accepts(self.cost, self.bound):
                return "gap"
        if (
            self.is_feasible
            and run.target is not None
            and self.cost <= run.target / self.program.objective_unit
        ):
            return "target"
        if run.evaluations is not None and self.solves >= run.evaluations:
            return "evaluations"
        return run.halt or self.ended

    @property
    def progress(self) -> Progress:
        unit = self.program.objective_unit
        row = Progress(self.iterations, self.solves, self.run.seconds, unit * self.cost, self.violation)
        return row if self.bound is None else row.with_bound(unit * min(self.bound, self.cost))

    def consider(self, values: np.ndarray) -> bool:
        """Keep the point if it is the best so far, and say whether it is so by more than rounding."""
        program = self.program
        values = np.clip(np.where(program.integer, np.round(values), values), program.lower, program.upper)
        violation, cost = program.judge(values)
        if (violation, cost) >= (self.violation, self.cost):
            return False
        is_progress = (violation, cost + IMPROVEMENT * abs(cost)) < (self.violation, self.cost)
        self.values, self.violation, self.cost = values, violation, cost
        self.improved_at = self.solves if is_progress else self.improved_at
        self._history.append(self.progress)
        return is_progress

    def prove(self, bound: float | None) -> None:
        if bound is not None and math.isfinite(bound):
            self.bound = bound if self.bound is None else max(bound, self.bound)

    def end_iteration(self) -> None:
        self.iterations += 1
        if self.run.callback and self.run.callback(self.progress):
            self.ended = "callback"

    def watch(self) -> bool:
        """For an engine to call often: shows the progress, and says whether to break off."""
        if self._history:
            self.run.show(self.progress)
        return self.run.halt is not None

    def outcome(self, stop: Stop, options: dict[str, Any]) -> Outcome:
        self.run.show(self.progress, is_last=True)
        effort = self.iterations, self.solves, [*self._history, self.progress]
        proofs = self.bound, self.proven_infeasible
        return Outcome(self.values, stop, *effort, options, *proofs, notes=self.notes, is_settled=True)
