"""Solving in rounds, each with the lazy rows that the rounds before it missed."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hydromodel._companions import LazyRows
from hydromodel.solvers.run import PROVEN_GAP, Event, Outcome, Progress, Run, Solver, Stop
from hydromodel.solvers.step_lists import HYBRID
from hydromodel.translator.graph.additions import extended, with_rows
from hydromodel.translator.graph.program import Program
from hydromodel.translator.structure.restriction import Restriction

# Of the time and the evaluations that are left. Until a point meets all rows, a round may prove too short.
_FIRST_SHARE, _SHARE, _SCREENED_SHARE, _SPARE_SHARE = 0.25, 0.6, 0.82, 0.8
_SCREENINGS, _SCREENING_SHARE, _SCREENING_GAP = 3, 0.15, 1e-2
_SETTLED_GAP = 1e-6
_SPARE_GAP = 1e-4  # ends a lesser solve of a run that has only a time limit
_ENGINES = ("hybrid", "highs", "scip")  # solvers whose search over integers is dear to start again
_LEAST_SECONDS = 0.05  # a shorter round is the last one
_LIMITS = ("time", "evaluations")
_CHANGED = ("time_limit", "evaluations", "warm_start", "callback", "display")


class Unrestricted(NamedTuple):
    """The model without its lazy rows, in its own sense."""

    cost: float
    bound: float | None


class Rounds:
    """`program` has every row that is stated so far. Each round's is a relaxation, so its proofs hold."""

    def __init__(self, program: Program, families: list[LazyRows], run: Run) -> None:
        self.program, self._families, self._run = program, families, run
        self.unrestricted: Unrestricted | None = None
        self._history: list[Progress] = []
        self._trace: list[Event] = []
        self._iterations = self._evaluations = 0

    def solve(self, solver: Solver, options: Mapping[str, Any]) -> Outcome:
        run, program = self._run, self.program
        lazy = {id(row) for family in self._families for row in family.stated.values()}
        rows = [row for row in program.rows if id(row.constraint) not in lazy]
        current = free = with_rows(program, rows, program.current_values())
        share, is_dear = _FIRST_SHARE, solver.name in _ENGINES and bool(program.integer.any())
        if is_dear:  # so that one search over the integers is usually enough
            self._screen(free)
            current = with_rows(self.program, self.program.rows, free.current_values())
            share = _SCREENED_SHARE
        outcomes: list[Outcome] = []
        while True:
            outcome = self._round(solver, current, options, share, run.warm_start or bool(outcomes))
            is_feasible = not current.judge(outcome.values)[0]
            is_met = is_feasible and self.meets_all(outcome.values)
            if is_dear and is_feasible and not is_met:
                outcome = replace(outcome, values=self._mended(outcome.values))
            outcomes.append(outcome)
            # What this round called feasible may not have been so.
            self._history += [row for row in outcome.history if is_met or row.violation]
            self._trace += [event for event in outcome.trace if is_met or event.kind != "schedule"]
            best = min(reversed(outcomes), key=lambda each: self.program.judge(each.values))
            violation, cost = self.program.judge(best.values)
            is_cut_short = outcome.stop in _LIMITS and share < 1
            is_enough = not violation and outcome.bound is not None and run.accepts(cost, outcome.bound)
            if self._spent or outcome.stop in ("callback", "unbounded") or (is_dear and is_enough):
                break
            if (is_dear and is_cut_short and not violation) or (
                (is_met or not is_feasible) and not is_cut_short
            ):
                break
            current = with_rows(self.program, self.program.rows, best.values)
            share = 1.0 if not (violation or is_dear) or run.seconds_left < _LEAST_SECONDS else _SHARE
        joined = self._joined(best, outcomes, None if is_met else self._spent)
        if not violation and outcome.stop != "unbounded":
            self._compare(solver, free, options, [] if is_dear else outcomes[:1], joined)
        return joined

    @property
    def _spent(self) -> Stop | None:
        is_counted_out = self._evaluations >= (self._run.evaluations or math.inf)
        return self._run.halt or ("evaluations" if is_counted_out else None)

    def _screen(self, free: Program) -> None:
        """State the rows that the program needs when its integers are continuous."""
        current = free
        for _ in range(_SCREENINGS):
            relaxed = with_rows(current, current.rows, free.current_values())
            relaxed.integer = np.zeros(relaxed.size, dtype=bool)
            part = self._run.part(_SCREENING_SHARE, gap=_SCREENING_GAP, iterations=1)
            values = HYBRID(relaxed, part, {}).values
            if relaxed.judge(values)[0] or self.meets_all(values):
                return
            current = self.program

    def _mended(self, values: np.ndarray) -> np.ndarray:
        """The same integers, with the rest solved again under the rows that were missed."""
        while not self._run.halt:
            point = self._settled(self.program, values)
            if self.program.judge(point)[0]:
                break
            if self.meets_all(point):
                return point
        return values

    def _settled(self, program: Program, values: np.ndarray) -> np.ndarray:
        rest = Restriction(program, values).hold(program.integer)
        part = self._run.part(_SHARE, gap=_SETTLED_GAP, iterations=1)
        return rest.lifted(HYBRID(rest.program, part, {}).values)

    def _compare(
        self, solver: Solver, free: Program, options: Mapping[str, Any], found: list[Outcome], whole: Outcome
    ) -> None:
        """Solve without the lazy rows in the time that is left, unless the first round did so to its end."""
        run = self._run
        is_done = bool(found) and found[0].stop not in _LIMITS
        if not (is_done or run.halt or run.evaluations or whole.stop in ("callback", "target")):
            gap = run.gap or _SPARE_GAP
            start = whole.values if found else self._settled(free, whole.values)
            part = run.part(
                _SPARE_SHARE, warm_start=True, gap=gap, stall=run.stall, iterations=run.iterations
            )
            found = [*found, solver(with_rows(free, free.rows, start), part, options)]
        violation, cost = min((free.judge(each.values) for each in found), default=(1.0, 0.0))
        if violation:
            return
        # A solve that had no time to leave its start would show the rows as free of cost.
        is_cheaper = cost < free.judge(whole.values)[1] - PROVEN_GAP * abs(cost)
        if is_cheaper or found[-1].stop not in _LIMITS:
            bound = max((min(each.bound, cost) for each in found if each.bound is not None), default=None)
            unit = free.objective_unit
            self.unrestricted = Unrestricted(unit * cost, None if bound is None else unit * bound)

    def meets_all(self, values: np.ndarray) -> bool:
        """State the rows that a point reaches, and say whether it is feasible with them."""
        self.program.load(values)
        if added := [row for family in self._families if family.active for row in family.state_reached()]:
            self.program = extended(self.program, added, values)
        return not self.program.judge(values)[0]

    def _joined(self, best: Outcome, outcomes: list[Outcome], stop: Stop | None) -> Outcome:
        last = outcomes[-1]
        violation, cost = self.program.judge(best.values)
        effort = self._iterations, self._evaluations, self._run.seconds
        return replace(
            best,
            stop=stop or last.stop,
            iterations=self._iterations,
            evaluations=self._evaluations,
            history=[*self._history, Progress(*effort, self.program.objective_unit * cost, violation)],
            bound=max((each.bound for each in outcomes if each.bound is not None), default=None),
            proven_infeasible=last.proven_infeasible,
            duals=None,
            trace=self._trace,
        )

    def _round(
        self,
        solver: Solver,
        program: Program,
        options: Mapping[str, Any],
        share: float,
        is_warm: bool,
    ) -> Outcome:
        """The run itself stands in for the round, so that Ctrl-C reaches it and compiling stays uncounted."""
        run, began = self._run, self._run.seconds
        whole = {name: getattr(run, name) for name in _CHANGED}

        def shifted(row: Progress) -> Progress:
            effort = (
                row.iteration + self._iterations,
                row.evaluations + self._evaluations,
                row.seconds + began,
            )
            return Progress(*effort, row.cost, row.violation).with_bound(row.bound)

        if run.time_limit is not None:
            run.time_limit = max(share * run.seconds_left, 1e-3)
        if run.evaluations is not None:
            run.evaluations = math.ceil(share * (run.evaluations - self._evaluations))
        run.callback = whole["callback"] and (lambda row: whole["callback"](shifted(row)))
        run.display = whole["display"] and (lambda row: whole["display"](shifted(row)))
        run.warm_start, run.started, run._displayed = is_warm, run.started + began, -math.inf
        try:
            outcome = solver(program, run, options)
        finally:
            run.started -= began
            for name, value in whole.items():
                setattr(run, name, value)
        history = [*map(shifted, outcome.history)]
        self._iterations += outcome.iterations
        self._evaluations += outcome.evaluations
        trace = [event._replace(seconds=event.seconds + began) for event in outcome.trace]
        return replace(outcome, values=np.asarray(outcome.values, dtype=float), history=history, trace=trace)
