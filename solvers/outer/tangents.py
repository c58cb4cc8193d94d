"""IPOPT on a program with its choices open, and what its multipliers prove: a bound, and cuts.

A convex row lies above its tangent, so the tangents at any point are a relaxation. Neither proof rests on
IPOPT having converged.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from hydromodel.feasibility import TOLERANCE
from hydromodel.solvers.bounds.lagrangian import lower_bound
from hydromodel.solvers.nlp.choices import OPEN
from hydromodel.solvers.nlp.engine import Engine
from hydromodel.solvers.nlp.relaxation import elastic, relax
from hydromodel.solvers.nlp.threads import one_thread
from hydromodel.solvers.outer.lifting import users
from hydromodel.translator.graph.additions import with_rows
from hydromodel.translator.graph.algebra import affine
from hydromodel.translator.graph.program import Program, Row
from hydromodel.translator.structure.restriction import Restriction

Cut = tuple[np.ndarray, np.ndarray, float]  # variables, their weights, and the most that their sum may be
_SETTINGS = {"tol": 1e-8, "max_iter": 300, "mu_strategy": "adaptive"}
_NO_WEIGHT = 1e-8  # of the largest in a cut


class ContinuousSolve:
    """`inner` marks the variables that cuts leave out, and `held` those that keep their values in `start`.

    With a `penalty`, equalities on inner variables may be missed at that price, and IPOPT need not take long
    to give up on them. An infinite one leaves the objective out.
    """

    def __init__(
        self,
        program: Program,
        inner: np.ndarray,
        must_stop: Callable[[], bool],
        start: np.ndarray | None = None,
        held: np.ndarray | None = None,
        penalty: float | None = None,
    ) -> None:
        self._whole, self._inner = program, inner
        start = program.current_values() if start is None else start
        numbered = [row._replace(constraint=index) for index, row in enumerate(program.rows)]
        part = Restriction(with_rows(program, numbered, start), start)
        self._program = part.program if held is None else part.hold(held).program
        relaxation = self._firm = relax(self._program)
        if penalty is not None:
            is_soft = list(map(self._is_soft, self._program.rows))
            rows = [
                r if r.source is None or is_soft[r.source] else r._replace(source=None)
                for r in relaxation.rows
            ]
            relaxation = elastic(replace(relaxation, rows=rows), self._program)
            if math.isfinite(penalty):
                parts = (self._firm.objective, 1.0), (relaxation.objective, penalty)
                relaxation = replace(relaxation, objective=relaxation.graph.sum(parts))
        guess, options = np.zeros(len(relaxation.leaves)), np.full(len(relaxation.choices), OPEN)
        guess[: self._program.size] = self._program.current_values()
        with one_thread():
            engine = Engine(relaxation, must_stop, _SETTINGS)
            solve = engine.solve(options, guess, "cold")
            if not (solve.converged or solve.is_infeasible or must_stop()):
                solve = engine.solve(options, guess, "patient")
        self._relaxation, self._solve = relaxation, solve
        self.converged, self.objective = solve.converged, solve.objective
        self.missed = float(solve.point[len(self._firm.leaves) :].max(initial=0.0))
        self.point = part.lifted(solve.point[: self._program.size])

    @cached_property
    def _is_inner_row(self) -> np.ndarray:
        return inner_rows(self._whole, self._inner)

    @property
    def is_missed(self) -> bool:
        """Under an infinite penalty: whether it proves that the rows cannot hold."""
        return (self.bound() or 0.0) > TOLERANCE * len(self._program.rows)

    @property
    def highest_price(self) -> float:
        """Among the rows that a penalty would apply to."""
        rows = (None if row.source is None else self._program.rows[row.source] for row in self._firm.rows)
        is_soft = [row is not None and self._is_soft(row) for row in rows]
        return float(np.abs(self._solve.multipliers[is_soft]).max(initial=0.0))

    def _is_soft(self, row: Row) -> bool:
        return bool(row.is_equality and self._is_inner_row[row.constraint])

    def bound(self) -> float | None:
        program, relaxation, point = self._program, self._relaxation, self._solve.point[: self._program.size]
        graph, rows = relaxation.graph.copy(), list(relaxation.rows)
        sources = [row.source for row in self._firm.rows]
        curved = [
            k for k, own in enumerate(sources) if own is not None and _shape(program, program.rows[own]) == 2
        ]
        nodes = [program.rows[sources[k] or 0].node for k in curved]
        values = program.evaluator.values(point)
        slopes = program.evaluator.jacobian(values, nodes)
        constants = (values[nodes] - slopes @ point).tolist()
        if not np.isfinite(constants).all():
            return None
        leaves, weights, starts = slopes.indices.tolist(), slopes.data.tolist(), slopes.indptr.tolist()
        for k, first, last, constant in zip(curved, starts, starts[1:], constants, strict=False):
            tangent = graph.sum(zip(leaves[first:last], weights[first:last], strict=True), constant)
            rows[k] = rows[k]._replace(node=tangent)
        return lower_bound(replace(relaxation, graph=graph, rows=rows), self._solve)

    def cuts(self, is_proof: bool = True) -> list[Cut]:
        """Benders' cuts: for each connected group of inner rows, their weighted tangents at their least.

        Without `is_proof`, rows that are not convex take part too, and a cut holds only near the point.
        """
        program, inner, point = self._whole, self._inner, self.point
        multipliers = np.zeros(len(program.rows))
        for row, multiplier in zip(self._firm.rows, self._solve.multipliers.tolist(), strict=True):
            if row.source is not None:
                multipliers[self._program.rows[row.source].constraint] = multiplier
        nodes, lower, upper, _ = program.row_table
        sides = np.where(multipliers > 0, upper, lower)
        usable = np.flatnonzero(self._is_inner_row & np.isfinite(sides) & (multipliers != 0)).tolist()
        rows = [index for index in usable if not is_proof or _shape(program, program.rows[index])]
        if not rows:
            return []
        values = program.evaluator.values(point)
        slopes = program.evaluator.jacobian(values, nodes[rows])
        links = slopes[:, inner]
        groups = csgraph.connected_components(sparse.block_array([[None, links], [links.T, None]]), False)[1]
        sums = sparse.csr_array((multipliers[rows], (groups[: len(rows)], np.arange(len(rows)))))
        totals, found = sparse.csr_array(sums @ slopes), []
        for group, excess in enumerate((sums @ (values[nodes[rows]] - sides[rows])).tolist()):
            own = slice(*totals.indptr[group : group + 2])
            variables, weights = totals.indices[own], totals.data[own]
            largest = np.abs(weights[~inner[variables]]).max(initial=0.0)
            steps = np.where(weights > 0, *(end[variables] for end in program.box)) - point[variables]
            stays = ~inner[variables] & ((np.abs(weights) > _NO_WEIGHT * largest) | np.isinf(steps))
            most = weights[stays] @ point[variables[stays]] - excess - weights[~stays] @ steps[~stays]
            if largest > _NO_WEIGHT and math.isfinite(most):
                found.append((variables[stays], weights[stays] / largest, float(most / largest)))
        return found


def inner_rows(program: Program, inner: np.ndarray) -> np.ndarray:
    nodes = [row.node for row in program.rows]
    reaching = users(program.graph, np.flatnonzero(inner).tolist(), nodes)
    return np.array([node in reaching for node in nodes], dtype=bool)


def _shape(program: Program, row: Row) -> int:
    """1 for a linear row; 2 for an upper limit on squares, perhaps over a positive variable; else 0."""
    graph = program.graph

    def is_square(node: int) -> bool:
        op, args, _, _ = graph.nodes[node]
        return op == "mul" and args[0] == args[1] and affine(graph, args[0]) is not None

    def is_convex(node: int) -> bool:
        op, args, _, _ = graph.nodes[node]
        if op != "div":
            return is_square(node)
        terms, constant = graph.terms(args[0])
        is_positive = args[1] < program.size and program.lower[args[1]] >= 0
        return is_positive and constant >= 0 and all(w > 0 and is_square(n) for n, w in terms.items())

    curved = [(node, weight) for node, weight in graph.terms(row.node)[0].items() if node >= program.size]
    if not curved:
        return 1
    return 2 * (row.lower == -math.inf and all(weight > 0 and is_convex(node) for node, weight in curved))
