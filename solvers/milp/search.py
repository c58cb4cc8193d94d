"""The loop on HiGHS: solve the relaxation, settle its choices into a true point, tighten, and repeat."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hydromodel.feasibility import TOLERANCE
from hydromodel.solvers.incumbent import Incumbent
from hydromodel.solvers.milp.engine import Answer, Highs
from hydromodel.solvers.milp.linear import LinearProgram
from hydromodel.solvers.milp.relaxation import Relaxation, Stage
from hydromodel.solvers.milp.settling import settle
from hydromodel.solvers.milp.symmetry import Folding
from hydromodel.solvers.milp.windows import Windows
from hydromodel.solvers.run import PROVEN_GAP, Run, Stop

_ROOT_ROUNDS = 6  # of tangents on the LP; they are cheap there, and later ones gain little
_ROOT_SHARE = 0.1  # of the time, after which no further such round starts
_FIRST_GAP = 1e-3  # the first solution only shows where the relaxation must be tight
_GAP_SHARE = 0.05  # of the true gap: solving a loose relaxation more closely than this is wasted
_WHOLE_SHARE = 0.3  # of the time left, for a solve of the whole after which flights follow
_FLIGHTS_SHARE = 0.6  # of the time left, for the flights between two solves of the whole
_FLIGHT_SHARE = 0.1  # of that, for one of them
_FINISH_SHARE = 0.05  # of the time left is kept for settling, until it is known how long that takes
_NODES = 2000  # for the whole, where no clock ends it; doubled while that pays
_FLIGHT_NODES = 50  # a window that needs more is too wide
_IDLE_FLIGHTS = 12  # without a gain, before the whole is tried again
_PROGRESS = 0.95  # a round that leaves more of the gap than this has made none
_IDLE_ROUNDS = 2
_NEAR = 0.15  # of its range, by which a product's steadier factor may move in a flight


class Search:
    """With `levy`, which draws a length of at least 1, flights follow each solve that cannot finish."""

    def __init__(self, best: Incumbent, levy: Callable[[], float] | None = None) -> None:
        self._best, self._run, self._levy = best, best.run, levy
        self._relaxation = Relaxation(best.program)
        self._may_fold, self._nodes = True, _NODES
        self._finishing: list[float] = []  # seconds from a relaxed solution to a true point
        self._options: dict[str, Any] = {"random_seed": best.run.seed % 2**31}
        self._settled: set[int] = set()
        self._windows: Windows | None = None
        self._fractional: np.ndarray | None = None  # the program's variables in the LP's solution
        self._rounds = self._idle = 0

    def run(self, is_over: Callable[[], bool] = lambda: False) -> Stop | None:
        """None if it has nothing more to offer, or `is_over`, though the run could go on."""
        best = self._best
        if best.is_feasible:
            self._relaxation.touch(best.values, may_branch=False)
        if not self._rounds and self._relaxation.has_terms:
            self._tighten_root()
        stalled = 0
        while not (best.stop or best.proven_infeasible or is_over()):
            gap, cost = best.gap, best.cost
            can_go_on = self._round()
            best.end_iteration()
            stalled = 0 if best.cost < cost else stalled + 1
            self._idle = 0 if best.gap < _PROGRESS * gap or best.cost < cost == math.inf else self._idle + 1
            if best.stop or not can_go_on:
                break
            if self._run.iterations is not None and best.iterations >= self._run.iterations:
                return "iterations"
            if stalled >= (self._run.stall or math.inf):
                return "stall"
            if self._run.time_limit is None and self._idle >= _IDLE_ROUNDS * (1 if best.is_feasible else 5):
                break
        return best.stop

    def _tighten_root(self) -> None:
        best, began, last = self._best, self._run.seconds, -math.inf
        for _ in range(_ROOT_ROUNDS):
            folding = Folding(self._relaxation.stage.program)
            answer = self._solve(folding.program.relaxed(), self._run.part(1 - _FINISH_SHARE))
            if answer.verdict != "solved" or answer.point is None:
                return
            best.prove(answer.bound)
            values = folding.spread(answer.point)
            self._fractional = values[: best.program.size]
            if not self._relaxation.tighten(values, may_branch=False) or best.stop:
                return
            if answer.bound - last < 1e-5 * abs(answer.bound) or self._run.share_used(began) > _ROOT_SHARE:
                return
            last = answer.bound

    def _round(self) -> bool:
        """Whether another can do better."""
        best, relaxation, stage = self._best, self._relaxation, self._relaxation.stage
        folding = Folding(stage.program, self._may_fold)
        wanted = max(self._run.gap or 0.0, PROVEN_GAP) * 0.9
        gap = wanted if not relaxation.has_terms else max(wanted / 2, min(_FIRST_GAP, _GAP_SHARE * best.gap))
        answer = self._solve_whole(stage, folding, gap)
        self._rounds += 1
        best.prove(answer.bound)
        if answer.verdict == "infeasible":
            self._find_closest()
            return False
        if answer.verdict == "unbounded" and answer.point is not None and best.program.is_linear:
            best.consider(answer.point)
            best.ended = "unbounded"
        if answer.point is None or answer.verdict == "unbounded":
            self._nodes *= 2
            return answer.verdict == "stopped" and bool(stage.program.integer.any())
        values, is_exact = self._realise(stage, folding, answer, gap)
        if best.stop:
            return False
        is_finished = answer.verdict == "solved"
        has_changed = values is not None and relaxation.tighten(values, may_branch=is_finished)
        has_changed |= best.is_feasible and relaxation.touch(best.values, may_branch=is_finished)
        if self._levy and best.is_feasible and (not is_finished or not is_exact or relaxation.has_products):
            self._fly(self._run.part(_FLIGHTS_SHARE), self._levy)
        if is_finished and not is_exact and (values is None or not has_changed):
            self._may_fold = False  # identical units cannot do what their sum can, as under tight ramps
            return True
        self._nodes *= 1 if is_finished else 2
        return has_changed or not is_finished or gap > wanted or self._sharpen()

    def _solve_whole(self, stage: Stage, folding: Folding, gap: float) -> Answer:
        best, run = self._best, self._run
        reserve = run.share_of_rest(1.5 * max(self._finishing)) if self._finishing else _FINISH_SHARE
        whole = run.part(max(1 - reserve, 0.5))
        is_last = self._levy is None and not self._relaxation.has_terms
        part = whole if is_last or self._idle else run.part(_WHOLE_SHARE)
        nodes = {} if run.time_limit is not None else {"mip_max_nodes": min(self._nodes, 2**31 - 1)}
        highs = Highs(folding.program, mip_rel_gap=gap, mip_abs_gap=min(gap, 1e-6), **nodes, **self._options)
        if best.is_feasible or run.warm_start:
            highs.start_from(folding.folded(self._relaxation.lifted(stage, best.values)))
        goal = -math.inf if run.target is None else best.program.sense * run.target

        def watch(objective: float, bound: float) -> bool:
            is_enough = best.is_feasible and math.isfinite(bound) and run.accepts(best.cost, bound)
            has_point = math.isfinite(objective)
            is_at_goal = has_point and objective <= goal and not self._rounds
            return best.watch() or is_enough or is_at_goal or (has_point and part.halt is not None)

        best.solves += 1
        return highs.solve(whole.seconds_left, watch)

    def _solve(
        self, program: LinearProgram, part: Run, start: np.ndarray | None = None, **options: Any
    ) -> Answer:
        highs = Highs(program, **self._options, **options)
        if start is not None:
            highs.start_from(start)
        self._best.solves += 1
        return highs.solve(part.seconds_left, lambda *_: self._best.watch())

    def _realise(
        self, stage: Stage, folding: Folding, answer: Answer, gap: float
    ) -> tuple[np.ndarray | None, bool]:
        """Make a true point of a solution.

        Gives the whole stage's columns, and whether folding hid nothing.
        """
        best, values, is_exact = self._best, answer.point, True
        assert values is not None
        with self._run.timing(self._finishing.append):
            if folding.is_folded:
                slack = max(gap, 1e-6) * max(abs(answer.objective), 1.0)
                options = {"mip_max_nodes": _FLIGHT_NODES, "objective_target": answer.objective + slack / 10}
                highs = Highs(folding.unfolding(values), **self._options, **options, mip_rel_gap=gap / 10)
                whole = highs.solve(self._run.seconds_left if best.is_feasible else math.inf)
                values, is_exact = whole.point, whole.objective <= answer.objective + slack
            if values is not None:
                guide = self._relaxation.guide(values)
                best.consider(guide)
                choices = hash(np.round(values[stage.program.integer]).astype(int).tobytes())
                if choices not in self._settled or not best.is_feasible:
                    self._settled.add(choices)
                    point = settle(best, guide, self._relaxation.sides(values))
                    if not best.consider(point):
                        self._relaxation.touch(point, may_branch=False)
        return values, is_exact

    def _fly(self, part: Run, levy: Callable[[], float]) -> None:
        """Hold the best point's choices, but for a window of them that HiGHS makes anew."""
        best, idle, stage = self._best, 0, None
        while idle < _IDLE_FLIGHTS and not (best.stop or part.halt):
            if stage is None:
                stage = self._relaxation.near(best.values, _NEAR)
                folding = Folding(stage.program, self._may_fold)
                owners = self._relaxation.owners(stage)[folding.members]
                start = np.round(folding.folded(self._relaxation.lifted(stage, best.values)))
                choices = folding.program.integer & (owners >= 0)
            self._windows = self._windows or Windows(best.program, owners[choices])
            doubts = np.abs(best.values - (best.values if self._fractional is None else self._fractional))
            is_free = self._windows.draw(best.rng, levy(), doubts * best.program.integer)[owners]
            window = folding.program.fixed(choices & ~is_free, start)
            gap = max(min(best.gap / 50, 1e-4), PROVEN_GAP)
            options = {"mip_rel_gap": gap, "mip_max_nodes": _FLIGHT_NODES, "mip_allow_restart": False}
            answer = self._solve(window, part.part(_FLIGHT_SHARE, of_whole=True), start, **options)
            cost = best.cost
            if answer.point is not None and answer.objective < cost - gap * abs(cost) / 10:
                values, _ = self._realise(stage, folding, answer, gap)
                if values is not None and self._relaxation.tighten(values, may_branch=False):
                    stage = None
            if best.cost < cost:
                self._relaxation.touch(best.values, may_branch=False)
                stage = None
            is_gain = best.cost < cost - gap * abs(cost) / 10
            self._windows.resize(0.7 if answer.verdict == "stopped" else 1.0 if is_gain else 1.15)
            idle = 0 if is_gain else idle + 1

    def _sharpen(self) -> bool:
        """Only HiGHS's tolerances stand between the bound and the cost. Whether they were still the usual."""
        is_usual = "mip_feasibility_tolerance" not in self._options
        self._options |= {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9}
        return is_usual and self._best.gap < 1e-4

    def _find_closest(self) -> None:
        """The relaxation has no point.

        That is a proof only if its least violation is beyond the tolerance.
        """
        best = self._best
        answer = self._solve(
            self._relaxation.elastic(), self._run.part(0.8), mip_rel_gap=0.01, mip_max_nodes=_NODES
        )
        if answer.point is not None:
            values = answer.point[: len(self._relaxation.stage.program.cost)]
            best.consider(settle(best, self._relaxation.guide(values), self._relaxation.sides(values)))
        best.proven_infeasible = not best.is_feasible and not answer.objective <= TOLERANCE
