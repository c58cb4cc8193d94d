"""A solved model's sensitivities, by its own constraints and variables, and in its own sense."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core import Constraint

from hydromodel.solvers.finishing.marginals import Marginals
from hydromodel.solvers.finishing.tidying import on_limits
from hydromodel.solvers.loop.state import State
from hydromodel.solvers.milp.fix_and_solve import fix_and_solve
from hydromodel.solvers.milp.restating.envelopes import valve_point_envelope
from hydromodel.solvers.run import Run
from hydromodel.translator.graph.program import Program


class Prices:
    """Empty unless the point is a local optimum of what remains when its integers are held."""

    def __init__(self, program: Program, point: np.ndarray, run: Run) -> None:
        self._program, self._point, self.run = program, point, run
        self._marginals = Marginals(program, point, run)
        self.duals, self.reduced_costs = ComponentMap(), ComponentMap()
        self._rows = {id(row.constraint): index for index, row in enumerate(program.rows)}
        self._dual_units = program.objective_unit / program.row_units
        if self._marginals.is_optimum and not self._marginals.is_late:
            duals = self._dual_units * self._marginals.duals + 0.0
            costs = program.objective_unit / program.units * self._marginals.reduced_costs + 0.0
            pairs = zip((row.constraint for row in program.rows), duals.tolist(), strict=False)
            self.duals.update(pair for pair in pairs if getattr(pair[0], "ctype", None) is Constraint)
            own = zip(program.variables, costs.tolist(), strict=False)
            self.reduced_costs.update(pair for pair in own if pair[0] is not None)

    @property
    def is_late(self) -> bool:
        """Whether the time ran out before even one set of multipliers was found."""
        return self._marginals.is_late

    @cached_property
    def of_envelope(self) -> "Prices | None":
        """Those of the program with its valve-point costs made convex; None if it has no such costs."""
        if (envelope := valve_point_envelope(self._program)) is None:
            return None
        start = np.append(self._point, envelope.current_values()[len(self._point) :])
        point = fix_and_solve(State(envelope, Run(0)), start, {})
        return Prices(envelope, on_limits(envelope, point), self.run)

    def one_sided(self, raised: Iterable[Any], eased: Iterable[Any] = ()) -> ComponentMap:
        """`duals`, in which these constraints have the derivative for a rising bound, or for a wider one."""
        found, rows = ComponentMap(self.duals), self._program.rows
        ways = {self._rows[id(each)]: 1.0 for each in raised if each in found}
        for index in (self._rows[id(each)] for each in eased if each in found):
            ways[index] = (
                -1.0 if self._marginals.duals[index] > 0 else 1.0 if self._marginals.duals[index] else 0.0
            )
        ways = {index: way for index, way in ways.items() if way}
        signs = np.array(list(ways.values()))
        slopes = self._marginals.slopes(np.array(list(ways), dtype=int), signs) * signs
        for index, slope in zip(ways, (self._dual_units[list(ways)] * slopes + 0.0).tolist(), strict=True):
            found[rows[index].constraint] = slope
        return found
