"""The loop on HiGHS: solve the relaxation, settle its choices into a true point, tighten, and repeat."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from hydromodel._halting import UNSTARTED, Halted, halting
from hydromodel.feasibility import TOLERANCE
from hydromodel.solvers.incumbent import Incumbent
from hydromodel.solvers.milp.core import GAP, Core
from hydromodel.solvers.milp.engine import Answer, Highs
from hydromodel.solvers.milp.flights import Flights
from hydromodel.solvers.milp.restating.relaxation import Relaxation, Stage
from hydromodel.solvers.milp.settling import settle
from hydromodel.solvers.milp.successive import Successive
from hydromodel.solvers.milp.symmetry import Folding
from hydromodel.solvers.milp.workbench import UNPREPARED, Workbench
from hydromodel.solvers.run import PROVEN_GAP, Run, Stop
from hydromodel.translator.graph.restriction import Restriction
from hydromodel.translator.scaling import beyond_range

_ROOT_ROUNDS = 6  # of tangents on the LP; they are cheap there, and later ones gain little
_ROOT_SHARE = 0.05  # of the time, after which no further such round starts
_MANY_WITH_PRODUCTS = 400  # integers; a search of such a relaxation pays only where time is given for it
_LARGE = 1500  # integers; with more, HiGHS takes long to its first good solution, and the core goes first
_SUCCESSIVE_SHARE = 0.35  # of the time, after which no further local model starts; the bound needs the rest
_FIRST_GAP = 5e-3  # the first solution only shows where the relaxation must be tight
_GAP_SHARE = 0.02  # of the true gap: solving a loose relaxation more closely than this is wasted
_FIRST_SHARE = 0.2  # of the time, for a first solve that flights or a tighter one will follow
_FLIGHTS_SHARE = 0.3  # of the time left, between two solves of the whole
_LARGE_SHARE = 0.85  # of the time left, at most, for the core
_WHOLE_SHARE = 0.85  # of the time left, so that flights can still improve on a solve that does not finish
_NODES = 1000  # for the whole, where no clock ends it; doubled while that pays
_PROGRESS = 0.95  # a round that leaves more of the gap than this has made none
_SLOW_PROGRESS = 0.3  # the same with products, whose binaries make each round far dearer than the last
_IDLE_ROUNDS = 2  # such rounds end a run that has no time limit
_WITHOUT_GAP = 5  # times as many, while there is no schedule or no bound yet
# Less strong branching and no cuts in the tree: nodes are what these programs need.
_WHOLE = {"mip_pscost_minreliable": 2, "mip_allow_cut_separation_at_nodes": False}
SMALL = 60  # variables, as in one period
# Its relaxation is a few integers among thousands of knots, on which preparing takes longer than searching.
_SMALL_WHOLE = {**UNPREPARED, "presolve": "off"}
# Where the best point comes from elsewhere, and only a bound is wanted.
PROOF_ONLY: dict[str, Any] = {
    **_WHOLE,
    **dict.fromkeys(
        (f"mip_heuristic_run_{name}" for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")),
        False,
    ),
    "mip_heuristic_effort": 0.0,
    "mip_allow_restart": False,
}
# Steadier than simplex on a large LP, where no basis is needed.
_INTERIOR: dict[str, Any] = {"solver": "ipx", "run_crossover": "off"}


def search(best: Incumbent, levy: Callable[[], float] | None = None) -> Stop | None:
    """A whole `Search`, unless the run ends while the program is still being restated."""
    try:
        with halting(lambda: best.run.halt):
            rounds = Search(best, levy)
    except Halted:
        best.notes += [] if best.is_feasible else [UNSTARTED]
        return best.stop
    return rounds.run()


class Search:
    """With `levy`, which draws a length of at least 1, flights follow each solve that leaves a gap."""

    def __init__(self, best: Incumbent, levy: Callable[[], float] | None = None) -> None:
        self._best, self._run, self.bench = best, best.run, Workbench(best)
        self._relaxation, self._nodes = self.bench.relaxation, _NODES
        self._flights = None if levy is None else Flights(self.bench, levy)
        self._fractional: np.ndarray | None = None  # the program's variables in the LP's solution
        self._rounds = 0

    def run(self) -> Stop | None:
        """None if it has nothing more to offer, though the run could go on."""
        best, run = self._best, self._run
        if local := Successive(self.bench) if self._relaxation.has_products else None:
            local.improve(self.bench.part(_SUCCESSIVE_SHARE))
        if best.stop:
            best.end_iteration()
            return best.stop
        if best.is_feasible:
            self._relaxation.touch(best.values, may_branch=False)
        self._begin()
        is_large = self._relaxation.stage.program.integer.sum() > _MANY_WITH_PRODUCTS
        has_time_to_spare = run.time_limit is not None and run.share_used() < _SUCCESSIVE_SHARE + _ROOT_SHARE
        if local is None or not is_large or not best.is_feasible or has_time_to_spare:
            return self._repeat()
        if run.time_limit is not None and not self.bench.part().halt:
            local.improve(self.bench.part(0.5))
        best.end_iteration()
        return best.stop

    def prove(self, part: Run) -> bool:
        """One round for the bound alone, on a relaxation that is already close."""
        return self._round(part, _GAP_SHARE / 10, PROOF_ONLY)

    def _repeat(self) -> Stop | None:
        best, run, stalled, idle = self._best, self._run, 0, 0
        progress = _SLOW_PROGRESS if self._relaxation.has_products else _PROGRESS
        while not (best.stop or best.proven_infeasible):
            gap, cost = best.gap, best.cost
            is_alone = self._flights is None and not self._relaxation.has_terms
            can_go_on = self._round(
                self.bench.part(1.0 if is_alone else _WHOLE_SHARE if self._rounds else _FIRST_SHARE)
            )
            best.end_iteration()
            stalled = 0 if best.cost < cost else stalled + 1
            idle = 0 if best.gap < progress * gap else idle + 1
            if best.stop or not can_go_on:
                break
            if run.iterations is not None and best.iterations >= run.iterations:
                return "iterations"
            if stalled >= (run.stall or math.inf):
                return "stall"
            if run.time_limit is None and idle >= _IDLE_ROUNDS * (1 if best.gap < math.inf else _WITHOUT_GAP):
                break
            if self.bench.part().halt:
                return "time"
        return best.stop

    def _begin(self) -> None:
        """Tangents where the LP needs them; and for a large program, first points from its core."""
        best, bench, began, last = self._best, self.bench, self._run.seconds, -math.inf
        is_large = self._relaxation.stage.program.integer.sum() > _LARGE
        is_served = self._relaxation.has_products and best.is_feasible  # by the local models
        for number in range(_ROOT_ROUNDS if self._relaxation.has_terms or is_large else 0):
            stage = self._relaxation.stage
            folding = Folding(stage.program)
            highs = Highs(
                folding.program.relaxed(), **bench.options, **(_INTERIOR if is_large and is_served else {})
            )
            answer = highs.solve(bench.part().seconds_left, lambda *_: best.watch())
            best.solves += 1
            if answer.verdict != "solved" or answer.point is None:
                return
            best.prove(answer.bound)
            values = folding.spread(answer.point)
            self._fractional = values[: best.program.size]
            is_last = answer.bound - last < 1e-5 * abs(answer.bound) or number == _ROOT_ROUNDS - 1
            is_last |= is_large and is_served  # there the products' envelopes, not tangents, set the bound
            has_changed, last = self._relaxation.tighten(values, may_branch=False), answer.bound
            if is_last or not has_changed or best.stop or self._run.share_used(began) > _ROOT_SHARE:
                if folding.program.integer.sum() > _LARGE and not (best.stop or is_served):
                    core = Core(bench, folding.program, highs, answer.point)
                    enough = answer.bound + 0.9 * (self._run.gap or 0.0) * abs(answer.bound)
                    realise = partial(bench.realise, stage, folding, gap=GAP)
                    core.search(bench.part(_LARGE_SHARE), realise, objective_target=enough)
                    self._after_core()
                return

    def _after_core(self) -> None:
        best = self._best
        if best.is_feasible:
            self._relaxation.touch(best.values, may_branch=False)
            self._rounds += 1
            if self._flights is not None:
                self._flights.fly(self.bench.part(_FLIGHTS_SHARE), self._fractional)

    def _round(self, part: Run, gap_share: float = _GAP_SHARE, options: Mapping[str, Any] = _WHOLE) -> bool:
        """Whether another can do better."""
        best, bench, relaxation, stage = self._best, self.bench, self._relaxation, self._relaxation.stage
        folding = Folding(stage.program, bench.may_fold)
        wanted = max(self._run.gap or 0.0, PROVEN_GAP) * 0.9
        gap = wanted if not relaxation.has_terms else max(wanted / 2, min(_FIRST_GAP, gap_share * best.gap))
        known = best.cost if best.is_feasible else math.inf
        answer = self._solve_whole(
            stage, folding, part, mip_rel_gap=gap, mip_abs_gap=min(gap, 1e-6), **options
        )
        self._rounds += 1
        best.prove(answer.bound)
        if answer.verdict == "infeasible":
            self._find_closest()
            return False
        if answer.verdict == "unbounded" and answer.point is not None:
            self._follow_ray(folding.spread(answer.point))
        is_finished = answer.verdict == "solved"
        self._nodes *= 1 if is_finished else 2
        if answer.point is None or answer.verdict == "unbounded":
            return answer.verdict == "stopped" and bool(stage.program.integer.any())
        values, is_exact = None, True
        if known == math.inf or answer.objective < known - 1e-10 * abs(known):
            values, is_exact = bench.realise(stage, folding, answer, gap)
        if best.stop:
            return False
        has_changed = values is not None and relaxation.tighten(values, may_branch=is_finished)
        has_changed |= best.is_feasible and relaxation.touch(best.values, may_branch=is_finished)
        is_rough = not is_finished or not is_exact or relaxation.has_products
        if self._flights is not None and best.is_feasible and is_rough:
            self._flights.fly(bench.part(_FLIGHTS_SHARE if self._rounds == 1 else 0.5), self._fractional)
        if not is_exact and (values is None or (is_finished and not has_changed)):
            bench.may_fold = False  # identical units cannot do what their sum can, as under tight ramps
            return True
        return has_changed or not is_finished or gap > wanted or self._sharpen()

    def _solve_whole(self, stage: Stage, folding: Folding, part: Run, **options: Any) -> Answer:
        best, run, bench = self._best, self._run, self.bench
        is_small = best.program.size <= SMALL and self._relaxation.has_terms
        options |= bench.options | (_SMALL_WHOLE if is_small else {})
        options |= {} if run.time_limit is not None else {"mip_max_nodes": min(self._nodes, 2**31 - 1)}
        highs = Highs(folding.program, **options)
        if highs.is_refused:
            raise beyond_range(best.program, "HiGHS")
        if best.is_feasible or run.warm_start:
            highs.start_from(folding.folded(self._relaxation.lifted(stage, best.values)))
        if not folding.is_folded:  # so that progress shows, and a target is seen, while HiGHS works
            highs.on_solution(lambda values: best.consider(self._relaxation.guide(values)))
        goal = -math.inf if run.target is None or self._rounds else run.target / best.program.objective_unit

        def watch(objective: float, bound: float) -> bool:
            is_enough = best.is_feasible and math.isfinite(bound) and run.accepts(best.cost, bound)
            return (
                best.watch() or is_enough or (objective < math.inf and (objective <= goal or bool(part.halt)))
            )

        best.solves += 1
        return highs.solve(bench.part().seconds_left, watch)

    def _follow_ray(self, values: np.ndarray) -> None:
        """The program is unbounded too if a true point can go on for ever in its linear variables."""
        best, program = self._best, self._best.program
        best.consider(self._relaxation.guide(values))
        rest = Restriction(program, best.values).hold(program.is_curved).program
        if best.is_feasible and Highs(Relaxation(rest).stage.program).solve().verdict == "unbounded":
            best.ended = "unbounded"

    def _sharpen(self) -> bool:
        """Only HiGHS's tolerances stand between the bound and the cost. Whether they were still the usual."""
        is_usual = "mip_feasibility_tolerance" not in self.bench.options
        self.bench.options |= {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9}
        return is_usual and self._best.gap < 1e-4

    def _find_closest(self) -> None:
        """The relaxation has no point: a proof, unless its least violation is within the tolerance."""
        best, relaxation = self._best, self._relaxation
        answer = self.bench.solve(
            relaxation.elastic(), self._run.part(0.8), mip_rel_gap=0.01, mip_max_nodes=_NODES
        )
        if answer.point is not None:
            values = answer.point[: len(relaxation.stage.program.cost)]
            best.consider(guide := relaxation.guide(values))
            if relaxation.has_terms:
                best.consider(settle(best, guide, relaxation.sides(values)))
        best.proven_infeasible = not best.is_feasible and not answer.objective <= TOLERANCE
