"""The core of a large program: the few integers that move when its LP's solution is rounded step by step.

Rounding alone is often several percent off, but a search over just the integers that it touched comes close
to the optimum in a fraction of the time that HiGHS spends on the root of the whole.
"""

from typing import Any
from collections.abc import Callable
from hydromodel.solvers.milp.linear import LinearProgram
import math

import numpy as np

from hydromodel.solvers.milp.engine import Answer, Highs
from hydromodel.solvers.milp.relaxation import Stage
from hydromodel.solvers.milp.symmetry import Folding
from hydromodel.solvers.milp.workbench import QUICK, Workbench
from hydromodel.solvers.run import Run

_BATCH_SHARE = 1 / 10  # of the fractional integers, rounded up before the LP is solved again
_IDLE_DIVES = 2  # that bring nothing, and end the search of the core
_NOISE = 0.3  # on the fractions by which later dives order their roundings
_SEARCH_SHARE = 0.3  # of the time, at most, for one search of the core
GAP = 2e-4  # of a search of the core: the whole's optimum is seldom closer to the core's than this
_NODES = 500


class Core:
    """`highs` has just solved the program's LP, at `root`."""

    def __init__(
        self, bench: Workbench, program: LinearProgram, highs: Highs, root: np.ndarray
    ) -> None:
        self._bench, self._highs, self._root = bench, highs, root
        self._program, self._basis = program, highs.basis
        self._start: np.ndarray | None = None
        self._is_inside = np.abs(root - np.round(root)) > 1e-6

    def include(self, point: np.ndarray) -> None:
        """Let the search start from a known point's first columns, and be free wherever that differs."""
        self._start = np.append(point, np.full(len(self._root) - len(point), math.nan))
        self._is_inside |= np.abs(self._start - self._root) > 1e-6

    def search(self, part: Run, realise: Callable[[Answer], object], dives: int = 100, **more: Any) -> None:
        """`realise` gets each better solution."""
        bench, best, program, idle = self._bench, self._bench.best, self._program, 0
        found = Answer("stopped", None, math.inf, -math.inf)
        for noise in (0.0, *[_NOISE] * (dives - 1)):
            dived = self._dive(part if best.is_feasible else best.run, noise)
            start = next((each for each in (found.point, self._start, dived.point) if each is not None), None)
            core = program.fixed(program.integer & ~self._is_inside, np.round(self._root))
            options = {**QUICK, "mip_max_nodes": _NODES, "mip_rel_gap": GAP, **more}
            answer = bench.solve(core, part.part(max(_SEARCH_SHARE, 1 / dives), of_whole=True), start, **options)
            answer, cost = min(answer, dived, key=lambda each: each.objective), best.cost
            if answer.objective < found.objective - GAP / 10 * abs(answer.objective):
                found = answer
                realise(answer)
            idle = 0 if best.cost < cost else idle + 1
            if idle == _IDLE_DIVES or answer.verdict == "stopped" or best.stop or part.halt:
                return

    def _dive(self, part: Run, noise: float) -> Answer:
        """Round up those nearest to it, since a unit that is on seldom makes a schedule impossible."""
        best, program, highs = self._bench.best, self._program, self._highs
        bounds, integers = np.array([program.lower, program.upper]), np.flatnonzero(program.integer)
        highs.set_columns(integers, *bounds[:, integers])
        highs.basis = self._basis
        answer = highs.solve(part.seconds_left)
        while answer.verdict == "solved" and (values := answer.point) is not None and not best.watch():
            self._is_inside |= np.abs(values - self._root) > 1e-6
            fractional = integers[np.abs(values - np.round(values))[integers] > 1e-6]
            if not len(fractional):
                return answer
            order = np.argsort(-(values[fractional] % 1) + noise * best.rng.normal(size=len(fractional)))
            batch = fractional[order[: math.ceil(_BATCH_SHARE * len(order))]]
            for chosen, side, rounding in (
                (batch, 0, np.ceil),
                (batch[:1], 0, np.ceil),
                (batch[:1], 1, np.floor),
            ):
                trial = bounds.copy()
                trial[side, chosen] = rounding(values[chosen])
                highs.set_columns(batch, *trial[:, batch])
                if (answer := highs.solve(part.seconds_left)).verdict != "infeasible":
                    bounds = trial
                    break
        return Answer("stopped", None, math.inf, -math.inf)
