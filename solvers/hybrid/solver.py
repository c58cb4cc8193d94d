"""The solver "hybrid", which picks its engine from the structure of the program."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hydromodel.solvers.cuckoo import FALLBACK, VARIANTS
from hydromodel.solvers.hybrid.proving import prove
from hydromodel.solvers.incumbent import Incumbent
from hydromodel.solvers.milp.search import SMALL, search
from hydromodel.solvers.nlp import has_ipopt
from hydromodel.solvers.options import HybridOptions
from hydromodel.solvers.run import Outcome, Run, Stop
from hydromodel.translator.graph.program import Program
from hydromodel.translator.structure.gates import find_gates
from hydromodel.translator.structure.zones import find_zones

_LARGEST_SMOOTH_PART = 4000  # variables in curved rows; the LP of their tangents is then slower than IPOPT


class Hybrid:
    name = "hybrid"

    def __call__(self, program: Program, run: Run, options: Mapping[str, Any]) -> Outcome:
        suits_highs = _suits_highs(program)
        if not suits_highs and not has_ipopt():
            outcome = VARIANTS[FALLBACK](program, run, options)
            note = f"hybrid needs the 'ipopt' extra (pip install casadi), so {FALLBACK} ran instead"
            return replace(outcome, solver=FALLBACK, notes=[note, *outcome.notes])
        settings = HybridOptions.checked(self.name, options)
        if not program.is_linear and has_ipopt():
            with run.uncounted():
                from hydromodel.solvers.hybrid.alternation import alternate
                from hydromodel.solvers.hybrid.flights import search_choices  # loads CasADi
        best = Incumbent(program, run)
        levy = partial(settings.levy, best.rng)
        stop: Stop | None = None
        if suits_highs:
            is_smooth = _smooth_part(program)
            if is_smooth.sum() > _LARGEST_SMOOTH_PART and has_ipopt():
                stop = alternate(best, is_smooth, levy)
            if not (
                stop
                or best.proven_infeasible
                or (best.is_feasible and is_smooth.sum() > _LARGEST_SMOOTH_PART)
            ):
                stop = search(best, levy)
        is_answered = best.proven_infeasible or (best.is_feasible and best.bound is not None)
        if not (stop or is_answered or program.is_linear) and has_ipopt():
            may_prove = not (suits_highs or run.is_counted or _has_waves(program))
            stop = search_choices(best, settings, prove(best, levy) if may_prove else iter(()))
        return best.outcome(
            stop or best.stop or ("stall" if best.is_feasible else "failed"), settings.model_dump()
        )


def _suits_highs(program: Program) -> bool:
    """If it is linear, has integers or jumps, or is small with kinks; but not with the waves of an AC net."""
    evaluator = program.evaluator
    if program.is_linear:
        return True
    has_steps = np.any(program.integer & (program.lower < program.upper))
    # There HiGHS proves what flights could only find.
    is_small = program.size <= SMALL and ("abs" in evaluator.operations or bool(find_zones(program)))
    if not (has_steps or is_small) and evaluator.operations.isdisjoint({"if", "floor", "ceil"}):
        return False
    return not _has_waves(program)


def _has_waves(program: Program) -> bool:
    """Sines other than valve points' ripples, as in an AC network, whose linear relaxation is useless."""
    waves, ripples = program.evaluator.arguments("sin", "cos")[0], program.evaluator.arguments("abs")[1]
    return not np.isin(waves, ripples).all()


def _smooth_part(program: Program) -> np.ndarray:
    """The variables of curved rows that no binary switches."""
    found = np.zeros(program.size, dtype=bool)
    if not program.is_linear and program.size > _LARGEST_SMOOTH_PART:
        found[program.graph.leaves(*program.curved_row_terms())] = True
        found[list(find_gates(program))] = False
    return found & ~program.integer


HYBRID = Hybrid()
