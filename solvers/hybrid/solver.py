"""The solver "hybrid", which picks its engine from the structure of the program."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hydromodel.solvers.cuckoo import FALLBACK, VARIANTS
from hydromodel.solvers.incumbent import Incumbent
from hydromodel.solvers.milp.search import Search
from hydromodel.solvers.nlp import has_ipopt
from hydromodel.solvers.options import HybridOptions
from hydromodel.solvers.run import Outcome, Run, Stop
from hydromodel.translator.graph.program import Program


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
                from hydromodel.solvers.hybrid.flights import search_choices  # loads CasADi
        best = Incumbent(program, run)
        stop: Stop | None = None
        if suits_highs:
            stop = Search(best, lambda: settings.levy(best.rng)).run()
        is_answered = best.proven_infeasible or (best.is_feasible and best.bound is not None)
        if not (stop or is_answered or program.is_linear) and has_ipopt():
            stop = search_choices(best, settings)
        return best.outcome(
            stop or best.stop or ("stall" if best.is_feasible else "failed"), settings.model_dump()
        )


def _suits_highs(program: Program) -> bool:
    """Linear programs do, and those with integers or jumps, unless waves of several variables make up a net."""
    evaluator, graph = program.evaluator, program.graph
    if program.is_linear:
        return True
    has_steps = np.any(program.integer & (program.lower < program.upper))
    if not has_steps and evaluator.operations.isdisjoint({"if", "floor", "ceil"}):
        return False
    return all(len(graph.leaves(angle)) == 1 for angle in evaluator.arguments("sin", "cos")[1].tolist())


HYBRID = Hybrid()
