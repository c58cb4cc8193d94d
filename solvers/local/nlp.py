"""What the steps on IPOPT share: the engine, its first solve, and the recovery when that fails."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from hydromodel._halting import GRACE, Halted
from hydromodel.feasibility import TOLERANCE
from hydromodel.solvers.bounds.lagrangian import lower_bound
from hydromodel.solvers.loop.state import State
from hydromodel.solvers.nlp.choices import OPEN
from hydromodel.solvers.nlp.engine import Engine, Solve
from hydromodel.solvers.nlp.relaxation import elastic, relax
from hydromodel.solvers.run import Stop

_PRICING_PER_ROOT, _PRICING_SHARE = 1.5, 0.1  # pricing costs about one more solve, and gets a tenth at most
_DERIVATIVES_PER_SET_UP = 1.5
_POLISH_MEMORY = 0.7  # weight of the past in the running mean of what polishing gains


class Nlp:
    def __init__(self, state: State) -> None:
        self.state, self.program, self.run, self._settings = (
            state,
            state.program,
            state.run,
            state.ipopt_settings,
        )
        began, self.engine = self.run.seconds, Engine(relax(state.program), state.watch, self._settings)
        # CasADi's derivatives take longer again than this did, and nothing can break them off.
        if _DERIVATIVES_PER_SET_UP * (self.run.seconds - began) > max(self.run.seconds_left, 0.0) + GRACE:
            raise Halted
        self.root: Solve | None = None  # with every choice open, if that found a feasible point
        self.first: Solve | None = None  # the end of that dive
        self.is_restarted = False  # from a point that another search has found
        self.ran_out = False  # of IPOPT iterations, in some solve
        self.is_convex = False  # with every choice open, as far as can be proved
        self._durations = [0.0]  # of the solves
        self._elastic_engine: Engine | None = None
        self._least: Solve | None = None
        self._polish_yield = 0.0  # what polishing has lately gained, as a share of the overcharge
        self._start = state.values

    @property
    def share_of_a_solve(self) -> float:
        """Of the time that is left, if the next solve is as slow as the slowest so far."""
        return self.run.share_of_rest(max(self._durations))

    @property
    def stop(self) -> Stop | None:
        return self.state.stop

    def solve(self, options: np.ndarray, start: Solve | np.ndarray, mode: str = "warm") -> Solve:
        with self.run.timing(self._durations.append):
            solve = self.engine.solve(options, start, mode)
        self.state.solves += 1
        self.ran_out |= solve.status == "Maximum_Iterations_Exceeded"
        self.state.consider(solve.point[: self.program.size])
        if not solve.converged and (passed := self.engine.best_iterate) is not None:
            self.state.consider(passed[: self.program.size])
        return solve

    def solve_root(self) -> Solve | None:
        """Solve with every choice open, and take the bound from it. None if that finds no feasible point."""
        with self.run.timing(lambda seconds: self.run.set_aside(_PRICING_PER_ROOT * seconds, _PRICING_SHARE)):
            root = self._solve_continuous(self._start, "cold")
        if not root.converged and not self.stop:
            root = self._recover() or root
        if root.converged:
            self.state.prove(bound := lower_bound(self.engine.relaxation, root))
            self.is_convex = bound is not None
        return root if root.converged else None

    def polish(self, solve: Solve) -> None:
        """Let the variables that are off their valve points settle on the true arcs."""
        if self.engine.is_off_valve_points(solve) and not self.stop:
            polished = self.solve(solve.options, solve, "exact")
            if polished.converged and solve.overcharge > 0:
                share = (solve.objective - polished.objective) / solve.overcharge
                self._polish_yield += (1 - _POLISH_MEMORY) * (min(max(share, 0.0), 1.0) - self._polish_yield)

    def may_win_by_polish(self, solve: Solve) -> bool:
        return solve.objective - self._polish_yield * solve.overcharge < self.state.cost < solve.objective

    def lifted(self, values: np.ndarray) -> np.ndarray:
        """A point of the program, with the variables that the relaxation has added."""
        relaxation = self.engine.relaxation
        point = np.zeros(len(relaxation.leaves))
        point[: len(values)] = values
        point[list(relaxation.origins)] = self.program.graph.evaluate(
            list(relaxation.origins.values()), values.item
        )
        return np.nan_to_num(point)

    def restart_from(self, values: np.ndarray) -> None:
        self.state.consider(values)
        self._start, self.is_restarted = values, self.state.is_feasible

    @contextmanager
    def elastic(self) -> Iterator[Solve]:
        """Within the block, solves minimise the violation. Yields the one with every choice open."""
        usual = self.engine
        self.engine = self._elastic_engine or Engine(
            elastic(usual.relaxation, self.program), self.state.watch, self._settings
        )
        try:
            self._elastic_engine = self.engine
            self._least = self._least or self._solve_continuous(self._start, "patient")
            yield self._least
        finally:
            self.engine = usual

    def _recover(self) -> Solve | None:
        """After a failed root: prove infeasibility, or find a feasible point from which to try again."""
        start = self.state.values if self.state.is_feasible else self._least_violating()
        if start is None:
            return None
        root = self._solve_continuous(start, "patient")
        for spread in (1.0, -1.0, 100.0):  # the start may lie outside a function's domain
            if root.status == "Invalid_Number_Detected" and not self.stop:
                root = self._solve_continuous(start + spread * self.state.rng.random(len(start)), "patient")
        if not root.converged and not self.stop:
            is_diverging = root.status == "Diverging_Iterates"
            self.state.ended = "unbounded" if is_diverging else None
            hint = "; the objective may be unbounded" if is_diverging else ""
            self.state.notes.append(f"IPOPT stopped with the status {root.status}{hint}")
        return root

    def _least_violating(self) -> np.ndarray | None:
        """None if no feasible point is in sight."""
        with self.elastic() as least:
            floor = lower_bound(self.engine.relaxation, least)
        if floor is not None and floor > TOLERANCE * len(self.program.rows):
            self.state.prove(math.inf)
        if self.stop or self.state.proven_infeasible or (least.converged and least.objective > TOLERANCE):
            return None
        return least.point[: self.program.size] if least.converged else self._start

    def _solve_continuous(self, values: np.ndarray, mode: str) -> Solve:
        return self.solve(np.full(len(self.engine.relaxation.choices), OPEN), self.lifted(values), mode)
