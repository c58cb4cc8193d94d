"""What IPOPT-based solvers share: the engine, the limits, and the best point of the true program."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import casadi
import numpy as np

from hydromodel.feasibility import TOLERANCE
from hydromodel.solvers.bounds.lagrangian import lower_bound
from hydromodel.solvers.nlp.choices import OPEN
from hydromodel.solvers.nlp.engine import Buffered, Engine, Solve
from hydromodel.solvers.nlp.relaxation import elastic, relax
from hydromodel.solvers.nlp.symbolic import to_casadi
from hydromodel.solvers.run import Outcome, Progress, Run, Stop, gap_is_closed
from hydromodel.translator.graph.program import Program

_OWN_TOLERANCE = TOLERANCE / 5  # stricter than the final check, which rounds differently
_EQUAL_COST = 1e-9  # relative: IPOPT's own accuracy
IMPROVEMENT = 1e-8  # relative: a smaller gain is rounding, and no progress
_POLISH_MEMORY = 0.7  # weight of the past in the running mean of what polishing gains


class Incumbent(NamedTuple):
    violation: float  # summed; 0 when feasible, so that tuples compare feasibility first
    cost: float
    values: np.ndarray
    duals: np.ndarray | None
    trust: int = 0  # in the duals: 0 without, 1 from a smoothed or straightened ripple, 2 from the true one


class Session:
    def __init__(self, program: Program, run: Run, settings: Mapping[str, Any]) -> None:
        self.program, self.run, self._settings = program, run, settings
        self.engine = Engine(relax(program), self._watch, settings)
        self.rng = np.random.default_rng(run.seed)
        self.bound: float | None = None
        self.proven_infeasible = False
        self.ran_out = False  # of IPOPT iterations, in some solve
        self.iterations = self.solves = self.improved_at = 0
        self._durations = [0.0]  # of the solves
        self.history: list[Progress] = []
        self.notes: list[str] = []
        self._elastic_engine: Engine | None = None
        self._least: Solve | None = None
        self._halted: Stop | None = None
        self._polish_yield = 0.0  # what polishing has lately gained, as a share of the overcharge
        symbols = casadi.SX.sym("x", program.size)
        roots = [program.objective, *(row.node for row in program.rows)]
        column = to_casadi(program.graph, roots, list(range(program.size)), symbols)
        self._evaluate = Buffered(casadi.Function("true", [symbols], [column], ["x"], ["values"]))
        self._rows = np.array([row[1:4] for row in program.rows], dtype=float).reshape(-1, 3).T
        self._start = program.current_values()
        self.best = Incumbent(math.inf, math.inf, self._start, None)
        if run.warm_start:
            self._consider(self._start)

    @property
    def is_feasible(self) -> bool:
        return self.best.violation == 0

    @property
    def share_of_a_solve(self) -> float:
        """Of the time that is left, if the next solve is as slow as the slowest so far."""
        return self.run.share_of_rest(max(self._durations))

    @property
    def stop(self) -> Stop | None:
        """Why the run must end now, if it must."""
        run = self.run
        is_proven = self.is_feasible and self.bound is not None and gap_is_closed(self.best.cost, self.bound)
        if is_proven and self.best.trust != 1:  # else the true prices are still to come
            return "converged"
        if self.is_feasible and run.target is not None and self.best.cost <= self.program.sense * run.target:
            return "target"
        if run.evaluations is not None and self.solves >= run.evaluations:
            return "evaluations"
        return run.halt or self._halted

    def solve(self, options: np.ndarray, start: Solve | np.ndarray, mode: str = "warm") -> Solve:
        with self.run.timing(self._durations.append):
            solve = self.engine.solve(options, start, mode)
        self.solves += 1
        self.ran_out |= solve.status == "Maximum_Iterations_Exceeded"
        has_duals = solve.converged and self.engine is not self._elastic_engine
        is_exact = self.engine.is_exact(solve, mode)
        self._consider(solve.point[: self.program.size], solve if has_duals else None, is_exact)
        return solve

    def solve_root(self) -> Solve | None:
        """Solve with every choice open, and take the bound from it. None if that finds no feasible point."""
        root = self._solve_open(self._start, "cold")
        if not root.converged and not self.stop:
            root = self._recover() or root
        if root.converged:
            self.bound = lower_bound(self.engine.relaxation, root)
        return root if root.converged else None

    def polish(self, solve: Solve) -> None:
        """Let the variables that are off their valve points settle on the true arcs."""
        if self.engine.strain(solve).any() and not self.stop:
            polished = self.solve(solve.options, solve, "exact")
            if polished.converged and solve.overcharge > 0:
                share = (solve.objective - polished.objective) / solve.overcharge
                self._polish_yield += (1 - _POLISH_MEMORY) * (min(max(share, 0.0), 1.0) - self._polish_yield)

    def may_win_by_polish(self, solve: Solve) -> bool:
        return solve.objective - self._polish_yield * solve.overcharge < self.best.cost < solve.objective

    def restart_from(self, values: np.ndarray) -> None:
        self._start = values
        self._consider(values)

    @contextmanager
    def elastic(self) -> Iterator[Solve]:
        """Within the block, solves minimise the violation. Yields the one with every choice open."""
        usual = self.engine
        self.engine = self._elastic_engine or Engine(
            elastic(usual.relaxation, self.program), self._watch, self._settings
        )
        try:
            self._elastic_engine = self.engine
            self._least = self._least or self._solve_open(self._start, "patient")
            yield self._least
        finally:
            self.engine = usual

    def end_iteration(self) -> None:
        self.iterations += 1
        if self.run.callback and self.run.callback(self.progress):
            self._halted = "callback"

    @property
    def progress(self) -> Progress:
        cost = self.program.sense * self.best.cost
        return Progress(self.iterations, self.solves, self.run.seconds, cost, self.best.violation)

    def outcome(self, stop: Stop, options: dict[str, Any]) -> Outcome:
        self.run.show(self.progress, is_last=True)
        effort = self.iterations, self.solves, [*self.history, self.progress]
        proofs = self.bound, self.proven_infeasible
        return Outcome(self.best.values, stop, *effort, options, *proofs, self.best.duals, self.notes)

    def _recover(self) -> Solve | None:
        """After a failed root: prove infeasibility, or find a feasible point from which to try again."""
        with self.elastic() as least:
            floor = lower_bound(self.engine.relaxation, least)
        self.proven_infeasible = floor is not None and floor > TOLERANCE * len(self.program.rows)
        if self.stop or self.proven_infeasible or (least.converged and least.objective > TOLERANCE):
            return None
        start = least.point[: self.program.size] if least.converged else self._start
        root = self._solve_open(start, "patient")
        for spread in (1.0, -1.0, 100.0):  # the start may lie outside a function's domain
            if root.status == "Invalid_Number_Detected" and not self.stop:
                root = self._solve_open(start + spread * self.rng.random(len(start)), "patient")
        if not root.converged and not self.stop:
            hint = "; the objective may be unbounded" if root.status == "Diverging_Iterates" else ""
            self.notes.append(f"IPOPT stopped with the status {root.status}{hint}")
        return root

    def _solve_open(self, values: np.ndarray, mode: str) -> Solve:
        relaxation = self.engine.relaxation
        start = np.zeros(len(relaxation.leaves))
        start[: len(values)] = values
        start[list(relaxation.origins)] = self.program.graph.evaluate(
            list(relaxation.origins.values()), values.item
        )
        return self.solve(np.full(len(relaxation.choices), OPEN), np.nan_to_num(start), mode)

    def _consider(self, values: np.ndarray, solve: Solve | None = None, is_exact: bool = False) -> None:
        program = self.program
        values = np.clip(np.where(program.integer, np.round(values), values), program.lower, program.upper)
        found = self._evaluate(x=values)["values"]
        if not np.isfinite(found).all():
            return
        lower, upper, scales = self._rows
        misses = np.maximum(lower - found[1:], found[1:] - upper) / scales
        violation, trust = float(misses[misses > _OWN_TOLERANCE].sum()), 0 if solve is None else 1 + is_exact
        candidate = Incumbent(violation, float(found[0]), values, None, trust)
        # Of two points that are equal up to rounding, the one with the better duals serves the user better.
        margin = _EQUAL_COST * abs(candidate.cost) * (trust - self.best.trust)
        if (candidate.violation, candidate.cost - margin) >= self.best[:2]:
            return
        if solve is not None:
            duals = np.zeros(len(program.rows))
            for row, multiplier in zip(self.engine.relaxation.rows, solve.multipliers.tolist(), strict=True):
                if row.source is not None:
                    duals[row.source] = -multiplier
            candidate = candidate._replace(duals=duals)
        if (candidate.violation, candidate.cost + IMPROVEMENT * abs(candidate.cost)) < self.best[:2]:
            self.improved_at = self.solves
        self.best = candidate
        self.history.append(self.progress)

    def _watch(self) -> bool:
        """Called by IPOPT after each of its iterations."""
        if self.history:
            self.run.show(self.progress)
        return self.run.halt is not None
